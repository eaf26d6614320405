#pragma once

#include "support/fixtures.hpp"

// Variations on the conjugate model, and checks against its exact posterior.
namespace support {

/// The conjugate model with more summaries: noisy copies of y, which add nothing, then pure noise.
inline recal::ReferenceTable cluttered(Index rows, Index copies, Index noises, std::uint64_t seed) {
  const auto table = conjugate_table(rows, seed);
  recal::Rng rng{seed, 0};
  MatrixXd summaries = normal_matrix(rows, 1 + copies + noises, rng);
  summaries.col(0) = table.summaries();
  for (Index j = 1; j <= copies; ++j)
    summaries.col(j) = table.summaries() + 0.05 * summaries.col(j);
  return {table.parameters(), summaries};
}

inline double moment_error(const recal::WeightedSample& posterior, double mean, double sd) {
  return std::pow(posterior.mean()[0] - mean, 2) + std::pow(posterior.sd()[0] - sd, 2);
}

/// Within four Monte Carlo errors, of which a regression on q summaries adds about q times the
/// variance.
inline void check_moments(const recal::WeightedSample& posterior, double mean, double sd,
                          double summaries = 1) {
  CHECK(std::sqrt(moment_error(posterior, mean, sd)) <
        4 * sd * std::sqrt((1.5 + summaries) / posterior.effective_size()));
}

inline recal::AbcSample all_rows(Index rows, double observed) {
  return recal::RejectionSampler{conjugate_table(rows, 1), recal::everything()}.sample(observed);
}

inline void check_is_exact(const recal::WeightedSample& posterior, double observed) {
  const double error = conjugate_sd / std::sqrt(posterior.effective_size());
  CHECK(posterior.mean()[0] == Approx(0.8 * observed).margin(4 * error));
  CHECK(posterior.sd()[0] == Approx(conjugate_sd).margin(4 * error));
}

/// The conjugate posterior with a planted shift, in standard deviations, and a factor on its width.
inline auto planted(double shift, double width) {
  return recal::Recalibrator{recal::AnalyticApproximation{[=](const recal::Dataset& data) {
                               return recal::GaussianFit{
                                   vector_of({0.8 * data.summaries[0] + shift * conjugate_sd}),
                                   vector_of({0.2 * width * width})};
                             }},
                             {.threads = 1}};
}

struct Logistic {
  double centre;
  double cdf(double x) const { return 1 / (1 + std::exp(centre - x)); }
  double quantile(double p) const { return centre + std::log(p / (1 - p)); }
};

}  // namespace support
