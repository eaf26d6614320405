#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include <recal/abc/variants/noisy_sampler.hpp>
#include <recal/inference/analysis/analysis.hpp>
#include <recal/inference/analysis/bandwidth_checks.hpp>
#include <recal/inference/analysis/samplers.hpp>
#include <recal/report/abc/files.hpp>

namespace recal::detail {

inline BandwidthChoice choose_automatically(const Reduced& data, const AnalysisOptions& options) {
  BandwidthOptions how{.p_regression = options.p_regression,
                       .seed = options.seed,
                       .threads = options.threads,
                       .progress = options.progress};
  // Networks would take minutes to try every k. So k is chosen with the heteroscedastic adjustment,
  // and limited to what networks can afford.
  const bool is_neural = options.adjustment == "neural";
  constexpr Index most_neural_rows = 1000;
  if (is_neural)
    how.max_accepted = std::clamp<Index>(data.table.size() * 4 / 5, 1, most_neural_rows);
  return choose_bandwidth(
      make_sampler(data, everything(), is_neural ? "hetero" : options.adjustment, options),
      data.observed, how);
}

RECAL_ENTRY_POINT Analysis analyse_abc(const ReferenceTable& table, const Eigen::VectorXd& observed,
                                       const AnalysisOptions& options) {
  require(!options.noisy || (options.bandwidth && options.margins.empty() &&
                             !options.recalibration_bandwidth && !options.validate),
          "noisy ABC needs one fixed radius, and goes with neither margins nor validation");
  const Reduced data = reduce(table, observed, options);
  std::optional<BandwidthChoice> choice;
  if (!options.bandwidth) choice = choose_automatically(data, options);
  const RejectionSampler sampler = make_sampler(
      data, choice ? nearest(choice->k) : options.bandwidth.value(), options.adjustment, options);
  const auto& wider = options.recalibration_bandwidth;
  const RejectionSampler source = wider ? sampler.with_bandwidth(*wider) : sampler;
  const auto recalibrate = [&](const auto& abc) {
    Analysis analysis = recalibrate_and_validate(
        abc, wider ? source.sample(data.observed) : abc.sample(data.observed), source, options);
    analysis.bandwidth_choice = choice;
    analysis.selected_summaries = data.selected;
    analysis.settings.insert(analysis.settings.begin(), data.settings.begin(), data.settings.end());
    return analysis;
  };
  if (options.noisy) return recalibrate(NoisySampler{sampler, {options.seed}});
  if (!options.margins.empty()) return recalibrate(MarginalSampler{sampler, options.margins});
  return recalibrate(sampler);
}

RECAL_ENTRY_POINT RejectionSampler row_picker(const ReferenceTable& table,
                                              const AnalysisOptions& options) {
  require(!options.noisy && options.margins.empty() && !options.recalibration_bandwidth &&
              !options.leave_one_out_bandwidth && options.reduction == "none",
          "noise, margins, reductions and further bandwidths are for ABC, not for another "
          "approximation");
  return make_sampler({.table = table, .observed = {}}, options.bandwidth.value_or(everything()),
                      "none", options);
}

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

RECAL_ENTRY_POINT BandwidthChecks check_each_bandwidth(const ReferenceTable& table,
                                                       const Eigen::VectorXd& observed,
                                                       std::vector<Bandwidth> bandwidths,
                                                       AnalysisOptions options) {
  require(!options.noisy && options.margins.empty(),
          "bandwidths cannot be checked with noise or margins");
  options.bandwidth = bandwidths.empty() ? std::nullopt : std::optional{bandwidths.front()};
  const Reduced data = reduce(table, observed, options);
  if (bandwidths.empty()) bandwidths = usual_bandwidths(screen(data.table).table);
  const RejectionSampler sampler =
      make_sampler(data, bandwidths.front(), options.adjustment, options);

  std::vector<Setting> settings = procedure_of(sampler).settings();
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

}  // namespace recal::detail
