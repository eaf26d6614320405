#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/normal.hpp>

#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace numerics_test {
using namespace support;
namespace detail = recal::detail;

TEST_CASE("selection equals sorting", "[stats][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(0, 36));
  recal::Rng rng{seed};
  std::vector<double> values(between(1, seed % 2 == 0 ? 50 : 20'000, rng));
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double z = normal(rng);
    // The last two shapes defeat a strided sample.
    const std::array shapes{z,   std::round(z),          std::exp(40 * z),
                            7.0, static_cast<double>(i), i % 3 == 0 || i % 7 == 0 ? 1e6 : z};
    values[i] = shapes[seed / 2 % shapes.size()];
  }
  CHECK(detail::median(values) == literal::median(values));
  std::vector<double> sorted = values;
  std::sort(sorted.begin(), sorted.end());
  detail::Buffer<double> scratch;
  for (const Index k : {Index{1}, between(1, std::ssize(values), rng), std::ssize(values)}) {
    CHECK(detail::kth_smallest(values, k, scratch) == sorted[k - 1]);
  }
}

TEST_CASE("the median survives a sample that misleads", "[stats][simd]") {
  std::vector<double> values(8000, 0.0);
  for (std::size_t stride = 39; stride <= 41; stride += 2) {
    for (std::size_t i = 0; i < values.size(); i += stride) values[i] = 5;
  }
  CHECK(detail::median(values) == 0);
}

TEST_CASE("vectorised exp and log are accurate to a few units in the last place", "[stats][simd]") {
  recal::Rng rng{1};
  double worst = 0;
  for (int draw = 0; draw < 20'000; ++draw) {
    const double x = (draw % 2 == 0 ? 1400 : 2) * (rng.uniform() - 0.5);
    const double y = std::exp(x);
    const auto results = detail::vectorised([=]<int Bytes>() {
      return std::array{detail::exponential(detail::Doubles<Bytes>{x}).smallest(),
                        detail::logarithm(detail::Doubles<Bytes>{y}).smallest()};
    });
    worst = std::max({worst, std::abs(results[0] / y - 1), std::abs(results[1] / std::log(y) - 1)});
  }
  CHECK(worst < 4 * std::numeric_limits<double>::epsilon());
}

TEST_CASE("least squares gives the slopes of least norm", "[stats][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(0, 24));
  recal::Rng rng{seed};
  const Index predictors = between(1, 13, rng);
  const Index rows = seed % 6 == 0 ? between(1, predictors, rng) : between(30, 100, rng);
  MatrixXd x = normal_matrix(rows, predictors, rng);
  if (predictors > 2 && seed % 2 == 1) x.col(0) = 2 * x.col(1) - 0.3 * x.col(2);
  if (seed % 3 == 1) x.col(predictors - 1).setConstant(0.7);
  if (seed % 4 == 2) x.array() += 1e6;
  const MatrixXd y = normal_matrix(rows, between(1, 6, rng), rng);
  const VectorXd weights = normal_matrix(rows, 1, rng).array().exp();
  detail::LeastSquares fit;
  fit.fit(detail::PaddedColumns{detail::view(x), detail::view(y), weights.data()}.columns());
  CHECK(largest_error(fit.slopes(), literal::slopes(x, y, weights)) < 1e-8);
}

TEST_CASE("normal scores and chi-squared tails agree with Boost", "[stats]") {
  for (const double log_odds : {-690.0, -66.0, -5.0, -0.3, 0.0, 1e-3, 2.0, 66.0}) {
    const double tail = quantile(boost::math::normal{}, detail::logistic(-std::abs(log_odds)));
    CHECK(detail::normal_score(log_odds) ==
          Approx(log_odds > 0 ? -tail : tail).epsilon(1e-13).margin(1e-14));
  }
  for (const double degrees : {10.0, 100.0, 2500.5}) {
    for (const double tail : {0.001, 0.025, 0.5, 0.975}) {
      const double x = quantile(boost::math::chi_squared{degrees}, 1 - tail);
      CHECK(detail::chi_squared_tail(x, degrees) ==
            Approx(tail).margin(degrees < 100 ? 2e-3 : 2e-4));
    }
  }
}

}  // namespace numerics_test
