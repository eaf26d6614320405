#include <cmath>
#include <numbers>
#include <vector>

#include <recal/learnt/features.hpp>
#include <recal/learnt/linear_start.hpp>
#include <recal/network/mixture_head.hpp>

#include "support/catch.hpp"

namespace training_test {

using namespace recal::detail;
using recal::Index;
using recal::Rng;

FloatMatrix random_floats(Index rows, Index columns, Rng& rng) {
  FloatMatrix matrix{rows, columns};
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) matrix[i][j] = static_cast<float>(standard_normal(rng));
  }
  return matrix;
}

TEST_CASE("the single-precision product and transpose are the plain ones", "[network][simd]") {
  Rng rng{1};
  const Index columns = GENERATE(16, 32, 48, 64, 80, 112, 128);
  const FloatMatrix left = random_floats(32, 21, rng);
  const FloatMatrix right = random_floats(21, columns, rng);
  const FloatMatrix offsets = random_floats(1, 32, rng);
  FloatMatrix turned{21, 32};
  transpose_into(left, turned);
  FloatMatrix product{32, columns};
  FloatMatrix from_turned{32, columns};
  multiply(as_stored(left), right, product, offsets[0]);
  multiply(transposed(turned), right, from_turned);
  double worst = 0;
  for (Index i = 0; i < 32; ++i) {
    for (Index j = 0; j < columns; ++j) {
      double sum = 0;
      for (Index k = 0; k < 21; ++k) sum += double{left[i][k]} * right[k][j];
      worst = std::max({worst, std::abs(product[i][j] - offsets[0][i] - sum),
                        std::abs(from_turned[i][j] - sum)});
    }
  }
  CHECK(worst < 1e-5);
}

TEST_CASE("the single-precision exp and inverse root are as accurate as stated", "[network]") {
  for (int step = -3000; step <= 3000; step += 7) {
    const float x = static_cast<float>(step) / 100;
    REQUIRE(exponential(Floats<16>{x}).lane[0] == Approx(std::exp(x)).epsilon(5e-6));
    REQUIRE(inverse_root(Floats<16>{std::exp(x)}).lane[0] ==
            Approx(std::exp(-x / 2)).epsilon(1e-5));
  }
}

/// Three targets and five inputs, with a network far enough from its start to be non-linear.
struct SmallProblem {
  Rng rng{2};
  FloatMatrix inputs = random_floats(27, 5, rng);
  Eigen::MatrixXf targets =
      Eigen::MatrixXf::NullaryExpr(3, 27, [&] { return standard_normal(rng); });
  std::vector<float> weights = [&] {
    std::vector<float> values(27);
    for (float& value : values) value = static_cast<float>(2 * rng.uniform());
    return values;
  }();
  Examples examples{inputs, targets, weights};
  MixtureHead head{3, 3};
  Perceptron network = [&] {
    Perceptron made{{5, 16, 3, head.output_count()}, head.first_outputs(rng), rng};
    for (float& value : made.coefficients())
      value += value != 0 ? static_cast<float>(0.08 * standard_normal(rng)) : 0;
    return made;
  }();
  std::vector<Index> rows = all_indices(27);
};

TEST_CASE("the mixture network's gradient matches finite differences", "[network][simd]") {
  SmallProblem problem;
  Loss loss{problem.head, problem.examples, problem.network, 32};
  FloatVector& coefficients = problem.network.coefficients();
  FloatVector gradient(coefficients.size());
  loss.gradient(problem.network, problem.rows, 0, gradient);
  for (std::size_t c = 0; c < coefficients.size(); c += 7) {
    constexpr float step = 0.004F;
    const float kept = coefficients[c];
    coefficients[c] = kept + step;
    const double above = loss.sum(problem.network, problem.rows);
    coefficients[c] = kept - step;
    const double below = loss.sum(problem.network, problem.rows);
    coefficients[c] = kept;
    // The loss, near 150, is rounded to about 3e-5.
    REQUIRE(gradient[c] == Approx((above - below) / (2 * step)).margin(0.015).epsilon(0.003));
  }
}

