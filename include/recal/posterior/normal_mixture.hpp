#pragma once

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <utility>
#include <vector>

#include <recal/error.hpp>
#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// Returns the value, or throws an Error if it is NaN, which would derail a search or an index.
inline double require_number(double value) {
  if (std::isnan(value)) throw Error{"the fit gives values that are not numbers; fit it again"};
  return value;
}

/// The probabilities below and above a point, each with its own digits.
struct Tails {
  double below = 0;
  double above = 0;

  /// log(below / above), held within ±extreme_log_odds.
  double log_odds() const {
    return std::clamp(std::log(below) - std::log(above), -extreme_log_odds, extreme_log_odds);
  }
};

/// Turns finite logs into each row's shares, and returns the log of its sum. Single precision is
/// three times as quick, and enough for shares.
inline Eigen::ArrayXd to_row_shares(Eigen::ArrayXXd& logs) {
  constexpr double negligible = -40;  // Keeps clear of the slow subnormal numbers.
  Eigen::ArrayXd largest = logs.col(0);
  for (Index k = 1; k < logs.cols(); ++k) largest = largest.max(logs.col(k));
  Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(logs.rows());
  Eigen::ArrayXf single(logs.rows());
  for (Index k = 0; k < logs.cols(); ++k) {
    single = (logs.col(k) - largest).max(negligible).cast<float>();
    single = single.exp();
    logs.col(k) = single.cast<double>();
    sum += logs.col(k);
  }
  logs.colwise() *= sum.inverse().eval();
  return largest + sum.log();
}

/// A mixture of multivariate normal distributions, each with its own covariance.
class NormalMixture {
 public:
  NormalMixture() = default;
  explicit NormalMixture(Index dimension) : dimension_{dimension} {}

  /// Adds a component, whose covariance is root × root', with `root` lower triangular. The weights
  /// of all must sum to 1.
  void add(double weight, const Eigen::VectorXd& mean, const Eigen::MatrixXd& root) {
    weights_.push_back(weight);
    double log_height =
        std::log(weight) - static_cast<double>(dimension_) * std::log(2 * std::numbers::pi) / 2;
    for (Index i = 0; i < dimension_; ++i) {
      double variance = 0;
      for (Index j = 0; j <= i; ++j) {
        roots_.push_back(root(i, j));
        variance += root(i, j) * root(i, j);
      }
      means_.push_back(mean[i]);
      sds_.push_back(std::sqrt(variance));
      log_height -= std::log(root(i, i));
    }
    log_heights_.push_back(log_height);
  }

  Index dimension() const { return dimension_; }
  Index size() const { return std::ssize(weights_); }
  double weight(Index k) const { return weights_[k]; }
  double mean(Index k, Index j) const { return means_[k * dimension_ + j]; }
  double sd(Index k, Index j) const { return sds_[k * dimension_ + j]; }
  /// The log of a component's weight times its density at its mean.
  double log_height(Index k) const { return log_heights_[k]; }

  /// The mean and standard deviation of a margin.
  std::pair<double, double> moments(Index j) const {
    double centre = 0;
    double variance = 0;
    for (Index k = 0; k < size(); ++k) centre += weight(k) * mean(k, j);
    for (Index k = 0; k < size(); ++k)
      variance += weight(k) * (sd(k, j) * sd(k, j) + (mean(k, j) - centre) * (mean(k, j) - centre));
    return {centre, std::sqrt(variance)};
  }

  Tails tails(Index j, double x) const {
    Tails sum;
    for (Index k = 0; k < size(); ++k) {
      const double z = (x - mean(k, j)) / sd(k, j);
      const double smaller = weight(k) * normal_cdf(-std::abs(z));
      sum.below += z < 0 ? smaller : weight(k) - smaller;
      sum.above += z < 0 ? weight(k) - smaller : smaller;
    }
    return sum;
  }

  /// A margin's quantile, which lies between those of the components.
  double quantile(Index j, double log_odds) const {
    const double wanted = std::clamp(log_odds, 1 - extreme_log_odds, extreme_log_odds - 1);
    const double z = normal_score(wanted);
    double lower = mean(0, j) + z * sd(0, j);
    double upper = lower;
    for (Index k = 1; k < size(); ++k) {
      lower = std::min(lower, mean(k, j) + z * sd(k, j));
      upper = std::max(upper, mean(k, j) + z * sd(k, j));
    }
    const auto excess = [&](double x) { return tails(j, x).log_odds() - wanted; };
    const double at_lower = require_number(excess(lower));
    if (at_lower >= 0) return lower;
    const double at_upper = require_number(excess(upper));
    if (at_upper <= 0) return upper;
    std::uintmax_t most_steps = 200;
    const auto is_close = [](double a, double b) { return b - a < 1e-13 * (1 + std::abs(a)); };
    return boost::math::tools::toms748_solve(excess, lower, upper, at_lower, at_upper, is_close,
                                             most_steps)
        .second;
  }

