#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/comparison.hpp>
#include <recal/inference/engine/local_checks.hpp>
#include <recal/inference/engine/tested_method.hpp>

namespace recal::detail {

/// The methods that were tried, and the one that did best on the test rows.
struct Selection {
  std::vector<TestedMethod> tried{};
  std::vector<InferenceMethod> stopped_early{};  ///< Those of them that were not finished.
  std::optional<TestedMethod> best{};
  bool lacks_density = false;       ///< Whether the simulator seems to be deterministic.
  std::string why_no_likelihood{};  ///< Set if it was fitted, and gave way.
  std::vector<Warning> warnings{};

  TestedMethod* find(InferenceMethod name) {
    const auto found = std::find_if(tried.begin(), tried.end(), [&](const TestedMethod& each) {
      return each.facts().name == name;
    });
    return found == tried.end() ? nullptr : &*found;
  }
};

/// The second of two methods' share of the pool with the best log score (stacking: Yao, Vehtari,
/// Simpson and Gelman, 2018). It is the mean under a flat prior, since rows that cannot tell the
/// methods apart should give an even pool, in which their errors partly cancel.
inline double stacked_share(const RowScores& first, const RowScores& second) {
  const Eigen::ArrayXd ratios = log_score_gains(second, first).array().exp();
  const Eigen::VectorXd weights = first.weights.head(ratios.size());
  const Eigen::ArrayXd shares = Eigen::ArrayXd::LinSpaced(50, 0.01, 0.99);
  const Eigen::ArrayXd log_scores = shares.unaryExpr([&](double share) {
    return effective_rows(weights) * mean_of((1 - share + share * ratios).log(), weights).value;
  });
  return (shares * normalised_weights(log_scores)).sum();
}

/// The better of two methods that have densities, or their pool. The log score judges them: it sees
/// the dependence between parameters, and needs far fewer rows than CRPS. A pool is not pooled
/// again.
inline TestedMethod better_or_pooled(TestedMethod& first, TestedMethod& second,
                                     const TrainingData& data) {
  constexpr double least_share = 0.2;  // A smaller one would not repay the second method's time.
  const Index count = std::min(first.size(), second.size());
  const double share = stacked_share(first.scores(count), second.scores(count));
  const TestedMethod& main = share > 0.5 ? second : first;
  const double other_share = std::min(share, 1 - share);
  if (other_share < least_share || first.method().partner) return main;
  return main.pooled_with(share > 0.5 ? first : second, other_share, data.has_steps);
}

/// One method's CRPS against another's, on as many rows as it takes.
inline PairedComparison compare_by_crps(TestedMethod& method, TestedMethod& best) {
  constexpr Index first_tests = 50;  // Enough to show a poor method up.
  return compare_sequentially(first_tests, std::min(method.size(), best.size()), [&](Index count) {
    return log_crps_ratio(method.scores(count), best.scores(count));
  });
}

/// Whether one method's log score is behind another's by more than its training could yet gain.
/// Pooling networks adds a little to that.
inline bool trails_in_log_score(const RowScores& own, const RowScores& best, double hoped_gain) {
  constexpr double most_from_pooling = 0.03;  // For each parameter.
  const Eigen::VectorXd gaps = log_score_gains(best, own);
  const Estimate gap = mean_of(gaps, own.weights.head(gaps.size()));
  return gap.value - gap.standard_error >
         hoped_gain + most_from_pooling * static_cast<double>(own.crps.cols());
}

/// Whether an unfinished fit is so far behind that finishing it would not change the choice.
inline bool is_far_behind(TestedMethod& fit, TestedMethod& best, bool lacks_density) {
  constexpr double most_from_tuning = 0.1;  // Of the log CRPS.
  if (!fit.facts().is_sample && !best.facts().is_sample) {
    const RowScores& own = fit.scores(fit.size());
    return trails_in_log_score(own, best.scores(fit.size()), fit.facts().hoped_gain.value_or(0));
  }
  // A sample must end plainly ahead of a density; see `better_of`. Where a density does as well as
  // ABC's first fit, the choice of k gains too little for that.
  const Estimate excess = compare_by_crps(fit, best).excess;
  return fit.facts().is_sample && !lacks_density
             ? excess.value > 0
             : excess.value - excess.standard_error > most_from_tuning;
}

/// The better of two methods, or their pool. A sample is a rougher answer than a density, so it
/// must be plainly ahead. But a deterministic simulator's posterior has no density, and there it
/// need only not be plainly behind.
inline TestedMethod better_of(TestedMethod& best, TestedMethod& other, bool lacks_density,
                              const TrainingData& data) {
  if (!best.facts().is_sample && !other.facts().is_sample)
    return better_or_pooled(best, other, data);
  TestedMethod& sample = other.facts().is_sample ? other : best;
  TestedMethod& density = other.facts().is_sample ? best : other;
  return compare_by_crps(sample, density).is_won(lacks_density ? -2 : 2) ? sample : density;
}

/// Fits one more method in stages, for as long as it is in the running, and compares it with the
/// best so far.
inline void try_method(Selection& selection, const CandidateMethod& candidate,
                       const Testing& testing) {
  constexpr double most_unconverged = 0.5;
  constexpr Index fewest_early_tests = 100;
  constexpr Index most_early_tests = 300;
  const TrainingData& data = testing.data;
  const Partition rows = testing.tests.partition(0);
  RankedMethod fit = candidate.fit(data, rows);
  const bool may_give_way =
      data.options.method == InferenceMethod::automatic && candidate.name != InferenceMethod::steps;
  if (may_give_way && fit.facts(data).lacks_density) {
    selection.lacks_density = true;
    selection.why_no_likelihood = "the simulator seems to have no noise";
    return;
  }
  do {
    if (selection.best && rows.held_out.block_count() >= fewest_early_tests) {
      TestedMethod early{testing, {fit}, std::min(most_early_tests, rows.held_out.block_count())};
      if (is_far_behind(early, *selection.best, selection.lacks_density)) {
        selection.tried.push_back(std::move(early));
        selection.stopped_early.push_back(candidate.name);
        return;
      }
    }
    fit = continued(fit, data, rows);
  } while (fit.facts(data).hoped_gain.has_value());
  TestedMethod tested{testing, fit};
  if (may_give_way && tested.facts().is_slow &&
      tested.share_warned(unconverged_code) > most_unconverged) {
    selection.why_no_likelihood = "its sampler failed on most held-out simulations";
    return;
  }
  selection.best =
      selection.best ? better_of(*selection.best, tested, selection.lacks_density, data) : tested;
  selection.tried.push_back(std::move(tested));
}

/// Fits and recalibrates each candidate, and keeps the one whose final posteriors score best. If
/// all fail, it throws the last one's Error.
inline Selection select_method(const Testing& testing) {
  const std::vector<CandidateMethod> all = candidate_methods(testing.data);
  Selection found;
  for (const CandidateMethod& candidate : all) {
    try {
      try_method(found, candidate, testing);
    } catch (const Cancelled&) {
      throw;
    } catch (const Error& error) {
      if (!found.best && &candidate == &all.back()) throw;
      found.warnings.push_back(
          {concat(to_string(candidate.name), "-failed"),
           concat("The method ", to_string(candidate.name),
                  " could not be compared with the others: ", error.what(), '.'),
           "The result of the best of those stands."});
    }
  }
  return found;
}

/// The share by which a method's CRPS falls from half of its training rows to all.
inline Estimate gain_from_doubling(const TestedMethod& tested, const Testing& testing) {
  const Index count = std::min<Index>(tested.size(), tested.facts().is_slow ? 100 : 1000);
  std::vector<RankedMethod> on_all;
  std::vector<RankedMethod> on_half;
  for (Index fold = 0; fold <= testing.tests.folds[count - 1]; ++fold) {
    auto [all, half] =
        on_all_and_half(tested.fits()[fold], testing.data, testing.tests.partition(fold));
    on_all.push_back(std::move(all));
    on_half.push_back(std::move(half));
  }
  const Estimate ratio =
      exponential_of(log_crps_ratio(TestedMethod{testing, on_all, count}.scores(count),
                                    TestedMethod{testing, on_half, count}.scores(count)));
  return {1 - ratio.value, ratio.standard_error};
}

/// What each answer of the selected method is compared with.
inline Rivals rivals_of(Selection& selection, const HeldOutScores& scores, const Testing& testing) {
  const TestedMethod& best = selection.best.value();
  Rivals found{
      .coordinates = testing.data.table().parameter_count(),
      .on_half_the_rows =
          on_all_and_half(best.fits().front(), testing.data, testing.tests.partition(0)).second};
  double least_error = infinity;
  for (const ComparedMethod& each : scores.methods) {
    if (each.method == best.facts().name || each.relative_error.value >= least_error) continue;
    least_error = each.relative_error.value;
    found.other = selection.find(each.method)->method();
    found.other_name = each.method;
  }
  return found;
}

/// The coverage of the selected method, its gain from more rows, and how the others compare.
inline HeldOutScores assess(Selection& selection, const Testing& testing) {
  TestedMethod& best = selection.best.value();
  HeldOutScores found = testing.scorer.coverage(best.scores(best.size()));
  found.gain_from_doubling = gain_from_doubling(best, testing);
  found.trials = testing.data.screening.layout.has_trial_rows() ? testing.tests.trials : 0;
  const auto& partner = best.method().partner;
  const double main_share = partner ? 1 - partner->share : 1;
  for (TestedMethod& tested : selection.tried) {
    const InferenceMethod name = tested.facts().name;
    const PairedComparison comparison = compare_by_crps(tested, best);
    const bool is_partner = partner && partner->method.facts(testing.data).name == name;
    const double share = name == best.facts().name ? main_share : is_partner ? 1 - main_share : 0;
    found.methods.push_back(
        {.method = name,
         .share = share,
         .relative_error = share == 1 ? Estimate{.value = 1} : exponential_of(comparison.excess),
         .rows = comparison.rows,
         .was_stopped_early =
             std::count(selection.stopped_early.begin(), selection.stopped_early.end(), name) > 0});
  }
  TestedMethod* const abc = selection.find(InferenceMethod::abc);
  if (TestedMethod* const network = selection.find(InferenceMethod::network);
      abc != nullptr && network != nullptr) {
    const PairedComparison comparison = compare_by_crps(*abc, *network);
    found.abc_to_network = exponential_of(comparison.excess);
    found.compared_rows = comparison.rows;
  }
  return found;
}

}  // namespace recal::detail
