#include "support/literal.hpp"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <utility>

namespace literal {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

using Svd = Eigen::JacobiSVD<MatrixXd, Eigen::NoQRPreconditioner>;

MatrixXd product(const MatrixXd& a, const MatrixXd& b) { return a.lazyProduct(b); }

/// The pseudo-inverse of a symmetric matrix, raised to `power`.
MatrixXd inverse_power(const MatrixXd& matrix, double power, double tolerance) {
  const Svd svd{matrix, Eigen::ComputeFullU | Eigen::ComputeFullV};
  MatrixXd scaled = svd.matrixV();
  for (Index j = 0; j < matrix.cols(); ++j) {
    const double value = svd.singularValues()[j];
    scaled.col(j) *=
        value > tolerance * svd.singularValues()[0] + 1e-24 ? std::pow(value, -power) : 0;
  }
  return product(scaled, svd.matrixU().transpose());
}

MatrixXd centred(MatrixXd values, const VectorXd& weights) {
  for (Index j = 0; j < values.cols(); ++j) {
    values.col(j).array() -= double{values(0, j)};
    values.col(j).array() -= values.col(j).dot(weights) / weights.sum();
  }
  return values;
}

MatrixXd scaling_for(const MatrixXd& summaries, Scale scale) {
  const Index rows = summaries.rows();
  const MatrixXd deviations = centred(summaries, VectorXd::Ones(rows));
  MatrixXd scaling = MatrixXd::Zero(summaries.cols(), summaries.cols());
  for (Index j = 0; j < summaries.cols(); ++j) {
    const double sd = std::sqrt(deviations.col(j).squaredNorm() / static_cast<double>(rows - 1));
    std::vector<double> values(&summaries(0, j), &summaries(0, j) + rows);
    const double middle = median(values);
    for (double& value : values) value = std::abs(value - middle);
    const double mad = 1.4826 * median(values);
    if (sd > 0)
      scaling(j, j) = 1 / (scale == Scale::none ? 1 : scale == Scale::mad && mad > 0 ? mad : sd);
  }
  if (scale != Scale::mahalanobis) return scaling;
  const MatrixXd standard = product(deviations, scaling);
  return product(scaling, inverse_power(product(standard.transpose(), standard) /
                                            static_cast<double>(rows - 1),
                                        0.5, 1e-12));
}

double bandwidth_for(std::vector<double> distances, const Method& method) {
  if (method.k == 0) return method.radius;
  const auto count = static_cast<Index>(distances.size());
  const auto kth = distances.begin() + (std::min(method.k, count) - 1);
  std::nth_element(distances.begin(), kth, distances.end());
  double bandwidth = infinity;
  for (const double distance : distances) {
    if (distance > *kth * (1 + 1e-9)) bandwidth = std::min(bandwidth, distance);
  }
  const double largest = *std::max_element(distances.begin(), distances.end());
  if (bandwidth < infinity || largest == 0) return bandwidth;
  return largest * static_cast<double>(count + 1) / static_cast<double>(count);
}

void adjust(Sample& sample, Adjustment adjustment) {
  sample.values -= product(sample.offsets, slopes(sample.offsets, sample.values, sample.weights));
  if (adjustment != Adjustment::heteroscedastic) return;
  for (Index j = 0; j < sample.values.cols(); ++j) {
    const double intercept = sample.values.col(j).dot(sample.weights);
    const VectorXd residuals = sample.values.col(j).array() - intercept;
    const double mean_square = residuals.cwiseAbs2().dot(sample.weights);
    if (mean_square == 0) continue;
    const VectorXd logs = (residuals.array().square() + 1e-12 * mean_square).log();
    const VectorXd trend = product(sample.offsets, slopes(sample.offsets, logs, sample.weights));
    for (Index i = 0; i < trend.size(); ++i)
      sample.values(i, j) = intercept + residuals[i] * std::exp(-trend[i] / 2);
  }
}

}  // namespace

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[(values.size() - 1) / 2] / 2 + values[values.size() / 2] / 2;
}

double quantile(const VectorXd& values, const VectorXd& weights, double p) {
  std::map<double, double> merged;
  const double total = weights.sum();
  for (Index i = 0; i < values.size(); ++i) merged[values[i]] += weights[i] / total;
  double before = 0;
  double last_level = -1;
  double last_value = merged.begin()->first;
  for (const auto& [value, weight] : merged) {
    const double level = before + weight / 2;
    if (p <= level)
      return last_value + (value - last_value) * (p - last_level) / (level - last_level);
    before += weight;
    last_level = level;
    last_value = value;
  }
  return last_value;
}

