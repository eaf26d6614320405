#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace checks_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("the coverage check passes a narrow bandwidth and fails a wide one", "[diagnostics]") {
  const auto table = conjugate_table(5000, 1);
  const auto checks = recal::check_coverage(RejectionSampler{table, nearest(1)}, 1.0,
                                            {nearest(200), nearest(4500)});
  CHECK(checks[0].calibration[0].kolmogorov_smirnov.p_value > 1e-3);
  CHECK(checks[1].calibration[0].verdict == recal::Verdict::too_wide);
  REQUIRE(checks[1].row_numbers == RejectionSampler{table, nearest(200)}.sample(1.0).row_numbers());
  const literal::Abc oracle{table.parameters(), table.summaries(), {}, {.k = 4500}};
  CHECK(checks[1].p_values(7, 0) == Approx(oracle.p_values(checks[1].row_numbers[7] - 1)[0]));
}

TEST_CASE("prediction error is the unexplained share of the variance", "[diagnostics]") {
  const auto table = conjugate_table(5000, 1);
  const RejectionSampler sampler{table, nearest(1), {}, recal::LocalLinear{}};
  const auto check = recal::check_prediction(sampler, {nearest(500)}, {.test_rows = 2000}).at(0);
  CHECK(check.error[0] ==
        Approx(0.2).epsilon(4 * 2 / std::sqrt(2000)));  // A ratio of two variances.
  const Index row = check.row_numbers[3] - 1;
  const auto others = literal::Abc{table.parameters(),
                                   table.summaries(),
                                   {},
                                   {.k = 500, .adjustment = literal::Adjustment::linear}}
                          .sample(table.summaries().row(row), row);
  CHECK(check.estimates(3, 0) == Approx(literal::quantile(others.values, others.weights, 0.5)));
  const auto blind =
      recal::check_prediction(RejectionSampler{table, nearest(1)}, {recal::everything()},
                              {.estimate = recal::PointEstimate::mean});
  CHECK(blind[0].error[0] == Approx(1).margin(16.0 / 200));  // 1 + z² / n for a standard normal z.
}

TEST_CASE("a test row with no neighbour is left out of the prediction error", "[diagnostics]") {
  const RejectionSampler sampler{{vector_of({1, 3, 8}), vector_of({0, 1, 50})},
                                 nearest(1),
                                 {},
                                 {},
                                 {.scale = recal::Scale::none()}};
  const auto check = recal::check_prediction(sampler, {recal::radius(2)}).at(0);
  CHECK(check.row_numbers == std::vector<Index>{1, 2});
  CHECK(largest_error(check.estimates, vector_of({3, 1})) == 0);
  CHECK(check.error[0] == Approx(4 / (26.0 / 3)));
  CHECK_THROWS_WITH(recal::check_prediction(sampler, {recal::radius(0.5)}),
                    says("no test row has a neighbour"));
}

TEST_CASE("the bandwidth is large where the regression is right and small where it is not",
          "[diagnostics]") {
  const auto table = conjugate_table(5000, GENERATE(1, 2, 3));
  const RejectionSampler linear{table, nearest(1), {}, recal::LocalLinear{}};
  CHECK(recal::choose_bandwidth(linear, 1.0).k >= 2000);

  // Here the posterior's width grows quickly away from the observation.
  recal::TableContents contents = table.contents();
  contents.parameters = (contents.parameters - 0.8 * contents.summaries).array() *
                        (0.1 + contents.summaries.array().square());
  const auto choice =
      recal::choose_bandwidth(linear.with_table(recal::ReferenceTable{contents}), 0.0);
  CHECK(choice.k < 1500);
  CHECK(choice.path.back().disagreement > 1);
  const auto chosen = std::find_if(choice.path.begin(), choice.path.end(),
                                   [&](const auto& step) { return step.k == choice.k; });
  REQUIRE(chosen != choice.path.end());
  CHECK(chosen->sd[0] ==
        recalibrated(
            linear.with_table(recal::ReferenceTable{contents}).with_bandwidth(nearest(choice.k)),
            vector_of({0}))
            .posterior()
            .sd()[0]);
}

TEST_CASE("the bandwidth is small where only the posterior's shape changes", "[diagnostics]") {
  // Mean 0 and variance 1 at every summary: two sharp modes at 0, and a normal from ±0.2 outwards.
  recal::Rng rng{GENERATE(1U, 2U, 3U)};
  const MatrixXd y = normal_matrix(5000, 1, rng);
  MatrixXd theta = normal_matrix(5000, 1, rng);
  for (Index i = 0; i < theta.rows(); ++i) {
    const double noise = std::min(1.0, 0.1 + 4.5 * std::abs(y(i, 0)));
    theta(i, 0) = noise * theta(i, 0) + std::sqrt(1 - noise * noise) * (i % 2 == 0 ? 1 : -1);
  }
  const RejectionSampler sampler{{theta, y}, nearest(1), {}, recal::LocalLinear{}};
  CHECK(recal::choose_bandwidth(sampler, 0.0).k < 2000);
}

TEST_CASE("the choice is bounded on large tables and works on tiny ones", "[diagnostics]") {
  CHECK(recal::detail::bandwidth_grid(
            recal::detail::procedure_of(RejectionSampler{conjugate_table(100'000, 1), nearest(1)}),
            {})
            .back() == 20'000);
  CHECK(recal::choose_bandwidth(RejectionSampler{conjugate_table(30, 1), nearest(1)}, 0.0).k == 30);
  CHECK(recal::choose_bandwidth(RejectionSampler{conjugate_table(3000, 1), nearest(1)}, 0.0,
                                {.max_accepted = 300})
            .path.back()
            .k == 300);
}

TEST_CASE("each blind spot has its warning, and a sound run has none", "[diagnostics]") {
  const auto table = conjugate_table(5000, 1);
  const RejectionSampler linear{table, nearest(1000), {}, recal::LocalLinear{}};
  const auto warns = [](const RejectionSampler& sampler, const std::vector<double>& observed,
                        const char* code) {
    return has_warning(recalibrated(sampler, vector_of(observed)).warnings(), code);
  };
  CHECK(recalibrated(linear, vector_of({0.5})).warnings().empty());
  CHECK(warns({table, recal::everything()}, {0.5}, "near-prior"));
  CHECK(warns(linear, {9}, "observation-outside"));
  CHECK(warns({table, nearest(1000)}, {30}, "collapsed"));
  CHECK(warns(linear.with_bandwidth(nearest(50)), {0.5}, "small-sample"));

  recal::Rng rng{1};
  const MatrixXd noise = normal_matrix(5000, 1, rng);
  const MatrixXd y = table.summaries();
  CHECK(warns(linear.with_table({noise.array() * (0.05 + y.array().abs()), y}), {0},
              "p-depends-on-summaries"));
  const auto positive = linear.with_table(
      {table.parameters().cwiseAbs(), table.parameters().cwiseAbs() + 0.5 * noise});
  CHECK(warns(positive, {-1.2}, "outside-support"));
  CHECK(!warns(positive.with_options({.transforms = {{"theta1", recal::Transform::log()}}}), {-1.2},
               "outside-support"));

  MatrixXd twins(5000, 2);
  twins << y, 0 * y;
  CHECK(warns({{table.parameters(), twins}, nearest(500)}, {1, 50}, "observation-outside"));
  twins << y, y + 0.05 * noise;
  CHECK(warns({{table.parameters(), twins}, nearest(500)}, {1, -1}, "observation-outside"));
  CHECK(!warns({{table.parameters(), twins}, nearest(500)}, {1, 1.05}, "observation-outside"));
}

}  // namespace checks_test
