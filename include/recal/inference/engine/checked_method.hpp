#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include <recal/inference/engine/selection.hpp>
#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// A method that may answer in the place of the selected one, with its own checks.
struct CheckedMethod {
  RecalibratedMethod method;
  HeldOutScores scores;
  std::shared_ptr<const HeldOutRows> rows;
  std::vector<Warning> warnings{};
};

/// The likelihood by itself. `overall` are the scores of the selected method.
inline CheckedMethod checked_alone(TestedMethod& likelihood, const HeldOutScores& overall,
                                   const Testing& testing) {
  const InferenceMethod name = likelihood.facts().name;
  if (share_of(overall, name) == 1)
    return {likelihood.method(), overall, likelihood.held_out_rows()};
  HeldOutScores scores = testing.scorer.coverage(likelihood.scores(likelihood.size()));
  scores.gain_from_doubling =
      share_of(overall, name) > 0.5 ? overall.gain_from_doubling : Estimate{.standard_error = 1};
  scores.methods = overall.methods;
  const double own_error =
      std::find_if(overall.methods.begin(), overall.methods.end(), [&](const auto& item) {
        return item.method == name;
      })->relative_error.value;
  for (ComparedMethod& each : scores.methods) {
    each.share = each.method == name ? 1 : 0;
    each.relative_error = {each.relative_error.value / own_error,
                           each.relative_error.standard_error / own_error};
  }
  return {likelihood.method(), scores, likelihood.held_out_rows(), likelihood.facts().warnings};
}

/// The likelihood, recalibrated and checked at the tested number of trials, at a third of that, and
/// so on down to one. Data that are not trials get only the first check.
inline std::vector<CheckedMethod> checked_by_trials(TestedMethod& likelihood,
                                                    const HeldOutScores& overall,
                                                    const Testing& testing) {
  std::vector<CheckedMethod> all{checked_alone(likelihood, overall, testing)};
  for (Index trials = testing.tests.trials; trials > 1;) {
    trials = (trials + 1) / 3;
    const TestRows tests = TestRows::of(testing.tests.split, trials, std::ssize(likelihood.fits()));
    const Testing fewer{testing.data, tests, testing.scorer};
    TestedMethod tested{fewer, likelihood.fits(), likelihood.facts().test_count};
    HeldOutScores scores = testing.scorer.coverage(tested.scores(tested.size()));
    scores.gain_from_doubling = {.standard_error = 1};
    scores.methods = overall.methods;
    scores.trials = trials;
    all.push_back({tested.method(), scores, tested.held_out_rows()});
  }
  return all;
}

/// The one that was checked at the nearest number of trials. What was measured on far fewer says
/// nothing of the error at so many, and corrects nothing.
inline CheckedMethod checked_for(const std::vector<CheckedMethod>& all, Index trials) {
  const auto distance = [&](const CheckedMethod& each) {
    return trials == 0 ? 0
                       : std::abs(std::log(static_cast<double>(each.scores.trials) /
                                           static_cast<double>(trials)));
  };
  CheckedMethod nearest = *std::min_element(all.begin(), all.end(), ascending_by(distance));
  if (!check_applies_to(nearest.scores.trials, trials)) nearest.method.overall.clear();
  return nearest;
}

}  // namespace recal::detail
