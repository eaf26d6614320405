#include <atomic>

#include "support/fixtures.hpp"

namespace long_runs_test {
using namespace support;

const recal::Model fragile{conjugate_model().prior(), [](const VectorXd& theta, recal::Rng& rng) {
                             return theta[0] > 1.5 ? throw std::runtime_error{"blew up"}
                                                   : std::array{theta[0], normal(rng)};
                           }};

TEST_CASE("a failing simulator marks its rows or stops with the finished ones", "[model]") {
  const auto marked =
      recal::simulate(fragile, 2000, {.seed = 3, .on_failure = recal::OnFailure::mark});
  const MatrixXd parameters = conjugate_table(2000, 3).parameters();
  CHECK(marked.size() == (parameters.array() <= 1.5).count());
  CHECK(largest_error(marked.contents().parameters, parameters) == 0);

  const Index first_failure = marked.dropped_rows().at(0);
  REQUIRE(first_failure > 1);
  CHECK_THAT(marked.warnings().at(0).message,
             says("row " + std::to_string(first_failure) + ", said: blew up"));
  try {
    recal::simulate(fragile, 2000, {.seed = 3, .threads = GENERATE(1, 3)});
    FAIL("no error");
  } catch (const recal::SimulationError& error) {
    CHECK(identical(error.finished().value(),
                    recal::simulate(fragile, first_failure - 1, {.seed = 3})));
  }

  // A shard may begin with a failure, before the number of summaries is known.
  const auto shard = recal::simulate(
      fragile, 20, {.seed = 3, .first_row = first_failure, .on_failure = recal::OnFailure::mark});
  CHECK(shard.dropped_rows().at(0) == first_failure);
  CHECK(shard.summary_count() == 2);
  const recal::Model hopeless{
      conjugate_model().prior(),
      [](const VectorXd&, recal::Rng&) -> double { throw std::runtime_error{"no licence"}; }};
  CHECK_THROWS_WITH(recal::simulate(hopeless, 5, {.on_failure = recal::OnFailure::mark}),
                    says("no simulation succeeded") && says("no licence"));
}

TEST_CASE("cancelling keeps the finished rows, and extending simulates only the rest", "[model]") {
  const auto part =
      recal::simulate(conjugate_model(), 50'000,
                      {.seed = 2, .threads = 1, .progress = [](const recal::Progress& progress) {
                         return progress.done < 1000;
                       }});
  REQUIRE(part.size() >= 1000);
  REQUIRE(part.size() < 2000);
  CHECK(identical(part, conjugate_table(part.size(), 2)));

  std::atomic<Index> calls = 0;
  const recal::Model counting{conjugate_model().prior(), conjugate_model().simulator(),
                              [&](double y) { return ++calls, y; }};
  CHECK(identical(recal::extend(counting.named({"mu"}, {"y"}), part, 3000),
                  conjugate_table(3000, 2)));
  CHECK(calls == 3000 - part.size() + 1);  // One more, to check the shape.
  CHECK_THROWS_WITH(recal::extend(counting, part, 3000), says("its parameters are mu, not theta1"));
  const recal::Model shifted{counting.prior(), counting.simulator(),
                             [](double y) { return y + 1; }};
  CHECK(has_warning(recal::extend(shifted.named({"mu"}, {"y"}), part, 3000).warnings(),
                    "simulator-changed"));
  CHECK(recal::extend(conjugate_model(), part, 3000).warnings().empty());
  CHECK_THROWS_WITH(
      recal::replay(recal::Model{[](recal::Rng&) { return 7; }, counting.simulator()}, part, 1),
      says("another prior"));
  CHECK_THROWS_WITH(recal::extend(conjugate_model(), part, 10), says("new total"));
}

TEST_CASE("shards merge to the whole table, and gaps and overlaps are named", "[model]") {
  const auto part = [](Index first, Index rows, std::uint64_t seed = 1) {
    return recal::simulate(
        fragile, rows, {.seed = seed, .first_row = first, .on_failure = recal::OnFailure::mark});
  };
  std::vector<recal::ReferenceTable> shards;
  for (const Index index : {2, 0, 1})
    shards.push_back(part(recal::shard(101, index, 3).first_row, recal::shard(101, index, 3).rows));
  CHECK(identical(recal::merge(shards, {.total_rows = 101}), part(1, 101)));
  CHECK_THROWS_WITH(recal::merge({part(1, 10), part(21, 10)}), says("rows 11 to 20 are missing"));
  CHECK_THROWS_WITH(recal::merge({part(11, 10)}), says("rows 1 to 10 are missing"));
  CHECK_THROWS_WITH(recal::merge({part(1, 10)}, {.total_rows = 30}),
                    says("rows 11 to 30 are missing"));
  CHECK_THROWS_WITH(recal::merge({part(1, 10), part(8, 10)}), says("rows 8 to 10 occur twice"));
  CHECK_THROWS_WITH(recal::merge({part(1, 10), part(11, 10, 2)}), says("seed is 2, not 1"));
  CHECK_THROWS_WITH(recal::shard(100, 4, 4), says("indices start at 0"));
}

}  // namespace long_runs_test
