#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include <recal/inference/engine/methods.hpp>
#include <recal/inference/engine/scores.hpp>

namespace recal::detail {

/// The rows on which methods are tested: those of the first fold of a split, then of the second,
/// and so on. All methods take the leading ones, so any two can be compared.
struct TestRows {
  Split split;
  /// The rows of one draw that make up a data set: 1, unless they are trials.
  Index trials = 1;
  std::vector<Index> rows{};                ///< The first of each data set.
  std::vector<std::vector<Index>> whole{};  ///< All of each.
  std::vector<Index> folds{};               ///< Of each.

  /// From the first `fold_count` folds. Draws with too few trials are passed over.
  static TestRows of(Split split, Index trials = 1, Index fold_count = test_folds) {
    const Index most = trials > 1 ? affordable_tests(trials) : most_test_draws;
    TestRows tests{.split = std::move(split), .trials = trials};
    for (Index fold = 0; fold < fold_count && tests.size() < most; ++fold) {
      for (const std::vector<Index>& block : rows_by_block(tests.partition(fold).held_out)) {
        if (std::ssize(block) < trials || (trials > 1 && tests.size() == most)) continue;
        tests.rows.push_back(block[0]);
        tests.whole.emplace_back(block.begin(), block.begin() + trials);
        tests.folds.push_back(fold);
      }
    }
    return tests;
  }

  /// Trials are tested in the largest data sets that the table has enough of.
  static TestRows of(const Screening& screening, std::uint64_t seed) {
    const Split split = split_at_random(screening, seed);
    if (!screening.layout.has_trial_rows() || screening.groups.empty()) return of(split);
    return of(with_whole_sets_tested(split), checkable_trials(rows_by_block(split)));
  }

  Index size() const { return std::ssize(rows); }
  Partition partition(Index fold) const { return set_tests_apart(split, fold); }
};

/// What the tests of all methods share. Its members must outlive them.
struct Testing {
  const TrainingData& data;
  const TestRows& tests;
  const Scorer& scorer;

  Dataset dataset(Index i) const {
    return {.summaries = values_of_rows(data.screening, tests.whole[i]),
            .row_number = data.table().row_number(tests.rows[i])};
  }
};

/// A method at the test rows, each of which is answered by a fit that has not seen it.
///
/// The ranks of those rows give the method's correction overall. A row is scored under the
/// correction that the others give.
class TestedMethod {
 public:
  /// Cross-validates a method that was fitted without the first fold.
  TestedMethod(const Testing& testing, const RankedMethod& first)
      : TestedMethod{testing, fits_for_folds(testing, first),
                     first.facts(testing.data).test_count} {}

  /// From a fit without each fold that the first `count` rows lie in.
  TestedMethod(const Testing& testing, std::vector<RankedMethod> fits, Index count)
      : testing_{&testing},
        fits_{std::move(fits)},
        facts_{fits_.front().facts(testing.data)},
        method_{.main = fits_.front()},
        inflation_{facts_.variance_inflation},
        count_{std::min(count, testing.tests.size())},
        at_row_{[&testing, fits = fits_](Index i) {
          return fits[testing.tests.folds[i]].posterior(testing.dataset(i));
        }} {
    if (facts_.is_slow) keep_posteriors();
    uncorrected_at_row_ = at_row_;
    if (fits_.front().ranks.neighbours > 0) {
      uncorrected_at_row_ = [&testing, all = fits_](Index i) {
        return all[testing.tests.folds[i]].uncorrected(testing.dataset(i));
      };
    }
    if (!facts_.has_exact_ranks) measure_error();
  }

  /// A pool of this method and another.
  TestedMethod pooled_with(const TestedMethod& other, double share,
                           const std::vector<bool>& has_steps) const {
    TestedMethod pool = *this;
    pool.method_.partner = {other.method_.main, share, has_steps};
    pool.count_ = std::min(count_, other.count_);
    for (const auto field : {&TestedMethod::at_row_, &TestedMethod::uncorrected_at_row_}) {
      pool.*field = [=, own = this->*field, others = other.*field](Index i) {
        return pooled(own(i), others(i), share, has_steps);
      };
    }
    pool.inflation_ = std::max(inflation_, other.inflation_);
    pool.scores_ = {};
    pool.keep_posteriors();
    pool.measure_error();
    return pool;
  }

