#pragma once

#include <initializer_list>
#include <ostream>
#include <sstream>
#include <string>
#include <vector>

#include <recal/diagnostics/prediction_error.hpp>
#include <recal/inference/analysis_options.hpp>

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

/// The bandwidths tried by default: those of 100, 300, 1,000, ... rows that leave a regression four
/// rows for each summary, and accept at most half the table.
inline std::vector<Bandwidth> usual_bandwidths(const ReferenceTable& table) {
  std::vector<Bandwidth> bandwidths;
  for (const Index k : {100, 300, 1000, 3000, 10'000}) {
    if (k >= 4 * table.summary_count() && 2 * k <= table.size()) bandwidths.push_back(nearest(k));
  }
  if (bandwidths.empty()) bandwidths.push_back(fraction(0.5));
  return bandwidths;
}

}  // namespace detail

/// The whole of `recal check`: the prediction error and, unless `observed` is empty, the coverage
/// of ABC at each bandwidth. With no bandwidths it tries 100, 300, 1,000, ... rows. Nothing is
/// recalibrated, so the options for that, and `bandwidth`, are not used.
template <Values V = std::initializer_list<double>>
BandwidthChecks check_bandwidths(const ReferenceTable& table, const V& observed,
                                 std::vector<Bandwidth> bandwidths = {},
                                 AnalysisOptions options = {}) {
  detail::require(!options.noisy && options.margins.empty(),
                  "bandwidths cannot be checked with noise or margins");
  options.bandwidth = bandwidths.empty() ? std::nullopt : std::optional{bandwidths.front()};
  const detail::Reduced data = detail::reduce(table, detail::to_vector(observed), options);
  if (bandwidths.empty()) bandwidths = detail::usual_bandwidths(detail::screen(data.table).table);
  const RejectionSampler sampler =
      detail::make_sampler(data, bandwidths.front(), options.adjustment, options);

  std::vector<Setting> settings = detail::procedure_of(sampler).settings();
  settings.insert(settings.end(), data.settings.begin(), data.settings.end());
  settings.push_back({"test rows", std::to_string(options.test_rows)});
  settings.push_back({"seed", std::to_string(options.seed)});
  const auto for_checks = [&]<class Options>(const Options&) {
    return Options{.test_rows = options.test_rows,
                   .seed = options.seed,
                   .threads = options.threads,
                   .progress = options.progress};
  };
  return {check_prediction(sampler, bandwidths, for_checks(PredictionOptions{})),
          data.observed.size() > 0
              ? check_coverage(sampler, data.observed, bandwidths, for_checks(CoverageOptions{}))
              : std::vector<CoverageCheck>{},
          data.selected, settings, sampler.warnings()};
}

/// The tables of prediction error and coverage, without the warnings.
inline std::string summary_text(const BandwidthChecks& checks) {
  std::ostringstream text;
  text << "Prediction error on random simulations (0 is perfect, 1 is no better than the prior):\n"
       << checks.prediction;
  if (checks.coverage.empty()) return text.str();
  text << "\nCoverage on the " << std::to_string(checks.coverage.front().row_numbers.size())
       << " simulations nearest the observation:\n"
       << checks.coverage;
  return text.str();
}

/// Prints the summary text, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const BandwidthChecks& checks) {
  return out << summary_text(checks) << checks.warnings;
}

}  // namespace recal
