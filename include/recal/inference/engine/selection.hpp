#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/inference/comparison.hpp>
#include <recal/inference/engine/methods.hpp>
#include <recal/inference/engine/scores.hpp>

namespace recal::detail {

/// A recalibrated method, and its scores on the first of the test rows.
struct ScoredMethod {
  RecalibratedMethod fitted;
  RowScores scores{};

  /// Scores further rows, up to `count` in all.
  void extend(const Scorer& scorer, std::span<const Index> tests, Index count) {
    count = std::min(count, std::ssize(tests));
    if (count <= scores.rows()) return;
    scores.append(scorer([&](const Dataset& data) { return fitted.posterior(data); },
                         tests.subspan(scores.rows(), count - scores.rows())));
  }
};

/// The method that did best on the test rows.
struct Selection {
  ScoredMethod best;
  std::optional<PairedComparison>
      abc_to_network{};  ///< On the log scale, if those two were compared.
  std::vector<Warning> warnings{};
};

/// Fits and recalibrates each candidate, and keeps the one whose final posteriors score best. A
/// challenger must be ahead by two standard errors.
inline Selection select_method(const TrainingData& data, const Partition& rows,
                               const Scorer& scorer) {
  constexpr Index first_tests = 50;  // Enough to show a poor method up.
  const std::vector<CandidateMethod> all = candidate_methods(data);
  const std::vector<Index> tests = rows.held_out.one_row_a_block();
  Selection found{.best = {all.front().fit(data, rows, all.size() > 1)}};
  for (const CandidateMethod& candidate : std::span{all}.subspan(1)) {
    const InferenceMethod holder = found.best.fitted.facts(data).name;
    try {
      ScoredMethod challenger{candidate.fit(data, rows, true)};
      const Index most_tests =
          std::min(std::ssize(tests), challenger.fitted.facts(data).test_count);
      const PairedComparison comparison =
          compare_sequentially(first_tests, most_tests, [&](Index count) {
            challenger.extend(scorer, tests, count);
            found.best.extend(scorer, tests, count);
            return log_crps_ratio(challenger.scores, found.best.scores);
          });
      if (candidate.name == InferenceMethod::abc && holder == InferenceMethod::network)
        found.abc_to_network = comparison;
      if (comparison.is_won(2)) found.best = std::move(challenger);
    } catch (const Cancelled&) {
      throw;
    } catch (const Error& error) {
      found.warnings.push_back(
          {concat(to_string(candidate.name), "-failed"),
           concat("The method ", to_string(candidate.name), " could not be compared with ",
                  to_string(holder), ": ", error.what(), '.'),
           concat("The result of ", to_string(holder), " stands.")});
    }
  }
  return found;
}

/// The coverage of the selected method, and its gain from more rows. While the test rows are fewer
/// than it can afford, a Refittable method is tested on further folds.
inline HeldOutScores assess(const Selection& selection, const TrainingData& data,
                            const Split& split, const Scorer& scorer) {
  const Index wanted = selection.best.fitted.facts(data).test_count;
  RowScores scores;
  RowScores with_all;
  RowScores with_half;
  for (Index fold = 0; fold < test_folds && scores.rows() < wanted; ++fold) {
    const Partition rows = set_tests_apart(split, fold);
    const std::optional<RecalibratedMethod> again =
        fold == 0 ? std::nullopt : refitted(selection.best.fitted, data, rows);
    if (fold > 0 && !again) break;
    const auto scores_of = [&, count = wanted - scores.rows()](ScoredMethod scored) {
      scored.extend(scorer, rows.held_out.one_row_a_block(), count);
      return scored.scores;
    };
    const ScoredMethod scored = again ? ScoredMethod{*again} : selection.best;
    const auto [on_all, on_half] = on_all_and_half(scored.fitted, data, rows);
    scores.append(scores_of(scored));
    with_all.append(scores_of({on_all}));
    with_half.append(scores_of({on_half}));
  }
  HeldOutScores found = scorer.coverage(scores);
  const Estimate ratio = exponential_of(log_crps_ratio(with_all, with_half));
  found.gain_from_doubling = {1 - ratio.value, ratio.standard_error};
  if (const std::optional<PairedComparison>& comparison = selection.abc_to_network) {
    found.abc_to_network = exponential_of(comparison->excess);
    found.compared_rows = comparison->rows;
  }
  return found;
}

}  // namespace recal::detail
