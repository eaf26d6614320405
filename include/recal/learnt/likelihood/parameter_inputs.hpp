#pragma once

#include <algorithm>
#include <vector>

#include <recal/learnt/features.hpp>

namespace recal::detail {

/// Turns parameter values into a network's inputs. Simulators add some parameters and multiply
/// others, so a positive one enters by its log, and any that is not lognormal enters straight.
struct ParameterInputs {
  std::vector<Feature> features{};

  /// To `values`, which have one set a row. A constant gives no input.
  static ParameterInputs fitted(const Eigen::MatrixXd& values) {
    constexpr double least_spread_of_logs = 0.15;  // Below this, the log is nearly straight.
    ParameterInputs inputs;
    for (Index j = 0; j < values.cols(); ++j) {
      const std::vector<double> sorted = sorted_values(&values(0, j), all_indices(values.rows()));
      const double spread = bulk_spread(sorted);
      if (!(spread > 0)) continue;
      const Warp line{Warp::Shape::line, at_level(sorted, 0.5), spread};
      const bool has_log = sorted.front() >= 0 && spread > least_spread_of_logs * line.origin;
      if (has_log) {
        const Warp log{Warp::Shape::asinh, 0,
                       *std::upper_bound(sorted.begin(), sorted.end(), 0.0) / 4};
        inputs.features.push_back(standardised(j, log, sorted));
        if (const NormalPlot plot{sorted}; plot.misfit(log) < plot.misfit(line) / 2) continue;
      }
      inputs.features.push_back(standardised(j, line, sorted));
    }
    return inputs;
  }

  /// A network has at least one input, which may be always 0.
  Index size() const { return std::max<Index>(1, std::ssize(features)); }

  /// Adds columns to `inputs`, until it has all that come from the parameters before this one.
  void extend(Eigen::MatrixXd& inputs, const Eigen::MatrixXd& values, Index parameter) const {
    for (Index f = inputs.cols(); f < std::ssize(features) && features[f].summary < parameter;
         ++f) {
      inputs.conservativeResize(Eigen::NoChange, f + 1);
      inputs.col(f) = values.col(features[f].summary).unaryExpr(features[f]).cast<double>();
    }
  }

  /// One set a row, as in `values`.
  Eigen::MatrixXf as_matrix(const Eigen::MatrixXd& values) const {
    Eigen::MatrixXf inputs = Eigen::MatrixXf::Zero(values.rows(), size());
    for (Index f = 0; f < std::ssize(features); ++f)
      inputs.col(f) = values.col(features[f].summary).unaryExpr(features[f]);
    return inputs;
  }

  FloatMatrix of(const Eigen::MatrixXd& values) const {
    FloatMatrix inputs{values.rows(), size()};
    for (Index f = 0; f < std::ssize(features); ++f) {
      for (Index i = 0; i < values.rows(); ++i)
        inputs[i][f] = features[f](values(i, features[f].summary));
    }
    return inputs;
  }
};

}  // namespace recal::detail