MatrixXd solve(const MatrixXd& matrix, const MatrixXd& right) {
  return product(inverse_power(matrix, 1, 0), right);
}

MatrixXd slopes(const MatrixXd& x, const MatrixXd& y, const VectorXd& weights, double penalty) {
  const MatrixXd predictors = centred(x, weights);
  const MatrixXd weighted = (weights.asDiagonal() * predictors).transpose();
  MatrixXd gram = product(weighted, predictors);
  gram.diagonal().array() += penalty;
  return product(inverse_power(gram, 1, 1e-13), product(weighted, centred(y, weights)));
}

Abc::Abc(MatrixXd parameters, MatrixXd summaries, VectorXd importance, Method method)
    : parameters_{std::move(parameters)},
      summaries_{std::move(summaries)},
      importance_{std::move(importance)},
      method_{std::move(method)},
      scaling_{scaling_for(summaries_, method_.scale)} {}

Sample Abc::sample(const VectorXd& summaries, Index left_out) const {
  MatrixXd offsets = summaries_.rowwise() - summaries.transpose();
  if (method_.scale == Scale::mahalanobis) {
    offsets = product(offsets, scaling_);
  } else {
    for (Index j = 0; j < offsets.cols(); ++j) offsets.col(j) *= scaling_(j, j);
  }
  const VectorXd distances = offsets.rowwise().norm();
  std::vector<double> candidates(distances.data(), distances.data() + distances.size());
  if (left_out >= 0) candidates.erase(candidates.begin() + left_out);

  Sample sample;
  sample.bandwidth = bandwidth_for(std::move(candidates), method_);
  for (Index i = 0; i < distances.size(); ++i) {
    if (i != left_out && distances[i] < sample.bandwidth) sample.rows.push_back(i);
  }
  const auto count = static_cast<Index>(sample.rows.size());
  sample.weights.resize(count);
  sample.offsets.resize(count, offsets.cols());
  sample.values.resize(count, parameters_.cols());
  if (count == 0) return sample;
  for (Index i = 0; i < count; ++i) {
    const Index row = sample.rows[i];
    sample.weights[i] = method_.kernel(distances[row] / sample.bandwidth) *
                        (importance_.size() > 0 ? importance_[row] : 1);
    sample.offsets.row(i) = offsets.row(row);
    sample.values.row(i) = parameters_.row(row);
  }
  sample.weights /= sample.weights.sum();
  if (method_.adjustment == Adjustment::none) return sample;
  if (method_.log_first_parameter) sample.values.col(0) = sample.values.col(0).array().log();
  adjust(sample, method_.adjustment);
  if (method_.log_first_parameter) sample.values.col(0) = sample.values.col(0).array().exp();
  return sample;
}

VectorXd Abc::p_values(Index row) const {
  const Sample others = sample(summaries_.row(row).transpose(), row);
  VectorXd p = VectorXd::Constant(parameters_.cols(), 0.5);
  if (others.rows.empty()) return p;
  const double size = 1 / others.weights.squaredNorm();
  for (Index j = 0; j < p.size(); ++j) {
    double cdf = 0;
    for (Index i = 0; i < others.weights.size(); ++i) {
      const double value = others.values(i, j);
      cdf += others.weights[i] * (value < parameters_(row, j)    ? 1
                                  : value == parameters_(row, j) ? 0.5
                                                                 : 0);
    }
    p[j] = (size * cdf + 0.5) / (size + 1);
  }
  return p;
}

Result Abc::recalibrate(const VectorXd& observed, bool p_regression) const {
  Result result{sample(observed), {}, {}};
  const Sample& accepted = result.sample;
  result.p.resizeLike(accepted.values);
  for (Index i = 0; i < result.p.rows(); ++i) result.p.row(i) = p_values(accepted.rows[i]);
  MatrixXd logits = (result.p.array() / (1 - result.p.array())).log();
  if (p_regression)
    logits -= product(accepted.offsets, slopes(accepted.offsets, logits, accepted.weights));
  result.recalibrated.resizeLike(logits);
  for (Index j = 0; j < logits.cols(); ++j) {
    for (Index i = 0; i < logits.rows(); ++i) {
      result.recalibrated(i, j) =
          quantile(accepted.values.col(j), accepted.weights, 1 / (1 + std::exp(-logits(i, j))));
    }
  }
  return result;
}

}  // namespace literal
