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

/// Two independent copies of the conjugate model.
recal::ReferenceTable pairs(Index rows, std::uint64_t seed) {
  recal::Rng rng{seed};
  const MatrixXd parameters = normal_matrix(rows, 2, rng);
  return {parameters, parameters + 0.5 * normal_matrix(rows, 2, rng)};
}

TEST_CASE("noisy ABC keeps its coverage when it is recalibrated", "[methods]") {
  const RejectionSampler plain{pairs(400, 1), recal::radius(2), recal::Uniform{}};
  const recal::NoisySampler noisy{plain};
  const auto truth = pairs(400, 2);
  // Far out, the noise leaves too few rows. Choosing by the noisy data does not disturb coverage.
  std::vector<std::pair<recal::AbcSample, VectorXd>> cases;
  for (Index i = 0; i < truth.size(); ++i) {
    const VectorXd observed = truth.summaries().row(i);
    try {
      const auto sample = noisy.sample(observed);
      if (sample.size() >= 20) cases.emplace_back(sample, truth.parameters().row(i));
    } catch (const recal::Error& error) {
      CHECK_THAT(error.what(), says("no simulation lies within"));
    }
  }
  const auto coverage = [&](const auto& recalibrator) {
    Index covered = 0;
    for (const auto& [sample, theta] : cases) {
      const auto interval = recalibrator.recalibrate(sample).posterior().interval(0.8);
      covered += (interval.lower.array() < theta.array() && theta.array() < interval.upper.array())
                     .count();
    }
    return static_cast<double>(covered) / static_cast<double>(2 * cases.size());
  };
  // The errors of about 700 intervals and of the table's 800 values add.
  const double margin = 3 * 0.4 * std::sqrt(1.0 / 700 + 1.0 / 800);
  CHECK(coverage(recal::Recalibrator{noisy, {.threads = 1}}) == Approx(0.8).margin(margin));
  // Plain ABC is far too wide at this radius, and the noisy sample serves to mend it too.
  CHECK(coverage(recal::Recalibrator{plain, {.threads = 1}}) == Approx(0.8).margin(margin));
}

TEST_CASE("recalibration finds nothing to correct in a noisy sample", "[methods]") {
  const recal::NoisySampler noisy{{pairs(1500, 1), recal::radius(1.5)}, {GENERATE(0U, 1U, 2U)}};
  const auto sample = noisy.sample({1, -1});
  CHECK(largest_error(sample.real_observed(), vector_of({1, -1})) == 0);
  const auto result = recal::Recalibrator{noisy, {.p_regression = true}}.recalibrate(sample);
  CHECK(!result.regressed());
  CHECK(result.warnings().empty());
  // Leaving a row out moves its rank by under one place, far less than the Monte Carlo error.
  CHECK(largest_error(result.posterior().quantiles({0.1, 0.5, 0.9}),
                      sample.posterior().quantiles({0.1, 0.5, 0.9})) <
        sample.posterior().sd()[0] / std::sqrt(sample.posterior().effective_size()));
}

TEST_CASE("one seed gives each observation noise of its own", "[methods]") {
  const recal::NoisySampler noisy{{conjugate_table(200, 1),
                                   recal::radius(1),
                                   recal::Uniform{},
                                   {},
                                   {.scale = recal::Scale::none()}},
                                  {GENERATE(0U, 1U)}};
  VectorXd noise(1000);
  for (Index i = 0; i < noise.size(); ++i) {
    const double y = static_cast<double>(i) / 1024;
    noise[i] = noisy.sample(y).observed()[0] - y;
  }
  // Uniform on (-1, 1): the variance is 1/3, and that of the square 4/45.
  CHECK(noise.mean() == Approx(0).margin(4 * std::sqrt(1.0 / 3 / 1000)));
  CHECK(noise.squaredNorm() / 1000 == Approx(1.0 / 3).margin(4 * std::sqrt(4.0 / 45 / 1000)));
  CHECK(noisy.sample(0).observed()[0] == noise[0]);
}

}  // namespace noisy_sampler_test
