#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/neighbours/metric.hpp>
#include <recal/numerics/least_squares.hpp>

// Faults of the summaries that show only among the rows accepted for one observation.
namespace recal::detail {

/// Finds where the observation misses, by rounding alone, a linear relation among the summaries
/// that the accepted rows keep. Returns that gap along each axis; empty if there is none, or if it
/// is too wide to be rounding. A regression would extrapolate across it, multiplying rounding
/// errors by thousands. Screening removes the relations that all rows keep; this finds those that
/// hold only locally, as shares sum to 1 except after an extinction.
inline std::vector<double> rounding_gap(const Metric& metric, const WeightedColumns& rows) {
  constexpr double thin = 0.01;   // A direction's sd, as a share of the largest summary's.
  constexpr double far = 8;       // The gap, in sds of the rows along it.
  constexpr double widest = 0.2;  // The gap, in spreads of the whole table.
  const auto is_rounding = [](double squared_gap, double variance) {
    return squared_gap > far * far * variance && squared_gap < widest * widest;
  };
  const Index count = metric.size();
  LeastSquares moments;
  moments.measure({rows.size, rows.weights, rows.x, {}});
  Eigen::MatrixXd covariance = moments.gram();
  std::vector<double> gap(count);
  double largest_variance = 0;
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b < count; ++b)
      covariance(a, b) /= moments.total_weight() * metric.spread(a) * metric.spread(b);
    gap[a] = moments.mean(a) / metric.spread(a);
    largest_variance = std::max(largest_variance, covariance(a, a));
  }
  const double ridge = thin * thin * largest_variance;
  // A summary that is nearly constant here is judged alone, so that no gap is too small to see.
  std::vector<double> found(count, 0.0);
  for (Index a = 0; a < count; ++a) {
    if (covariance(a, a) < ridge && is_rounding(gap[a] * gap[a], covariance(a, a)))
      std::swap(found[a], gap[a]);
  }

  // Along each principal axis, multiply the mean offset by ridge / (variance + ridge). That keeps
  // it only in the thin directions, those in which the rows hardly vary.
  Eigen::MatrixXd with_ridge = covariance;
  for (Index a = 0; a < count; ++a) with_ridge(a, a) += ridge;
  PivotedCholesky factor;
  factor.factorise(with_ridge);
  constexpr int passes = 3;  // Cubing the factor sharpens the cut between thin and wide.
  for (int pass = 0; pass < passes; ++pass) {
    factor.solve(gap.data());
    for (double& part : gap) part *= ridge;
  }
  double square = 0;
  double variance_along = 0;  // Times the square.
  for (Index a = 0; a < count; ++a) {
    square += gap[a] * gap[a];
    for (Index b = 0; b < count; ++b) variance_along += gap[a] * covariance(a, b) * gap[b];
  }
  constexpr double resolved = 1e-20;  // Smaller squares, relative to the variance, are noise.
  const bool is_off_relation =
      square > resolved * largest_variance && is_rounding(square, variance_along / square);
  for (Index a = 0; a < count; ++a)
    found[a] = (found[a] + (is_off_relation ? gap[a] : 0)) * metric.spread(a);
  if (std::count(found.begin(), found.end(), 0.0) == count) found.clear();
  return found;
}

/// Names the summaries that make up a gap.
inline Warning rounding_gap_warning(const Metric& metric, const std::vector<double>& gap) {
  constexpr double most_ratio = 20;  // A part so many times below the largest is not named.
  const auto part = [&](Index a) { return std::abs(gap[a]) / metric.spread(a); };
  double largest = 0;
  for (Index a = 0; a < metric.size(); ++a) largest = std::max(largest, part(a));
  std::vector<std::string> names;
  for (Index a = 0; a < metric.size(); ++a) {
    if (part(a) > largest / most_ratio) names.push_back(metric.name(a));
  }
  return {"redundant-summary",
          concat("Among the accepted rows these summaries are constant or redundant, up to "
                 "rounding, and the observation differs slightly: ",
                 listed(names), '.'),
          "The difference was taken for rounding and ignored. If it is real, the model cannot "
          "produce these data."};
}

/// Warns if some summaries vary so much more than others, among the accepted rows, that the others
/// are accepted whatever their values.
inline std::vector<Warning> dominance_warnings(const Metric& metric, const Eigen::MatrixXd& offsets,
                                               const Eigen::VectorXd& weights) {
  constexpr double dominant_ratio = 5;   // Of sds: the smaller makes up 4% of a squared distance.
  constexpr double unconstrained = 0.6;  // An accepted sd, as a share of the table's spread.
  if (metric.is_whitened() || metric.size() < 2) return {};
  std::vector<double> sd(metric.size());
  for (Index a = 0; a < metric.size(); ++a) {
    const double mean = offsets.col(a).dot(weights);
    for (Index i = 0; i < offsets.rows(); ++i)
      sd[a] += weights[i] * (offsets(i, a) - mean) * (offsets(i, a) - mean);
    sd[a] = std::sqrt(sd[a]);
  }
  const double largest = *std::max_element(sd.begin(), sd.end());
  std::vector<std::string> dominant;
  std::vector<std::string> ignored;
  for (Index a = 0; a < metric.size(); ++a) {
    if (2 * sd[a] > largest) dominant.push_back(metric.name(a));
    if (dominant_ratio * sd[a] < largest && sd[a] > unconstrained * metric.spread(a))
      ignored.push_back(metric.name(a));
  }
  if (ignored.empty()) return {};
  return {{"dominant-summary",
           concat("The distance is decided by ", listed(dominant),
                  " alone; on this scale these summaries barely count: ", listed(ignored), '.'),
           "The posterior can be calibrated and still far too wide. Take logarithms of skewed "
           "summaries, choose another scale, or accept fewer rows."}};
}

}  // namespace recal::detail
