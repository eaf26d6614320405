#include <cmath>

#include <recal/posterior/mixture_fit.hpp>

#include "support/fixtures.hpp"

namespace mixture_fit_test {
using namespace support;

TEST_CASE("a mixture finds the weights, means and spreads of two groups", "[stats]") {
  constexpr Index size = 2000;
  constexpr Index in_first = 500;
  recal::Rng rng{1};
  MatrixXd points = normal_matrix(size, 1, rng);
  points.topRows(in_first).array() += 20;
  const recal::detail::NormalMixture mixture = recal::detail::fit_mixture(
      points, Eigen::ArrayXd::Constant(size, 1.0 / size), {.most_components = 2}, rng);
  REQUIRE(mixture.size() == 2);
  const Index high = mixture.mean(0, 0) > mixture.mean(1, 0) ? 0 : 1;
  CHECK(mixture.weight(high) == Approx(0.25));
  CHECK(mixture.mean(high, 0) == Approx(points.topRows(in_first).mean()));
  CHECK(mixture.mean(1 - high, 0) == Approx(points.bottomRows(size - in_first).mean()));
  CHECK(mixture.sd(high, 0) == Approx(1).margin(4 / std::sqrt(2 * in_first)));
}

}  // namespace mixture_fit_test
