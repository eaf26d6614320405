#include <cmath>

#include <recal/recal.hpp>

#include "support/fixtures.hpp"

namespace joint_calibration_test {
using namespace support;
using recal::Verdict;

/// a and b are standard normal, and their sum is seen with noise of variance 0.1. So the posterior
/// has the means y / 2.1, the variances 1.1 / 2.1 and the correlation -1 / 1.1.
recal::ReferenceTable sums(Index rows, std::uint64_t seed) {
  const recal::Model model{[](recal::Rng& rng) {
                             return Eigen::Vector2d{{normal(rng), normal(rng)}};
                           },
                           [](const VectorXd& theta, recal::Rng& rng) {
                             return theta.sum() + std::sqrt(0.1) * normal(rng);
                           }};
  return recal::simulate(model, rows, {.seed = seed});
}

/// Normal draws, whose mean is `slope` times the datum.
auto normal_draws(double slope, double variance, double correlation, Index count) {
  return recal::DrawsApproximation{
      [=](const recal::Dataset& data, recal::Rng& rng) -> MatrixXd {
        MatrixXd draws = normal_matrix(count, 2, rng);
        draws.col(1) =
            correlation * draws.col(0) + std::sqrt(1 - correlation * correlation) * draws.col(1);
        return slope * data.summaries[0] + std::sqrt(variance) * draws.array();
      },
      recal::Training::independent};
}

template <recal::Approximation A>
recal::Recalibration recalibrated_on(const recal::ReferenceTable& table, const A& approximation) {
  const recal::RejectionSampler sampler{table, recal::everything()};
  // With one seed, all tables would share their draws' noise.
  return recal::Recalibrator{approximation, {.seed = table.seed().value_or(0)}}.recalibrate(
      sampler.sample(0.0));
}

TEST_CASE("an exact joint posterior gets uniform p-values, from however few draws",
          "[diagnostics]") {
  constexpr int tables = 150;
  const Index count = GENERATE(3, 40);
  Eigen::ArrayXd p(tables);
  for (int t = 0; t < tables; ++t) {
    const auto exact = normal_draws(1 / 2.1, 1.1 / 2.1, -1 / 1.1, count);
    p[t] = check_joint_calibration(recalibrated_on(sums(100, t), exact)).value().p_value;
  }
  // Bonferroni's rule makes the test lenient, so only too many small ones are a fault.
  for (const double level : {0.01, 0.1})
    CHECK(static_cast<double>((p < level).count()) <
          level * tables + 3 * std::sqrt(level * tables));
  CHECK((p < 0.5).count() > tables / 10);
}

TEST_CASE("the joint test sees what calibrated margins hide", "[diagnostics]") {
  const recal::ReferenceTable table = sums(500, 1);
  const auto check = [&](const auto& approximation) {
    const recal::Recalibration result = recalibrated_on(table, approximation);
    for (const recal::Calibration& margin : check_calibration(result, {.false_alarm_rate = 0.001}))
      CHECK(margin.verdict == Verdict::calibrated);
    return check_joint_calibration(result).value();
  };
  const recal::JointCalibration exact = check(normal_draws(1 / 2.1, 1.1 / 2.1, -1 / 1.1, 200));
  CHECK(exact.verdict == Verdict::calibrated);
  CHECK(exact.coverage == Approx(0.9).margin(3.5 * std::sqrt(0.09 / 400)));
  // The right margins, without their dependence and with too much of it; and the prior.
  CHECK(check(normal_draws(1 / 2.1, 1.1 / 2.1, 0, 200)).p_value < 0.001);
  CHECK(check(normal_draws(1 / 2.1, 1.1 / 2.1, -0.99, 200)).verdict == Verdict::too_narrow);
  CHECK(check(normal_draws(0, 1, 0, 200)).verdict == Verdict::too_wide);
}

TEST_CASE("replicates do not give the truth away to the joint test", "[diagnostics]") {
  recal::Rng rng{2};
  const MatrixXd parameters = normal_matrix(300, 2, rng).replicate(3, 1);
  const recal::ReferenceTable table{
      parameters, parameters.rowwise().sum() + 0.001 * normal_matrix(900, 1, rng)};
  const recal::detail::JointRanker ranker{table, 0};
  Index lowest = 0;
  for (Index i = 0; i < 900; ++i) {
    const auto fit =
        normal_draws(0.5, 0.5, -0.999999, 100).marginals({table.summaries().row(i), i + 1, 1});
    lowest += ranker(fit.sample(), i)[1] < recal::detail::logit(0.02) ? 1 : 0;
  }
  CHECK(lowest < 18 + 3.5 * std::sqrt(3 * 18));
}

TEST_CASE("a sampler's repeated draws do not make it seem too narrow", "[diagnostics]") {
  recal::Rng rng{4};
  const recal::ReferenceTable table{normal_matrix(600, 10, rng), normal_matrix(600, 1, rng)};
  const recal::DrawsApproximation resampled{[](const recal::Dataset& /*data*/, recal::Rng& own) {
    return recal::WeightedSample{normal_matrix(160, 10, own)}.resample(200, own());
  }};
  CHECK(check_joint_calibration(recalibrated_on(table, resampled)).value().verdict ==
        Verdict::calibrated);
}

TEST_CASE("validation tests the joint posterior of any approximation", "[diagnostics]") {
  const recal::RejectionSampler abc{sums(2000, 3), recal::nearest(400), recal::Epanechnikov{},
                                    recal::LocalLinear{}};
  const recal::Recalibrator recalibrator{abc};
  CHECK_FALSE(check_joint_calibration(recalibrator.recalibrate(abc.sample(0.0))));
  const recal::JointCalibration joint = validate(recalibrator, abc, 0.0, {.test_rows = 100}).joint;
  CHECK((joint.rows == 100 && joint.verdict == Verdict::calibrated));
  CHECK(joint.coverage == Approx(0.9).margin(3.5 * 0.03));
}

}  // namespace joint_calibration_test
