#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>
#include <ostream>
#include <vector>

#include <recal/abc/offset_spread.hpp>
#include <recal/abc/rejection_sampler.hpp>
#include <recal/diagnostics/summary.hpp>
#include <recal/posterior/wasserstein.hpp>
#include <recal/recalibration/recalibrator.hpp>

namespace recal {

struct BandwidthOptions {
  /// The largest k tried. When unset: 80% of the table, but no more than costs a few seconds.
  std::optional<Index> max_accepted{};
  std::optional<bool> p_regression{};
  std::uint64_t seed = 0;
  int threads = 0;
  ProgressCallback progress{};
  bool shrink = false;  ///< Compare shrunk posteriors, for a recalibrator that will shrink.
};

/// The recalibrated posterior at one k, with Monte Carlo errors. Vectors run over the parameters.
struct BandwidthStep {
  Index k = 0;
  double effective_size = 0;
  Eigen::VectorXd mean{};
  Eigen::VectorXd mean_error{};
  Eigen::VectorXd sd{};
  Eigen::VectorXd sd_error{};
  double disagreement = 0;  ///< With the smaller k; above 1 is more than noise explains.
};

struct BandwidthChoice {
  Index k = 0;  ///< To be used as nearest(k).
  std::vector<BandwidthStep> path{};
};

namespace detail {

/// One k's posterior, as much of it as larger k are compared with.
struct BandwidthTrial {
  BandwidthStep step;
  double rows = 0;  ///< More than k where there are ties.
  std::vector<WeightedQuantiles> margins{};
  std::vector<double> margin_errors{};  ///< 0 where the shape is too rough to compare.
};

inline BandwidthTrial trial_from(Index k, const Recalibration& result, bool adjusts) {
  const WeightedSample& posterior = result.posterior();
  // A regression predicts at the observation, which with many summaries lies well off the centre of
  // the accepted rows. That leverage multiplies the variance of the mean.
  const double leverage =
      adjusts || result.regressed() ? OffsetSpread{result.abc(), 0}.square_of_observation() : 0;
  const double size = effective_draws(result.abc());
  const double size_at_observation = size / (1 + leverage);
  BandwidthTrial trial{{k, posterior.effective_size(), posterior.mean(), posterior.sd(),
                        posterior.sd(), posterior.sd()},
                       static_cast<double>(posterior.size())};
  BandwidthStep& step = trial.step;
  for (Index j = 0; j < posterior.parameter_count(); ++j) {
    double kurtosis = 0;
    for (Index i = 0; step.sd[j] > 0 && i < posterior.size(); ++i) {
      const double z = (posterior.values()(i, j) - step.mean[j]) / step.sd[j];
      kurtosis += posterior.weights()[i] * z * z * z * z;
    }
    step.mean_error[j] /= std::sqrt(size_at_observation);
    step.sd_error[j] *= std::sqrt(std::max(kurtosis - 1, 0.5) / (4 * size));
    trial.margins.push_back(quantiles_of(posterior, j));
    // No adjustment blurs a discrete parameter, and its rare values would raise false alarms.
    const bool has_shape = size_at_observation >= 30 && !is_discrete(posterior, j);
    trial.margin_errors.push_back(
        has_shape ? wasserstein_error(trial.margins.back(), size_at_observation) : 0);
  }
  return trial;
}

/// Tolerances are in errors of the smaller k, and widen with the gap. Without that, one unlucky
/// small k, whose errors are poorly estimated, would veto every large one. The distance between
/// margins is an average over their range, so it varies less than a moment and is allowed half.
inline double disagreement(const BandwidthTrial& trial, const BandwidthTrial& smaller) {
  const BandwidthStep& step = trial.step;
  const BandwidthStep& other = smaller.step;
  double errors = 0;
  for (Index j = 0; j < step.mean.size(); ++j) {
    if (other.sd[j] == 0) continue;  // A rare discrete value has not been seen yet.
    errors = std::max({errors, std::abs(step.mean[j] - other.mean[j]) / other.mean_error[j],
                       std::abs(step.sd[j] - other.sd[j]) / other.sd_error[j]});
    if (smaller.margin_errors[j] == 0) continue;
    errors = std::max(
        errors, 2 * wasserstein(trial.margins[j], smaller.margins[j]) / smaller.margin_errors[j]);
  }
  return errors / (3 + 1.5 * std::log(trial.rows / smaller.rows));
}

/// Ascending, in steps of a quarter.
inline std::vector<Index> bandwidth_grid(const Procedure& procedure,
                                         std::optional<Index> max_accepted) {
  const auto rows = static_cast<double>(procedure.table.size());
  const auto summaries = static_cast<double>(procedure.metric.size());
  const double smallest = std::min(rows, std::max(100.0, 10 * (summaries + 2)));
  // The work is about k² times the entries of one regression's normal equations.
  const double entries =
      (summaries + 2) *
      (summaries + 2 + 2 * static_cast<double>(procedure.table.parameter_count()));
  const double affordable = std::min(20'000.0, std::sqrt(1e10 / entries));
  if (max_accepted && *max_accepted < 1) throw Error{"max_accepted must be at least 1"};
  const double largest = max_accepted ? std::min(rows, static_cast<double>(*max_accepted))
                                      : std::max(smallest, std::min(0.8 * rows, affordable));
  std::vector<Index> grid{std::lround(largest)};
  for (int step = 1; largest / std::pow(1.25, step) >= smallest; ++step)
    grid.insert(grid.begin(), std::lround(largest / std::pow(1.25, step)));
  return grid;
}

}  // namespace detail

/// Chooses k by a rule of Lepski's type: the largest k whose recalibrated means, standard
/// deviations and margins agree with those of every smaller k, less one step unless it is the
/// largest tried. Bias is only seen once it exceeds the noise, hence the step back. The sampler's
/// own bandwidth is ignored.
template <Values V = std::initializer_list<double>>
BandwidthChoice choose_bandwidth(const RejectionSampler& sampler, const V& observed,
                                 const BandwidthOptions& options = {}) {
  const std::vector<Index> grid =
      detail::bandwidth_grid(detail::procedure_of(sampler), options.max_accepted);
  const Eigen::VectorXd values = detail::to_vector(observed);
  BandwidthChoice choice;
  std::vector<detail::BandwidthTrial> trials;
  Index total = 0;
  for (const Index k : grid) total += k;
  Index done = 0;
  Index last_passed = 0;
  for (const Index k : grid) {
    const auto report = [&, before = std::exchange(done, done + k)](const Progress& progress) {
      return !options.progress ||
             options.progress(
                 {"choosing the bandwidth", before + k * progress.done / progress.total, total});
    };
    const RejectionSampler at_k = sampler.with_bandwidth(nearest(k));
    const Recalibrator recalibrator{
        at_k, {options.p_regression, options.seed, options.threads, report, options.shrink}};
    const AbcSample sample = at_k.sample(values);
    // Ties can make several k accept the very same rows.
    if (!choice.path.empty() &&
        sample.posterior().effective_size() == choice.path.back().effective_size)
      continue;

    detail::BandwidthTrial trial = detail::trial_from(k, recalibrator.recalibrate(sample),
                                                      detail::procedure_of(sampler).method.adjusts);
    BandwidthStep step = trial.step;
    for (const detail::BandwidthTrial& smaller : trials)
      step.disagreement = std::max(step.disagreement, detail::disagreement(trial, smaller));
    trials.push_back(std::move(trial));
    if (step.disagreement <= 1) {
      choice.k = last_passed > 0 ? last_passed : k;
      last_passed = k;
    }
    choice.path.push_back(std::move(step));
    if (choice.path.back().disagreement > 2) break;
  }
  if (choice.path.back().disagreement <= 1) choice.k = choice.path.back().k;
  if (options.progress) options.progress({"choosing the bandwidth", total, total});
  return choice;
}

inline std::ostream& operator<<(std::ostream& out, const BandwidthChoice& choice) {
  detail::Cells cells{{"k", "effective size", "disagreement"}};
  for (const BandwidthStep& step : choice.path) {
    cells.push_back({std::to_string(step.k), std::to_string(std::lround(step.effective_size)),
                     detail::significant(step.disagreement, 2),
                     step.k == choice.k ? "chosen" : ""});
  }
  return out << detail::aligned(cells)
             << "Above 1 is more than noise. The choice keeps one step clear of it.\n";
}

}  // namespace recal
