#include <boost/random/poisson_distribution.hpp>

#include "support/fixtures.hpp"

namespace laplace_test {
using namespace support;

TEST_CASE("Laplace recovers a Gaussian in any units", "[recalibration]") {
  const double unit = GENERATE(1e-6, 1.0, 1e5);
  const auto log_density = [&](const VectorXd& theta) {
    const double a = theta[0] / unit - 3;
    const double b = theta[1] + 20;
    return 1000 - (a * a - 1.8 * a * b + b * b) / (2 * 0.19);
  };
  const auto fit = recal::laplace(log_density, {0.0, 0.0});
  CHECK(fit.mode[0] == Approx(3 * unit).epsilon(1e-6));
  CHECK(fit.mode[1] == Approx(-20).epsilon(1e-6));
  CHECK(fit.covariance(0, 0) == Approx(unit * unit).epsilon(1e-4));
  CHECK(fit.covariance(0, 1) == Approx(0.9 * unit).epsilon(1e-4));
}

TEST_CASE("Laplace with bounds and with transforms matches closed forms", "[recalibration]") {
  const auto gamma = [](const VectorXd& theta) { return 4 * std::log(theta[0]) - 2 * theta[0]; };
  const auto bounded = recal::laplace(gamma, {GENERATE(1e-4, 300.0)}, {.bounds = {{.lower = 0}}});
  CHECK(bounded.mode[0] == Approx(2).epsilon(1e-5));
  CHECK(bounded.covariance(0, 0) == Approx(1).epsilon(1e-4));
  const auto logged = recal::laplace(gamma, {1.0}, {.transforms = {recal::Transform::log()}});
  CHECK(logged.quantile(0, 0) == Approx(2.5).epsilon(1e-5));
  CHECK(logged.covariance(0, 0) == Approx(0.2).epsilon(1e-4));
  CHECK(logged.quantile(0, logged.log_odds(0, 400)) == Approx(400));

  const auto beta =
      recal::laplace([](const VectorXd& p) { return 3 * std::log(p[0]) + std::log(1 - p[0]); },
                     {0.1}, {.bounds = {{0, 1}}});
  CHECK(beta.mode[0] == Approx(0.75).epsilon(1e-5));
  CHECK(beta.covariance(0, 0) == Approx(3.0 / 64).epsilon(1e-4));
  const auto banana = recal::laplace(
      [](const VectorXd& t) {
        return -std::pow(1 - t[0], 2) - 100 * std::pow(t[1] - t[0] * t[0], 2);
      },
      {-1.2, 1.0});
  CHECK(largest_error(banana.mode, vector_of({1, 1})) < 1e-4);
}

TEST_CASE("Laplace takes a transform of either half-line", "[recalibration]") {
  // The distance from the bound at 3 is log-normal, so the Gaussian on the log scale is exact.
  const double side = GENERATE(1.0, -1.0);
  const auto log_density = [&](const Eigen::VectorXd& theta) {
    const double log_distance = std::log(side * (theta[0] - 3));
    return -log_distance - 2 * std::pow(log_distance - 1, 2);
  };
  const auto transform =
      side > 0 ? recal::Transform::between(3, std::numeric_limits<double>::infinity())
               : recal::Transform::between(-std::numeric_limits<double>::infinity(), 3);
  const auto fit = recal::laplace(log_density, {3 + side}, {.transforms = {transform}});
  CHECK(fit.quantile(0, 0) == Approx(3 + side * std::exp(1)).epsilon(1e-4));
  CHECK(fit.covariance(0, 0) == Approx(0.25).epsilon(1e-4));
  CHECK(fit.log_odds(0, 3 - side) == -side * INFINITY);
  CHECK_THROWS_WITH(recal::Transform::between(INFINITY, 3), says("lower < upper"));
}

TEST_CASE("Laplace refuses anything but a strict interior mode", "[recalibration]") {
  using recal::FitError;
  using recal::laplace;
  CHECK_THROWS_AS(
      laplace([](const VectorXd& t) { return -t[0]; }, {1.0}, {.bounds = {{.lower = 0}}}),
      FitError);
  CHECK_THROWS_AS(
      laplace([](const VectorXd& t) { return -t[0] * t[0]; }, {2.5}, {.bounds = {{2, 3}}}),
      FitError);
  CHECK_THROWS_AS(laplace([](const VectorXd& t) { return t[0]; }, {1.0}), FitError);
  CHECK_THROWS_AS(laplace([](const VectorXd& t) { return -t[0] * t[0]; }, {1.0, 1.0}), FitError);
  CHECK_THROWS_AS(laplace([](const VectorXd& t) { return t[0] * t[0] - t[1] * t[1]; }, {0.0, 0.0}),
                  FitError);
  CHECK_THROWS_AS(laplace([](const VectorXd& t) { return std::log(t[0]); }, {-1.0}), FitError);
}

TEST_CASE("Laplace seldom takes a curved ridge for a mode", "[recalibration]") {
  const auto ridge = [](const VectorXd& t) { return -50 - std::pow(t[0] * t[1] - 1, 2); };
  recal::Rng rng{1};
  int refused = 0;
  for (int start = 0; start < 1000; ++start) {
    try {
      recal::laplace(ridge, VectorXd{normal_matrix(2, 1, rng)});
    } catch (const recal::FitError&) {
      ++refused;
    }
  }
  CHECK(refused >= 996);  // About one search in 3,000 stalls beside it, with a huge variance.
}

TEST_CASE("Laplace tells a ridge or a kink from a narrow mode, from any start", "[recalibration]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 300))};
  const VectorXd start = normal_matrix(2, 1, rng);
  const auto straight = [](const VectorXd& t) { return -50 - std::pow(t[0] + t[1] - 1, 2) / 2; };
  CHECK_THROWS_AS(recal::laplace(straight, start), recal::FitError);
  CHECK_THROWS_AS(
      recal::laplace(
          [](const VectorXd& t) { return -std::abs(t[0]) - std::pow(t[0] - 0.2, 2) / 2; },
          start[0]),
      recal::FitError);

  // The difference has sd 100, and the sum sd 1.
  const auto fit = recal::laplace(
      [&](const VectorXd& t) { return straight(t) - std::pow((t[0] - t[1]) / 100, 2) / 2; }, start);
  CHECK(fit.covariance(0, 0) == Approx(10'001 / 4.0).epsilon(1e-3));
}

TEST_CASE("Laplace fits regressions on the calendar year", "[recalibration]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 20))};
  const Index size = GENERATE(20, 500);
  const Eigen::ArrayXd year = Eigen::ArrayXd::LinSpaced(size, 2000, 2010);
  const Eigen::ArrayXd counts = year.unaryExpr([&](double x) -> double {
    return boost::random::poisson_distribution<>{std::exp(2 + 0.2 * (x - 2000))}(rng);
  });
  const auto poisson = recal::laplace(
      [&](const VectorXd& b) {
        return (counts * (b[0] + b[1] * year) - (b[0] + b[1] * year).exp()).sum();
      },
      {0.0, 0.0});
  const Eigen::ArrayXd fitted = (poisson.mode[0] + poisson.mode[1] * year).exp();
  const Eigen::ArrayXd centred = year - (fitted * year).sum() / fitted.sum();
  const double information = (fitted * centred.square()).sum();
  CHECK(std::abs(((counts - fitted) * centred).sum()) < 1e-3 * std::sqrt(information));
  CHECK(poisson.covariance(1, 1) * information == Approx(1).epsilon(1e-3));

  const auto linear = recal::laplace(
      [&](const VectorXd& b) {
        return -static_cast<double>(size) * b[2] -
               (counts - b[0] - b[1] * year).square().sum() / std::exp(2 * b[2]) / 2;
      },
      {0.0, 0.0, 0.0});
  const double squares = (year - 2005).square().sum();
  CHECK(linear.mode[1] == Approx(((year - 2005) * counts).sum() / squares));
  CHECK(linear.covariance(1, 1) == Approx(std::exp(2 * linear.mode[2]) / squares).epsilon(1e-3));
}

TEST_CASE("Laplace finds a mode near a bound, or at 0 in large units", "[recalibration]") {
  const double mode = GENERATE(0.005, 0.01, 0.02, 0.03, 0.05, 0.1);
  const auto fit = recal::laplace([&](const VectorXd& t) { return -std::pow(t[0] - mode, 2) / 2; },
                                  {1.0}, {.bounds = {{.lower = 0}}});
  CHECK(fit.mode[0] == Approx(mode).margin(1e-3));
  CHECK(fit.covariance(0, 0) == Approx(1).epsilon(0.05));
  const double sd = 1e5 / mode;
  CHECK(recal::laplace([&](const VectorXd& t) { return -100 - std::pow(t[0] / sd, 2) / 2; }, {0.0})
            .covariance(0, 0) == Approx(sd * sd).epsilon(1e-4));
}

}  // namespace laplace_test
