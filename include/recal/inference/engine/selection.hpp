#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include <recal/inference/comparison.hpp>
#include <recal/inference/engine/trial.hpp>

namespace recal::detail {

/// The methods that were tried, and the one that did best on the test rows.
struct Selection {
  std::vector<Trial> tried{};
  std::optional<Trial> best{};
  bool lacks_density = false;  ///< Whether the simulator seems to be deterministic.
  std::vector<Warning> warnings{};

  Trial* trial_of(InferenceMethod name) {
    const auto found = std::find_if(tried.begin(), tried.end(),
                                    [&](const Trial& each) { return each.facts().name == name; });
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
/// the dependence between parameters, and needs far fewer rows than CRPS.
inline Trial better_or_pooled(Trial& first, Trial& second, const TrainingData& data) {
  constexpr double least_share = 0.2;  // A smaller one would not repay the second method's time.
  const Index count = std::min(first.size(), second.size());
  const double share = stacked_share(first.scores(count), second.scores(count));
  const Trial& main = share > 0.5 ? second : first;
  const double other_share = std::min(share, 1 - share);
  if (other_share < least_share) return main;
  return main.pooled_with(share > 0.5 ? first : second, other_share, data.has_steps);
}

/// A challenger's CRPS against the holder's, on as many rows as it takes.
inline PairedComparison compare_by_crps(Trial& challenger, Trial& holder) {
  constexpr Index first_tests = 50;  // Enough to show a poor method up.
  return compare_sequentially(
      first_tests, std::min(challenger.size(), holder.size()),
      [&](Index count) { return log_crps_ratio(challenger.scores(count), holder.scores(count)); });
}

/// Whether a method's first fit is so far behind that finishing it could not close the gap.
inline bool is_out_of_the_running(Trial& first_fit, Trial& holder) {
  constexpr double most_from_tuning = 0.1;    // Of the log CRPS.
  constexpr double most_from_pooling = 0.03;  // Of the log score, for each parameter.
  if (first_fit.facts().has_exact_ranks) {
    const Estimate excess = compare_by_crps(first_fit, holder).excess;
    return excess.value - excess.standard_error > most_from_tuning;
  }
  const RowScores& own = first_fit.scores(first_fit.size());
  const Eigen::VectorXd gaps = log_score_gains(holder.scores(first_fit.size()), own);
  const Estimate gap = mean_of(gaps, own.weights.head(gaps.size()));
  return gap.value - gap.standard_error > most_from_pooling * static_cast<double>(own.crps.cols());
}

/// Fits one more method, and lets it challenge the best so far.
inline void challenge(Selection& selection, const CandidateMethod& candidate,
                      const Testing& testing) {
  constexpr double most_unconverged = 0.5;
  constexpr Index fewest_to_race = 100;
  constexpr Index most_to_race = 300;
  const TrainingData& data = testing.data;
  const Partition rows = testing.tests.partition(0);
  const RankedMethod first = candidate.fit(data, rows);
  const bool may_give_way = data.options.method == InferenceMethod::automatic;
  if (may_give_way && first.facts(data).lacks_density) {
    selection.lacks_density = true;
    return;
  }
  if (selection.best && rows.held_out.block_count() >= fewest_to_race) {
    Trial trial{testing, {first}, std::min(most_to_race, rows.held_out.block_count())};
    if (is_out_of_the_running(trial, *selection.best)) {
      selection.tried.push_back(std::move(trial));
      return;
    }
  }
  Trial& trial = selection.tried.emplace_back(testing, finished(first, data, rows));
  if (may_give_way && trial.facts().is_slow &&
      trial.share_warned(unconverged_code) > most_unconverged) {
    selection.tried.pop_back();
    return;
  }
  // A sample is a rougher answer than a density, so it must be plainly ahead. But a deterministic
  // simulator's posterior has no density, and there it need only not be plainly behind.
  const double margin = selection.lacks_density ? -2 : 2;
  if (selection.best && !trial.facts().has_exact_ranks) {
    selection.best = better_or_pooled(*selection.best, trial, data);
  } else if (!selection.best || compare_by_crps(trial, *selection.best).is_won(margin)) {
    selection.best = trial;
  }
}

/// Fits and recalibrates each candidate, and keeps the one whose final posteriors score best. If
/// all fail, it throws the last one's Error.
inline Selection select_method(const Testing& testing) {
  const std::vector<CandidateMethod> all = candidate_methods(testing.data);
  Selection found;
  for (const CandidateMethod& candidate : all) {
    try {
      challenge(found, candidate, testing);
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
inline Estimate gain_from_doubling(const Trial& trial, const Testing& testing) {
  const Index count = std::min<Index>(trial.size(), trial.facts().is_slow ? 100 : 1000);
  std::vector<RankedMethod> on_all;
  std::vector<RankedMethod> on_half;
  for (Index fold = 0; fold <= testing.tests.folds[count - 1]; ++fold) {
    auto [all, half] =
        on_all_and_half(trial.fits()[fold], testing.data, testing.tests.partition(fold));
    on_all.push_back(std::move(all));
    on_half.push_back(std::move(half));
  }
  const Estimate ratio = exponential_of(log_crps_ratio(
      Trial{testing, on_all, count}.scores(count), Trial{testing, on_half, count}.scores(count)));
  return {1 - ratio.value, ratio.standard_error};
}

/// The coverage of the selected method, its gain from more rows, and how the others compare.
inline HeldOutScores assess(Selection& selection, const Testing& testing) {
  Trial& best = selection.best.value();
  HeldOutScores found = testing.scorer.coverage(best.scores(best.size()));
  found.gain_from_doubling = gain_from_doubling(best, testing);
  const auto& partner = best.method().partner;
  const double main_share = partner ? 1 - partner->share : 1;
  for (Trial& trial : selection.tried) {
    const InferenceMethod name = trial.facts().name;
    const PairedComparison comparison = compare_by_crps(trial, best);
    const bool is_partner = partner && partner->method.facts(testing.data).name == name;
    const double share = name == best.facts().name ? main_share : is_partner ? 1 - main_share : 0;
    found.methods.push_back(
        {.method = name,
         .share = share,
         .relative_error = share == 1 ? Estimate{.value = 1} : exponential_of(comparison.excess),
         .rows = comparison.rows});
  }
  Trial* const abc = selection.trial_of(InferenceMethod::abc);
  if (Trial* const network = selection.trial_of(InferenceMethod::network);
      abc != nullptr && network != nullptr) {
    const PairedComparison comparison = compare_by_crps(*abc, *network);
    found.abc_to_network = exponential_of(comparison.excess);
    found.compared_rows = comparison.rows;
  }
  return found;
}

}  // namespace recal::detail
