#include <set>

#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace recalibrator_test {
using namespace support;
using recal::RejectionSampler;

template <recal::Adjustment A>
RejectionSampler golden_sampler(const GoldenCase& golden, const recal::ReferenceTable& table,
                                const A& adjustment) {
  recal::SamplerOptions options;
  if (!golden.log.empty()) options.transforms[golden.log] = recal::Transform::log();
  const auto k = recal::nearest(std::stoi(golden.accept));
  if (golden.kernel == "uniform") return {table, k, recal::Uniform{}, adjustment, options};
  if (golden.kernel == "triangular") return {table, k, recal::Triangular{}, adjustment, options};
  if (golden.kernel == "biweight") return {table, k, recal::Biweight{}, adjustment, options};
  return {table, k, recal::Epanechnikov{}, adjustment, options};
}

TEST_CASE("the golden cases match", "[recalibration][simd]") {
  for (const GoldenCase& golden : golden_cases()) {
    CAPTURE(golden.expected);
    const auto names = split(golden.parameters, ' ');
    const Index count = std::ssize(names);
    const MatrixXd columns = PlainCsv{data_file(golden.table + ".csv")}.values;
    const recal::ReferenceTable table{columns.leftCols(count),
                                      columns.rightCols(columns.cols() - count),
                                      {.parameter_names = names}};
    const auto sampler =
        golden.adjust == "none"     ? golden_sampler(golden, table, recal::NoAdjustment{})
        : golden.adjust == "linear" ? golden_sampler(golden, table, recal::LocalLinear{})
                                    : golden_sampler(golden, table, recal::Heteroscedastic{});
    const VectorXd observed = PlainCsv{data_file(golden.table + "_observed.csv")}.values.row(0);
    const auto result =
        recalibrated(sampler, observed, {.p_regression = golden.p_regression == "on"});

    const MatrixXd expected = PlainCsv{data_file(golden.expected)}.values;
    CHECK(result.abc().row_numbers() ==
          std::vector<Index>(expected.col(0).begin(), expected.col(0).end()));
    CHECK(largest_error(result.posterior().weights(), expected.col(1)) < 1e-8);
    CHECK(largest_error(result.posterior().values(), expected.middleCols(2, count)) < 1e-8);
    CHECK(largest_error(result.abc().posterior().values(), expected.middleCols(2 + count, count)) <
          1e-8);
    CHECK(largest_error(result.p_values(), expected.rightCols(count)) < 1e-8);
  }
}

