#include <boost/math/distributions/normal.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace validation_test {
using namespace support;

TEST_CASE("CRPS equals its definition as expected distances", "[diagnostics]") {
  const VectorXd values = vector_of({3, -1, 0.5, 3});
  const VectorXd weights = vector_of({0.1, 0.2, 0.3, 0.4});
  double expected = weights.dot((values.array() - 1).abs().matrix());
  for (Index i = 0; i < 4; ++i)
    expected -= weights[i] * weights.dot((values.array() - values[i]).abs().matrix()) / 2;
  CHECK(recal::detail::crps({values.data(), weights.data(), 4}, 1) == Approx(expected));
}

TEST_CASE("validation measures the gain, in line with closed forms", "[diagnostics]") {
  const recal::RejectionSampler sampler{conjugate_table(5000, 1), recal::nearest(500)};
  const auto scores =
      recal::validate(planted(1, 0.5), sampler, 0.5, {.test_rows = 400}).parameters.at(0);
  const boost::math::normal standard;
  const auto near = [](const recal::Estimate& estimate, double expected) {
    return std::abs(estimate.value - expected) < 4 * estimate.standard_error;
  };
  CHECK(near(scores.coverage_before, cdf(standard, 1 + 0.822427) - cdf(standard, 1 - 0.822427)));
  CHECK(near(scores.coverage_after, 0.9));
  CHECK(near(scores.crps_after, conjugate_sd / std::sqrt(std::numbers::pi)));
  CHECK(scores.crps_change.value < -4 * scores.crps_change.standard_error);
  CHECK(scores.coverage_after.standard_error == Approx(0.015).epsilon(0.3));
}

TEST_CASE("a held-out row takes no part in its own recalibration", "[diagnostics]") {
  const auto table = conjugate_table(400, 2);
  const recal::RejectionSampler sampler{table, recal::nearest(60), {}, recal::LocalLinear{}};
  const auto validation =
      recal::validate(recal::Recalibrator{sampler}, sampler, 0, {.test_rows = 10});
  REQUIRE(validation.row_numbers.size() == 10);
  // The same by hand, on a table that never had those rows.
  std::vector<Index> others = recal::detail::all_indices(400);
  std::erase_if(others, [&](Index i) {
    return std::binary_search(validation.row_numbers.begin(), validation.row_numbers.end(), i + 1);
  });
  const auto rest = sampler.with_table({recal::detail::pick_rows(table.parameters(), others),
                                        recal::detail::pick_rows(table.summaries(), others)});
  double sum = 0;
  for (const Index row : validation.row_numbers) {
    const auto result = recalibrated(rest, table.summaries().row(row - 1));
    sum += recal::detail::crps(recal::detail::quantiles_of(result.posterior(), 0),
                               table.parameters()(row - 1, 0));
  }
  CHECK(validation.parameters[0].crps_after.value == Approx(sum / 10).epsilon(1e-9));
}

}  // namespace validation_test
