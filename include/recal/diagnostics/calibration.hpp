#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <string>
#include <string_view>
#include <vector>

#include <recal/abc/recalibrator/result.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/posterior/weighted_quantiles.hpp>

namespace recal {

/// How an approximation differs from the posterior.
enum class Verdict {
  calibrated,  ///< No test found a difference.
  too_high,    ///< The true values tend to lie below it.
  too_low,     ///< The true values tend to lie above it.
  too_narrow,  ///< The true values fall in its tails too often.
  too_wide,    ///< The true values fall in its tails too seldom.
  none         ///< The parameter is constant, so there is nothing to test.
};

/// The verdict in words, such as "too narrow" or "no verdict".
inline std::string_view to_string(Verdict verdict) {
  constexpr std::array<std::string_view, 6> words{"calibrated", "too high", "too low",
                                                  "too narrow", "too wide", "no verdict"};
  return words.at(static_cast<std::size_t>(verdict));
}

/// The outcome of one test of uniformity.
struct TestResult {
  double statistic = 0;  ///< As the test defines it.
  double p_value = 1;    ///< The chance of so extreme a statistic from a calibrated approximation.
};

/// Whether one parameter's p-values are uniform. Tests use the effective sample size. A p-value
/// from few or tied draws is first moved to a seeded random position on its step of the CDF.
struct Calibration {
  std::string name{};                     ///< The parameter's name.
  Verdict verdict = Verdict::calibrated;  ///< What the tests conclude together.
  TestResult kolmogorov_smirnov{};  ///< The largest gap between the ECDF of p and the diagonal.
  TestResult cook_gelman_rubin{};   ///< The sum of squared normal scores; two-sided.
  double mean_p = 0;      ///< The mean p-value: a half when calibrated, less when too high.
  double score_mean = 0;  ///< The mean of the normal scores of p: 0 when calibrated.
  double score_sd = 1;    ///< Their standard deviation: 1 when calibrated, above 1 when too narrow.
  double effective_size = 0;  ///< The effective number of weighted p-values.

  std::vector<double> ecdf{};  ///< The weight of p at or below 0, 1/200, ..., 1.
  /// A uniform's whole ECDF stays this close to the diagonal, but for the false alarm rate. The
  /// verdict shares that rate among all its tests, so it can pass an ECDF that just leaves the
  /// band.
  double band = 0;

