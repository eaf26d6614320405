#include "common/twisted_model.hpp"
#include "support/known_posterior.hpp"

namespace shrunk_recalibration_test {
using namespace support;

template <recal::Approximation A>
recal::Recalibration shrunk(const A& approximation, const recal::AbcSample& sample) {
  return recal::Recalibrator{approximation, {.threads = 1, .shrink = true}}.recalibrate(sample);
}

TEST_CASE("shrinkage is off by default, and the result says so", "[shrinkage]") {
  const auto result = planted(0, 1).recalibrate(all_rows(200, 1));
  CHECK_FALSE(result.shrunk());
  CHECK(result.correction_kept() == std::vector{1.0});
}

TEST_CASE("shrinkage leaves an exact posterior nearly as it is", "[shrinkage]") {
  double paper_error = 0;
  double shrunk_error = 0;
  for (std::uint64_t seed = 1; seed <= 40; ++seed) {
    const auto sample =
        recal::RejectionSampler{conjugate_table(300, seed), recal::everything()}.sample(1.0);
    const auto result = shrunk(planted(0, 1).approximation(), sample);
    shrunk_error += moment_error(result.posterior(), 0.8, conjugate_sd);
    paper_error += moment_error(planted(0, 1).recalibrate(sample).posterior(), 0.8, conjugate_sd);
    if (result.correction_kept()[0] == 0)
      CHECK(largest_error(result.posterior().values(), result.uncalibrated().values()) < 1e-9);
  }
  CHECK(shrunk_error < paper_error / 2);
}

TEST_CASE("shrinkage keeps a large correction, however far in the tails", "[shrinkage]") {
  const auto [shift, width] = GENERATE(std::pair{0.5, 2.0}, std::pair{-12.0, 1.0},
                                       std::pair{0.0, 0.15}, std::pair{3.0, 0.4});
  const auto result = shrunk(planted(shift, width).approximation(), all_rows(4000, 1));
  CHECK(result.shrunk());
  CHECK(result.correction_kept()[0] > 0.99);
  check_is_exact(result.posterior(), 1);
}

TEST_CASE("shrinkage honours importance weights", "[shrinkage]") {
  recal::Rng rng{3};
  const MatrixXd theta = (1.5 * normal_matrix(6000, 1, rng)).array() + 1;
  const VectorXd weights =
      (((theta.array() - 1) / 1.5).square() / 2 - theta.array().square() / 2).exp();
  const recal::ReferenceTable table{
      theta, theta + 0.5 * normal_matrix(6000, 1, rng), {.weights = weights}};
  const recal::RejectionSampler sampler{table, recal::nearest(2500)};
  const auto result = shrunk(sampler, sampler.sample(1.0));
  check_moments(result.posterior(), 0.8, conjugate_sd);
}

TEST_CASE("shrunk discrete and constant parameters stay on their support", "[shrinkage]") {
  recal::Rng rng{4};
  MatrixXd theta(8000, 2);
  for (Index i = 0; i < theta.rows(); ++i) theta.row(i) << (rng.uniform() < 0.5 ? 1 : 0), 7;
  const recal::ReferenceTable table{theta, 2 * theta.col(0) + normal_matrix(8000, 1, rng)};
  const recal::RejectionSampler sampler{table,
                                        recal::nearest(3200),
                                        recal::Epanechnikov{},
                                        recal::NoAdjustment{},
                                        {.discrete = {"theta1"}}};
  const auto result = shrunk(sampler, sampler.sample(1.5));
  const MatrixXd& values = result.posterior().values();
  CHECK((values.col(0).array() == 0 || values.col(0).array() == 1).all());
  CHECK((values.col(1).array() == 7).all());
  CHECK(result.correction_kept()[1] == 0);
  const double exact = 1 / (1 + std::exp(-1.0));
  // The sample errs, and so do its p-values.
  const double error = std::sqrt(2 * exact * (1 - exact) / result.posterior().effective_size());
  CHECK(result.posterior().mean()[0] == Approx(exact).margin(4 * error));
}

TEST_CASE("shrunk draws of the twisted normal lie on their parabola", "[shrinkage]") {
  const recal::RejectionSampler sampler{recal::simulate(twisted::model(), 10'000, {.seed = 1}),
                                        recal::nearest(GENERATE(500, 3000)), recal::Epanechnikov{},
                                        recal::LocalLinear{}};
  const auto distance = [](const recal::WeightedSample& posterior) {
    return posterior.expectation(
        [](const VectorXd& t) { return std::abs(t[0] + t[1] * t[1] - twisted::observed); });
  };
  const auto sample = sampler.sample(twisted::observed);
  const double paper = distance(recal::Recalibrator{sampler}.recalibrate(sample).posterior());
  const double found = distance(shrunk(sampler, sample).posterior());
  // Independent draws from the two margins would lie 0.8 from it.
  CHECK(found < 0.1);
  CHECK(found < paper + 0.02);
}

}  // namespace shrunk_recalibration_test
