#include <recal/posterior/wasserstein.hpp>

#include "support/fixtures.hpp"

namespace wasserstein_test {
using namespace support;
namespace detail = recal::detail;

detail::WeightedQuantiles margin_of(const MatrixXd& values, const VectorXd& weights = {}) {
  return detail::quantiles_of(recal::WeightedSample{values, {weights}}, 0);
}

TEST_CASE("the distance between margins is the cost of pairing their sorted draws", "[stats]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 20))};
  MatrixXd values = normal_matrix(between(1, 60, rng), 2, rng);
  if (rng.uniform() < 0.5) values = values.array().round();  // Ties, within and between.
  const double distance = detail::wasserstein(margin_of(values.col(0)), margin_of(values.col(1)));
  for (const Index j : {0, 1}) std::sort(&values(0, j), &values(0, j) + values.rows());
  CHECK(distance == Approx((values.col(0) - values.col(1)).cwiseAbs().mean()).margin(1e-12));
}

TEST_CASE("the distance and its error follow the weights", "[stats]") {
  const auto coin = margin_of(vector_of({0, 2}), vector_of({1, 4}));
  CHECK(detail::wasserstein(coin, margin_of(vector_of({3}))) == Approx(0.2 * 3 + 0.8 * 1));
  CHECK(detail::wasserstein_error(coin, 100) == Approx(2 * std::sqrt(0.2 * 0.8 / 100)));
}

}  // namespace wasserstein_test
