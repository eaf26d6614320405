#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <utility>
#include <vector>

#include <recal/abc/bandwidth/sampled_ranks.hpp>
#include <recal/abc/offset_spread.hpp>
#include <recal/abc/recalibrator/recalibrator.hpp>
#include <recal/abc/rejection_sampler.hpp>
#include <recal/posterior/wasserstein.hpp>

namespace recal {

/// The choices of `choose_bandwidth`.
struct BandwidthOptions {
  /// The largest k tried, at least 1. When unset: 80% of the table, but no more than can be
  /// recalibrated in about half a second.
  std::optional<Index> max_accepted{};
  std::optional<bool> p_regression{};  ///< As in RecalibratorOptions.
  std::uint64_t seed = 0;              ///< For discrete parameters.
  int threads = 0;                     ///< 0 for all cores.
  ProgressCallback progress{};         ///< Counts accepted rows; cancelling throws Cancelled.
};

/// The recalibrated posterior at one k, with Monte Carlo errors. Vectors run over the parameters.
/// At a large k it is estimated from fits at a sample of the accepted rows.
struct BandwidthStep {
  Index k = 0;                   ///< As in nearest(k).
  double effective_size = 0;     ///< Of the accepted rows' weights.
  Eigen::VectorXd mean{};        ///< The posterior means.
  Eigen::VectorXd mean_error{};  ///< Their standard errors.
  Eigen::VectorXd sd{};          ///< The posterior standard deviations.
  Eigen::VectorXd sd_error{};    ///< Their standard errors.
  double disagreement = 0;       ///< With the smaller k; above 1 is more than noise explains.
};

/// What `choose_bandwidth` gives.
struct BandwidthChoice {
  Index k = 0;                        ///< To be used as nearest(k).
  std::vector<BandwidthStep> path{};  ///< Every k that was tried, ascending.
};

namespace detail {

/// The moments and margins of one k's posterior, with their errors, for comparison with larger k.
struct BandwidthTrial {
  BandwidthStep step;
  double rows = 0;  ///< More than k where there are ties.
  std::vector<WeightedQuantiles> margins{};
  std::vector<double> margin_errors{};  ///< 0 where the shape is too rough to compare.
};

/// Summarises the recalibration at one k. `added_variance` is that of SampledRanks.
inline BandwidthTrial trial_from(Index k, const Recalibration& result, bool adjusts,
                                 double added_variance) {
  const WeightedSample& posterior = result.posterior();
  // A regression predicts at the observation, which with many summaries lies well off the centre of
  // the accepted rows. That leverage multiplies the variance of the mean.
  const double leverage =
      adjusts || result.regressed() ? OffsetSpread{result.abc(), 0}.square_of_observation() : 0;
  const double size = 1 / (1 / effective_draws(result.abc()) + added_variance);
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
    // The relative variance of an sd is (kurtosis - 1) / 4n, which is 0 for two equally likely
    // values. The floor keeps the error positive.
    constexpr double least_kurtosis_term = 0.5;
    step.sd_error[j] *= std::sqrt(std::max(kurtosis - 1, least_kurtosis_term) / (4 * size));
    trial.margins.push_back(quantiles_of(posterior, j));
    constexpr double fewest_for_shape = 30;  // The CDF of fewer effective draws is mostly noise.
    // No adjustment blurs a discrete parameter, and its rare values would raise false alarms.
    const bool has_shape = size_at_observation >= fewest_for_shape && !is_discrete(posterior, j);
    trial.margin_errors.push_back(
        has_shape ? wasserstein_error(trial.margins.back(), size_at_observation) : 0);
  }
  return trial;
}

/// The largest difference between two posteriors, as a share of what noise explains.
///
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
  constexpr double allowed_errors = 3;
  constexpr double widening = 1.5;  // Further errors for each factor of e between the two k.
  return errors / (allowed_errors + widening * std::log(trial.rows / smaller.rows));
}

/// From this many summaries up, even near neighbours span much of each summary's range.
inline constexpr double many_summaries = 5;

/// The work for one neighbour of one leave-one-out fit, in entries of the normal equations.
inline double work_per_neighbour(const Procedure& procedure, bool shares_searches) {
  const auto summaries = static_cast<double>(procedure.metric.size());
  const auto parameters = static_cast<double>(procedure.table.parameter_count());
  const double regression = (summaries + 2) * (summaries + 2 + 2 * parameters);
  // The work of finding a neighbour, for each summary. It is more with many summaries, where little
  // of the table can be ruled out, and nothing with one.
  constexpr int search_with_few = 60;
  constexpr int search_with_many = 80;
  constexpr double most_counted = 8;  // With more summaries the regression dominates.
  const double per_summary = summaries == 1               ? 0
                             : summaries < many_summaries ? search_with_few
                                                          : search_with_many;
  const double search = shares_searches ? 0 : per_summary * std::min(summaries, most_counted);
  return regression + search;
}

/// Whether the rows near the observation have so few different summaries that they share fits.
inline bool shares_fits(const Procedure& procedure, const Eigen::VectorXd& observed) {
  constexpr Index rows_seen = 4000;
  constexpr Index rows_per_point = 64;
  if (!can_share_linear_fits(procedure) || !procedure.space.groups.empty()) return false;
  const std::vector<Index> near = procedure.nearest_rows(observed, rows_seen);
  return classes_of(procedure.metric.axes(), near).count() * rows_per_point < std::ssize(near);
}