  const RecalibratedMethod& method() const { return method_; }
  const std::vector<RankedMethod>& fits() const { return fits_; }
  /// Those of the main method.
  const MethodFacts& facts() const { return facts_; }
  Index size() const { return count_; }

  /// The share of the rows whose posterior has a warning with this code.
  double share_warned(const char* code) const {
    double warned = 0;
    for (Index i = 0; i < count_; ++i) {
      for (const Warning& warning : at_row_(i).warnings) warned += warning.code == code ? 1 : 0;
    }
    return warned / static_cast<double>(count_);
  }

  /// The scores of at least the first `count` rows, or of all.
  const RowScores& scores(Index count) {
    const Index done = scores_.rows();
    count = std::min(count, count_);
    if (count <= done) return scores_;
    const auto posterior_of = [&](Index i) {
      const Posterior own = at_row_(done + i);
      return without_group_.empty() ? own : corrected(own, without_group_[(done + i) % groups]);
    };
    scores_.append(testing_->scorer(posterior_of,
                                    std::span{testing_->tests.rows}.subspan(done, count - done)));
    return scores_;
  }

  /// What the checks near an observation and the report need of all rows.
  std::shared_ptr<const HeldOutRows> held_out_rows() {
    constexpr Index most_compared = 400;  // For a picture of what recalibration did.
    const std::span<const Index> rows{testing_->tests.rows};
    const RowScores before =
        testing_->scorer(uncorrected_at_row_, rows.first(std::min(count_, most_compared)));
    return std::make_shared<const HeldOutRows>(testing_->scorer.kept(scores(count_), before, rows));
  }

 private:
  static constexpr Index groups = 5;

  static std::vector<RankedMethod> fits_for_folds(const Testing& testing,
                                                  const RankedMethod& first) {
    const Index count = std::min(first.facts(testing.data).test_count, testing.tests.size());
    std::vector<RankedMethod> fits{first};
    while (std::ssize(fits) <= testing.tests.folds[count - 1])
      fits.push_back(refitted(first, testing.data, testing.tests.partition(std::ssize(fits))));
    return fits;
  }

  void keep_posteriors() {
    const auto kept = std::make_shared<std::vector<Posterior>>(count_);
    parallel_for(count_, testing_->data.schedule("sampling"),
                 [&](Index i, Index, int) { (*kept)[i] = at_row_(i); });
    at_row_ = [kept](Index i) { return (*kept)[i]; };
  }

  void measure_error() {
    const ReferenceTable& table = testing_->data.table();
    const std::span<const Index> rows = std::span{testing_->tests.rows}.first(count_);
    Eigen::MatrixXd log_odds(count_, table.parameter_count());
    parallel_for(count_, testing_->data.schedule("recalibrating"), [&](Index i, Index, int) {
      const Quantile quantile = at_row_(i).quantile;
      const std::uint64_t seed =
          dataset_seed(testing_->data.options.seed, table.row_number(rows[i]));
      for (Index j = 0; j < log_odds.cols(); ++j)
        log_odds(i, j) = rank_of(quantile, j, table.parameters()(rows[i], j), tie_uniform(seed, j));
    });
    const Eigen::VectorXd weights = weights_at(table, rows);
    const auto corrections_from = [&](const std::vector<Index>& some) {
      return shrunk_corrections({.log_odds = pick_rows(log_odds, some),
                                 .weights = pick_rows(weights, some),
                                 .design_effect = inflation_});
    };
    method_.overall = corrections_from(all_indices(count_));
    without_group_.clear();
    for (Index group = 0; group < groups; ++group) {
      std::vector<Index> others = all_indices(count_);
      std::erase_if(others, [&](Index i) { return i % groups == group; });
      without_group_.push_back(corrections_from(others));
    }
  }

  const Testing* testing_;
  std::vector<RankedMethod> fits_;
  MethodFacts facts_;
  RecalibratedMethod method_;
  double inflation_;
  Index count_;
  std::function<Posterior(Index)> at_row_;              // Before the correction overall.
  std::function<Posterior(Index)> uncorrected_at_row_;  // Before any.
  std::vector<std::vector<Correction>> without_group_;
  RowScores scores_;
};

}  // namespace recal::detail
