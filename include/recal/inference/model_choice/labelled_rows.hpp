#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/model_choice/repeats.hpp>
#include <recal/numerics/multinomial.hpp>
#include <recal/recalibration/probabilities.hpp>
#include <recal/table/model_table.hpp>
#include <recal/table/raw/raw_table.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// A classifier's log evidence for rows that it has not seen. The test rows come first.
struct HeldOutEvidence {
  std::vector<Index> rows{};
  Eigen::MatrixXd scores{};  ///< A column for each model.

  HeldOutEvidence first(Index count) const {
    return {.rows = {rows.begin(), rows.begin() + count}, .scores = scores.topRows(count)};
  }
};

/// Sets aside each summary that nearly always rises by 1 from row to row. It would tell the models
/// apart by their order in the table.
inline Screening without_counters(Screening screening) {
  const Index steps = screening.table.size() - 1;
  for (const Index j : std::vector{screening.summaries}) {
    const auto values = screening.table.summaries().col(j).array();
    if (10 * (values.tail(steps) - values.head(steps) == 1).count() <= 9 * steps) continue;
    const std::string& name = screening.table.summary_names()[j];
    std::erase(screening.summaries, j);
    if (screening.summaries.empty())
      throw Error{concat("the only summary, '", name, "', numbers the rows")};
    screening.warnings.push_back(
        {"counter-column",
         concat("The summary '", name, "' seems to number the rows, and was left out."),
         "Name the summaries to use."});
  }
  return screening;
}

/// A screened table of several models, and its split.
class LabelledRows {
 public:
  /// Each fold is held out in turn, so a classifier learns from most rows and is tested on all.
  static constexpr Index fold_count = 5;

  /// Every method learns from at least this many of the split's first rows, or from all.
  static constexpr Index fewest_examples = 20'000;

  /// Throws an Error unless there are at least two models, each with a row for every fold.
  LabelledRows(const ModelTable& source, std::uint64_t seed, const Layout& layout)
      : LabelledRows{source, raw_table(source.table, layout), seed} {}

  /// The number of models.
  Index size() const { return std::ssize(models_); }
  const std::vector<std::string>& models() const { return models_; }
  const Screening& screening() const { return screening_; }
  const ReferenceTable& table() const { return screening_.table; }
  const std::vector<Index>& rows_of(Index model) const { return rows_of_[model]; }
  Index label(Index row) const { return static_cast<Index>(table().parameters()(row, 0)); }
  double weight(Index row) const { return table().has_weights() ? table().weights()[row] : 1; }

  /// Those of the rows that are the first of their draw from the prior. Only these are scored,
  /// since replicates would make chance look like evidence.
  std::vector<Index> one_a_draw(std::vector<Index> rows) const {
    std::erase_if(rows, [&](Index row) { return !is_first_of_draw(row); });
    return rows;
  }

  bool is_first_of_draw(Index row) const {
    const Index position = position_among_all(table(), row);
    return repeats_.groups[position] == position;
  }

  const Split& split() const { return split_; }

  /// Sets apart the rows on which methods are compared: the first of fold 0.
  Partition tests() const {
    constexpr Index most_tests = 4000;  // They measure a log score to about 0.01.
    const Index shared_blocks = split_.first(fewest_examples).block_count();
    return split_.hold_out(
        0, fold_count, std::clamp<Index>(shared_blocks / fold_count, 1, most_tests / size() + 1));
  }

  /// Each model's share of the simulations, failed ones included.
  const Eigen::VectorXd& shares() const { return shares_; }

  /// The share of each model's simulations that gave summaries.
  const Eigen::VectorXd& success() const { return success_; }

  /// Each model's weight among these rows.
  Eigen::VectorXd totals(std::span<const Index> rows) const {
    Eigen::VectorXd sums = Eigen::VectorXd::Zero(size());
    for (const Index row : rows) sums[label(row)] += weight(row);
    return sums;
  }

  /// What turns the log probabilities of a classifier that learnt from these rows into log
  /// evidence. A model that often fails to give any data is that much less likely to have given
  /// these.
  Eigen::VectorXd evidence_offsets(std::span<const Index> rows) const {
    return (success_.array() / totals(rows).array()).log();
  }

