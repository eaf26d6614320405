#pragma once

#include <cstdint>
#include <ostream>
#include <string>
#include <vector>

#include <recal/diagnostics/coverage.hpp>

namespace recal {

enum class PointEstimate { median, mean };

struct PredictionOptions {
  Index test_rows = 200;  ///< Chosen at random from the whole table.
  PointEstimate estimate = PointEstimate::median;
  std::uint64_t seed = 0;
  int threads = 0;
  ProgressCallback progress{};
};

/// The leave-one-out prediction error at one bandwidth.
struct PredictionCheck {
  Bandwidth bandwidth;
  std::vector<std::string> names{};
  /// For each parameter, the mean squared error over the variance of the true values: about 1 when
  /// the summaries say nothing.
  Eigen::VectorXd error{};
  std::vector<Index> row_numbers{};  ///< Of the test rows.
  Eigen::MatrixXd truth{};           ///< One row for each test row.
  Eigen::MatrixXd estimates{};
};

namespace detail {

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
  if (total == 0)
    throw Error{"a test row has no neighbours within the radius; widen it or accept the k nearest"};
  if (!std::isfinite(sum))
    throw Error{concat("the adjusted '", procedure.table.parameter_names()[j],
                       "' overflows at a test row")};
  return kind == PointEstimate::mean ? sum / total
                                     : WeightedQuantiles{values.data(), fit.data.weights, fit.rows,
                                                         procedure.discrete[j]}(0.5);
}

}  // namespace detail

/// How well the sampler's point estimates recover the parameters of simulations that it has not
/// seen, at each of these bandwidths. The same test rows serve them all.
inline std::vector<PredictionCheck> check_prediction(const RejectionSampler& sampler,
                                                     const std::vector<Bandwidth>& bandwidths,
                                                     const PredictionOptions& options = {}) {
  detail::require_test_rows(options.test_rows);
  const detail::Procedure& procedure = procedure_of(sampler);
  const ReferenceTable& table = sampler.table();
  const std::vector<Index> tests =
      detail::choose_at_random(detail::all_indices(table.size()), options.test_rows,
                               detail::rng_for("prediction", options.seed, 0));
  const WeightedSample truth{detail::pick_rows(table.parameters(), tests),
                             {detail::weights_at(table, tests)}};
  const Eigen::VectorXd sd = truth.sd();
  std::vector<detail::LocalFit> fits(detail::thread_count(options.threads));
  std::vector<PredictionCheck> checks;
  for (const Bandwidth& bandwidth : bandwidths) {
    PredictionCheck check{bandwidth,
                          table.parameter_names(),
                          Eigen::VectorXd::Zero(sd.size()),
                          detail::row_numbers_at(table, tests),
                          truth.values(),
                          truth.values()};
    detail::LeaveOneOutSearch{procedure.space, detail::checked_rule(procedure, bandwidth), tests}
        .run({options.threads, 1, options.progress, "predicting"},
             [&](Index i, detail::LocalRows& neighbours, int worker) {
               procedure.adjust(neighbours.data, neighbours.count, fits[worker]);
               for (Index j = 0; j < sd.size(); ++j)
                 check.estimates(i, j) =
                     detail::point_estimate(procedure, fits[worker], j, options.estimate);
             });
    for (Index j = 0; j < sd.size(); ++j) {
      for (Index i = 0; sd[j] > 0 && i < truth.size(); ++i)
        check.error[j] +=
            truth.weights()[i] * std::pow((check.estimates(i, j) - check.truth(i, j)) / sd[j], 2);
    }
    checks.push_back(std::move(check));
  }
  return checks;
}

inline std::ostream& operator<<(std::ostream& out, const std::vector<PredictionCheck>& checks) {
  detail::Cells cells;
  for (const PredictionCheck& check : checks) {
    if (cells.empty()) detail::add_row(cells, {""}, check.names);
    cells.push_back({check.bandwidth.description()});
    for (const double error : check.error) cells.back().push_back(detail::significant(error, 3));
  }
  return out << detail::aligned(cells);
}

}  // namespace recal
