#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace marginal_adjustment_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("marginal adjustment takes each margin from its own summaries and keeps the ranks",
          "[methods]") {
  recal::Rng rng{1};
  const MatrixXd parameters = normal_matrix(10'000, 6, rng);
  const RejectionSampler joint{{parameters, parameters + 0.5 * normal_matrix(10'000, 6, rng)},
                               nearest(500)};
  const recal::MarginalSampler sampler{joint, {{"theta1", {"s1"}}}};
  const VectorXd observed = VectorXd::Ones(6);
  const auto adjusted = sampler.sample(observed);
  const auto plain = joint.sample(observed).posterior();
  check_moments(adjusted.posterior(), 0.8, conjugate_sd, 0);
  CHECK(moment_error(plain, 0.8, conjugate_sd) >
        4 * moment_error(adjusted.posterior(), 0.8, conjugate_sd));
  CHECK(largest_error(adjusted.posterior().values().rightCols(5), plain.values().rightCols(5)) ==
        0);
  const auto ranks = [&](const recal::WeightedSample& sample) {
    return recal::detail::mid_ranks(sample.values().data(), plain.weights().data(), 500);
  };
  CHECK(largest_error(ranks(adjusted.posterior()), ranks(plain)) <
        2.0 / 500);  // Only the held ends can tie.

  const auto result = recal::Recalibrator{sampler}.recalibrate(adjusted);
  check_moments(result.posterior(), 0.8, conjugate_sd, 12);
  CHECK(largest_error(result.p_values().col(0),
                      recal::Recalibrator{joint.with_options({.summaries = {"s1"}})}
                          .recalibrate(adjusted)
                          .p_values()
                          .col(0)) == 0);
  CHECK(largest_error(result.p_values().col(1), recalibrated(joint, observed).p_values().col(1)) ==
        0);
}

TEST_CASE("a margin keeps the fixed scales of its own summaries", "[methods]") {
  recal::Rng rng{1};
  const RejectionSampler joint{{normal_matrix(500, 1, rng), normal_matrix(500, 3, rng)},
                               nearest(50),
                               {},
                               {},
                               {.scale = recal::Scale::fixed({1, 2, 9})}};
  const auto sample = joint.sample({0, 0, 0});
  const recal::MarginalSampler margins{joint, {{"theta1", {"s3", "s1"}}}};
  const auto own =
      joint.with_options({.scale = recal::Scale::fixed({1, 9}), .summaries = {"s1", "s3"}});
  CHECK(largest_error(recal::Recalibrator{margins}.recalibrate(sample).p_values(),
                      recal::Recalibrator{own}.recalibrate(sample).p_values()) < 1e-12);
}

}  // namespace marginal_adjustment_test
