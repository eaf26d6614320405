#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace least_squares_test {
using namespace support;
namespace detail = recal::detail;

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

}  // namespace least_squares_test
