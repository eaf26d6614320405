#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace noisy_sampler_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("noisy ABC is calibrated at a radius where plain ABC is not", "[methods]") {
  const auto scale = GENERATE(recal::Scale::mad(), recal::Scale::mahalanobis());
  const RejectionSampler plain{
      cluttered(3000, 1, 0, 1), recal::radius(2), {}, {}, {.scale = scale}};
  // Calibration is over the prior predictive, so the test rows are a fair sample of the table.
  const auto tests =
      recal::detail::subset(plain.with_bandwidth(recal::everything()).sample({0.0, 0.0}),
                            recal::detail::all_indices(1500));
  const recal::NoisySampler noisy{plain, {.seed = 1}};
  const auto found = recal::check_calibration(recal::Recalibrator{noisy}.recalibrate(tests))[0];
  CHECK(found.score_sd == Approx(1).margin(4 / std::sqrt(3000)));
  CHECK(found.kolmogorov_smirnov.p_value > 1e-4);
  CHECK(recal::check_calibration(recal::Recalibrator{plain}.recalibrate(tests))[0].verdict ==
        recal::Verdict::too_wide);

  const auto sample = noisy.sample({1.0, 1.0});
  CHECK(sample.observed()[0] != 1);
  CHECK(largest_error(recal::Recalibrator{noisy}.recalibrate(sample).uncalibrated().values(),
                      sample.posterior().values()) == 0);
  CHECK_THROWS_WITH(recal::NoisySampler{plain.with_bandwidth(nearest(10))},
                    says("fixed, finite radius"));
}

}  // namespace noisy_sampler_test
