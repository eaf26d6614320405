#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace smoothing_spline_test {
using namespace support;

/// Reinsch's form of the smoother for distinct, ascending x: (W + penalty Q R⁻¹ Q')⁻¹ W.
MatrixXd smoother_matrix(const VectorXd& x, const VectorXd& weights, double penalty) {
  const Index size = x.size();
  MatrixXd q = MatrixXd::Zero(size, size - 2);
  MatrixXd r = MatrixXd::Zero(size - 2, size - 2);
  for (Index j = 0; j < size - 2; ++j) {
    const double left = x[j + 1] - x[j];
    const double right = x[j + 2] - x[j + 1];
    q.col(j).segment(j, 3) << 1 / left, -1 / left - 1 / right, 1 / right;
    r(j, j) = (left + right) / 3;
    if (j > 0) r(j, j - 1) = r(j - 1, j) = left / 6;
  }
  const MatrixXd diagonal = weights.asDiagonal();
  return literal::solve(diagonal + penalty * q.lazyProduct(literal::solve(r, q.transpose())),
                        diagonal);
}

TEST_CASE("the spline equals Reinsch's, and its penalty minimises GCV", "[stats]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 4))};
  constexpr Index size = 30;
  VectorXd x(size);
  for (Index i = 0; i < size; ++i)
    x[i] = 100 + 0.3 * (static_cast<double>(i) + 0.7 * rng.uniform());
  const VectorXd y = x.array().sin() + 0.2 * normal_matrix(size, 1, rng).array();
  const auto gcv = [&](double penalty) {
    const MatrixXd smoother = smoother_matrix(x, VectorXd::Ones(size), penalty);
    return (y - smoother.lazyProduct(y)).squaredNorm() / std::pow(size - smoother.trace(), 2);
  };
  const recal::SmoothingSpline chosen{x, y};
  CHECK(gcv(chosen.penalty()) < gcv(chosen.penalty() * 1.3));
  // A fit that nearly interpolates is not considered.
  if (smoother_matrix(x, VectorXd::Ones(size), chosen.penalty() / 1.3).trace() < 0.9 * size)
    CHECK(gcv(chosen.penalty()) < gcv(chosen.penalty() / 1.3));

  VectorXd weights = normal_matrix(size, 1, rng).array().exp();
  weights /= weights.mean();
  const recal::SmoothingSpline spline{x, y, {weights, 0.05}};
  const MatrixXd smoother = smoother_matrix(x, weights, 0.05);
  CHECK(largest_error(x.unaryExpr([&](double value) { return spline(value); }),
                      smoother.lazyProduct(y)) < 1e-9);
  CHECK(spline.degrees_of_freedom() == Approx(smoother.trace()));
  CHECK(spline(x[0] - 2) - spline(x[0] - 1) ==
        Approx((spline(x[0]) - spline(x[0] + 1e-6)) / 1e-6).epsilon(1e-4));
}

TEST_CASE("the spline copes with ties and with heavy tails", "[stats]") {
  const bool tied = GENERATE(true, false);
  recal::Rng rng{1};
  constexpr Index size = 50'000;
  VectorXd x = normal_matrix(size, 1, rng);
  for (double& value : x) value = tied ? std::round(3 * value) : value / std::sqrt(rng.uniform());
  const VectorXd y = x.array().atan() + 0.5 * normal_matrix(size, 1, rng).array();
  const recal::SmoothingSpline spline{x, y};
  CHECK(spline.residual_sd() == Approx(0.5).epsilon(4 / std::sqrt(2.0 * size)));
  // Each fitted value averages over at least a two-hundredth of the rows.
  for (const double at : {-2.0, 0.0, 1.0})
    CHECK(spline(at) == Approx(std::atan(at)).margin(4 * 0.5 / std::sqrt(size / 200.0)));
}

TEST_CASE("the spline finds every level of a repeating design", "[stats]") {
  recal::Rng rng{1};
  const Index size = GENERATE(190'000, 200'010);
  const VectorXd x =
      VectorXd::NullaryExpr(size, [](Index i) { return static_cast<double>(i % 10); });
  const VectorXd y = x.array().sin() + 0.1 * normal_matrix(size, 1, rng).array();
  const recal::SmoothingSpline spline{x, y};
  for (int level = 0; level < 10; ++level)
    CHECK(spline(level) == Approx(std::sin(level)).margin(4 * 0.1 / std::sqrt(size / 10)));
  CHECK(spline.degrees_of_freedom() == Approx(10).margin(0.1));
}

TEST_CASE("the spline is sound at either end of its penalties", "[stats]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 20))};
  const VectorXd x = normal_matrix(150, 1, rng);
  const VectorXd y = x + 0.1 * normal_matrix(150, 1, rng);
  const recal::SmoothingSpline stiff{x, y, {.penalty = 1e12}};
  const VectorXd centred = x.array() - x.mean();
  CHECK(stiff(1) - stiff(0) == Approx(centred.dot(y) / centred.squaredNorm()).epsilon(1e-3));
  CHECK(recal::SmoothingSpline{x.head(10), y.head(10)}.residual_sd() > 1e-5);
  VectorXd far = x;
  far[0] = 1e8;
  CHECK_THROWS_WITH(recal::SmoothingSpline(far, y), says("take logarithms"));
}

TEST_CASE("the spline handles two levels and names bad input", "[stats]") {
  CHECK(recal::SmoothingSpline(vector_of({0, 0, 1, 1}), vector_of({1, 3, 5, 7}))(0.5) == Approx(4));
  CHECK_THROWS_WITH(recal::SmoothingSpline(vector_of({1, 1, 1, 1}), vector_of({1, 2, 3, 4})),
                    says("two different x"));
  CHECK_THROWS_WITH(recal::SmoothingSpline(vector_of({1, 2, 3, 4}), vector_of({1, NAN, 3, 4})),
                    says("point 2"));
}

}  // namespace smoothing_spline_test