  /// The squared Mahalanobis distance of a point from a component. `scratch` has its dimension.
  double squared_distance(Index k, const Eigen::VectorXd& point, Eigen::VectorXd& scratch) const {
    const double* root = root_of(k);
    double squares = 0;
    for (Index i = 0; i < dimension_; ++i) {
      double rest = point[i] - mean(k, i);
      for (Index j = 0; j < i; ++j) rest -= *root++ * scratch[j];
      scratch[i] = rest / *root++;
      squares += scratch[i] * scratch[i];
    }
    return squares;
  }

  double log_density(const Eigen::VectorXd& point) const {
    Eigen::VectorXd scratch(dimension_);
    std::vector<double> logs(size());
    for (Index k = 0; k < size(); ++k)
      logs[k] = log_height(k) - squared_distance(k, point, scratch) / 2;
    const double largest = *std::max_element(logs.begin(), logs.end());
    if (!std::isfinite(largest)) return -infinity;
    double sum = 0;
    for (const double value : logs) sum += std::exp(value - largest);
    return largest + std::log(sum);
  }

  /// The log of each component's weighted density, a column each, at points that are rows.
  Eigen::ArrayXXd log_components(const Eigen::MatrixXd& points) const {
    Eigen::ArrayXXd logs(points.rows(), size());
    Eigen::ArrayXXd white(points.rows(), dimension_);
    for (Index k = 0; k < size(); ++k) {
      const double* root = root_of(k);
      logs.col(k) = log_height(k);
      for (Index i = 0; i < dimension_; ++i) {
        white.col(i) = points.col(i).array() - mean(k, i);
        for (Index j = 0; j < i; ++j) white.col(i) -= *root++ * white.col(j);
        white.col(i) *= 1 / *root++;
        logs.col(k) -= white.col(i).square() / 2;
      }
    }
    return logs;
  }

  /// The log density at points that are rows.
  Eigen::ArrayXd log_densities(const Eigen::MatrixXd& points) const {
    Eigen::ArrayXXd logs = log_components(points);
    return size() == 1 ? Eigen::ArrayXd{logs} : to_row_shares(logs);
  }

  /// A component's mean.
  VectorView mean(Index k) const { return {&means_[k * dimension_], dimension_}; }

  /// The lower triangular root of a component's covariance.
  Eigen::MatrixXd root(Index k) const {
    Eigen::MatrixXd found = Eigen::MatrixXd::Zero(dimension_, dimension_);
    const double* entry = root_of(k);
    for (Index i = 0; i < dimension_; ++i) {
      for (Index j = 0; j <= i; ++j) found(i, j) = *entry++;
    }
    return found;
  }

  /// Adds another mixture's components, with their weights and their spreads multiplied.
  void add(const NormalMixture& other, double share, double stretch = 1) {
    for (Index k = 0; k < other.size(); ++k)
      add(share * other.weight(k), other.mean(k), stretch * other.root(k));
  }

  /// Turns standard normal scores into a point of a component, in place.
  void colour(Index k, Eigen::VectorXd& point) const {
    for (Index i = dimension_; i-- > 0;) {
      const double* row = root_of(k) + i * (i + 1) / 2;
      point[i] = std::inner_product(row, row + i + 1, point.data(), mean(k, i));
    }
  }

  /// Independent draws, one a row.
  Eigen::MatrixXd draws(Index count, Rng& rng) const {
    Eigen::MatrixXd points(count, dimension_);
    Eigen::VectorXd point(dimension_);
    for (Index i = 0; i < count; ++i) {
      Index k = 0;
      for (double left = rng.uniform(); k + 1 < size() && (left -= weight(k)) > 0;) ++k;
      for (double& value : point) value = standard_normal(rng);
      colour(k, point);
      points.row(i) = point;
    }
    return points;
  }

 private:
  const double* root_of(Index k) const { return &roots_[k * dimension_ * (dimension_ + 1) / 2]; }

  Index dimension_ = 0;
  std::vector<double> weights_;
  std::vector<double> log_heights_;
  std::vector<double> means_;  // Component after component, like the two below.
  std::vector<double> sds_;
  std::vector<double> roots_;  // The lower triangle, row after row.
};

}  // namespace recal::detail