TEST_CASE("the loss is the log density of the mixture that is read off", "[network][simd]") {
  SmallProblem problem;
  Batch batch{problem.network, 32};
  const FloatRows outputs = batch.forward(problem.network, problem.inputs, problem.rows);
  double expected = 0;
  for (const Index row : problem.rows) {
    double density = 0;
    for (Index k = 0; k < 3; ++k) {
      Eigen::VectorXd mean;
      Eigen::MatrixXd root;
      problem.head.read(outputs, row, k, mean, root);
      const double weight = problem.head.weights(outputs, row)[k];
      const Eigen::Vector3d z = Eigen::Matrix3d{root}.triangularView<Eigen::Lower>().solve(
          problem.targets.col(row).cast<double>() - mean);
      density += weight * std::exp(-z.squaredNorm() / 2) / root.diagonal().prod() /
                 std::pow(2 * std::numbers::pi, 1.5);
    }
    expected -= problem.weights[row] * std::log(density);
  }
  Loss loss{problem.head, problem.examples, problem.network, 32};
  CHECK(loss.sum(problem.network, problem.rows) == Approx(expected).epsilon(1e-5));
}

TEST_CASE("the linear start finds a regression and its residual covariance", "[network]") {
  Rng rng{3};
  constexpr Index count = 4000;
  FloatMatrix inputs = random_floats(count, 3, rng);
  Eigen::MatrixXf targets(2, count);
  TrainingRows rows;
  for (Index i = 0; i < count; ++i) {
    inputs[i][1] = inputs[i][0] + 0.1F * inputs[i][1] + 2;
    const double shared = 0.01 * standard_normal(rng);
    targets(0, i) = static_cast<float>(5 + inputs[i][1] - inputs[i][0] + shared);
    targets(1, i) = static_cast<float>(inputs[i][2] + shared + 0.02 * standard_normal(rng));
    (i % 10 == 0 ? rows.validation : rows.fitting).push_back(i);
  }
  const std::vector<float> weights(count, 1);
  const LinearStart start{{inputs, targets, weights}, 3, rows, true};
  FloatMatrix point{1, 3};
  point[0][1] = 2.1F;
  point[0][2] = 1;
  const Eigen::VectorXd prediction = start.predict(point[0]);
  CHECK(prediction[0] == Approx(7.1).margin(0.002));
  CHECK(prediction[1] == Approx(1).margin(0.004));
  CHECK(start.root()(0, 0) == Approx(0.01).epsilon(0.05));
  CHECK(start.root()(1, 0) == Approx(0.01).epsilon(0.15));
  CHECK(start.root()(1, 1) == Approx(0.02).epsilon(0.05));
}

TEST_CASE("inputs are near standard normal, whatever a summary's scale and skew", "[network]") {
  Rng rng{4};
  Eigen::MatrixXd summaries(2000, 4);
  Eigen::VectorXd scores(2000);
  for (Index i = 0; i < summaries.rows(); ++i) {
    const double z = scores[i] = standard_normal(rng);
    summaries.row(i) << 1e9 + 1e-3 * z, 1e-20 * std::exp(3 * z), 7, std::sinh(2 * z);
  }
  const std::vector<Index> rows = all_indices(2000);
  const Features features{view(summaries), all_indices(4), rows, 1};
  REQUIRE(features.size() == 3);
  const FloatMatrix inputs = features.of(view(summaries), rows, 1);
  for (Index f = 0; f < 3; ++f) {
    double squares = 0;
    for (const Index i : rows) squares += std::pow(inputs[i][f] - scores[i], 2) / 2000;
    // A warp is fitted to 1,024 rows, which leaves about 0.06. Without one it would be over 0.5.
    CHECK(std::sqrt(squares) < 0.15);
    CHECK(std::isfinite(features.list()[f](-1e308)));
  }
}

}  // namespace training_test
