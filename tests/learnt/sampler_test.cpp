#include <cmath>
#include <numbers>

#include <recal/learnt/likelihood/sampler.hpp>
#include <recal/posterior/weighted_sample.hpp>

#include "support/catch.hpp"

namespace sampler_test {

using namespace recal::detail;
using recal::Index;
using recal::Rng;

// The sample is six sweeps of 2,048 particles. It is allowed the error of 2,000 independent draws,
// and each tolerance is 3.5 of those standard errors.
const double tolerance = 3.5 / std::sqrt(2000.0);

NormalMixture standard(Index dimension) {
  NormalMixture normal{dimension};
  normal.add(1, Eigen::VectorXd::Zero(dimension), Eigen::MatrixXd::Identity(dimension, dimension));
  return normal;
}

/// The standard normal prior times a likelihood.
LogDensities posterior_with(const std::function<double(const Eigen::VectorXd&)>& log_likelihood) {
  return [=](const Eigen::MatrixXd& points) -> Eigen::ArrayXd {
    return standard(points.cols()).log_densities(points) +
           Eigen::ArrayXd::NullaryExpr(points.rows(),
                                       [&](Index i) { return log_likelihood(points.row(i)); });
  };
}

TargetSample sampled(Index dimension, const LogDensities& target) {
  Rng rng{1};
  return sample_target(standard(dimension), target, 1024, 6, rng);
}

TEST_CASE("the sampler finds a sharp, correlated posterior and its evidence", "[sampler]") {
  // Ten parameters: their sum is seen as 3 with sd 0.01, and the first as -1 with sd 0.1.
  const LogDensities target = posterior_with([](const Eigen::VectorXd& t) {
    return -(std::pow((t.sum() - 3) / 0.01, 2) + std::pow((t[0] + 1) / 0.1, 2)) / 2;
  });
  const TargetSample sample = sampled(10, target);
  CHECK(sample.has_converged);
  // The two data have variances 10.0001 and 1.01, and covariance 1.
  const double determinant = 10.0001 * 1.01 - 1;
  const Eigen::Array2d pull = Eigen::Array2d{1.01 * 3 + 1, -3 - 10.0001} / determinant;
  CHECK(sample.log_evidence ==
        Approx(std::log(1e-3 / std::sqrt(determinant)) - (3 * pull[0] - pull[1]) / 2)
            .margin(tolerance));
  Rng rng{2};
  for (const Eigen::MatrixXd& points : {sample.particles.points, sample.draws(target, 4000, rng)}) {
    const recal::WeightedSample draws{points};
    CHECK(draws.mean()[0] == Approx(pull.sum()).margin(0.1 * tolerance));
    CHECK(draws.mean()[4] == Approx(pull[0]).margin(tolerance));
    CHECK(draws.sd()[4] == Approx(std::sqrt(1 - 1.01 / determinant)).margin(tolerance / 1.4));
    CHECK(recal::WeightedSample{points.rowwise().sum()}.sd()[0] ==
          Approx(0.01).margin(0.01 * tolerance / 1.4));
  }
}

TEST_CASE("the sampler weighs four separate modes", "[sampler]") {
  // Two sizes are seen sharply, and a tilt gives the positive signs odds of 9 and of 2.
  const TargetSample sample =
      sampled(3, posterior_with([](const Eigen::VectorXd& t) {
                return -((t.head(2).array().abs() - 1.5) / 0.02).square().sum() / 2 +
                       (t[0] > 0 ? std::log(9.0) : 0) + (t[1] > 0 ? std::log(2.0) : 0);
              }));
  CHECK(sample.has_converged);
  const recal::WeightedSample draws{sample.particles.points};
  CHECK(draws.expectation([](const auto& t) { return t[0] > 0; }) ==
        Approx(0.9).margin(0.3 * tolerance));
  CHECK(draws.expectation([](const auto& t) { return t[1] > 0; }) ==
        Approx(2.0 / 3).margin(0.47 * tolerance));
  CHECK(draws.expectation([](const auto& t) { return t[0] < 0 && t[1] < 0; }) ==
        Approx(1.0 / 30).margin(0.18 * tolerance));
}

TEST_CASE("the sampler is right on a discrete parameter, and at a hard edge", "[sampler]") {
  // The sign of the first stands for a yes or no, which shifts the second; the third is above 2.
  const TargetSample sample =
      sampled(3, posterior_with([](const Eigen::VectorXd& t) {
                return t[2] < 2 ? -infinity : -std::pow((t[1] - (t[0] > 0 ? 1.5 : 0)) / 0.1, 2) / 2;
              }));
  CHECK(sample.has_converged);
  const recal::WeightedSample draws{sample.particles.points};
  CHECK(draws.expectation([](const auto& t) { return t[0] > 0; }) ==
        Approx(logistic(-1.5 * 1.5 / 2.02)).margin(0.43 * tolerance));
  CHECK(draws.mean()[2] == Approx(std::exp(-2) / std::sqrt(2 * std::numbers::pi) / normal_cdf(-2))
                               .margin(0.34 * tolerance));
}

TEST_CASE("the sampler says when it has not converged", "[sampler]") {
  CHECK_FALSE(
      sampled(2, posterior_with([](const Eigen::VectorXd&) { return -infinity; })).has_converged);
  // A shell so thin that no move stays on it.
  Rng rng{1};
  const LogDensities shell =
      posterior_with([](const Eigen::VectorXd& t) { return -std::pow((t.norm() - 2) / 1e-7, 2); });
  CHECK_FALSE(sample_target(standard(5), shell, 128, 2, rng).has_converged);
}

}  // namespace sampler_test
