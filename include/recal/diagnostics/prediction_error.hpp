#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include <recal/diagnostics/coverage.hpp>

namespace recal {

/// Which summary of a posterior `check_prediction` takes for its estimate.
enum class PointEstimate {
  median,  ///< The weighted median.
  mean     ///< The weighted mean.
};

/// The choices of `check_prediction`.
struct PredictionOptions {
  Index test_rows = 200;  ///< The simulations that pose as data, chosen at random from the table.
  PointEstimate estimate = PointEstimate::median;  ///< What is compared with the true value.
  std::uint64_t seed = 0;                          ///< Picks the test rows.
  int threads = 0;              ///< 0 for all cores. Results do not depend on it.
  ProgressCallback progress{};  ///< Cancelling throws Cancelled.
};

/// The leave-one-out prediction error at one bandwidth.
struct PredictionCheck {
  Bandwidth bandwidth;               ///< The one that was checked.
  std::vector<std::string> names{};  ///< The parameters' names.
  /// For each parameter, the mean squared error over the variance of the true values: about 1 when
  /// the summaries say nothing.
  Eigen::VectorXd error{};
  std::vector<Index> row_numbers{};  ///< The numbers of the test rows that have neighbours.
  Eigen::MatrixXd truth{};           ///< The true parameters, one row for each of those.
  Eigen::MatrixXd estimates{};       ///< Their estimates, in the same layout.
};

namespace detail {

/// The median or mean of parameter j in one fit; NaN where a radius holds no other row.
inline double point_estimate(const Procedure& procedure, const LocalFit& fit, Index j,
                             PointEstimate kind) {
  Eigen::VectorXd values = fit.adjusted(j);
  double total = 0;
  double sum = 0;
  for (Index i = 0; i < fit.rows; ++i) {
    values[i] = fit.data.weights[i] > 0 ? procedure.transforms[j].inverse(values[i]) : 0;
    total += fit.data.weights[i];
    sum += fit.data.weights[i] * values[i];
  }
  if (total == 0) return NAN;
  if (!std::isfinite(sum))
    throw Error{concat("the adjusted '", procedure.table.parameter_names()[j],
                       "' overflows at a test row")};
  return kind == PointEstimate::mean ? sum / total
                                     : WeightedQuantiles{values.data(), fit.data.weights, fit.rows,
                                                         procedure.discrete[j]}(0.5);
}

inline PredictionCheck score_estimates(const Bandwidth& bandwidth, const WeightedSample& truth,
                                       const Eigen::MatrixXd& estimates,
                                       const std::vector<Index>& row_numbers) {
  const Eigen::VectorXd sd = truth.sd();
  PredictionCheck check{bandwidth, truth.names(), Eigen::VectorXd::Zero(sd.size())};
  std::vector<Index> scored;
  double total = 0;
  for (Index i = 0; i < truth.size(); ++i) {
    if (std::isnan(estimates(i, 0))) continue;
    scored.push_back(i);
    check.row_numbers.push_back(row_numbers[i]);
    total += truth.weights()[i];
    for (Index j = 0; j < sd.size(); ++j) {
      if (sd[j] > 0)
        check.error[j] +=
            truth.weights()[i] * std::pow((estimates(i, j) - truth.values()(i, j)) / sd[j], 2);
    }
  }
  if (total == 0)
    throw Error{concat("no test row has a neighbour within ", bandwidth.description(),
                       "; widen it or accept the k nearest")};
  check.error /= total;
  check.truth = pick_rows(truth.values(), scored);
  check.estimates = pick_rows(estimates, scored);
  return check;
}

}  // namespace detail

/// How well the sampler's point estimates recover the parameters of simulations that it has not
/// seen, at each of these bandwidths. The same test rows serve them all, less any that have no
/// neighbour within a radius. Throws an Error if a bandwidth or an option does not suit the table.
inline std::vector<PredictionCheck> check_prediction(const RejectionSampler& sampler,
                                                     const std::vector<Bandwidth>& bandwidths,
                                                     const PredictionOptions& options = {}) {
  detail::require_test_rows(options.test_rows);
  const detail::Procedure& procedure = detail::procedure_of(sampler);
  const ReferenceTable& table = sampler.table();
  const std::vector<Index> tests =
      detail::choose_at_random(detail::all_indices(table.size()), options.test_rows,
                               detail::rng_for("prediction", options.seed, 0));
  const WeightedSample truth{detail::pick_rows(table.parameters(), tests),
                             {detail::weights_at(table, tests), table.parameter_names()}};
  std::vector<detail::LocalFit> fits(detail::thread_count(options.threads));
  std::vector<PredictionCheck> checks;
  for (const Bandwidth& bandwidth : bandwidths) {
    Eigen::MatrixXd estimates = truth.values();
    detail::LeaveOneOutSearch{procedure.space, detail::checked_rule(procedure, bandwidth), tests}
        .run({options.threads, 1, options.progress, "predicting"},
             [&](Index i, detail::LocalRows& neighbours, int worker) {
               procedure.adjust(neighbours.data, neighbours.count, fits[worker]);
               for (Index j = 0; j < estimates.cols(); ++j)
                 estimates(i, j) =
                     detail::point_estimate(procedure, fits[worker], j, options.estimate);
             });
    checks.push_back(
        detail::score_estimates(bandwidth, truth, estimates, detail::row_numbers_at(table, tests)));
  }
  return checks;
}

}  // namespace recal
