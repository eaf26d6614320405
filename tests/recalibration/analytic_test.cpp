#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/poisson.hpp>
#include <boost/math/distributions/skew_normal.hpp>
#include <boost/random/poisson_distribution.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace analytic_test {
using namespace support;
using recal::AnalyticApproximation;
using recal::Dataset;
using recal::Recalibrator;

struct LogisticWithTail : Logistic {
  double survival(double x) const { return cdf(2 * centre - x); }
  double inverse_survival(double p) const { return 2 * centre - quantile(p); }
};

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
  const auto failing_on = [](auto fails, const auto& error) {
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

}  // namespace analytic_test
