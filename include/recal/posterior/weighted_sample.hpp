#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <numeric>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/detail/text.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/posterior/weighted_quantiles.hpp>
#include <recal/types.hpp>

namespace recal {

class WeightedSample;
namespace detail {
class Archive;
void fields(Archive& archive, WeightedSample& stored);
}  // namespace detail

/// What a WeightedSample holds beside its draws.
struct SampleOptions {
  Eigen::VectorXd weights{};            ///< Finite, not negative and not all 0; equal when empty.
  std::vector<std::string> names{};     ///< theta1, theta2, ... when empty.
  std::vector<std::string> discrete{};  ///< Parameters whose quantiles are never interpolated.
};

/// The ends of an interval for every parameter.
struct Interval {
  Eigen::VectorXd lower{};  ///< The lower ends, in the order of the parameters.
  Eigen::VectorXd upper{};  ///< The upper ends.
};

/// Finite draws of the parameters, one a row, with weights that sum to 1.
class WeightedSample {
 public:
  /// Takes one draw a row, and scales the weights to sum to 1. Throws an Error if there is no draw,
  /// a value is not finite, or the weights or names do not suit the values.
  explicit WeightedSample(Eigen::MatrixXd values, SampleOptions options = {})
      : values_{std::move(values)},
        weights_{std::move(options.weights)},
        names_{
            detail::complete_names(std::move(options.names), values_.cols(), "theta", "parameter")},
        discrete_{std::move(options.discrete)} {
    if (values_.size() == 0) throw Error{"a sample needs at least one draw of one parameter"};
    for (const std::string& name : discrete_) index_of(name);
    normalise_weights();
    for (Index j = 0; j < parameter_count(); ++j) {
      for (Index i = 0; i < size(); ++i) {
        if (std::isfinite(values_(i, j))) continue;
        throw Error{detail::concat("draw ", i + 1, " of '", names_[j], "' is ", values_(i, j))};
      }
    }
  }

  /// The number of draws.
  Index size() const { return values_.rows(); }
  /// The number of parameters.
  Index parameter_count() const { return values_.cols(); }
  /// One draw a row. Use them with `weights()`, or `resample`.
  const Eigen::MatrixXd& values() const { return values_; }
  /// One weight for each draw; they sum to 1.
  const Eigen::VectorXd& weights() const { return weights_; }
  /// The parameters' names.
  const std::vector<std::string>& names() const { return names_; }
  /// The names of the parameters that are discrete.
  const std::vector<std::string>& discrete() const { return discrete_; }
  /// The column of the named parameter, from 0. Throws an Error if there is none.
  Index index_of(std::string_view name) const {
    return detail::index_of(name, names_, "parameter");
  }

  /// The number of equally weighted draws that would be as precise: Kish's (sum of weights)² / (sum
  /// of squared weights).
  double effective_size() const { return 1 / weights_.squaredNorm(); }

  /// Each parameter's weighted mean.
  Eigen::VectorXd mean() const {
    Eigen::VectorXd means(parameter_count());
    for (Index j = 0; j < parameter_count(); ++j) {
      double shift = 0;  // From the first draw, so that a constant is exact.
      for (Index i = 0; i < size(); ++i) shift += weights_[i] * (values_(i, j) - values_(0, j));
      means[j] = values_(0, j) + shift;
    }
    return means;
  }

  /// The covariance of the weighted distribution itself, with no small-sample correction.
  Eigen::MatrixXd covariance() const {
    const Eigen::VectorXd means = mean();
    Eigen::MatrixXd result(parameter_count(), parameter_count());
    for (Index j = 0; j < parameter_count(); ++j) {
      for (Index l = 0; l <= j; ++l) result(j, l) = result(l, j) = central_moment(means, j, l);
    }
    return result;
  }

  /// Each parameter's weighted standard deviation, likewise with no correction.
  Eigen::VectorXd sd() const {
    const Eigen::VectorXd means = mean();
    Eigen::VectorXd result(parameter_count());
    for (Index j = 0; j < parameter_count(); ++j) {
      // Squares of enormous or tiny values leave the range of a double. A power of 2 is exact.
      int power = 0;
      std::frexp((values_.col(j).array() - means[j]).abs().maxCoeff(), &power);
      const double factor = std::ldexp(1.0, -std::clamp(power, -1000, 1000));
      result[j] = std::sqrt(central_moment(means, j, j, factor)) / factor;
    }
    return result;
  }

  /// Each parameter's quantile at the level p. Throws an Error unless p lies in [0, 1].
  Eigen::VectorXd quantile(double p) const { return quantiles({p}).transpose(); }
  /// The same at several levels, one a row; the sample is sorted only once.
  Eigen::MatrixXd quantiles(const std::vector<double>& levels) const;

  /// Equal-tailed intervals that hold `level` of the weight. Throws an Error unless that lies in
  /// [0, 1].
  Interval interval(double level = 0.95) const {
    if (!(level >= 0 && level <= 1)) {
      throw Error{detail::concat("an interval's level lies in [0, 1], not at ", level)};
    }
    return {quantile((1 - level) / 2), quantile((1 + level) / 2)};
  }

