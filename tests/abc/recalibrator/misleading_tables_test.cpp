#include <boost/random/binomial_distribution.hpp>

#include <recal/methods.hpp>

#include "support/spoiling.hpp"

// Tables on which plain ABC is confidently wrong. Each must give the exact posterior, and say why.
namespace misleading_tables_test {

using namespace support;
using recal::Rng;
using Row = std::vector<double>;

recal::RejectionSampler linear(const recal::ReferenceTable& table, Index k,
                               const recal::SamplerOptions& options = {}) {
  return {table, recal::nearest(k), {}, recal::LocalLinear{}, options};
}

/// Four standard errors, for a posterior with fairly normal tails.
void check_moments(const recal::Recalibration& result, Index j, double mean, double sd) {
  const double error = 4 / std::sqrt(recal::detail::effective_draws(result.abc()));
  CHECK(result.posterior().mean()[j] == Approx(mean).margin(1.3 * error * sd));
  CHECK(result.posterior().sd()[j] == Approx(sd).epsilon(error));
}

std::string text_of(const std::vector<recal::Warning>& warnings, const std::string& code) {
  for (const recal::Warning& warning : warnings) {
    if (warning.code == code) return warning.message + ' ' + warning.advice;
  }
  return "";
}

Row shifted_uniform(Rng& rng) {
  const double mu = 10 * rng.uniform() - 5;
  return {mu, mu + normal(rng)};
}

/// Hardy-Weinberg shares of 97 individuals; all 0 where the population dies out.
auto genotypes(int digits, double extinction) {
  return [=](Rng& rng) {
    const double p = 0.05 + 0.9 * rng.uniform();
    if (rng.uniform() < extinction) return Row{p, 0, 0, 0};
    const int both = boost::random::binomial_distribution<>{97, p * p}(rng);
    const int one = boost::random::binomial_distribution<>{97 - both, 2 * p / (1 + p)}(rng);
    return Row{p, to_digits(both / 97.0, digits), to_digits(one / 97.0, digits),
               to_digits((97 - both - one) / 97.0, digits)};
  };
}

TEST_CASE("a table appended to itself gives what it gave once", "[screening]") {
  const MatrixXd once = rows_from(shifted_uniform, 250, 1);
  const auto table = table_of(once.replicate(20, 1), 1);
  const auto expected = recalibrated(linear(table_of(once, 1), 120), vector_of({1}));
  // Two samplers on one table screen it alike, so their samples can be mixed.
  const auto result =
      recal::Recalibrator{linear(table, 120)}.recalibrate(linear(table, 120).sample(1));
  CHECK(largest_error(result.posterior().values(), expected.posterior().values()) == 0);
  CHECK_THAT(text_of(result.warnings(), "repeated-rows"), says("4750 of 5000"));
  CHECK(linear(table, 1000).sample(1).size() == 250);
  const auto reduced = recal::semi_automatic_summaries(table).table();
  CHECK(reduced.size() == 200);
  CHECK(has_warning(linear(reduced, 100).warnings(), "repeated-rows"));
  CHECK_FALSE(has_warning(linear(reduced, 100).warnings(), "dropped-rows"));
}

TEST_CASE("replicates are held out together in validation", "[screening]") {
  Rng rng{2};
  MatrixXd rows = rows_from(shifted_uniform, 200, 2).replicate(10, 1);
  rows.col(1) = rows.col(0) + 0.01 * normal_matrix(rows.rows(), 1, rng);
  const recal::RejectionSampler sampler{table_of(rows, 1), recal::nearest(8)};
  const auto scores = recal::validate(recal::Recalibrator{sampler, {.p_regression = false}},
                                      sampler, 0, {.test_rows = 100});
  // A test row's replicates would be nearly all its neighbours, and give a CRPS near 0.001.
  CHECK(scores.parameters[0].crps_before.value > 0.01);
  CHECK_THAT(text_of(recalibrated(linear(table_of(rows, 1), 400), vector_of({0})).warnings(),
                     "small-sample"),
             says("repeat a parameter value"));
}

TEST_CASE("shares that sum to 1 give the exact Beta posterior", "[screening]") {
  const int digits = GENERATE(4, 6, 17);
  const double extinction = GENERATE(0.0, 0.3);
  CAPTURE(digits, extinction);
  const auto table = table_of(rows_from(genotypes(digits, extinction), 3000, 3), 1);
  const VectorXd observed = vector_of({0.155, 0.485, 0.361});
  const auto result = recalibrated(linear(table, 400), observed);
  check_moments(result, 0, 0.398, 0.035);
  CHECK_FALSE(has_warning(result.warnings(), "observation-outside"));
  if (digits == 6) CHECK_THAT(text_of(result.warnings(), "redundant-summary"), says("s3"));
  const recal::RejectionSampler plain{table, recal::nearest(400)};  // Only p is regressed.
  check_moments(recalibrated(plain, observed), 0, 0.398, 0.035);
  CHECK(has_warning(recalibrated(linear(table, 400), vector_of({0.155, 0.485, 0.6})).warnings(),
                    "observation-outside"));
}

TEST_CASE("a total that is 1 up to rounding is ignored", "[screening]") {
  const auto model = [](Rng& rng) {
    Row row = shifted_uniform(rng);
    const Eigen::ArrayXd parts = normal_matrix(7, 1, rng).array().exp();
    row.push_back((parts / parts.sum()).sum());
    return row;
  };
  const auto table = table_of(rows_from(model, 1500, 4), 1);
  const VectorXd observed = vector_of({1, 0.9999999});
  const auto result = recalibrated(linear(table, 400), observed);
  check_moments(result, 0, 1, 1);
  CHECK_THAT(text_of(result.warnings(), "constant-summary"), says("s2"));
  CHECK_FALSE(has_warning(result.warnings(), "observation-outside"));
  const auto reduction = recal::semi_automatic_summaries(table);
  check_moments(recalibrated(linear(reduction.table(), 400), reduction.project(observed)), 0, 1, 1);
}

TEST_CASE("a summary with a tiny MAD does not swamp the others", "[screening]") {
  const auto epidemic = [](Rng& rng) {
    const double r0 = 0.1 + 1.6 * rng.uniform();
    const double rate = 0.5 + 4.5 * rng.uniform();
    const double prevalence =
        r0 > 1 ? (1 - 1 / r0) * std::exp(0.05 * normal(rng)) : std::exp(-15 - 40 * (1 - r0));
    return Row{r0, rate, prevalence, std::exp(0.05 * normal(rng)) / rate};
  };
  const auto table = table_of(rows_from(epidemic, 10'000, 5), 2);
  const auto result = recalibrated(linear(table, 120), vector_of({0.3, 0.25}));
  check_moments(result, 1, 4.015, 0.2);
  CHECK_THAT(text_of(result.warnings(), "tiny-mad"), says("s1"));
  CHECK_FALSE(has_warning(result.warnings(), "dominant-summary"));
  // The tiny values inform too, which scaling by the standard deviation would lose.
  const auto small = linear(table, 120).sample({std::exp(-35.0), 0.25}).posterior();
  CHECK(small.mean()[0] == Approx(0.5).margin(0.02));
  CHECK(small.sd()[0] < 0.03);

  const auto unequal = linear(table, 120, {.scale = recal::Scale::fixed({1e-6, 1.0})});
  CHECK_THAT(text_of(unequal.sample({0.3, 0.25}).warnings(), "dominant-summary"),
             says("by s1 alone") && says("count: s2"));
}

TEST_CASE("a constant parameter gets no verdict", "[screening]") {
  const auto model = [](Rng& rng) {
    const Row row = shifted_uniform(rng);
    return Row{row[0], 2.5e-8, row[1]};
  };
  const auto sampler = linear(table_of(rows_from(model, 2000, 6), 2), 300);
  const auto result = recalibrated(sampler, vector_of({1}));
  CHECK(recal::check_calibration(result)[1].verdict == recal::Verdict::none);
  CHECK(recal::check_coverage(sampler, 1, {recal::nearest(300)})[0].calibration[1].verdict ==
        recal::Verdict::none);
  REQUIRE(result.warnings().size() == 1);
  CHECK_THAT(text_of(result.warnings(), "constant-parameter"), says("theta2"));
}

TEST_CASE("a discrete parameter is noticed until it is declared", "[screening]") {
  const double step = GENERATE(1.0, 0.1);
  const auto model = [&](Rng& rng) {
    const auto count = static_cast<double>(between(1, 5, rng));
    return Row{step * count, count + 0.6 * normal(rng)};
  };
  const auto table = table_of(rows_from(model, 3000, 7), 1);
  const auto warnings = recalibrated(linear(table, 500), vector_of({1.2})).warnings();
  CHECK_THAT(text_of(warnings, "integer-parameter"), says("theta1") && says("--discrete"));
  CHECK_FALSE(has_warning(warnings, "outside-support"));
  CHECK(recalibrated(linear(table, 500, {.discrete = {"theta1"}}), vector_of({2.6}))
            .warnings()
            .empty());
}

TEST_CASE("an integer with a wide posterior is as good as continuous", "[screening]") {
  MatrixXd rows = rows_from(shifted_uniform, 2000, 9);
  rows.col(0) = (1000 * rows.col(0)).array().round();
  CHECK(recalibrated(linear(table_of(rows, 1), 300), vector_of({1})).warnings().empty());
}

TEST_CASE("values on a transform's bound are accepted", "[screening]") {
  const auto model = [](Rng& rng) {
    const double size = std::floor(20 * std::pow(100, rng.uniform()));
    return Row{size, std::log(size) + 0.5 * normal(rng)};
  };
  const auto table = table_of(rows_from(model, 3000, 8), 1);
  const auto between_bounds = [&](double lower, double upper) {
    return recalibrated(
        linear(table, 300, {.transforms = {{"theta1", recal::Transform::logit(lower, upper)}}}),
        vector_of({3.5}));
  };
  for (const double margin : {0.0, 0.5}) {
    const auto result = between_bounds(20 - margin, 2000 + margin);
    CHECK(result.posterior().mean()[0] == Approx(41.4).margin(4 * 19.3 / std::sqrt(250)));
    CHECK(result.posterior().values().minCoeff() > 20 - margin);
    CHECK(has_warning(result.warnings(), "on-bound") == (margin == 0));
    CHECK_FALSE(has_warning(result.warnings(), "outside-support"));
  }
  CHECK_THROWS_WITH(between_bounds(21, 2000), says("outside the domain"));
}

/// The conjugate posterior, as this many draws for each simulation.
auto exact_draws(Index count, double width = 1) {
  return recal::DrawsApproximation{[=](const recal::Dataset& data, Rng& rng) {
    const MatrixXd z = normal_matrix(data.row_number == 0 && count > 1 ? 500 : count, 1, rng);
    return MatrixXd{0.8 * data.summaries[0] + width * conjugate_sd * z.array()};
  }};
}

TEST_CASE("false verdicts keep to 5% for any number of draws", "[screening]") {
  const Index draws = GENERATE(2, 10);
  constexpr int replicates = 100;
  int alarms = 0;
  int saturated = 0;
  const auto all_rows = [](std::uint64_t seed) {
    return recal::RejectionSampler{conjugate_table(400, seed), recal::everything()}.sample(0.5);
  };
  for (std::uint64_t seed = 0; seed < replicates; ++seed) {
    const auto result =
        recal::Recalibrator{exact_draws(draws), {.seed = seed, .threads = 1}}.recalibrate(
            all_rows(seed));
    alarms += recal::check_calibration(result)[0].verdict != recal::Verdict::calibrated ? 1 : 0;
    const auto warnings = result.warnings();
    saturated += has_warning(warnings, "saturated") ? 1 : 0;
    REQUIRE(has_warning(warnings, "few-draws"));
  }
  CHECK(alarms <= 0.05 * replicates + 3 * std::sqrt(replicates * 0.05 * 0.95));
  CHECK(saturated == 0);
  const auto narrow = recal::Recalibrator{exact_draws(10, 0.4)}.recalibrate(all_rows(1));
  CHECK(recal::check_calibration(narrow)[0].verdict == recal::Verdict::too_narrow);
  CHECK(has_warning(narrow.warnings(), "saturated"));
}

TEST_CASE("a fit of one draw is refused", "[screening]") {
  const recal::RejectionSampler sampler{conjugate_table(100, 1), recal::everything()};
  CHECK_THROWS_WITH(recal::Recalibrator{exact_draws(1)}.recalibrate(sampler.sample(0.5)),
                    says("one draw"));
}

}  // namespace misleading_tables_test