/// At how many of k accepted rows to make leave-one-out fits: all where that is cheap. The other
/// rows' p-values are imputed by a regression; see `ranks_by_sampling`.
inline Index fits_to_judge(const Procedure& procedure, Index k) {
  constexpr Index fewest_fits = 300;
  constexpr Index fits_per_term = 10;        // Of that regression.
  constexpr double affordable_work = 1.5e8;  // In the units of `work_per_neighbour`.
  const double affordable =
      affordable_work / (static_cast<double>(k) * work_per_neighbour(procedure, false));
  return std::max<Index>(
      {fewest_fits, fits_per_term * (procedure.metric.size() + 2), std::lround(affordable)});
}

/// An Approximation that is the sampler, but returns p-values that have been found already.
struct RankedSampler {
  const RejectionSampler& sampler;
  const Placements& placements;

  SampleMarginals marginals(const Dataset& data) const { return sampler.marginals(data); }
  Placements place(const RowsToPlace& /*rows*/) const { return placements; }
};

/// The k that the path recommends: the largest that passed if that is the last tried, and otherwise
/// the one that passed before it. The first always passes.
inline Index chosen_from(const std::vector<BandwidthStep>& path) {
  std::vector<Index> passed;
  for (const BandwidthStep& step : path) {
    if (step.disagreement <= 1) passed.push_back(step.k);
  }
  if (passed.back() != path.back().k && passed.size() > 1) passed.pop_back();
  return passed.back();
}

/// The k to try, ascending.
inline std::vector<Index> bandwidth_grid(const Procedure& procedure,
                                         std::optional<Index> max_accepted, bool shares_searches) {
  constexpr double most_rows = 20'000;      // Monte Carlo error is then under 1% of a posterior sd.
  constexpr double affordable_work = 1e10;  // For the recalibration at the chosen k.
  const auto rows = static_cast<double>(procedure.table.size());
  const auto summaries = static_cast<double>(procedure.metric.size());
  constexpr double fewest_rows = 100;    // Monte Carlo error is then a tenth of a posterior sd.
  constexpr double rows_per_term = 10;   // Of the regression.
  constexpr double largest_share = 0.8;  // Of the table.
  const double smallest = std::min(rows, std::max(fewest_rows, rows_per_term * (summaries + 2)));
  const double affordable = std::min(
      most_rows, std::sqrt(affordable_work / work_per_neighbour(procedure, shares_searches)));
  if (max_accepted && *max_accepted < 1) throw Error{"max_accepted must be at least 1"};
  const double largest = max_accepted
                             ? std::min(rows, static_cast<double>(*max_accepted))
                             : std::max(smallest, std::min(largest_share * rows, affordable));
  // With more summaries the bandwidth grows more slowly with k, so the steps can be longer.
  constexpr double short_step = 1.25;
  constexpr double long_step = 1.5;
  const double ratio = summaries < many_summaries ? short_step : long_step;
  std::vector<Index> grid{std::lround(largest)};
  for (int step = 1; largest / std::pow(ratio, step) >= smallest; ++step)
    grid.insert(grid.begin(), std::lround(largest / std::pow(ratio, step)));
  return grid;
}

}  // namespace detail

/// Chooses k by a rule of Lepski's type: the largest k whose recalibrated means, standard
/// deviations and margins agree with those of every smaller k, less one step unless it is the
/// largest tried. Bias is only seen once it exceeds the noise, hence the step back. The sampler's
/// own bandwidth is ignored. Throws an Error if the observation or the options are invalid.
template <Values V = std::initializer_list<double>>
BandwidthChoice choose_bandwidth(const RejectionSampler& sampler, const V& observed,
                                 const BandwidthOptions& options = {}) {
  const detail::Procedure& procedure = detail::procedure_of(sampler);
  const Eigen::VectorXd values = detail::to_vector(observed);
  const bool shares_fits = detail::shares_fits(procedure, values);
  const std::vector<Index> grid =
      detail::bandwidth_grid(procedure, options.max_accepted, shares_fits);
  BandwidthChoice choice;
  std::vector<detail::BandwidthTrial> trials;
  Index total = 0;
  for (const Index k : grid) total += k;
  Index done = 0;
  for (const Index k : grid) {
    const auto report = [&, before = std::exchange(done, done + k)](const Progress& progress) {
      return !options.progress ||
             options.progress(
                 {"choosing the bandwidth", before + k * progress.done / progress.total, total});
    };
    const RejectionSampler at_k = sampler.with_bandwidth(nearest(k));
    const AbcSample sample = at_k.sample(values);
    // Ties can make several k accept the very same rows.
    if (!choice.path.empty() &&
        sample.posterior().effective_size() == choice.path.back().effective_size)
      continue;

    const RecalibratorOptions how{options.p_regression, options.seed, options.threads, report};
    const detail::SampledRanks ranked = detail::ranks_by_sampling(
        at_k, sample, detail::accepted_rows(sample, how),
        shares_fits ? sample.size() : detail::fits_to_judge(procedure, sample.size()));
    detail::BandwidthTrial trial = detail::trial_from(
        k, Recalibrator{detail::RankedSampler{at_k, ranked.placements}, how}.recalibrate(sample),
        procedure.method.adjusts, ranked.added_variance);
    BandwidthStep step = trial.step;
    for (const detail::BandwidthTrial& smaller : trials)
      step.disagreement = std::max(step.disagreement, detail::disagreement(trial, smaller));
    trials.push_back(std::move(trial));
    choice.path.push_back(std::move(step));
    constexpr double hopeless = 2;  // A larger k is then hardly going to pass.
    if (choice.path.back().disagreement > hopeless) break;
  }
  choice.k = detail::chosen_from(choice.path);
  if (options.progress) options.progress({"choosing the bandwidth", total, total});
  return choice;
}

}  // namespace recal
