#pragma once

#include <cstdint>
#include <initializer_list>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>
#include <recal/diagnostics/calibration.hpp>

namespace recal {

/// The choices of `check_coverage`.
struct CoverageOptions {
  Index test_rows = 200;           ///< The simulations nearest the observation that pose as data.
  double false_alarm_rate = 0.05;  ///< As in CalibrationOptions, for each bandwidth.
  std::uint64_t seed = 0;          ///< For discrete parameters.
  int threads = 0;                 ///< 0 for all cores. Results do not depend on it.
  ProgressCallback progress{};     ///< Cancelling throws Cancelled.
};

/// The coverage check at one bandwidth.
struct CoverageCheck {
  Bandwidth bandwidth;               ///< The one that was checked.
  std::vector<Index> row_numbers{};  ///< The test rows' numbers in the table.
  Eigen::MatrixXd p_values{};  ///< One row for each test row, and one column for each parameter.
  std::vector<Calibration> calibration{};  ///< The tests of those p-values, for each parameter.
};

namespace detail {

inline Rule checked_rule(const Procedure& procedure, const Bandwidth& bandwidth) {
  const Rule rule = procedure.rule(bandwidth);
  if (rule.k > 0) procedure.require_enough_rows(rule.k);
  return rule;
}

inline void require_test_rows(Index count) {
  if (count < 2) throw Error{concat("test_rows is ", count, "; it must be at least 2")};
}

}  // namespace detail

/// The diagnostic of Prangle, Blum, Popovic and Sisson (2014): is the sampler calibrated near the
/// observation, at each of these bandwidths? The same test rows serve them all. Throws an Error if
/// the observation, a bandwidth or an option does not suit the table.
template <Values V = std::initializer_list<double>>
std::vector<CoverageCheck> check_coverage(const RejectionSampler& sampler, const V& observed,
                                          const std::vector<Bandwidth>& bandwidths,
                                          const CoverageOptions& options = {}) {
  detail::require_test_rows(options.test_rows);
  const detail::Procedure& procedure = detail::procedure_of(sampler);
  const ReferenceTable& table = sampler.table();
  const std::vector<Index> tests =
      procedure.nearest_rows(detail::to_vector(observed), options.test_rows);
  Eigen::VectorXd weights = detail::weights_at(table, tests);
  weights /= weights.sum();
  std::vector<CoverageCheck> checks;
  for (const Bandwidth& bandwidth : bandwidths) {
    const Placements ranked = detail::ranks_by_leaving_out(
        procedure, detail::checked_rule(procedure, bandwidth), tests, options.seed,
        {options.threads, 1, options.progress, "checking coverage"});
    checks.push_back(
        {bandwidth, detail::row_numbers_at(table, tests), detail::probabilities(ranked.log_odds),
         detail::calibrations_of(ranked.log_odds, ranked.tie_breaks, weights,
                                 procedure.facts->screening, {options.false_alarm_rate})});
  }
  return checks;
}

}  // namespace recal
