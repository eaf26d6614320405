#include <boost/math/distributions/normal.hpp>
#include <sstream>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace calibration_test {
using namespace support;
using recal::Verdict;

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

}  // namespace calibration_test
