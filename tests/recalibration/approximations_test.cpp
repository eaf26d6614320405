#include <atomic>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/poisson.hpp>
#include <boost/math/distributions/skew_normal.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <set>

#include "support/fixtures.hpp"

namespace approximations_test {
using namespace support;
using recal::AnalyticApproximation;
using recal::Dataset;
using recal::Recalibrator;

recal::AbcSample all_rows(Index rows, double observed) {
  return recal::RejectionSampler{conjugate_table(rows, 1), recal::everything()}.sample(observed);
}

void check_is_exact(const recal::WeightedSample& posterior, double observed) {
  const double error = conjugate_sd / std::sqrt(posterior.effective_size());
  CHECK(posterior.mean()[0] == Approx(0.8 * observed).margin(4 * error));
  CHECK(posterior.sd()[0] == Approx(conjugate_sd).margin(4 * error));
}

TEST_CASE("a shifted, narrow Gaussian is corrected exactly, far into its tails",
          "[recalibration]") {
  // The scores reach 25 standard deviations, where p is within 1e-130 of 1.
  const AnalyticApproximation wrong{[](const Dataset& data) {
    return boost::math::normal{0.8 * data.summaries[0] - 1, 0.1};
  }};
  const auto sample = all_rows(5000, 2);
  const auto result = Recalibrator{wrong}.recalibrate(sample);
  CHECK(result.log_odds().maxCoeff() > 250);
  CHECK(largest_error(result.posterior().values(), sample.table().parameters() -
                                                       0.8 * sample.table().summaries() +
                                                       MatrixXd::Constant(5000, 1, 1.6)) < 1e-10);
  CHECK(result.uncalibrated().mean()[0] == Approx(0.6).margin(1e-9));
  CHECK(result.uncalibrated().sd()[0] == Approx(0.1).epsilon(1e-3));
  check_is_exact(result.posterior(), 2);
}

struct Logistic {
  double centre;
  double cdf(double x) const { return 1 / (1 + std::exp(centre - x)); }
  double quantile(double p) const { return centre + std::log(p / (1 - p)); }
};

struct LogisticWithTail : Logistic {
  double survival(double x) const { return cdf(2 * centre - x); }
  double inverse_survival(double p) const { return 2 * centre - quantile(p); }
};

TEST_CASE("marginals may be the user's own types, or a mixture of kinds", "[recalibration]") {
  const AnalyticApproximation own{
      [](const Dataset& data) { return std::vector{Logistic{0.8 * data.summaries[0]}}; }};
  check_is_exact(Recalibrator{own}.recalibrate(all_rows(3000, 1)).posterior(), 1);

  const AnalyticApproximation mixed{[](const Dataset&) {
    return std::tuple{boost::math::gamma_distribution<>{1, 2}, LogisticWithTail{{0}}, Logistic{0}};
  }};
  const auto marginals = mixed.marginals({});
  CHECK(marginals.size() == 3);
  CHECK(marginals.log_odds(0, 100) == Approx(50));
  CHECK(marginals.quantile(0, 50) == Approx(100));
  CHECK(marginals.log_odds(0, -1) == -INFINITY);
  CHECK(marginals.log_odds(1, 60) == Approx(60));
  CHECK(marginals.quantile(1, 60) == Approx(60));
  CHECK(std::isfinite(marginals.quantile(2, 60)));
}

TEST_CASE("a discrete analytic marginal is randomised and stays whole", "[recalibration]") {
  const recal::Model model{
      [](recal::Rng& rng) { return boost::random::poisson_distribution<>{2}(rng); },
      [](const VectorXd&, recal::Rng& rng) { return normal(rng); }};
  const AnalyticApproximation exact{[](const Dataset&) { return boost::math::poisson{2}; }};
  const auto sample =
      recal::RejectionSampler{recal::simulate(model, 2000, {.seed = 1}), recal::everything()}
          .sample(0);
  const auto result = Recalibrator{exact}.recalibrate(sample);
  CHECK(largest_error(result.posterior().values(), sample.table().parameters()) == 0);
  CHECK(recal::check_calibration(result)[0].kolmogorov_smirnov.p_value > 1e-4);
  CHECK(result.posterior().discrete().size() == 1);
}

TEST_CASE("far tails come back from distributions whose own quantile fails there",
          "[recalibration]") {
  const auto marginals =
      AnalyticApproximation{[](const Dataset&) {
        return std::tuple{boost::math::beta_distribution<>{5, 2}, boost::math::poisson{30},
                          boost::math::skew_normal{0, 1, 1}};
      }}.marginals({});
  const double log_odds = GENERATE(-25.0, -100.0, -300.0, -500.0, -690.0);
  const double x = marginals.quantile(0, log_odds);
  CHECK(5 * std::log(x) + std::log(6 - 5 * x) == Approx(log_odds));  // The CDF is 6x⁵ - 5x⁶.
  const double count = std::round(75 - log_odds / 3);
  CHECK(marginals.quantile(1, marginals.log_odds(1, count)) == count);
  // With a shape of 1 the CDF is the square of a standard normal's.
  CHECK(2 * std::log(cdf(boost::math::normal{}, marginals.quantile(2, log_odds))) ==
        Approx(log_odds).margin(0.05));
}

TEST_CASE("rows beyond a bounded marginal are counted and do not steer the regression",
          "[recalibration]") {
  const AnalyticApproximation bounded{[](const Dataset&) {
    return boost::math::gamma_distribution<>{2, 0.5};
  }};
  const auto sample =
      recal::RejectionSampler{conjugate_table(2000, 1), recal::nearest(1000)}.sample(0.5);
  const auto result = Recalibrator{bounded}.recalibrate(sample);
  CHECK(result.saturated_counts()[0] == (sample.posterior().values().array() < 0).count());
  CHECK(has_warning(result.warnings(), "saturated"));
  CHECK(result.posterior().values().maxCoeff() < 4);
}

TEST_CASE("failed fits are dropped and counted; other faults stop the run", "[recalibration]") {
  const auto failing_on = [](auto fails, auto error) {
    return Recalibrator{AnalyticApproximation{[=](const Dataset& data) {
      return fails(data.row_number) ? throw error : boost::math::normal{};
    }}};
  };
  const auto sample = all_rows(100, 0);
  const auto tenth = [](Index row) { return row % 10 == 3; };
  const auto result = failing_on(tenth, recal::FitError{"diverged"}).recalibrate(sample);
  CHECK(result.posterior().size() == 90);
  CHECK(result.abc().row_numbers()[2] == 4);
  CHECK(result.failed_rows().size() == 10);
  CHECK_THAT(result.warnings().at(0).message, says("10 of 100") && says("row 3: diverged"));
  CHECK_THROWS_WITH(failing_on(tenth, std::logic_error{"bug"}).recalibrate(sample),
                    says("at row 3: bug"));
  CHECK_THROWS_WITH(
      failing_on([](Index row) { return row == 0; }, recal::FitError{"no"}).recalibrate(sample),
      says("to the observation"));
  CHECK_THROWS_AS(
      failing_on([](Index row) { return row == 0; }, std::logic_error{"bug"}).recalibrate(sample),
      recal::Error);
  CHECK_THROWS_WITH(
      failing_on([](Index row) { return row > 0; }, recal::FitError{"no"}).recalibrate(sample),
      says("every accepted row"));
  const AnalyticApproximation two{[](const Dataset&) {
    return std::pair{Logistic{0}, Logistic{0}};
  }};
  CHECK_THROWS_WITH(Recalibrator{two}.recalibrate(sample), says("2 marginals"));
}

TEST_CASE("weighted draws are asked for accepted rows only, and are corrected", "[recalibration]") {
  const auto table = conjugate_table(4000, 2);
  const auto sample = recal::RejectionSampler{table, recal::nearest(1000)}.sample(1);
  std::vector<std::atomic<int>> calls(4001);
  // Importance sampling that targets a shifted and widened posterior, from the full data of each
  // row.
  const recal::DrawsApproximation draws{[&](const Dataset& data, recal::Rng& rng) {
    ++calls[data.row_number];
    const double y =
        data.row_number == 0 ? 1 : recal::replay(conjugate_model(), table, data.row_number);
    const VectorXd z = normal_matrix(2000, 1, rng);
    return recal::WeightedSample{0.8 * y + 0.7 * z.array(), {.weights = (0.4 * z.array()).exp()}};
  }};
  const auto result = Recalibrator{draws, {.threads = 3}}.recalibrate(sample);
  CHECK(std::count(calls.begin(), calls.end(), 1) == 1001);
  CHECK(std::all_of(sample.indices().begin(), sample.indices().end(),
                    [&](Index i) { return calls[i + 1] == 1; }));
  CHECK(result.uncalibrated().mean()[0] == Approx(0.8 + 0.28).margin(0.07));
  check_is_exact(result.posterior(), 1);
  CHECK(largest_error(Recalibrator{draws, {.threads = 1}}.recalibrate(sample).posterior().values(),
                      result.posterior().values()) == 0);
}

TEST_CASE("draws are matched by name, and are discrete where the sampler says so",
          "[recalibration]") {
  // The data say nothing, so the prior is the posterior.
  const auto prior = [](recal::Rng& rng) {
    return std::array{std::floor(3 * rng.uniform()), 10 + normal(rng)};
  };
  const recal::Model model{prior, [](const VectorXd&, recal::Rng& rng) { return normal(rng); }};
  const auto sample = recal::RejectionSampler{
      recal::simulate(model.named({"k", "x"}), 600),
      recal::everything(),
      {},
      {},
      {.discrete = {"k"}}}.sample(0);
  const auto reversed_as = [&](const std::vector<std::string>& names) {
    return Recalibrator{
        recal::DrawsApproximation{[&model, names](const Dataset& data, recal::Rng&) {
          return recal::WeightedSample{
              recal::simulate(model, 200, {.seed = data.seed}).parameters().rowwise().reverse(),
              {.names = names}};
        }}};
  };
  const auto result = reversed_as({"x", "k"}).recalibrate(sample);
  const VectorXd k = result.posterior().values().col(0);
  CHECK(std::set(k.begin(), k.end()) == std::set{0.0, 1.0, 2.0});
  CHECK(result.posterior().mean()[1] == Approx(10).margin(4 * std::sqrt(1.0 / 200 + 1.0 / 600)));
  CHECK(recal::check_calibration(result)[0].cook_gelman_rubin.p_value > 1e-4);
  CHECK_THROWS_WITH(reversed_as({"x", "n"}).recalibrate(sample),
                    says("no column of draws named 'k'"));
  const AnalyticApproximation continuous{[](const Dataset&) {
    return std::array{Logistic{1}, Logistic{10}};
  }};
  CHECK_THROWS_WITH(Recalibrator{continuous}.recalibrate(sample), says("declares 'k' discrete"));
}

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

}  // namespace approximations_test
