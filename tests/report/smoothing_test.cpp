#include <cmath>
#include <numbers>

#include <recal/report/plot/contours.hpp>

#include "support/fixtures.hpp"

namespace smoothing_test {
using namespace support;
using namespace recal::detail;

TEST_CASE("a uniform density is drawn level up to its bounds, and falls to 0 there", "[report]") {
  recal::Rng rng{1};
  int level = 0;
  for (int attempt = 0; attempt < 9; ++attempt) {
    const recal::WeightedSample sample{VectorXd::NullaryExpr(4000, [&] { return rng.uniform(); })};
    const Curve curve = density_curve(sample, 0, range_to_draw(sample, 0, {0, 1}));
    CHECK((curve.x.front() == 0 && curve.x.back() == 1 && curve.y.front() == 0 &&
           curve.y.back() == 0));
    const auto is_near_one = [](double height) { return std::abs(height - 1) < 0.05; };
    level += std::all_of(curve.y.begin() + 1, curve.y.end() - 1, is_near_one) ? 1 : 0;
  }
  // Cross-validation now and then takes a bump for real. Silverman's bandwidth would have an error
  // of 0.04 in the middle and 0.055 at the ends, and would almost never pass.
  CHECK(level >= 5);
}

TEST_CASE("narrow modes far apart are not blurred", "[report]") {
  recal::Rng rng{2};
  const recal::WeightedSample sample{VectorXd::NullaryExpr(
      10'000, [&] { return (rng.uniform() < 0.5 ? -10 : 10) + normal(rng); })};
  const Curve curve = density_curve(sample, 0, range_to_draw(sample, 0));
  CHECK(*std::max_element(curve.y.begin(), curve.y.end()) == Approx(0.1995).epsilon(0.15));
}

TEST_CASE("a contour encloses the area that the normal distribution gives it", "[report]") {
  const double correlation = GENERATE(0.0, 0.95);
  recal::Rng rng{3};
  MatrixXd draws = normal_matrix(10'000, 2, rng);
  const double root = std::sqrt(1 - correlation * correlation);
  draws.col(1) = correlation * draws.col(0) + root * draws.col(1);
  const Eigen::ArrayXXd cells =
      smoothed_cells(recal::WeightedSample{draws}, {0, {-4, 4}, 64}, {1, {-4, 4}, 64});
  double area = 0;
  for (const auto& [x, y] : outlines_above(cells, height_enclosing(cells, 0.9))) {
    for (std::size_t i = 0; i < x.size(); ++i)
      area += 32 * (x[i] * y[(i + 1) % x.size()] - y[i] * x[(i + 1) % x.size()]);
  }
  // Smoothing adds up to a tenth to each variance.
  CHECK(std::abs(area) / (std::numbers::pi * root * -2 * std::log(0.1)) ==
        Approx(1.07).margin(0.12));
}

TEST_CASE("outlines close along the border, and round a hole", "[report]") {
  Eigen::ArrayXXd cells = Eigen::ArrayXXd::Ones(5, 5);
  cells(2, 2) = 0;
  const std::vector<Curve> outlines = outlines_above(cells, 0.5);
  REQUIRE(outlines.size() == 2);
  CHECK((outlines[0].x.size() == 20 && outlines[1].x.size() == 4));
  CHECK(*std::max_element(outlines[0].x.begin(), outlines[0].x.end()) == 1);
}

}  // namespace smoothing_test
