#include <functional>

#include <recal/inference/infer/network_method.hpp>

#include "support/catch.hpp"
#include "support/learning.hpp"

// A sound network is made wrong by showing its calibration a table whose parameters were moved.
namespace network_calibration_test {

using namespace recal;
using namespace learning;

const detail::Ensemble& ensemble() {
  static const detail::Screening screening =
      detail::screen(simulate(conjugate_model(), 3000, {.seed = 5}));
  static const detail::Ensemble trained{screening, detail::find_support(screening, {}, {}), {}};
  return trained;
}

/// The table with a raised by `shift(row, x)` posterior standard deviations.
TableContents moved(const std::function<double(Index, double)>& shift) {
  TableContents contents = ensemble().table().contents();
  for (Index i = 0; i < contents.parameters.rows(); ++i)
    contents.parameters(i, 0) += shift(i, contents.summaries(i, 0)) * posterior_sd;
  return contents;
}

detail::NetworkCalibration calibration_on(const TableContents& contents) {
  return {ensemble(), detail::screen(ReferenceTable{contents}), 0, {}};
}

/// Checks how far the median of a, and that of its draws, lie above the exact one at x.
void check_shift(const detail::NetworkCalibration& calibration, double x, double expected,
                 double tolerance) {
  const detail::NormalMixture mixture = ensemble().at(Eigen::Vector2d{x, 0});
  const detail::RecalibratedMixture posterior{ensemble(), mixture, calibration.at(mixture)};
  const double median = posterior.quantile(0, 0);
  CHECK((median - shrinkage * x) / posterior_sd == Approx(expected).margin(tolerance));
  Rng rng{1};
  Eigen::VectorXd theta;
  double below = 0;
  for (int i = 0; i < 2500; ++i) {
    posterior.draw(rng, theta);
    below += theta[0] < median ? 1.0 / 2500 : 0;
  }
  CHECK(below == Approx(0.5).margin(0.035));  // Its standard error is 0.01.
}

// The local step rests on 300 rows and the overall one on as many: an error of 0.08 sd in all.
TEST_CASE("recalibration mends a network that is wrong in one region, or everywhere",
          "[infer][trains]") {
  const auto in_part = calibration_on(moved([](Index, double x) { return x > 0 ? 0.5 : 0; }));
  check_shift(in_part, -1.2, 0, 0.24);
  check_shift(in_part, 1.2, 0.5, 0.24);
  check_shift(calibration_on(moved([](Index, double) { return 0.7; })), 0, 0.7, 0.24);
}

TEST_CASE("recalibration of a network heeds the rows' weights", "[infer][trains]") {
  // Every other row is far off on either side of 0, but weighs next to nothing.
  TableContents contents =
      moved([](Index row, double x) { return row % 2 == 0 ? 0 : std::copysign(2, x); });
  contents.options.weights =
      Eigen::VectorXd::NullaryExpr(3000, [](Index row) { return row % 2 == 0 ? 1 : 1e-6; });
  check_shift(calibration_on(contents), 1.2, 0, 0.34);  // Half of the rows are left.
}

TEST_CASE("a test row has no part in the correction that it is scored under", "[infer][trains]") {
  const Index first = ensemble().split().test().front();
  const auto before = calibration_on(moved([](Index, double) { return 0.7; }));
  const auto after =
      calibration_on(moved([&](Index row, double) { return row == first ? 3 : 0.7; }));
  const detail::NormalMixture mixture = ensemble().at(Eigen::Vector2d{0, 0});
  CHECK(before.at(mixture, 0)[0](1.0) == after.at(mixture, 0)[0](1.0));
  CHECK(before.at(mixture, 1)[0](1.0) != after.at(mixture, 1)[0](1.0));
}

TEST_CASE("a margin's table agrees with the mixture, across a gap between modes too", "[infer]") {
  detail::NormalMixture mixture{1};
  const auto add = [&](double weight, double mean, double sd) {
    mixture.add(weight, Eigen::VectorXd::Constant(1, mean), Eigen::MatrixXd::Constant(1, 1, sd));
  };
  add(0.05, -3, 0.001);
  add(0.6, 1, 0.05);
  add(0.35, 1.2, 0.5);
  const detail::MarginTable table{mixture, 0};
  for (int step = -400; step <= 400; ++step) {
    const double score = step / 100.0;
    REQUIRE(detail::normal_score(mixture.tails(0, table.value(score)).log_odds()) ==
            Approx(score).margin(0.003));
    REQUIRE(table.score(table.value(score)) == Approx(score).margin(1e-9));
  }
}

}  // namespace network_calibration_test