  /// The weighted mean of `function(theta)`. Throws an Error if the function returns NaN.
  template <std::invocable<const Eigen::VectorXd&> Function>
  double expectation(const Function& function) const {
    Eigen::VectorXd theta(parameter_count());
    double sum = 0;
    for (Index i = 0; i < size(); ++i) {
      if (weights_[i] == 0) continue;
      for (Index j = 0; j < parameter_count(); ++j) theta[j] = values_(i, j);
      const auto value = static_cast<double>(function(std::as_const(theta)));
      if (std::isnan(value)) throw Error{detail::concat("the function is NaN at draw ", i + 1)};
      sum += weights_[i] * value;
    }
    return sum;
  }

  /// `count` equally weighted draws, with replacement. Throws an Error unless `count` is at least
  /// 1.
  WeightedSample resample(Index count, std::uint64_t seed = 0) const {
    if (count < 1)
      throw Error{detail::concat("cannot resample ", count, " draws; ask for at least 1")};
    std::vector<double> cumulative(size());
    std::partial_sum(weights_.data(), weights_.data() + size(), cumulative.begin());
    Rng rng = detail::rng_for("resample", seed, 0);
    Eigen::MatrixXd drawn(count, parameter_count());
    for (Index i = 0; i < count; ++i) {
      const double level = rng.uniform() * cumulative.back();
      const Index source =
          std::lower_bound(cumulative.begin(), cumulative.end(), level) - cumulative.begin();
      for (Index j = 0; j < parameter_count(); ++j) drawn(i, j) = values_(source, j);
    }
    return WeightedSample{std::move(drawn), {{}, names_, discrete_}};
  }

 private:
  friend void detail::fields(detail::Archive& archive, WeightedSample& stored);

  void normalise_weights() {
    if (weights_.size() == 0) weights_.setOnes(size());
    if (weights_.size() != size()) {
      throw Error{detail::concat("there are ", weights_.size(), " weights for ", size(), " draws")};
    }
    double largest = 0;
    for (Index i = 0; i < size(); ++i) {
      if (!(weights_[i] >= 0 && std::isfinite(weights_[i]))) {
        throw Error{detail::concat("draw ", i + 1, " has the weight ", weights_[i],
                                   "; weights must be finite and not negative")};
      }
      largest = std::max(largest, weights_[i]);
    }
    if (largest == 0) throw Error{"every weight of the sample is 0"};
    weights_ /= largest;  // So that the sum cannot overflow.
    weights_ /= weights_.sum();
  }

  double central_moment(const Eigen::VectorXd& means, Index j, Index l, double factor = 1) const {
    double sum = 0;
    for (Index i = 0; i < size(); ++i) {
      sum += weights_[i] * ((values_(i, j) - means[j]) * factor) *
             ((values_(i, l) - means[l]) * factor);
    }
    return sum;
  }

  Eigen::MatrixXd values_;
  Eigen::VectorXd weights_;
  std::vector<std::string> names_;
  std::vector<std::string> discrete_;
};

namespace detail {

inline bool is_discrete(const WeightedSample& sample, Index j) {
  const auto& discrete = sample.discrete();
  return std::find(discrete.begin(), discrete.end(), sample.names()[j]) != discrete.end();
}

inline WeightedQuantiles quantiles_of(const WeightedSample& sample, Index j) {
  return {&sample.values()(0, j), sample.weights().data(), sample.size(), is_discrete(sample, j)};
}

/// Mean, sd, 2.5%, 50% and 97.5%, with enough digits to show a narrow spread on a large mean.
inline std::vector<std::string> summary_cells(const WeightedSample& sample, Index j) {
  const double mean = sample.mean()[j];
  const double sd = sample.sd()[j];
  const double ratio = sd > 0 ? std::max(1.0, std::abs(mean) / sd) : 1e6;
  const int digits = std::min(15, 4 + static_cast<int>(std::log10(ratio)));
  const WeightedQuantiles quantile = quantiles_of(sample, j);
  return {significant(mean, digits), significant(sd, 4), significant(quantile(0.025), digits),
          significant(quantile(0.5), digits), significant(quantile(0.975), digits)};
}

}  // namespace detail

inline Eigen::MatrixXd WeightedSample::quantiles(const std::vector<double>& levels) const {
  for (const double p : levels) {
    if (!(p >= 0 && p <= 1))
      throw Error{detail::concat("a quantile's level lies in [0, 1], not at ", p)};
  }
  Eigen::MatrixXd result(levels.size(), parameter_count());
  for (Index j = 0; j < parameter_count(); ++j) {
    const detail::WeightedQuantiles quantile_of = detail::quantiles_of(*this, j);
    for (Index i = 0; i < result.rows(); ++i) result(i, j) = quantile_of(levels[i]);
  }
  return result;
}

/// Prints each parameter's mean, standard deviation, median and 95% interval.
inline std::ostream& operator<<(std::ostream& out, const WeightedSample& sample) {
  std::vector<std::vector<std::string>> rows{{"", "mean", "sd", "2.5%", "50%", "97.5%"}};
  for (Index j = 0; j < sample.parameter_count(); ++j) {
    rows.push_back(detail::summary_cells(sample, j));
    rows.back().insert(rows.back().begin(), sample.names()[j]);
  }
  return out << detail::concat(detail::counted(sample.size(), "draw", "draws"), ", effective size ",
                               std::lround(sample.effective_size()), '\n', detail::aligned(rows));
}

}  // namespace recal
