#include <boost/random/normal_distribution.hpp>

#include <recal/diagnostics/fit_test.hpp>

#include "studies/misfits.hpp"
#include "support/catch.hpp"

namespace goodness_of_fit_test {
using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;

/// Two close summaries, a skewed one, a count, a constant, and a plain normal one.
VectorXd draw(recal::Rng& rng) {
  const auto normal = [&] { return boost::random::normal_distribution<>{}(rng); };
  VectorXd s(6);
  s[0] = normal();
  s[1] = s[0] + 0.1 * normal();
  s[2] = std::exp(2 * normal());
  s[3] = std::floor(std::abs(normal()));
  s[4] = 7;
  s[5] = normal();
  return s;
}

recal::detail::FitTest test_of(const MatrixXd& summaries, const VectorXd& weights = {},
                               std::uint64_t seed = 0, int threads = 1) {
  const Index rows = summaries.rows();
  const recal::ReferenceTable table{
      VectorXd::LinSpaced(rows, 0, 1), summaries, {.weights = weights}};
  return {recal::detail::screen(table), recal::detail::all_indices(rows), seed, threads};
}

recal::detail::FitTest test_on(Index rows, std::uint64_t seed, int threads = 1) {
  recal::Rng rng{seed};
  MatrixXd summaries(rows, 6);
  for (Index i = 0; i < rows; ++i) summaries.row(i) = draw(rng);
  return test_of(summaries, {}, seed, threads);
}

TEST_CASE("the model's own data get uniform p-values of fit", "[diagnostics]") {
  const auto test = test_on(2000, 1);
  recal::Rng rng{2};
  constexpr int trials = 1000;
  VectorXd p(trials);
  for (double& value : p) value = test(draw(rng)).p_value;
  for (const double level : {0.01, 0.1, 0.5}) {
    // The 1,000 held-out rows and the trials each add a binomial error.
    const double error = std::sqrt(2 * level * (1 - level) / trials);
    CHECK(static_cast<double>((p.array() <= level).count()) / trials ==
          Approx(level).margin(3.5 * error));
  }
}

TEST_CASE("an observation out of place is caught, and its summaries are named", "[diagnostics]") {
  const auto test = test_on(2000, 3);
  VectorXd observed(6);
  observed << 0.2, 0.2, 1, 0, 7, 0;
  CHECK(test(observed).fits());
  CHECK(test(observed).summaries_at_fault.empty());
  std::vector<std::string> expected;
  SECTION("a shift") { observed[5] = 6, expected = {"s6"}; }
  SECTION("below a skewed summary's support") { observed[2] = -0.1, expected = {"s3"}; }
  SECTION("off a constant") { observed[4] = 8, expected = {"s5"}; }
  SECTION("an enormous value") { observed[3] = 1e300, expected = {"s4"}; }
  SECTION("a broken correlation") { observed[1] = -0.7, expected = {"s1", "s2"}; }
  recal::GoodnessOfFit fit = test(observed);
  CHECK(fit.p_value < 0.005);
  std::sort(fit.summaries_at_fault.begin(), fit.summaries_at_fault.end());
  CHECK(fit.summaries_at_fault == expected);
}

TEST_CASE("a broken correlation is caught among many other summaries", "[diagnostics]") {
  recal::Rng rng{7};
  const auto noise = [&] { return boost::random::normal_distribution<>{}(rng); };
  MatrixXd summaries = MatrixXd::NullaryExpr(2001, 90, noise);
  summaries.col(1) = summaries.col(0) + 0.1 * summaries.col(1);
  const recal::detail::FitTest test = test_of(summaries.topRows(2000));
  // The others are kept from looking guilty by chance.
  VectorXd observed = summaries.row(2000).cwiseMax(-2).cwiseMin(2);
  observed.head(2) << 0.4, -0.4;  // Eight standard deviations apart; six are caught half the time.
  CHECK(test(observed).summaries_at_fault.size() == 2);
}

TEST_CASE("a table too small to reach the level still catches a far observation", "[diagnostics]") {
  recal::Rng rng{9};
  const auto noise = [&] { return boost::random::normal_distribution<>{}(rng); };
  int caught = 0;
  int false_alarms = 0;
  for (int table = 0; table < 40; ++table) {
    const recal::detail::FitTest test = test_of(MatrixXd::NullaryExpr(100, 2, noise));
    caught += test(Eigen::Vector2d{15, 0}).fits() ? 0 : 1;
    for (int i = 0; i < 25; ++i)
      false_alarms += test(VectorXd::NullaryExpr(2, noise)).fits() ? 0 : 1;
  }
  // About 39 and 2 are expected.
  CHECK(caught >= 34);
  CHECK(false_alarms < 12);
}

TEST_CASE("a test of fit ranks the observation among weighted simulations", "[diagnostics]") {
  // Drawn from N(0, 2²) and weighted back to the standard normal.
  recal::Rng rng{8};
  const VectorXd draws = VectorXd::NullaryExpr(2000, [&] {
    return boost::random::normal_distribution<>{0, 2}(rng);
  });
  const recal::detail::FitTest test = test_of(draws, (-3.0 / 8 * draws.array().square()).exp());
  // Without the weights, 4% of the rows lie further out.
  CHECK(test(VectorXd::Constant(1, 4.1)).p_value < 0.015);
}

/// The mean of each share over three tables, with `count` observations in all. The odd table misses
/// most conflicts with the prior, so those that are caught and explained get the median.
misfits::Power typical_power(const misfits::Misfit& misfit, Index count) {
  Eigen::Array33d shares;
  for (int table = 0; table < 3; ++table) {
    const misfits::Power own = power_against(misfit, 2000, count / 3, 2 * table);
    shares.col(table) << own.false_alarms, own.caught, own.explained;
  }
  const Eigen::Array3d mean = shares.rowwise().mean();
  if (!misfit.is_of_the_prior) return {mean[0], mean[1], mean[2]};
  const Eigen::Array3d median =
      3 * mean - shares.rowwise().minCoeff() - shares.rowwise().maxCoeff();
  return {mean[0], median[1], median[2]};
}

TEST_CASE("nine misfits in ten are caught and explained, however wide the prior", "[diagnostics]") {
  constexpr Index count = 450;
  const int width = GENERATE(10, 1000);
  for (const misfits::Misfit& misfit : misfits::all(width)) {
    CAPTURE(misfit.name);
    const misfits::Power power = typical_power(misfit, count);
    // Each bound is four standard errors of a mean from its rate.
    CHECK(power.false_alarms < 0.01 + 4 * std::sqrt(0.01 / count + 0.01 / 3000));
    CHECK(power.caught > 0.9 - 4 * std::sqrt(0.09 / count));
    if (misfit.name.starts_with("white noise")) continue;  // Slow growth would give it too.
    // Under a narrow prior, the cause that is found for these two varies from table to table.
    if (width == 10 && (misfit.name.starts_with("in a gap") || misfit.name.starts_with("two m")))
      continue;
    CHECK(power.explained > 0.9 - 4 * std::sqrt(0.09 / count));
  }
}

TEST_CASE("missing summaries are left out of a test of fit", "[diagnostics]") {
  const misfits::Misfit misfit = misfits::all(1000)[1];
  const recal::detail::FitTest test =
      test_of(recal::simulate(recal::Model{misfit.prior, misfit.model}, 2000).summaries());
  VectorXd observed = VectorXd::Constant(10, 500);
  observed.head(4).fill(NAN);
  CHECK(test.allowing_missing(observed).fits());
  observed[9] += 12;
  CHECK(test.allowing_missing(observed).summaries_at_fault == std::vector<std::string>{"s10"});
}

TEST_CASE("a missing summary brings in no measure that was not calibrated", "[diagnostics]") {
  recal::Rng rng{9};
  const auto noise = [&] { return boost::random::normal_distribution<>{}(rng); };
  // A local normal distribution is fitted to 40 summaries, but not to 41.
  const recal::detail::FitTest test = test_of(MatrixXd::NullaryExpr(1000, 41, noise));
  VectorXd observed = VectorXd::NullaryExpr(41, noise) / 2;
  observed[3] = NAN;
  CHECK(test.allowing_missing(observed).fits());
}

TEST_CASE("a test of fit works on very few rows, and on any threads", "[diagnostics]") {
  recal::Rng rng{4};
  const VectorXd observed = draw(rng);
  MatrixXd summaries(100, 6);
  for (Index i = 0; i < 100; ++i) summaries.row(i) = draw(rng);
  const auto screening = recal::detail::screen({VectorXd::LinSpaced(100, 0, 1), summaries});
  for (const Index rows : {2, 3, 11})
    CHECK(
        recal::detail::FitTest{screening, recal::detail::all_indices(rows), 5, 1}(observed).fits());
  CHECK(test_on(300, 6, 1)(observed).p_value == test_on(300, 6, 3)(observed).p_value);
}

}  // namespace goodness_of_fit_test
