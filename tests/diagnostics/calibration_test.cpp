#include <boost/math/distributions/normal.hpp>
#include <sstream>

#include "support/fixtures.hpp"

namespace calibration_test {
using namespace support;
using recal::Verdict;

/// The conjugate posterior with a planted shift, in standard deviations, and a factor on its width.
auto planted(double shift, double width) {
  return recal::Recalibrator{recal::AnalyticApproximation{[=](const recal::Dataset& data) {
                               return recal::GaussianFit{
                                   vector_of({0.8 * data.summaries[0] + shift * conjugate_sd}),
                                   vector_of({0.2 * width * width})};
                             }},
                             {.threads = 1}};
}

recal::AbcSample accepted(Index rows, Index k, std::uint64_t seed) {
  return recal::RejectionSampler{conjugate_table(rows, seed), recal::nearest(k)}.sample(0.5);
}

TEST_CASE("the tests agree with published values", "[diagnostics]") {
  CHECK(recal::detail::kolmogorov_tail(1.3581) == Approx(0.05).epsilon(1e-3));
  CHECK(recal::detail::kolmogorov_tail(0.8276) == Approx(0.5).epsilon(1e-3));
  const VectorXd p = vector_of({0.1, 0.3, 0.9});
  const VectorXd log_odds = (p.array() / (1 - p.array())).log();
  const auto found = recal::detail::calibration_of(log_odds.data(), vector_of({0.5, 0.25, 0.25}));
  CHECK(found.kolmogorov_smirnov.statistic == Approx(0.45));
  CHECK(found.cook_gelman_rubin.statistic ==
        Approx((0.75 * 1.281552 * 1.281552 + 0.25 * 0.524401 * 0.524401) * 8 / 3));
  CHECK(found.coverage(0.5) == Approx(0.25));
}

TEST_CASE("an exact posterior raises false alarms no more often than the nominal rate",
          "[diagnostics]") {
  constexpr int replicates = 1000;
  int verdicts = 0;
  int ks_alarms = 0;
  int cgr_alarms = 0;
  int band_exits = 0;
  int warned = 0;
  for (std::uint64_t seed = 1; seed <= replicates; ++seed) {
    const auto result = planted(0, 1).recalibrate(accepted(600, 200, seed));
    const auto found = recal::check_calibration(result)[0];
    verdicts += found.verdict != Verdict::calibrated ? 1 : 0;
    ks_alarms += found.kolmogorov_smirnov.p_value < 0.05 ? 1 : 0;
    cgr_alarms += found.cook_gelman_rubin.p_value < 0.05 ? 1 : 0;
    band_exits += found.kolmogorov_smirnov.statistic > found.band ? 1 : 0;
    warned += has_warning(result.warnings(), "p-depends-on-summaries") ||
                      has_warning(result.warnings(), "observation-outside")
                  ? 1
                  : 0;
  }
  const double margin = 3 * std::sqrt(replicates * 0.05 * 0.95);
  CAPTURE(verdicts, ks_alarms, cgr_alarms, band_exits, warned);
  CHECK(verdicts <= 50 + margin);
  for (const int alarms : {ks_alarms, cgr_alarms, band_exits})
    CHECK(alarms == Approx(50).margin(margin));
  CHECK(warned <= 2 + 3 * std::sqrt(2));
}

TEST_CASE("each planted defect gets its own verdict", "[diagnostics]") {
  const auto sample = accepted(3000, 1000, GENERATE(range<std::uint64_t>(1, 11)));
  const auto verdict = [&](double shift, double width) {
    return recal::check_calibration(planted(shift, width).recalibrate(sample))[0].verdict;
  };
  CHECK(verdict(0.3, 1) == Verdict::too_high);
  CHECK(verdict(-0.3, 1) == Verdict::too_low);
  CHECK(verdict(0, 0.75) == Verdict::too_narrow);
  CHECK(verdict(0, 1.33) == Verdict::too_wide);
}

TEST_CASE("actual coverage matches the closed form, and is printed", "[diagnostics]") {
  const auto result = planted(0, 0.5).recalibrate(accepted(10'000, 5000, 1));
  const auto found = recal::check_calibration(result)[0];
  const double expected = 2 * cdf(boost::math::normal{}, 0.5 * 1.644854) - 1;
  CHECK(found.coverage(0.9) == Approx(expected).margin(4 * 0.5 / std::sqrt(found.effective_size)));
  std::ostringstream text;
  text << result;
  CHECK_THAT(text.str(),
             says("before") && says("after") && says("too narrow") && says("95% holds"));
}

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

}  // namespace calibration_test
