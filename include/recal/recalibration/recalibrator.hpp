#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/numerics/least_squares.hpp>
#include <recal/progress.hpp>
#include <recal/recalibration/approximation.hpp>
#include <recal/recalibration/result.hpp>

namespace recal {

struct RecalibratorOptions {
  std::optional<bool> p_regression{};  ///< When unset: on if the sample's bandwidth is finite.
  std::uint64_t seed = 0;              ///< For discrete parameters and randomised approximations.
  int threads = 0;                     ///< 0 for all cores.
  ProgressCallback progress{};
};

namespace detail {

/// Step 2.4: moves each row's log-odds to what they would be at the observation.
inline Eigen::MatrixXd regress_log_odds(const AbcSample& sample, Eigen::MatrixXd log_odds) {
  const Index summaries = sample.offsets().cols();
  if (sample.size() < summaries + 2) {
    throw FitError{concat("too few rows for the regression of p: ", sample.size(),
                          " accepted, but it needs ", summaries + 2, " for ",
                          counted(summaries, "summary", "summaries"),
                          "; accept more, or turn the p regression off")};
  }
  const PaddedColumns padded_columns{view(sample.offsets()), view(log_odds),
                                     sample.posterior().weights().data()};
  const WeightedColumns& all = padded_columns.columns();
  LeastSquares regression;
  regression.fit(all);
  Eigen::MatrixXd slopes = regression.slopes();
  for (Index j = 0; j < log_odds.cols(); ++j) {
    // A p of exactly 0 or 1 has no log-odds; its stand-in must neither steer the fit nor be moved.
    const auto is_extreme = [](double value) { return std::abs(value) >= extreme_log_odds; };
    const double* values = all.y[j].values;
    if (std::any_of(values, values + sample.size(), is_extreme)) {
      std::vector<double> weights(all.weights, all.weights + all.size);
      for (Index i = 0; i < sample.size(); ++i) weights[i] = is_extreme(values[i]) ? 0 : weights[i];
      regression.fit({all.size, weights.data(), all.x, {{values, 0}}});
      std::copy_n(regression.slopes().data(), summaries, &slopes(0, j));
    }
    const Eigen::VectorXd moved = remove_trend(all, sample.size(), j, &slopes(0, j));
    for (Index i = 0; i < sample.size(); ++i) {
      if (!is_extreme(values[i]))
        log_odds(i, j) = std::clamp(moved[i], -extreme_log_odds, extreme_log_odds);
    }
  }
  return log_odds;
}

/// Everything up to the inversion; both posteriors are still placeholders.
inline ResultParts gather_placements(const AbcSample& sample, const Placements& placements,
                                     const RecalibratorOptions& options) {
  ResultParts parts{sample, sample.posterior(), sample.posterior(), {}, {}};
  parts.saturated_counts.assign(placements.log_odds.cols(), 0);
  std::vector<Index> fitted;
  for (Index i = 0; i < sample.size(); ++i) {
    if (!placements.failures[i].empty()) {
      if (parts.failed_rows.empty()) parts.first_failure = placements.failures[i];
      parts.failed_rows.push_back(sample.table().row_number(sample.indices()[i]));
      continue;
    }
    fitted.push_back(i);
    for (Index j = 0; j < placements.log_odds.cols(); ++j)
      parts.saturated_counts[j] += placements.saturated_at(i, j);
  }
  if (fitted.empty())
    throw Error{concat("the approximation failed on every accepted row; ", parts.first_failure)};
  if (!parts.failed_rows.empty()) parts.abc = subset(sample, fitted);
  parts.log_odds = pick_rows(placements.log_odds, fitted);
  parts.regressed = options.p_regression.value_or(std::isfinite(sample.bandwidth()));
  parts.regressed_log_odds =
      parts.regressed ? regress_log_odds(parts.abc, parts.log_odds) : parts.log_odds;
  parts.settings = sample.settings();
  parts.settings.push_back({"p regression", parts.regressed ? "on" : "off"});
  parts.settings.push_back({"seed", std::to_string(options.seed)});
  return parts;
}

/// Adds those of the approximation's settings that differ from the sample's.
inline void add_settings(std::vector<Setting>& settings,
                         const std::vector<Setting>& approximation) {
  for (const Setting& setting : approximation) {
    const auto same = [&](const Setting& other) {
      return other.name == setting.name && other.value == setting.value;
    };
    if (std::none_of(settings.begin(), settings.end(), same))
      settings.push_back({"approximation's " + setting.name, setting.value});
  }
}

/// Log-odds that are exactly uniform and ranked like the given ones. Inverted, they stand for
/// marginals that come with no sample of their own.
inline Eigen::MatrixXd uniform_log_odds(Eigen::MatrixXd log_odds, const Eigen::VectorXd& weights) {
  for (Index j = 0; j < log_odds.cols(); ++j) {
    const Eigen::VectorXd levels = mid_ranks(&log_odds(0, j), weights.data(), log_odds.rows());
    for (Index i = 0; i < log_odds.rows(); ++i) log_odds(i, j) = logit(levels[i]);
  }
  return log_odds;
}

/// Step 2.5, and the posterior before it.
template <Marginals M>
void read_off(const M& observed, ResultParts& parts) {
  const WeightedSample& accepted = parts.abc.posterior();
  const auto& names = accepted.names();
  std::vector<std::string> discrete = accepted.discrete();
  if constexpr (requires { observed.discrete(0); }) {
    for (Index j = 0; j < accepted.parameter_count(); ++j) {
      if (observed.discrete(j) && !is_discrete(accepted, j)) discrete.push_back(names[j]);
    }
  }
  const SampleOptions like_accepted{accepted.weights(), names, discrete};
  if constexpr (std::same_as<M, SampleMarginals>) {
    parts.uncalibrated = observed.sample();
  } else {
    parts.uncalibrated = WeightedSample{
        invert(observed, uniform_log_odds(parts.regressed_log_odds, accepted.weights()), names),
        like_accepted};
  }
  parts.posterior =
      WeightedSample{invert(observed, parts.regressed_log_odds, names), like_accepted};
}

/// The steps after the fits, which validation and MPI do in their own ways.
template <class R, Marginals M>
Recalibration conclude(const R& recalibrator, const M& observed, const AbcSample& sample,
                       const Placements& placements) {
  ResultParts parts = gather_placements(sample, placements, recalibrator.options());
  read_off(observed, parts);
  if constexpr (requires { recalibrator.approximation().settings(); })
    add_settings(parts.settings, recalibrator.approximation().settings());
  return Recalibration{std::move(parts)};
}

}  // namespace detail

/// Algorithms 1 and 2 of Rodrigues, Prangle and Sisson (2018). Each accepted simulation's
/// parameters are placed in the approximation for its own data; the approximation for the
/// observation is then read off at those places.
template <class A>
class Recalibrator {
  static_assert(Approximation<A>,
                "recal: an Approximation has a member marginals(const recal::Dataset&) const, "
                "whose result has "
                "size(), log_odds(parameter, value) and quantile(parameter, log_odds)");

 public:
  explicit Recalibrator(A approximation, RecalibratorOptions options = {})
      : approximation_{std::move(approximation)}, options_{std::move(options)} {}

  const A& approximation() const { return approximation_; }
  const RecalibratorOptions& options() const { return options_; }

  /// The sample may come from any sampler on the approximation's table, such as a wider one.
  Recalibration recalibrate(const AbcSample& sample) const {
    if constexpr (Approximation<A>) {
      const auto observed = detail::marginals_at_observation(
          approximation_, sample, detail::observed_dataset(sample.observed(), options_.seed));

      const detail::Schedule schedule{options_.threads, 1, options_.progress, "recalibrating"};
      return detail::conclude(
          *this, observed, sample,
          detail::place(approximation_, sample, sample.indices(), options_.seed, schedule));
    } else {
      throw Error{"not an approximation"};  // Keeps the failed assertion the only compiler error.
    }
  }

 private:
  A approximation_;
  RecalibratorOptions options_;
};

}  // namespace recal
