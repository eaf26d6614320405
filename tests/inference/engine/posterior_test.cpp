#include <cmath>
#include <numbers>

#include <recal/inference/engine/mode.hpp>
#include <recal/inference/engine/pool.hpp>

#include "support/catch.hpp"

namespace posterior_test {

using namespace recal::detail;
using recal::Index;
using recal::Rng;

/// A normal parameter, and a yes or no whose chance is Phi(mean).
Posterior normal_and_binary(double mean, double sd) {
  return {
      .quantile = [=](Index j, double z) { return j == 0      ? mean + sd * z
                                                  : z > -mean ? 1.0
                                                              : 0.0; },
      .draw =
          [](Index count, Rng& rng) {
            return CopulaSample{
                Eigen::MatrixXd::NullaryExpr(count, 2, [&] { return standard_normal(rng); }),
                Eigen::VectorXd::Ones(count)};
          },
      .log_density = [=](const Eigen::MatrixXd& points) -> Eigen::ArrayXd {
        return -((points.col(0).array() - mean) / sd).square() / 2 -
               std::log(sd * std::sqrt(2 * std::numbers::pi)) +
               points.col(1).array().unaryExpr(
                   [&](double yes) { return std::log(normal_cdf((2 * yes - 1) * mean)); });
      }};
}

TEST_CASE("a value's rank is found from the quantiles, with its ties shared", "[infer]") {
  const Quantile quantile = normal_and_binary(1, 2).quantile;
  CHECK(logistic(rank_of(quantile, 0, 2, 0.9)) == Approx(normal_cdf(0.5)));
  CHECK(logistic(rank_of(quantile, 1, 1, 0.25)) == Approx(1 - 0.75 * normal_cdf(1)));
  CHECK(logistic(rank_of(quantile, 1, 0, 0.25)) == Approx(0.25 * normal_cdf(-1)));
  CHECK(rank_of(quantile, 0, 1e9, 0.5) > 30);
}

TEST_CASE("a corrected posterior's density is that of its corrected margins", "[infer]") {
  const Correction widening{.map = {{-1, 1}, {-1.5, 2.5}, 2}};  // From z to 0.5 + 2 z.
  const Correction shift{.map = {{-1, 1}, {-0.5, 1.5}, 1}};
  const Posterior found = corrected(normal_and_binary(0, 1), {widening, shift});
  const Eigen::Matrix<double, 3, 2> points{{-2, 0}, {0.3, 1}, {4, 1}};
  CHECK(found.log_density(points).isApprox(normal_and_binary(0.5, 2).log_density(points), 1e-5));
}

TEST_CASE("a pool is the mixture of its parts", "[infer]") {
  const Posterior first = normal_and_binary(-1, 0.1);
  const Posterior second = normal_and_binary(1.5, 1);
  const Posterior pool = pooled(first, second, 0.3, {false, true});
  for (const double z : {-2.5, -1.0, 0.0, 0.5, 0.6, 2.0}) {
    const double x = pool.quantile(0, z);
    CHECK(0.7 * normal_cdf((x + 1) / 0.1) + 0.3 * normal_cdf(x - 1.5) ==
          Approx(normal_cdf(z)).margin(1e-3));
  }
  const Eigen::RowVector2d point{-0.8, 1};
  CHECK(std::exp(pool.log_density(point)[0]) ==
        Approx(0.7 * std::exp(first.log_density(point)[0]) +
               0.3 * std::exp(second.log_density(point)[0])));

  Rng rng{1};
  const Eigen::MatrixXd scores = pool.draw(20'000, rng).scores;
  const auto values = [&](Index j) -> Eigen::ArrayXd {
    return scores.col(j).unaryExpr([&](double z) { return pool.quantile(j, z); });
  };
  CHECK((values(1) == 0 || values(1) == 1).all());
  // The draws' errors are at most 0.0035, and half a step of the grid holds up to 0.005.
  CHECK(values(1).mean() == Approx(0.7 * normal_cdf(-1) + 0.3 * normal_cdf(1.5)).margin(0.017));
  CHECK((values(0) > 0 && values(1) == 1).cast<double>().mean() ==
        Approx(0.3 * std::pow(normal_cdf(1.5), 2)).margin(0.017));
  CHECK((scores.col(1).array() < 0.5).cast<double>().mean() ==
        Approx(normal_cdf(0.5)).margin(0.017));
}

TEST_CASE("the mode is found along a narrow ridge, and at a bound", "[infer]") {
  const LogDensities density = [](const Eigen::MatrixXd& points) -> Eigen::ArrayXd {
    const Eigen::ArrayXXd t = points;
    return (t.col(2) < 0)
        .select(-infinity,
                -(t.col(0) - 2).square() - ((t.col(1) - t.col(0)) / 0.01).square() - t.col(2));
  };
  Rng rng{1};
  Eigen::MatrixXd draws =
      Eigen::MatrixXd::NullaryExpr(500, 3, [&] { return standard_normal(rng); });
  draws.col(1) = draws.col(0) + 0.01 * draws.col(1);
  draws.col(2) = draws.col(2).cwiseAbs();
  // The mode is at (2, 2, 0), where the log density is 0. The draws stop about 0.003 short of the
  // bound.
  CHECK(density(mode_of(density, draws, {0, 1, 2}).transpose())[0] > -0.02);
}

}  // namespace posterior_test
