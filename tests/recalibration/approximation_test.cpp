#include <atomic>

#include "support/fixtures.hpp"

namespace approximation_test {
using namespace support;
using recal::Recalibrator;
using recal::RejectionSampler;

/// Forwards the required member alone.
struct Thin {
  RejectionSampler inner;
  std::atomic<int>* fits;
  auto marginals(const recal::Dataset& data) const {
    ++*fits;
    return inner.marginals(data);
  }
};

struct Forwarding : Thin {
  recal::Placements place(const recal::RowsToPlace& rows) const {
    return recal::place(inner, rows);
  }
  Forwarding with_table(const recal::ReferenceTable& table) const {
    return {{inner.with_table(table), fits}};
  }
  static recal::Training training(const recal::ReferenceTable& table) {
    return RejectionSampler::training(table);
  }
  static std::vector<recal::Setting> settings() { return {{"label", "pilot"}}; }
  static std::vector<recal::Warning> warnings() { return {{"own", "It is a pilot.", "Run more."}}; }
};

TEST_CASE("a wrapper that forwards the optional members loses nothing", "[recalibration]") {
  const RejectionSampler sampler{
      conjugate_table(1000, 1), recal::nearest(100), {}, recal::LocalLinear{}};
  const auto expected = recalibrated(sampler, vector_of({1}));
  std::atomic<int> fits = 0;
  const auto thin = Recalibrator{Thin{sampler, &fits}}.recalibrate(sampler.sample(1));
  CHECK(fits.exchange(0) == 101);
  CHECK(largest_error(thin.posterior().values(), expected.posterior().values()) < 1e-9);
  CHECK(thin.training() == recal::Training::unknown);

  const Recalibrator forwarding{Forwarding{{sampler, &fits}}};
  const auto result = forwarding.recalibrate(sampler.sample(1));
  CHECK(fits == 1);
  CHECK(largest_error(result.posterior().values(), expected.posterior().values()) == 0);
  CHECK(result.training() == recal::Training::held_out);
  CHECK(result.settings().back().name == "approximation's label");
  CHECK(has_warning(result.warnings(), "own"));
  CHECK(recal::validate(forwarding, sampler, 1, {.test_rows = 10}).parameters[0].crps_after.value ==
        recal::validate(Recalibrator{sampler}, sampler, 1, {.test_rows = 10})
            .parameters[0]
            .crps_after.value);
}

struct Faulty {
  recal::Placements placements;
  static recal::GaussianFit marginals(const recal::Dataset& /*data*/) {
    return {vector_of({0}), vector_of({1})};
  }
  recal::Placements place(const recal::RowsToPlace& /*rows*/) const { return placements; }
};

TEST_CASE("what a user's place() returns is checked", "[recalibration]") {
  const auto sample = RejectionSampler{conjugate_table(10, 1), recal::everything()}.sample(0);
  CHECK_THROWS_WITH(Recalibrator(Faulty{{9, 1}}).recalibrate(sample), says("Placements{10, 1}"));
  CHECK_THROWS_WITH(Recalibrator(Faulty{{10, 2}}).recalibrate(sample), says("Placements{10, 1}"));
  recal::Placements placements{10, 1};
  placements.log_odds(1, 0) = NAN;
  placements.log_odds(2, 0) = INFINITY;
  placements.failures[6] = "diverged";
  const auto result = Recalibrator{Faulty{placements}}.recalibrate(sample);
  CHECK(result.failed_rows() == std::vector<Index>{2, 7});
  CHECK(result.saturated_counts()[0] == 1);
}

TEST_CASE("a sampler answers for each observation, whichever samples are alive",
          "[recalibration]") {
  const auto table = conjugate_table(500, 1);
  const RejectionSampler sampler{table, recal::nearest(50)};
  const auto first = sampler.sample(-1);
  const auto second = sampler.sample(1);
  const auto wider = sampler.with_bandwidth(recal::nearest(80)).sample(1);
  for (const recal::AbcSample& sample : {first, second, wider}) {
    CHECK(largest_error(Recalibrator{sampler}.recalibrate(sample).uncalibrated().values(),
                        RejectionSampler{table, recal::nearest(50)}
                            .sample(sample.observed())
                            .posterior()
                            .values()) == 0);
  }
}

}  // namespace approximation_test
