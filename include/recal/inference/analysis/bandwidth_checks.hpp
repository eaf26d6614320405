#pragma once

#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/diagnostics/prediction_error.hpp>
#include <recal/inference/analysis/options.hpp>

namespace recal {

/// What `check_bandwidths` gives. Settings and warnings that you add appear in its file.
struct BandwidthChecks {
  std::vector<PredictionCheck> prediction{};      ///< One for each bandwidth.
  std::vector<CoverageCheck> coverage{};          ///< The same; empty without an observation.
  std::vector<std::string> selected_summaries{};  ///< Those that the reduction "select" chose.
  std::vector<Setting> settings{};                ///< The choices that the bandwidths share.
  std::vector<Warning> warnings{};                ///< About the table and its summaries.
};

namespace detail {

BandwidthChecks check_each_bandwidth(const ReferenceTable& table, const Eigen::VectorXd& observed,
                                     std::vector<Bandwidth> bandwidths, AnalysisOptions options);

}  // namespace detail

/// The whole of `recal check`: the prediction error and, unless `observed` is empty, the coverage
/// of ABC at each bandwidth. With no bandwidths it tries 100, 300, 1,000, ... rows. Nothing is
/// recalibrated, so the options for that, and `bandwidth`, are not used.
template <Values V = std::initializer_list<double>>
BandwidthChecks check_bandwidths(const ReferenceTable& table, const V& observed,
                                 std::vector<Bandwidth> bandwidths = {},
                                 AnalysisOptions options = {}) {
  return detail::check_each_bandwidth(table, detail::to_vector(observed), std::move(bandwidths),
                                      std::move(options));
}

}  // namespace recal
