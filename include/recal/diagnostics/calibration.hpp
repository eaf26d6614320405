#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <string>
#include <string_view>
#include <vector>

#include <recal/posterior/normal.hpp>
#include <recal/posterior/weighted_quantiles.hpp>
#include <recal/recalibration/result.hpp>

namespace recal {

/// How an approximation differs from the posterior.
enum class Verdict { calibrated, too_high, too_low, too_narrow, too_wide };

inline std::string_view to_string(Verdict verdict) {
  constexpr std::array<std::string_view, 5> words{"calibrated", "too high", "too low", "too narrow",
                                                  "too wide"};
  return words.at(static_cast<std::size_t>(verdict));
}

struct TestResult {
  double statistic = 0;
  double p_value = 1;
};

/// Whether one parameter's p-values are uniform. Tests use the effective sample size.
struct Calibration {
  std::string name{};
  Verdict verdict = Verdict::calibrated;
  TestResult kolmogorov_smirnov{};
  TestResult cook_gelman_rubin{};  ///< The sum of squared normal scores; two-sided.
  double mean_p = 0;               ///< A half when calibrated; less when too high.
  double score_mean = 0;           ///< Of the normal scores of p: 0 when calibrated.
  double score_sd = 1;             ///< 1 when calibrated, above 1 when too narrow.
  double effective_size = 0;

  std::vector<double> ecdf{};  ///< The weight of p at or below 0, 1/200, ..., 1.
  double band =
      0;  ///< A uniform's whole ECDF stays this close to the diagonal, at the test's level.

  /// How often the central interval of this nominal level held the true parameter.
  double coverage(double level) const {
    const auto at = [&](double p) {
      const double place = std::clamp(p, 0.0, 1.0) * static_cast<double>(ecdf.size() - 1);
      const auto below = std::min(static_cast<std::size_t>(place), ecdf.size() - 2);
      return ecdf[below] + (place - static_cast<double>(below)) * (ecdf[below + 1] - ecdf[below]);
    };
    return at((1 + level) / 2) - at((1 - level) / 2);
  }
};

struct CalibrationOptions {
  /// The most often that an exact posterior gets any verdict but "calibrated", over all its
  /// parameters.
  double false_alarm_rate = 0.05;
};

namespace detail {

/// Stephens's factor, with which Kolmogorov's limit law holds for small samples too.
inline double stephens_factor(double size) {
  return std::sqrt(size) + 0.12 + 0.11 / std::sqrt(size);
}

inline double kolmogorov_tail(double x) {
  if (x < 0.2) return 1;
  double sum = 0;
  for (int term = 40; term >= 1; --term) sum = 2 * std::exp(-2 * term * term * x * x) - sum;
  return std::clamp(sum, 0.0, 1.0);
}

/// Three tests share the level: of the mean and of the spread of the normal scores, and of the
/// whole shape. The verdict names the larger of the two moments' errors, each in its own standard
/// errors.
inline Verdict verdict_of(const Calibration& found, double level) {
  const double shift_p_value =
      2 * normal_cdf(-std::abs(found.score_mean) * std::sqrt(found.effective_size));
  if (std::min({shift_p_value, found.kolmogorov_smirnov.p_value,
                found.cook_gelman_rubin.p_value}) >= level / 3)
    return Verdict::calibrated;
  if (std::abs(found.score_mean) >= std::numbers::sqrt2 * std::abs(found.score_sd - 1)) {
    return found.score_mean > 0 ? Verdict::too_low : Verdict::too_high;
  }
  return found.score_sd > 1 ? Verdict::too_narrow : Verdict::too_wide;
}

/// The weights sum to 1.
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
  for (int step = 0; step <= 200; ++step) found.ecdf.push_back(distribution.cdf(step / 200.0));
  return found;
}

inline std::vector<Calibration> calibrations_of(const Eigen::MatrixXd& log_odds,
                                                const Eigen::VectorXd& weights,
                                                const std::vector<std::string>& names,
                                                const CalibrationOptions& options) {
  const double rate = options.false_alarm_rate;
  if (!(rate > 0 && rate <= 0.5))
    throw Error{concat("false_alarm_rate is ", rate, "; it must lie in (0, 0.5]")};
  std::vector<Calibration> all;
  for (Index j = 0; j < log_odds.cols(); ++j) {
    Calibration& found = all.emplace_back(calibration_of(&log_odds(0, j), weights));
    found.name = names[j];
    found.verdict = verdict_of(found, rate / static_cast<double>(log_odds.cols()));
    found.band = std::sqrt(-std::log(rate / 2) / 2) / stephens_factor(found.effective_size);
  }
  return all;
}

}  // namespace detail

/// Tests the approximation as it was *before* recalibration, one entry for each parameter.
/// Afterwards these p-values are uniform by construction; `validate` shows whether recalibration
/// helped.
inline std::vector<Calibration> check_calibration(const Recalibration& result,
                                                  const CalibrationOptions& options = {}) {
  return detail::calibrations_of(result.log_odds(), result.posterior().weights(),
                                 result.posterior().names(), options);
}

}  // namespace recal
