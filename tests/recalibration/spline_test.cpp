#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace spline_test {
using namespace support;
using recal::Recalibrator;

TEST_CASE("the spline approximation finds a linear posterior mean", "[recalibration]") {
  const auto sample = all_rows(20'000, 1);
  const recal::SplineApproximation spline{sample.table(), {"y"}};
  CHECK(spline.splines()[0].residual_sd() == Approx(conjugate_sd).epsilon(4 / std::sqrt(40'000)));
  // The fit's own error, with a few degrees of freedom, comes on top of the sample's.
  CHECK(Recalibrator{spline}.recalibrate(sample).posterior().mean()[0] ==
        Approx(0.8).margin(4 * conjugate_sd *
                           std::sqrt(spline.splines()[0].degrees_of_freedom() / 20'000)));
  CHECK_THROWS_WITH(recal::SplineApproximation(sample.table(), {"x"}),
                    says("no summary named 'x'"));
}

TEST_CASE("a spline is not used on other columns or a discrete parameter", "[recalibration]") {
  recal::Rng rng{1};
  const MatrixXd parameters = normal_matrix(300, 1, rng).array().round();
  const MatrixXd summaries = normal_matrix(300, 2, rng);
  const recal::RejectionSampler sampler{{parameters, summaries}, recal::nearest(100)};
  const Recalibrator spline{recal::SplineApproximation{sampler.table(), {"s1"}}};
  CHECK_THROWS_WITH(
      spline.recalibrate(sampler.with_options({.discrete = {"theta1"}}).sample({0, 0})),
      says("discrete"));
  CHECK_THROWS_WITH(spline.recalibrate(
                        sampler.with_table({parameters, summaries, {.summary_names = {"s2", "s1"}}})
                            .sample({0, 0})),
                    says("another order"));
}

TEST_CASE("validation keeps a spline from another table, and skips rows with few neighbours",
          "[recalibration]") {
  const recal::RejectionSampler sampler{conjugate_table(2000, 1), recal::nearest(300)};
  recal::TableContents shifted = conjugate_table(2000, 2).contents();
  shifted.parameters.array() += 3;
  const Recalibrator biased{recal::SplineApproximation{recal::ReferenceTable{shifted}, {"y"}}};
  CHECK(
      recal::validate(biased, sampler, 0, {.test_rows = 20}).parameters[0].coverage_before.value ==
      0);

  const auto narrow = sampler.with_bandwidth(recal::radius(0.003));
  const auto scored =
      recal::validate(Recalibrator{narrow}, narrow, 0, {.test_rows = 50}).row_numbers;
  CHECK(scored.size() > 10);
  CHECK(scored.size() < 50);
}

}  // namespace spline_test
