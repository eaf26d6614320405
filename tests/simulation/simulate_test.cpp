#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/poisson.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <random>
#include <set>
#include <sstream>
#include <thread>

#include "support/fixtures.hpp"

namespace simulate_test {
using namespace support;

TEST_CASE("neighbouring seeds and streams are unrelated", "[model]") {
  std::set<std::uint64_t> first_outputs;
  double lagged = 0;
  constexpr int side = 100;
  for (std::uint64_t seed = 0; seed < side; ++seed) {
    for (std::uint64_t stream = 0; stream < side; ++stream) {
      first_outputs.insert(recal::Rng{seed, stream}());
      lagged += 12 * (recal::Rng{seed, stream}.uniform() - 0.5) *
                (recal::Rng{seed, stream + 1}.uniform() - 0.5);
    }
  }
  CHECK(first_outputs.size() == side * side);
  CHECK(std::abs(lagged) < 4 * side);  // The sum has standard deviation `side`.
}

TEST_CASE("priors of every kind draw from their distribution", "[model]") {
  const auto prior =
      recal::independent(boost::math::normal{3, 2}, std::exponential_distribution{0.5},
                         boost::random::normal_distribution<>{-1, 1}, boost::math::poisson{2.5},
                         [](recal::Rng& rng) { return rng.uniform(); });
  constexpr Index rows = 10'000;
  const auto table = recal::simulate(
      recal::Model{prior, [](const VectorXd& theta, recal::Rng&) { return theta[0]; }}, rows);
  const recal::WeightedSample draws{table.parameters()};
  const std::array means{3.0, 2.0, -1.0, 2.5, 0.5};
  const std::array sds{2.0, 2.0, 1.0, std::sqrt(2.5), std::sqrt(1.0 / 12)};
  for (Index j = 0; j < 5; ++j) {
    CHECK(draws.mean()[j] == Approx(means[j]).margin(4 * sds[j] / std::sqrt(rows)));
    CHECK(draws.sd()[j] ==
          Approx(sds[j]).epsilon(4 * std::sqrt(2.0 / rows)));  // Kurtosis at most 9.
  }
}

TEST_CASE("an independent prior has the product density", "[model]") {
  const auto prior = recal::independent(boost::math::uniform{0, 4}, boost::math::poisson{2});
  CHECK(prior.log_density(vector_of({1, 3})) == Approx(std::log(0.25 * std::exp(-2) * 8 / 6)));
  CHECK(std::isinf(prior.log_density(vector_of({5, 3}))));
  CHECK(std::isinf(prior.log_density(vector_of({1, 0.5}))));
}

TEST_CASE("a row depends on the seed and its number alone", "[model]") {
  // std::normal_distribution caches a variate, which must not pass from row to row.
  const recal::Model model{recal::independent(std::normal_distribution<>{}),
                           [](const auto& theta, recal::Rng& rng) {
                             return std::vector{theta[0], normal(rng)};
                           }};
  const auto table = recal::simulate(model, 3000, {.seed = 4, .threads = 1});
  CHECK(identical(table, recal::simulate(model, 3000, {.seed = 4, .threads = 3})));
  CHECK(largest_error(recal::simulate(model, 10, {.seed = 4}).summaries(),
                      table.summaries().topRows(10)) == 0);
  CHECK(recal::simulate(model, 10, {.seed = 5}).summaries()(0, 0) != table.summaries()(0, 0));
}

TEST_CASE("a faulty simulator is reported with its earliest row", "[model]") {
  const auto table = conjugate_table(5000, 1);
  Index first = 0;
  while (table.parameters()(first, 0) <= 2.5) ++first;
  const std::string row = "row " + std::to_string(first + 1) + " ";
  const auto prior = conjugate_model().prior();
  const recal::SimulateOptions options{.seed = 1, .threads = GENERATE(1, 3)};

  const recal::Model throwing{prior, [](const VectorXd& theta, recal::Rng&) {
                                return theta[0] > 2.5 ? throw std::domain_error{"too hot"} : 0.0;
                              }};
  CHECK_THROWS_WITH(recal::simulate(throwing, 5000, options), says(row) && says("too hot"));
  const recal::Model growing{prior, [](const VectorXd& theta, recal::Rng&) {
                               return std::vector<int>(theta[0] > 2.5 ? 3 : 2);
                             }};
  CHECK_THROWS_WITH(recal::simulate(growing, 5000, options), says(row + "has 3 summaries"));
  CHECK_THROWS_WITH(recal::simulate(conjugate_model(), 0), says("at least 1"));
  CHECK_THROWS_WITH(recal::simulate(conjugate_model().named({"a", "b"}), 5),
                    says("2 parameter names"));
}

TEST_CASE("progress is reported on the calling thread and ends at the total", "[model]") {
  std::vector<Index> done;
  bool elsewhere = false;
  const auto record = [&, caller = std::this_thread::get_id()](const recal::Progress& progress) {
    elsewhere |= std::this_thread::get_id() != caller;
    done.push_back(progress.done);
    return true;
  };
  recal::simulate(conjugate_model(), 5000, {.threads = 3, .progress = record});
  CHECK(!elsewhere);
  CHECK(std::is_sorted(done.begin(), done.end()));
  CHECK(done.back() == 5000);
}

TEST_CASE("the progress bar shows the time left and then clears its line", "[model]") {
  std::ostringstream terminal;
  recal::ProgressBar bar{terminal};
  bar({"working", 0, 4});
  std::this_thread::sleep_for(std::chrono::milliseconds{510});
  bar({"working", 1, 4});
  CHECK_THAT(terminal.str(),
             says("working [#######.......................] 25%") && says("s left"));
  bar({"working", 4, 4});
  CHECK(terminal.str().ends_with("\r\x1b[K"));
}

}  // namespace simulate_test