  /// How often the central interval of this nominal level, in [0, 1], held the true parameter.
  /// Throws an Error if there is no `ecdf`.
  double coverage(double level) const {
    if (ecdf.size() < 2) throw Error{"this calibration is empty; use check_calibration"};
    const auto at = [&](double p) {
      const double position = std::clamp(p, 0.0, 1.0) * static_cast<double>(ecdf.size() - 1);
      const auto below = std::min(static_cast<std::size_t>(position), ecdf.size() - 2);
      return ecdf[below] +
             (position - static_cast<double>(below)) * (ecdf[below + 1] - ecdf[below]);
    };
    return at((1 + level) / 2) - at((1 - level) / 2);
  }
};

/// The choices of `check_calibration`.
struct CalibrationOptions {
  /// The most often that an exact posterior gets any verdict but "calibrated", over all its
  /// parameters. In (0, 0.5].
  double false_alarm_rate = 0.05;
};

namespace detail {

/// Stephens's factor, with which Kolmogorov's limit law holds for small samples too.
inline double stephens_factor(double size) {
  return std::sqrt(size) + 0.12 + 0.11 / std::sqrt(size);
}

/// The upper tail of Kolmogorov's limit law.
inline double kolmogorov_tail(double x) {
  constexpr double least_x = 0.2;  // Below it the tail is within 1e-12 of 1.
  constexpr int terms = 40;        // From `least_x` up, later terms are under 1e-55.
  if (x < least_x) return 1;
  double sum = 0;
  for (int term = terms; term >= 1; --term) sum = 2 * std::exp(-2 * term * term * x * x) - sum;
  return std::clamp(sum, 0.0, 1.0);
}

/// The smallest p-value of three tests: of the normal scores' mean, of their spread, and of the
/// whole shape.
inline double smallest_p_value(const Calibration& found) {
  return std::min({2 * normal_cdf(-std::abs(found.score_mean) * std::sqrt(found.effective_size)),
                   found.kolmogorov_smirnov.p_value, found.cook_gelman_rubin.p_value});
}

/// The larger of the two moments' errors, each in its own standard errors.
inline Verdict fault_of(const Calibration& found) {
  if (std::abs(found.score_mean) >= std::numbers::sqrt2 * std::abs(found.score_sd - 1)) {
    return found.score_mean > 0 ? Verdict::too_low : Verdict::too_high;
  }
  return found.score_sd > 1 ? Verdict::too_narrow : Verdict::too_wide;
}

/// The three tests share the level.
inline Verdict verdict_of(const Calibration& found, double level) {
  return smallest_p_value(found) >= level / 3 ? Verdict::calibrated : fault_of(found);
}

/// The half-width of the band round the diagonal that a uniform's whole ECDF leaves at this rate.
inline double ecdf_band(double effective_size, double rate) {
  return std::sqrt(-std::log(rate / 2) / 2) / stephens_factor(effective_size);
}

/// Tests one parameter's p-values, given as log-odds, for uniformity. The weights sum to 1.
inline Calibration calibration_of(const double* log_odds, const Eigen::VectorXd& weights) {
  Calibration found;
  found.effective_size = 1 / weights.squaredNorm();
  std::vector<double> p(weights.size());
  double mean_square = 0;
  for (Index i = 0; i < weights.size(); ++i) {
    p[i] = logistic(log_odds[i]);
    const double score = normal_score(log_odds[i]);
    found.mean_p += weights[i] * p[i];
    found.score_mean += weights[i] * score;
    mean_square += weights[i] * score * score;
  }
  found.score_sd = std::sqrt(std::max(0.0, mean_square - found.score_mean * found.score_mean));
  const double tail = chi_squared_tail(found.effective_size * mean_square, found.effective_size);
  found.cook_gelman_rubin = {found.effective_size * mean_square, 2 * std::min(tail, 1 - tail)};

  const WeightedQuantiles distribution{p.data(), weights.data(), weights.size()};
  double gap = 0;
  for (std::size_t i = 0; i < distribution.values().size(); ++i) {
    const double before = i == 0 ? 0 : distribution.cumulative()[i - 1];
    gap = std::max({gap, distribution.cumulative()[i] - distribution.values()[i],
                    distribution.values()[i] - before});
  }
  found.kolmogorov_smirnov = {gap, kolmogorov_tail(gap * stephens_factor(found.effective_size))};
  constexpr int ecdf_steps = 200;  // Puts the ends of 50, 80, 90, 95 and 99% intervals on the grid.
  for (int step = 0; step <= ecdf_steps; ++step)
    found.ecdf.push_back(distribution.cdf(step / double{ecdf_steps}));
  return found;
}

/// One column of log-odds, with each p moved to a random position on its step of the CDF. Moves far
/// too small for the tests to see are not made, so that ordinary ABC depends on no seed.
inline std::vector<double> with_ties_broken(const Eigen::MatrixXd& log_odds,
                                            const Eigen::MatrixXd& tie_breaks, Index j,
                                            const Eigen::VectorXd& weights) {
  constexpr double negligible = 0.03;  // In units of 1 / sqrt(n); the tests reject at about 1.5.
  std::vector<double> values(&log_odds(0, j), &log_odds(0, j) + log_odds.rows());
  double mean_square = 0;
  for (Index i = 0; i < weights.size(); ++i)
    mean_square += weights[i] * tie_breaks(i, j) * tie_breaks(i, j);
  if (mean_square < negligible * negligible * weights.squaredNorm()) return values;
  constexpr double tiniest = 1e-15;  // Keeps p off 0 and 1, where its log-odds are infinite.
  for (Index i = 0; i < weights.size(); ++i)
    values[i] = logit(std::clamp(logistic(values[i]) + tie_breaks(i, j), tiniest, 1 - tiniest));
  return values;
}

/// The tests of each parameter that varies, which share the false alarm rate.
inline std::vector<Calibration> calibrations_of(const Eigen::MatrixXd& log_odds,
                                                const Eigen::MatrixXd& tie_breaks,
                                                const Eigen::VectorXd& weights,
                                                const Screening& screening,
                                                const CalibrationOptions& options) {
  const double rate = options.false_alarm_rate;
  if (!(rate > 0 && rate <= 0.5))
    throw Error{concat("false_alarm_rate is ", rate, "; it must lie in (0, 0.5]")};
  const std::vector<Index>& constant = screening.constant_parameters;
  const auto tested = static_cast<double>(log_odds.cols() - std::ssize(constant));
  std::vector<Calibration> all;
  for (Index j = 0; j < log_odds.cols(); ++j) {
    Calibration& found = all.emplace_back(
        calibration_of(with_ties_broken(log_odds, tie_breaks, j, weights).data(), weights));
    found.name = screening.table.parameter_names()[j];
    found.verdict = std::binary_search(constant.begin(), constant.end(), j)
                        ? Verdict::none
                        : verdict_of(found, rate / tested);
    found.band = ecdf_band(found.effective_size, rate);
  }
  return all;
}

}  // namespace detail

/// Tests the approximation as it was *before* recalibration, one entry for each parameter.
/// Afterwards these p-values are uniform by construction; `validate` shows whether recalibration
/// helped. Throws an Error if the false alarm rate is out of range.
inline std::vector<Calibration> check_calibration(const Recalibration& result,
                                                  const CalibrationOptions& options = {}) {
  return detail::calibrations_of(result.log_odds(), detail::parts_of(result).placements.tie_breaks,
                                 result.posterior().weights(),
                                 detail::facts_of(result.abc())->screening, options);
}

}  // namespace recal