  /// The rows' probabilities and weights under these priors.
  HeldOutPredictions predictions(HeldOutEvidence evidence, const Eigen::VectorXd& priors) const {
    auto& [rows, scores] = evidence;
    const Eigen::VectorXd factors = priors.array() * success_.array() / totals(rows).array();
    HeldOutPredictions result{{}, {}, Eigen::VectorXd(scores.rows())};
    for (Index i = 0; i < scores.rows(); ++i) {
      result.labels.push_back(label(rows[i]));
      result.weights[i] = weight(rows[i]) * factors[label(rows[i])];
    }
    result.weights /= result.weights.sum();
    for (Index m = 0; m < size(); ++m) scores.col(m).array() += std::log(priors[m]);
    result.log_probabilities = log_softmax(std::move(scores));
    return result;
  }

  /// The same for equal priors, under which methods are compared and recalibrated. Bayes factors
  /// then do not depend on the priors.
  HeldOutPredictions predictions(HeldOutEvidence evidence) const {
    return predictions(std::move(evidence), Eigen::VectorXd::Ones(size()));
  }

 private:
  LabelledRows(const ModelTable& source, const RawTable& raw, std::uint64_t seed)
      : models_{checked_names(source)},
        repeats_{find_repeats({source.models, raw.table, source.parameters},
                              rows_by_model(raw.table), raw.layout.has_trial_rows())},
        screening_{without_counters(
            screen_raw({without_known_copies(raw.table, repeats_), raw.layout, raw.lengths}))},
        rows_of_{rows_by_model(table())} {
    std::vector<Index> groups(table().size());
    for (Index row = 0; row < table().size(); ++row)
      groups[row] = repeats_.groups[position_among_all(table(), row)];
    split_ = split_at_random(rows_of_, groups, rng_for("split", seed, 0));
    for (Index m = 0; m < size(); ++m)
      require_enough(m, std::ssize(one_a_draw(rows_of_[m])), "different draws from its prior");
    count_failures(raw.table);
  }

  static std::vector<std::string> checked_names(const ModelTable& source) {
    if (source.models.size() < 2) {
      throw Error{concat("a choice needs at least two models, but the table has ",
                         source.models.empty() ? "none" : "only '" + source.models[0] + "'")};
    }
    std::set<std::string> seen;
    for (const std::string& name : source.models) {
      if (!seen.insert(name).second) throw Error{concat("two models are named '", name, "'")};
    }
    if (source.table.parameter_count() != 1)
      throw Error{"a ModelTable's table has one parameter: the position of each row's model"};
    return source.models;
  }

  void require_enough(Index model, Index count, const char* what) const {
    if (count >= fold_count) return;
    throw Error{concat("the model '", models_[model], "' has ", count, ' ', what,
                       "; each needs at least ", fold_count, ", and should have thousands")};
  }

  std::vector<std::vector<Index>> rows_by_model(const ReferenceTable& rows) const {
    require_usable_rows(rows);
    std::vector<std::vector<Index>> found(size());
    for (Index i = 0; i < rows.size(); ++i)
      found[position_of(rows.parameters()(i, 0), rows.row_number(i))].push_back(i);
    for (Index m = 0; m < size(); ++m)
      require_enough(m, std::ssize(found[m]), found[m].size() == 1 ? "usable row" : "usable rows");
    return found;
  }

  Index position_of(double value, Index row_number) const {
    if (value >= 0 && value < static_cast<double>(size()) && value == std::floor(value))
      return static_cast<Index>(value);
    throw Error{concat("row ", row_number, " has the model ", value,
                       "; it must be a position in the list of models, from 0 to ", size() - 1)};
  }

  /// A simulation has failed if its model and weight are known but a summary is not.
  void count_failures(const ReferenceTable& original) {
    const Eigen::VectorXd usable = totals(all_indices(table().size()));
    Eigen::VectorXd all = usable;
    const TableContents contents =
        original.size() < original.total_size() ? original.contents() : TableContents{};
    for (const Index number : original.dropped_rows()) {
      const Index i = number - original.first_row();
      const double model = contents.parameters(i, 0);
      const double row_weight = original.has_weights() ? contents.options.weights[i] : 1;
      if (std::isfinite(model + row_weight) && !contents.summaries.row(i).allFinite())
        all[position_of(model, number)] += row_weight;
    }
    success_ = usable.cwiseQuotient(all);
    shares_ = all / all.sum();
  }

  std::vector<std::string> models_;
  ModelRepeats repeats_;
  Screening screening_;
  std::vector<std::vector<Index>> rows_of_;
  Eigen::VectorXd success_;
  Eigen::VectorXd shares_;
  Split split_;
};

}  // namespace recal::detail
