#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/numerics/monotone_cubic.hpp>
#include <recal/numerics/score_table.hpp>
#include <recal/recalibration/ranks.hpp>
#include <recal/recalibration/shrinkage/evidence.hpp>
#include <recal/recalibration/shrinkage/slices.hpp>
#include <recal/recalibration/shrinkage/trend.hpp>

// Where an approximation is right, its p-values differ from uniform by noise alone, and inverting
// them adds that noise to the answer. Shrinkage keeps only the parts of the correction that stand
// out from it. All is on the scale of normal scores, z = inverse Phi(p). docs/method.md has the
// steps.
namespace recal::detail {

/// The correction of one parameter's margin at the observation.
struct Correction {
  /// The corrected margin's quantile at Phi(z0) is the approximation's at Phi(map(z0)).
  MonotoneCubic map{};
  /// The share of the estimated correction that was kept. At 0 the map is the identity.
  double kept = 0;

  /// The rank in the approximation of the value that has this rank once corrected. Both are
  /// log-odds.
  double uncorrected(double log_odds) const {
    return map.is_identity() ? log_odds : log_odds_of_score(map(tabulated_normal_score(log_odds)));
  }

  /// The inverse of `uncorrected`.
  double corrected(double log_odds) const {
    return map.is_identity() ? log_odds
                             : log_odds_of_score(map.inverse(tabulated_normal_score(log_odds)));
  }
};

/// The scores that the rows would have had at the observation, and for each parameter the sampling
/// variances of their shift, spread, skew and tails.
struct CentredScores {
  Eigen::MatrixXd scores;
  std::vector<std::array<double, NormalSlices::shape_count>> variances;
  std::vector<bool> has_trend;  ///< Whether a trend in the parameter's mean score was kept.
  double effective_size = 0;
};

/// The normal scores of the p-values. A p of exactly 0 or 1 has none, and a huge stand-in would
/// steer every fit. It gets the size of the most extreme of the others, or `least_limit` if that is
/// larger.
inline Eigen::MatrixXd normal_scores(const Eigen::MatrixXd& log_odds) {
  constexpr double least_limit = 4;  // A tail probability of 3e-5.
  Eigen::MatrixXd scores(log_odds.rows(), log_odds.cols());
  for (Index j = 0; j < scores.cols(); ++j) {
    double limit = least_limit;
    for (Index i = 0; i < scores.rows(); ++i) {
      if (std::isnan(log_odds(i, j))) throw Error{"a p-value to be shrunk is NaN"};
      scores(i, j) = tabulated_normal_score(log_odds(i, j));
      if (std::abs(log_odds(i, j)) < extreme_log_odds)
        limit = std::max(limit, std::abs(scores(i, j)));
    }
    for (Index i = 0; i < scores.rows(); ++i)
      scores(i, j) = std::clamp(scores(i, j), -limit, limit);
  }
  return scores;
}

/// Steps 1 and 2 of shrinkage in docs/method.md: removes the trends in the scores' mean and spread.
/// The weights sum to 1.
inline CentredScores centre_scores(Eigen::MatrixXd scores, const Eigen::VectorXd& weights,
                                   const Eigen::MatrixXd& offsets, double design_effect) {
  // An approximation's spread is wrong less often than its mean, so it needs more evidence.
  constexpr double caution_for_mean = 1;
  constexpr double caution_for_spread = 3;
  // A fitted spread can reach 0, so it is held above this share of the average.
  constexpr double least_spread = 0.3;
  constexpr double least_deviation = 1e-6;  // Scores closer than this are all the same.

  const Index rows = scores.rows();
  const auto average = [&](const auto& value_at) {
    double sum = 0;
    for (Index i = 0; i < rows; ++i) sum += weights[i] * value_at(i);
    return sum;
  };
  TrendRegression regression{offsets, weights, design_effect};
  const std::vector<Trend> locations = regression.fit(scores, caution_for_mean);
  std::vector<double> means;
  Eigen::MatrixXd deviations(rows, scores.cols());
  for (Index j = 0; j < scores.cols(); ++j) {
    double* const z = &scores(0, j);
    regression.remove(locations[j], z, rows);
    const double mean = means.emplace_back(average([&](Index i) { return z[i]; }));
    const double typical =
        std::max(least_deviation, average([&](Index i) { return std::abs(z[i] - mean); }));
    for (Index i = 0; i < rows; ++i) deviations(i, j) = std::abs(z[i] - mean) / typical;
  }

  const std::vector<Trend> spreads = regression.fit(deviations, caution_for_spread);
  const double size = regression.effective_size();
  CentredScores centred{{}, {}, {}, size};
  std::vector<double> fall(rows);  // The fitted spread at the observation, less that at each row.
  for (Index j = 0; j < scores.cols(); ++j) {
    double* const z = &scores(0, j);
    std::fill(fall.begin(), fall.end(), 0);
    regression.remove(spreads[j], fall.data(), rows);
    const double here = 1 + spreads[j].at_observation;
    const double target = std::max(least_spread, here) / std::sqrt(1 - locations[j].absorbed);
    for (Index i = 0; i < rows; ++i)
      z[i] = means[j] + (z[i] - means[j]) * target / std::max(least_spread, here - fall[i]);
    const double variance =
        std::max(least_deviation * least_deviation,
                 average([&](Index i) { return (z[i] - means[j]) * (z[i] - means[j]); }));
    centred.has_trend.push_back(locations[j].absorbed > 0);
    // For n normal scores the coefficient of degree d has variance 1 / ((d + 1) n).
    centred.variances.push_back({variance * locations[j].variance,
                                 variance * spreads[j].variance / 2, variance / (3 * size),
                                 variance / (4 * size)});
  }
  centred.scores = std::move(scores);
  return centred;
}

/// One parameter's correction in parts (step 3 of shrinkage): shift, spread, skew and tails, then
/// the remainder.
struct CorrectionParts {
  static constexpr int count = NormalSlices::shape_count + 1;
  std::array<double, NormalSlices::shape_count> coefficients{};
  std::vector<double> remainder{};
  std::array<double, count> evidence{};
  /// At an evidence of 2 a part removes as much error as it adds (Akaike's rule). The spread needs
  /// less, as coverage hangs on it; skew and tails more, as they are seldom wrong alone; and the
  /// remainder less, as it averages many terms and so varies little.
  std::array<double, count> thresholds{2, 1.5, 2.5, 2.5, 1.6};
  std::array<double, count> shares{};
};

inline CorrectionParts split_correction(const NormalSlices& slices, const CentredScores& centred,
                                        const Eigen::VectorXd& weights, Index parameter) {
  CorrectionParts parts;
  // A shift that comes from a trend has passed one test already.
  if (centred.has_trend[parameter]) parts.thresholds[0] = 1;
  parts.remainder = slices.departure(&centred.scores(0, parameter), weights.data(), weights.size());
  const auto& variances = centred.variances[parameter];
  for (int degree = 0; degree < NormalSlices::shape_count; ++degree) {
    const double coefficient = slices.dot(parts.remainder, slices.shape(degree));
    slices.add(parts.remainder, -coefficient, degree);
    parts.coefficients[degree] = coefficient;
    parts.evidence[degree] = coefficient * coefficient / variances[degree];
  }
  // Noise gives the remainder a mean square of 0.035 / n, which is 0.14 of the tails' variance.
  constexpr double remainder_noise = 0.14;
  parts.evidence.back() =
      slices.squared_change_in_level(parts.remainder) / (remainder_noise * variances.back());
  return parts;
}

/// A part is judged mostly by its own evidence, pooled over the parameters, and a little by the
/// parameter's other parts: a margin that is wrong in one way tends to be wrong in others.
inline void decide_shares(std::vector<CorrectionParts>& corrections) {
  constexpr double weight_of_other_parts = 0.3;
  constexpr double most_from_another_part = 10;
  for (int part = 0; part < CorrectionParts::count; ++part) {
    std::vector<double> evidence;
    evidence.reserve(corrections.size());
    for (const CorrectionParts& parts : corrections) evidence.push_back(parts.evidence[part]);
    evidence = pooled(evidence);
    for (std::size_t j = 0; j < corrections.size(); ++j) {
      double others = 0;
      for (int other = 0; other < CorrectionParts::count; ++other) {
        if (other != part)
          others += std::min(corrections[j].evidence[other], most_from_another_part);
      }
      others /= CorrectionParts::count - 1;
      corrections[j].shares[part] =
          share_to_keep(evidence[j] + weight_of_other_parts * (others - evidence[j]),
                        corrections[j].thresholds[part]);
    }
  }
}

/// Step 4 of shrinkage: adds the kept shares of the parts up to an increasing map.
inline Correction join_correction(const NormalSlices& slices, const CorrectionParts& parts) {
  const std::vector<double>& centres = slices.centres();
  std::vector<double> corrected = centres;
  for (std::size_t k = 0; k < slices.size(); ++k)
    corrected[k] += parts.shares.back() * parts.remainder[k];
  double whole = slices.dot(parts.remainder, parts.remainder);
  double kept = parts.shares.back() * whole;
  for (int degree = 0; degree < NormalSlices::shape_count; ++degree) {
    const double coefficient = parts.coefficients[degree];
    slices.add(corrected, parts.shares[degree] * coefficient, degree);
    whole += coefficient * coefficient;
    kept += parts.shares[degree] * coefficient * coefficient;
  }
  if (kept == 0) return {};

  // Parts shrunk by different shares need not add up to an increasing function.
  constexpr double least_slope = 1e-3;
  const auto sorted = sorted_with_positions(corrected.data(), std::ssize(corrected));
  corrected[0] = sorted[0].first;
  for (std::size_t k = 1; k < slices.size(); ++k) {
    corrected[k] =
        std::max(sorted[k].first, corrected[k - 1] + least_slope * (centres[k] - centres[k - 1]));
  }
  // The rows say nothing of what lies beyond them, so there the map takes its average slope.
  const double slope = slices.dot(corrected, centres) / slices.dot(centres, centres);
  return {{centres, std::move(corrected), slope}, kept / whole};
}

/// The recalibration step of every method: regresses the ranks on their offsets, and gives for each
/// parameter the part of the correction that stands out from noise.
inline std::vector<Correction> shrunk_corrections(const WeightedRanks& ranks) {
  const Eigen::MatrixXd& log_odds = ranks.log_odds;
  const Eigen::MatrixXd& offsets = ranks.offsets;
  Eigen::VectorXd weights = ranks.weights;
  const Index rows = log_odds.rows();
  if (weights.size() != rows || (offsets.cols() > 0 && offsets.rows() != rows))
    throw Error{"shrinkage needs one weight and one row of offsets for each row of p-values"};
  double total = 0;
  for (Index i = 0; i < rows; ++i) total += weights[i] >= 0 ? weights[i] : NAN;
  if (!(total > 0 && std::isfinite(total)))
    throw Error{"shrinkage needs finite weights that are not negative, and not all 0"};
  for (Index i = 0; i < rows; ++i) weights[i] /= total;

  const CentredScores centred =
      centre_scores(normal_scores(log_odds), weights, offsets, ranks.design_effect);
  // So few rows cannot measure their own noise.
  constexpr double least_effective_size = 8;
  if (centred.effective_size < least_effective_size)
    return std::vector<Correction>(log_odds.cols());
  const NormalSlices slices{centred.effective_size};
  std::vector<CorrectionParts> parts;
  parts.reserve(log_odds.cols());
  for (Index j = 0; j < log_odds.cols(); ++j)
    parts.push_back(split_correction(slices, centred, weights, j));
  decide_shares(parts);
  std::vector<Correction> corrections;
  corrections.reserve(parts.size());
  for (const CorrectionParts& one : parts) corrections.push_back(join_correction(slices, one));
  return corrections;
}

}  // namespace recal::detail