TEST_CASE("recalibration mends a posterior that is too wide", "[recalibration]") {
  const auto result =
      recalibrated({conjugate_table(20'000, 1), recal::fraction(0.4)}, vector_of({0}));
  const double error = conjugate_sd / std::sqrt(result.posterior().effective_size());
  CHECK(result.uncalibrated().sd()[0] > conjugate_sd + 4 * error);
  CHECK(result.posterior().sd()[0] == Approx(conjugate_sd).margin(4 * error));
  CHECK(result.posterior().mean()[0] == Approx(0).margin(4 * error));
}

TEST_CASE("the sample, the approximation and the refits may each have their own rate",
          "[recalibration]") {
  const auto table = conjugate_table(1000, 2);
  const RejectionSampler narrow{table,
                                recal::nearest(100),
                                {},
                                recal::LocalLinear{},
                                {.leave_one_out_bandwidth = recal::nearest(50)}};
  const auto wide = narrow.with_bandwidth(recal::nearest(300)).sample(0.5);
  const auto result = recal::Recalibrator{narrow, {.p_regression = false}}.recalibrate(wide);
  REQUIRE(result.posterior().size() == 300);
  REQUIRE(result.uncalibrated().size() == 100);

  const auto oracle = [&](Index k) {
    return literal::Abc{table.parameters(),
                        table.summaries(),
                        {},
                        {.k = k, .adjustment = literal::Adjustment::linear}};
  };
  const auto observed = oracle(100).sample(vector_of({0.5}));
  for (Index i = 0; i < 300; i += 30) {
    const Index row = wide.indices()[i];
    const double p = oracle(50).p_values(row)[0];
    CHECK(result.posterior().values()(i, 0) ==
          Approx(literal::quantile(observed.values, observed.weights, p)).margin(1e-9));
    const auto marginals =
        narrow.marginals({.summaries = table.summaries().row(row), .row_number = row + 1});
    CHECK(marginals.log_odds(0, table.parameters()(row, 0)) ==
          Approx(std::log(p / (1 - p))).margin(1e-9));
  }
}

TEST_CASE("a discrete parameter stays on its support and is calibrated", "[recalibration]") {
  // A fair coin shifts y by 1, so P(heads | y) = logistic(y - 1/2).
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform() < 0.5 ? 0 : 1; },
      [](const VectorXd& theta, recal::Rng& rng) { return theta[0] + normal(rng); }};
  const RejectionSampler sampler{recal::simulate(model, 20'000, {.seed = 1}),
                                 recal::nearest(3000),
                                 {},
                                 recal::LocalLinear{},
                                 {.discrete = {"theta1"}}};
  const auto result = recalibrated(sampler, vector_of({1.5}), {.seed = 1});
  for (const auto* sample : {&result.posterior(), &result.uncalibrated()}) {
    CHECK(std::set(sample->values().data(), sample->values().data() + sample->size()) ==
          std::set{0.0, 1.0});
  }
  const double error = 1 / std::sqrt(result.posterior().effective_size());
  CHECK(result.posterior().mean()[0] == Approx(1 / (1 + std::exp(-1))).margin(4 * 0.5 * error));
  const recal::WeightedSample p{result.p_values(), {.weights = result.posterior().weights()}};
  CHECK(p.quantile(0.1)[0] == Approx(0.1).margin(4 * 0.3 * error));
  CHECK(largest_error(recalibrated(sampler, vector_of({1.5}), {.seed = 1, .threads = 1}).p_values(),
                      result.p_values()) == 0);
  CHECK(largest_error(recalibrated(sampler, vector_of({1.5}), {.seed = 2}).p_values(),
                      result.p_values()) > 0.1);
}

TEST_CASE("a constant parameter and a row with no neighbours get one half", "[recalibration]") {
  recal::Rng rng{1};
  const recal::ReferenceTable constant{VectorXd::Constant(200, 0.1),
                                       normal_matrix(200, GENERATE(1, 3), rng)};
  const VectorXd origin = VectorXd::Zero(constant.summary_count());
  const auto result =
      recalibrated({constant, recal::nearest(50), {}, recal::Heteroscedastic{}}, origin);
  CHECK(largest_error(result.p_values(), VectorXd::Constant(50, 0.5)) == 0);
  CHECK(largest_error(result.posterior().values(), VectorXd::Constant(50, 0.1)) == 0);

  const recal::ReferenceTable table{normal_matrix(200, 1, rng), constant.summaries()};
  const RejectionSampler lonely{table,
                                recal::nearest(50),
                                {},
                                recal::Heteroscedastic{},
                                {.leave_one_out_bandwidth = recal::radius(1e-9)}};
  CHECK(largest_error(recalibrated(lonely, origin).p_values(), VectorXd::Constant(50, 0.5)) == 0);
}

TEST_CASE("the p regression is on by default only for a finite bandwidth", "[recalibration]") {
  const auto table = conjugate_table(200, 3);
  const auto regressed = [&](const recal::Bandwidth& bandwidth) {
    const auto result = recalibrated({table, bandwidth}, vector_of({1}));
    return largest_error(result.regressed_p_values(), result.p_values()) > 0;
  };
  CHECK(regressed(recal::nearest(100)));
  CHECK(!regressed(recal::everything()));
}

TEST_CASE("recalibration can be cancelled, and refuses what it cannot do", "[recalibration]") {
  const RejectionSampler sampler{conjugate_table(500, 1), recal::nearest(100)};
  const auto stop_early = [](const recal::Progress& progress) { return progress.done < 20; };
  CHECK_THROWS_AS(recalibrated(sampler, vector_of({0}), {.threads = 1, .progress = stop_early}),
                  recal::Cancelled);
  CHECK_THROWS_WITH(recalibrated(sampler.with_bandwidth(recal::nearest(2)), vector_of({0})),
                    says("too few rows for the regression of p"));
  CHECK_THROWS_WITH(recalibrated(sampler, vector_of({0}), {.threads = -1}), says("threads is -1"));
  CHECK_THROWS_WITH(recal::Recalibrator{sampler}.recalibrate(
                        sampler.with_table(conjugate_table(500, 2)).sample(0)),
                    says("another table"));
}

}  // namespace recalibrator_test
