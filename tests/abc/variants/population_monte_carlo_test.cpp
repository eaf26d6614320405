#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/uniform.hpp>

#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace population_monte_carlo_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("population Monte Carlo finds a posterior inside a diffuse prior, and keeps every row",
          "[methods]") {
  const boost::math::uniform wide{-300, 300};
  const recal::Model model{recal::independent(wide, wide),
                           [](const VectorXd& theta, recal::Rng& rng) -> VectorXd {
                             return theta + normal_matrix(2, 1, rng);
                           }};
  const VectorXd observed = vector_of({290, -3});  // Near a bound, so that proposals spill over it.
  const auto table =
      recal::population_monte_carlo(model, observed, 12'000, {.seed = 1, .threads = 1});
  CHECK(table.size() == 12'000);
  CHECK(identical(
      table, recal::population_monte_carlo(model, observed, 12'000, {.seed = 1, .threads = 3})));
  // The weights restore the prior: they average 1, and the first round alone fixes that to 1 /
  // sqrt(2000).
  CHECK(table.weights().mean() == Approx(1).margin(4 / std::sqrt(2000)));
  CHECK(recal::WeightedSample{table.parameters(), {table.weights()}}.mean()[0] ==
        Approx(0).margin(4 * 173 / std::sqrt(2000)));

  const RejectionSampler sampler{table, nearest(1000)};
  check_moments(recalibrated(sampler, observed).posterior(), 290, 1, 2);
  CHECK(sampler.with_table(recal::simulate(model, 12'000)).sample(observed).posterior().sd()[0] >
        10 * sampler.sample(observed).posterior().sd()[0]);
}

TEST_CASE("population Monte Carlo keeps prior draws that round onto a bound", "[methods]") {
  const recal::Model model{
      recal::independent(boost::math::beta_distribution<>{0.05, 0.05}),
      [](const VectorXd& theta, recal::Rng& rng) { return theta[0] + 0.1 * normal(rng); }};
  const auto table = recal::population_monte_carlo(model, 0.5, 2000, {.rounds = 2});
  REQUIRE(table.parameters().maxCoeff() == 1);
  CHECK(table.size() == 2000);
  CHECK(recal::WeightedSample{table.parameters(), {table.weights()}}.mean()[0] ==
        Approx(0.5).margin(4 * 0.5 / std::sqrt(1000)));
}

TEST_CASE("population Monte Carlo keeps its simulations when it fails", "[methods]") {
  int calls = 0;
  const recal::Model model{recal::independent(boost::math::normal{}),
                           [&](const VectorXd& theta, recal::Rng&) {
                             return ++calls == 390 ? throw std::runtime_error{"no"} : theta[0];
                           }};
  const auto rows_kept = [&](const std::vector<double>& observed) -> Index {
    calls = 0;
    try {
      recal::population_monte_carlo(model, observed, 1200, {.threads = 1});
    } catch (const recal::SimulationError& error) {
      return error.finished()->size();
    }
    return 0;
  };
  CHECK(rows_kept({0}) == 389);
  CHECK(rows_kept({0, 0}) == 200);
}

}  // namespace population_monte_carlo_test
