#include <boost/math/distributions/normal.hpp>
#include <boost/random/normal_distribution.hpp>
#include <functional>

#include <recal/numerics/rng.hpp>
#include <recal/recalibration/shrinkage.hpp>

#include "support/catch.hpp"

namespace shrinkage_test {
using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;
using recal::detail::Correction;

double log_odds_at(double z) {
  const boost::math::normal standard;
  return std::log(cdf(standard, z) / cdf(complement(standard, z)));
}

/// Rows whose normal scores are a known function of standard normal noise and the first offset.
struct Rows {
  using Score = std::function<double(double noise, double offset, Index parameter)>;

  Rows(Index rows, Index parameters, Index axes, std::uint64_t seed, const Score& score)
      : log_odds(rows, parameters), weights(rows), offsets(rows, axes) {
    recal::Rng rng{seed};
    for (Index i = 0; i < rows; ++i) {
      weights[i] = 1 + rng.uniform();
      for (Index a = 0; a < axes; ++a) offsets(i, a) = 3 * rng.uniform() - 1;
      for (Index j = 0; j < parameters; ++j) {
        const double noise = boost::random::normal_distribution<>{}(rng);
        log_odds(i, j) = log_odds_at(score(noise, axes > 0 ? offsets(i, 0) : 0, j));
      }
    }
  }

  std::vector<Correction> corrections() const {
    return recal::detail::shrunk_corrections(
        {.log_odds = log_odds, .weights = weights, .offsets = offsets});
  }

  MatrixXd log_odds;
  VectorXd weights;
  MatrixXd offsets;
};

double calibrated(double noise, double /*offset*/, Index /*parameter*/) { return noise; }

TEST_CASE("tabulated normal scores match Boost's", "[shrinkage]") {
  for (int step = -800; step <= 800; ++step) {
    const double z = step * 0.0371;
    REQUIRE(recal::detail::tabulated_normal_score(log_odds_at(z)) == Approx(z).margin(2e-6));
    REQUIRE(recal::detail::log_odds_of_score(z) == Approx(log_odds_at(z)).margin(1e-10));
  }
  CHECK(recal::detail::log_odds_of_score(-1e3) == -recal::detail::extreme_log_odds);
}

TEST_CASE("shrinkage drops most of the noise of calibrated p-values", "[shrinkage]") {
  const Index axes = GENERATE(0, 2, 10);
  constexpr Index rows = 500;
  constexpr int trials = 60;
  double squares = 0;
  int untouched = 0;
  for (int seed = 0; seed < trials; ++seed) {
    for (const Correction& correction : Rows{rows, 3, axes, 1U + seed, calibrated}.corrections()) {
      squares += std::pow(correction.map(0), 2) / (3 * trials);
      untouched += correction.kept == 0 ? 1 : 0;
      REQUIRE((correction.kept == 0) == correction.map.is_identity());
    }
  }
  // Without shrinkage the median has variance pi / 2n, and each axis adds its leverage, 1 / 3n.
  CHECK(squares < 0.25 * (std::numbers::pi / 2 + static_cast<double>(axes) / 3) / rows);
  CHECK(untouched > 3 * trials / 2);
}

TEST_CASE("shrinkage finds the correction at the observation", "[shrinkage]") {
  const auto truth = [](double noise, double offset, Index) {
    return 0.5 + 0.4 * offset - 0.3 * offset * offset +
           (0.7 + 0.2 * offset) * (noise + 0.3 * std::abs(noise) - 0.24);
  };
  const Correction correction = Rows{20'000, 1, 2, 1, truth}.corrections()[0];
  CHECK(correction.kept > 0.99);
  // A quantile's standard error here is at most 0.025.
  for (const double z : {-1.6, -0.7, 0.0, 0.7, 1.6})
    CHECK(correction.map(z) == Approx(truth(z, 0, 0)).margin(0.08));
}

TEST_CASE("shrinkage keeps a ripple, which none of its four shapes can follow", "[shrinkage]") {
  const auto truth = [](double noise, double, Index) { return noise + 0.2 * std::sin(4 * noise); };
  const Correction correction = Rows{20'000, 1, 0, 1, truth}.corrections()[0];
  // A quantile's standard error at these crests is 0.01.
  for (const double z : {-1.2, -0.4, 0.4, 1.2})
    CHECK(correction.map(z) == Approx(truth(z, 0, 0)).margin(0.04));
}

TEST_CASE("one biased parameter does not switch shrinkage off for the rest", "[shrinkage]") {
  const auto score = [](double noise, double, Index j) { return j == 0 ? 3 + noise / 2 : noise; };
  constexpr Index rows = 500;
  constexpr int trials = 50;
  double squares = 0;
  for (int seed = 0; seed < trials; ++seed) {
    const auto corrections = Rows{rows, 6, 0, 1U + seed, score}.corrections();
    REQUIRE(corrections[0].map(1) == Approx(3.5).margin(0.15));
    for (Index j = 1; j < 6; ++j) squares += std::pow(corrections[j].map(0), 2) / (5 * trials);
  }
  CHECK(squares < 0.3 * std::numbers::pi / (2 * rows));
}

TEST_CASE("a correction is finite, increasing and invertible on any rows", "[shrinkage]") {
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    recal::Rng rng{seed, 1};
    const auto rows = static_cast<Index>(std::exp(6 * rng.uniform()));
    const double spread = std::exp(6 * rng.uniform() - 4);
    Rows data{rows, 4, static_cast<Index>(rng() % 9), seed,
              [&](double noise, double offset, Index) { return spread * noise / 2 + offset; }};
    data.log_odds.col(1).setConstant(2);
    data.log_odds.col(2) = data.log_odds.col(2).array().round();
    for (Index i = 0; i < rows; i += 3) data.log_odds(i, 3) = INFINITY;
    if (seed % 3 == 0) data.weights = data.weights.array().pow(30);
    if (seed % 4 == 0) data.weights.tail(rows / 2).setZero();
    if (data.offsets.cols() > 2) {
      data.offsets.col(1) = 2 * data.offsets.col(0);
      data.offsets.col(2).setConstant(5);
    }
    CAPTURE(seed);
    for (const Correction& correction : data.corrections()) {
      REQUIRE((correction.kept >= 0 && correction.kept <= 1));
      for (int step = -20; step < 20; ++step) {
        const double z = 0.29 * step;
        const auto& map = correction.map;
        REQUIRE(map(z) < map(z + 0.29));
        REQUIRE(map.inverse(map(z)) == Approx(z).margin(1e-8));
      }
    }
  }
}

TEST_CASE("a correction ignores the units of the weights and offsets", "[shrinkage]") {
  Rows data{800, 2, 3, 5, [](double noise, double offset, Index) { return noise + offset + 1; }};
  const auto before = data.corrections();
  data.weights *= 1e-9;
  data.offsets.col(0) *= -1e4;
  CHECK(data.corrections()[1].map(0.3) == Approx(before[1].map(0.3)).epsilon(1e-8));
}

TEST_CASE("shrinkage refuses rows that make no sense", "[shrinkage]") {
  Rows data{50, 1, 1, 1, calibrated};
  SECTION("a negative weight") { data.weights[3] = -1; }
  SECTION("no weight") { data.weights.setZero(); }
  SECTION("NaN") { data.log_odds(3, 0) = NAN; }
  SECTION("other rows") { data.offsets.setZero(49, 1); }
  CHECK_THROWS_AS(data.corrections(), recal::Error);
}

}  // namespace shrinkage_test
