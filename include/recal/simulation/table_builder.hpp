#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/table/reference_table.hpp>

namespace recal::detail {

/// One simulation; reused from row to row so that nothing is allocated.
struct SimulatedRow {
  Eigen::VectorXd theta;
  Eigen::VectorXd summaries;
  double weight = 1;
  bool failed = false;  ///< Then the summaries mean nothing.
  std::string failure{};
};

/// The code of a warning that counts the failures in one part of a table.
inline constexpr const char* failed_runs_code = "runs-failed";

/// Appends those of `more` whose code is not in `kept` yet. Of the counts of failures, the first
/// few parts' are all kept.
inline void add_new_warnings(std::vector<Warning>& kept, const std::vector<Warning>& more) {
  for (const Warning& warning : more) {
    const auto is_alike = [&](const Warning& other) { return other.code == warning.code; };
    if (std::count_if(kept.begin(), kept.end(), is_alike) <
        (warning.code == failed_runs_code ? 6 : 1))
      kept.push_back(warning);
  }
}

/// A table that threads fill in any order. It tracks how many leading rows are finished, which are
/// the rows that can be saved or kept.
class TableBuilder {
 public:
  /// `leading_rows` are the first rows, of which the last has succeeded and so shows the columns.
  TableBuilder(Index rows, const std::vector<SimulatedRow>& leading_rows, bool weighted,
               TableOptions options)
      : contents{large_matrix(rows, leading_rows.back().theta.size()),
                 large_matrix(rows, leading_rows.back().summaries.size()), std::move(options)},
        leading_count_{std::ssize(leading_rows)} {
    if (weighted) contents.options.weights.resize(rows);
    // An empty table checks and completes the names before any time is spent.
    const ReferenceTable empty = columns();
    contents.options.parameter_names = empty.parameter_names();
    contents.options.summary_names = empty.summary_names();
    for (Index position = 0; position < leading_count_; ++position)
      store(position, leading_rows[position]);
  }

  /// Counts the rows that it was made with as finished. Returns the position of the first that is
  /// not.
  Index start() {
    mark_finished(0, leading_count_);
    return finished_;
  }

  /// A table with these columns and no rows.
  ReferenceTable columns() const { return ReferenceTable{leading(0)}; }
  Index rows() const { return contents.parameters.rows(); }
  /// How many leading rows are finished. Not to be asked while threads are at work.
  Index finished() const { return finished_; }

  [[gnu::always_inline]] void store(Index position, const SimulatedRow& row) {
    if (row.theta.size() != contents.parameters.cols())
      throw_changed(position, row.theta.size(), " parameters", contents.parameters.cols());
    if (!row.failed && row.summaries.size() != contents.summaries.cols()) {
      throw_changed(position, row.summaries.size(), " summaries", contents.summaries.cols());
    }
    for (Index j = 0; j < row.theta.size(); ++j) contents.parameters(position, j) = row.theta[j];
    for (Index j = 0; j < contents.summaries.cols(); ++j)
      contents.summaries(position, j) = row.failed ? NAN : row.summaries[j];
    if (contents.options.weights.size() > 0) contents.options.weights[position] = row.weight;
    if (row.failed) note_failure(position, row.failure);
  }

  void mark_finished(Index begin, Index end) {
    if (begin >= end) return;
    const std::lock_guard lock{mutex_};
    if (begin > finished_) {
      waiting_[begin] = end;
      return;
    }
    finished_ = std::max(finished_, end);
    for (auto next = waiting_.begin(); next != waiting_.end() && next->first == finished_;
         next = waiting_.erase(next)) {
      finished_ = next->second;
    }
    if (on_finished) on_finished(finished_);
  }

  /// Takes over the leading rows of an earlier run, as many as fit.
  void adopt(const TableContents& earlier) {
    const Index count = std::min(rows(), earlier.parameters.rows());
    copy_rows(earlier, count, contents, 0);
    add_new_warnings(contents.options.warnings, earlier.options.warnings);
    mark_finished(0, count);
  }

  /// The warnings about the first `count` rows. While threads are at work, only `on_finished` may
  /// ask.
  std::vector<Warning> warnings(Index count) const {
    std::vector<Warning> found = contents.options.warnings;
    if (first_failed_ >= count) return found;
    add_new_warnings(
        found, {{"simulator-threw",
                 concat("Simulations that threw were marked as failed. The first, row ",
                        contents.options.first_row + first_failed_, ", said: ", first_failure_),
                 "Check that this is a failure that you expect, and not a bug."}});
    return found;
  }

  /// The finished rows; the builder is spent afterwards.
  ReferenceTable take() {
    contents.options.warnings = warnings(finished_);
    return ReferenceTable{finished_ == rows() ? std::move(contents) : leading(finished_)};
  }

  /// Copies the first `count` rows of `source` to `target`, from row `offset` on.
  static void copy_rows(const TableContents& source, Index count, TableContents& target,
                        Index offset) {
    const auto copy = [&](const Eigen::MatrixXd& from, Eigen::MatrixXd& to) {
      for (Index j = 0; j < to.cols(); ++j)
        std::copy_n(from.data() + j * from.rows(), count, to.data() + j * to.rows() + offset);
    };
    copy(source.parameters, target.parameters);
    copy(source.summaries, target.summaries);
    if (source.options.weights.size() > 0)
      std::copy_n(source.options.weights.data(), count, target.options.weights.data() + offset);
  }

  TableContents contents;
  std::function<void(Index finished)> on_finished;  ///< Called by one thread at a time.

 private:
  TableContents leading(Index count) const {
    const TableOptions& options = contents.options;
    TableContents part{Eigen::MatrixXd(count, contents.parameters.cols()),
                       Eigen::MatrixXd(count, contents.summaries.cols()),
                       {options.parameter_names, options.summary_names,
                        Eigen::VectorXd(options.weights.size() > 0 ? count : 0), options.seed,
                        options.first_row, options.warnings}};
    copy_rows(contents, count, part, 0);
    return part;
  }

  void note_failure(Index position, const std::string& message) {
    const std::lock_guard lock{mutex_};
    if (position >= first_failed_) return;
    first_failed_ = position;
    first_failure_ = message;
  }

  [[noreturn]] void throw_changed(Index position, Index count, const char* what,
                                  Index expected) const {
    throw Error{concat("row ", contents.options.first_row + position, " has ", count, what,
                       " but the first has ", expected, "; the number must not change")};
  }

  Index leading_count_;
  std::mutex mutex_;
  Index finished_ = 0;
  std::map<Index, Index> waiting_;
  Index first_failed_ = rows();
  std::string first_failure_;
};

/// Why rows described by `found` cannot join rows described by `expected`; empty if they can.
inline std::string incompatibility(const TableOptions& found, bool found_weights,
                                   const TableOptions& expected, bool expected_weights) {
  const auto seed_text = [](const TableOptions& options) {
    return options.seed ? std::to_string(*options.seed) : "none";
  };
  if (found.seed != expected.seed)
    return concat("its seed is ", seed_text(found), ", not ", seed_text(expected));
  if (found.parameter_names != expected.parameter_names) {
    return concat("its parameters are ", listed(found.parameter_names), ", not ",
                  listed(expected.parameter_names));
  }
  if (found.summary_names != expected.summary_names) {
    return concat("its summaries are ", listed(found.summary_names), ", not ",
                  listed(expected.summary_names));
  }
  if (found_weights != expected_weights)
    return found_weights ? "it has importance weights" : "it has no importance weights";
  return {};
}

}  // namespace recal::detail
