#pragma once

#include <vector>

#include "stereology/summaries.hpp"

namespace stereology {

/// The paper's four analyses; the first recalibration holds two, before and after.
struct Analyses {
  recal::Recalibration quantile_abc;
  recal::WeightedSample fitted_abc;
  recal::Recalibration spline;
};

inline Analyses analyse(const recal::ReferenceTable& table, const std::vector<double>& diameters,
                        recal::Index accepted) {
  const auto observed = summarise(diameters);
  const recal::RejectionSampler on_quantiles{table,
                                             recal::nearest(accepted),
                                             recal::Epanechnikov{},
                                             recal::LocalLinear{},
                                             {.summaries = quantile_summaries}};
  const recal::AbcSample near_fit =
      on_quantiles.with_options({.summaries = fitted_summaries}).sample(observed);
  return {recal::Recalibrator{on_quantiles}.recalibrate(on_quantiles.sample(observed)),
          near_fit.posterior(),
          recal::Recalibrator{recal::SplineApproximation{table, fitted_summaries}}.recalibrate(
              near_fit)};
}

}  // namespace stereology
