#pragma once

#include "cli/output.hpp"

namespace tool {

/// Dear adjustments would take minutes over the whole path, so a cheaper relative stands in.
inline recal::BandwidthChoice choose_automatically(const Analysis& analysis) {
  const recal::RecalibratorOptions shared = analysis.recalibrator_options();
  recal::BandwidthOptions options{
      {}, shared.p_regression, shared.seed, shared.threads, shared.progress};
  const bool is_neural = analysis.given.adjust == "neural";
  if (is_neural) options.max_accepted = std::clamp<Index>(analysis.table.size() * 4 / 5, 1, 1000);
  return recal::choose_bandwidth(
      analysis.sampler(recal::everything(), is_neural ? "hetero" : analysis.given.adjust),
      analysis.observed, options);
}

template <recal::Approximation A>
void recalibrate_and_publish(const Analysis& analysis, const A& approximation,
                             const recal::RejectionSampler& sampler, recal::ReportOptions extras) {
  const Arguments& given = analysis.given;
  const recal::Recalibrator recalibrator{approximation, analysis.recalibrator_options()};
  const auto source = given.recalibrate_accept
                          ? sampler.with_bandwidth(recal::nearest(*given.recalibrate_accept))
                          : sampler;
  const auto result =
      recalibrator.recalibrate(given.recalibrate_accept ? source.sample(analysis.observed)
                                                        : approximation.sample(analysis.observed));
  try {
    if (given.validate)
      extras.validation =
          recal::validate(recalibrator, source, analysis.observed, {.test_rows = *given.validate});
  } catch (const recal::Error& error) {
    publish(analysis, result, std::move(extras));
    throw recal::Error{
        std::string{
            "the result stands, but validation on the table less its held-out rows failed: "} +
        error.what()};
  }
  publish(analysis, result, std::move(extras));
}

/// `recal run`.
inline void run(const Analysis& analysis) {
  recal::ReportOptions extras;
  if (analysis.bandwidths.empty()) extras.bandwidth_choice = choose_automatically(analysis);
  const auto bandwidth = extras.bandwidth_choice ? recal::nearest(extras.bandwidth_choice->k)
                                                 : analysis.bandwidths.front();
  const recal::RejectionSampler sampler = analysis.sampler(bandwidth, analysis.given.adjust);
  if (analysis.given.noisy)
    return recalibrate_and_publish(analysis, recal::NoisySampler{sampler, {analysis.given.seed}},
                                   sampler, extras);
  if (!analysis.margins.empty())
    return recalibrate_and_publish(analysis, recal::MarginalSampler{sampler, analysis.margins},
                                   sampler, extras);
  recalibrate_and_publish(analysis, sampler, sampler, extras);
}

}  // namespace tool
