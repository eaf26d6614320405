#include <atomic>
#include <set>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace draws_test {
using namespace support;
using recal::AnalyticApproximation;
using recal::Dataset;
using recal::Recalibrator;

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

}  // namespace draws_test
