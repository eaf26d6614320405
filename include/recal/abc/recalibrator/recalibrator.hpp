#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/recalibrator/result.hpp>
#include <recal/abc/recalibrator/shrunk_levels.hpp>
#include <recal/progress.hpp>
#include <recal/recalibration/inversion.hpp>
#include <recal/recalibration/place.hpp>
#include <recal/recalibration/regression.hpp>

namespace recal {

/// The choices of a Recalibrator.
struct RecalibratorOptions {
  /// Whether p is regressed on the summaries (step 3 of docs/method.md). When unset: if the
  /// sample's bandwidth is finite. Never for a sample of noisy ABC, whose rows all stand for the
  /// same noisy data.
  std::optional<bool> p_regression{};
  std::uint64_t seed = 0;       ///< For discrete parameters and randomised approximations.
  int threads = 0;              ///< 0 for all cores.
  ProgressCallback progress{};  ///< Counts the fits; cancelling throws Cancelled.
  /// Keep only as much of each correction as stands out from noise, so that an approximation that
  /// is already right is left nearly as it is. Off gives the paper's method.
  bool shrink = false;
};

namespace detail {

inline RowsToPlace accepted_rows(const AbcSample& sample, const RecalibratorOptions& options) {
  return {sample.table(),
          sample.indices(),
          sample.posterior().discrete(),
          has_noise(sample) ? sample.observed() : Eigen::VectorXd{},
          options.seed,
          options.threads,
          options.progress};
}

inline Dataset observed_dataset(const AbcSample& sample, const RowsToPlace& rows) {
  return {sample.real_observed(), 0, dataset_seed(rows.seed, 0), rows.noisy_summaries};
}

/// The sample's settings, the recalibrator's, and those of the approximation that differ.
inline std::vector<Setting> joined_settings(std::vector<Setting> all,
                                            const std::vector<Setting>& recalibrator,
                                            const std::vector<Setting>& approximation) {
  all.insert(all.end(), recalibrator.begin(), recalibrator.end());
  for (const Setting& setting : approximation) {
    const auto same = [&](const Setting& other) {
      return other.name == setting.name && other.value == setting.value;
    };
    if (std::none_of(all.begin(), all.end(), same))
      all.push_back({"approximation's " + setting.name, setting.value});
  }
  return all;
}

/// Steps 3 and 4 of docs/method.md, which follow the fits. Validation and MPI share them, and do
/// the fits in their own ways.
template <Approximation A, Marginals M>
Recalibration conclude(const A& approximation, Training training, const M& observed,
                       const AbcSample& sample, const Placements& placements,
                       const RecalibratorOptions& options) {
  FittedRows p = fitted_rows(sample, placements);
  const WeightedSample& accepted = p.abc.posterior();
  const Eigen::MatrixXd& log_odds = p.placements.log_odds;

  const bool regresses =
      options.p_regression.value_or(std::isfinite(sample.bandwidth())) && !has_noise(sample);
  Eigen::MatrixXd regressed =
      regresses
          ? regress_log_odds(
                {.log_odds = log_odds, .weights = accepted.weights(), .offsets = p.abc.offsets()})
          : log_odds;

  WeightedSample before = as_sample(observed, regressed, accepted);
  Levels levels = options.shrink ? shrunk_levels(p, regressed, regresses)
                                 : Levels{regressed, std::vector<double>(regressed.cols(), 1)};
  WeightedSample after = invert(observed, std::move(levels.log_odds), accepted);

  const std::vector<Setting> settings{{"p regression", regresses ? "on" : "off"},
                                      {"shrink", options.shrink ? "on" : "off"},
                                      {"seed", std::to_string(options.seed)},
                                      {"training", std::string{to_string(training)}}};
  return Recalibration{{std::move(p), regresses, std::move(regressed), std::move(before),
                        std::move(after), training,
                        joined_settings(sample.settings(), settings, settings_of(approximation)),
                        joined(sample.warnings(), warnings_of(approximation)), options.shrink,
                        std::move(levels.kept)}};
}

}  // namespace detail

/// Corrects an Approximation by Algorithms 1 and 2 of Rodrigues, Prangle and Sisson (2018). For
/// each accepted simulation it finds p, the approximation's marginal CDF, given that simulation's
/// data, at the true parameter. The corrected draws are the quantiles at those p of the
/// approximation for the observation.
template <class A>
class Recalibrator {
  static_assert(Approximation<A>,
                "recal: an Approximation has a member marginals(const recal::Dataset&) const, "
                "whose result has "
                "size(), log_odds(parameter, value) and quantile(parameter, log_odds)");

 public:
  /// Keeps a copy of the approximation; nothing is fitted yet.
  explicit Recalibrator(A approximation, RecalibratorOptions options = {})
      : approximation_{std::move(approximation)}, options_{std::move(options)} {}

  /// What it recalibrates.
  const A& approximation() const { return approximation_; }
  /// The options that it was given.
  const RecalibratorOptions& options() const { return options_; }

  /// Recalibrates at the sample's observation, on its rows. The sample may come from any sampler on
  /// the approximation's table, such as a wider one. Throws FitError if the observation cannot be
  /// fitted, and Error if no accepted row can.
  Recalibration recalibrate(const AbcSample& sample) const {
    if constexpr (Approximation<A>) {
      const Training training = detail::training_of(approximation_, sample.table());
      const RowsToPlace rows = detail::accepted_rows(sample, options_);
      const auto observed = detail::marginals_at_observation(
          approximation_, detail::observed_dataset(sample, rows), rows);
      return detail::conclude(approximation_, training, observed, sample,
                              recal::place(approximation_, rows), options_);
    } else {
      throw Error{"not an approximation"};  // Keeps the failed assertion the only compiler error.
    }
  }

 private:
  A approximation_;
  RecalibratorOptions options_;
};

}  // namespace recal
