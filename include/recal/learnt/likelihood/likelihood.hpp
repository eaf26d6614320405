#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <vector>

#include <recal/learnt/likelihood/conditional_density.hpp>
#include <recal/learnt/likelihood/parameter_inputs.hpp>
#include <recal/learnt/likelihood/summary_scale.hpp>

namespace recal::detail {

inline std::vector<ColumnKind> kinds_of(const std::vector<SummaryScale>& scales) {
  std::vector<ColumnKind> kinds(scales.size());
  std::transform(scales.begin(), scales.end(), kinds.begin(), std::mem_fn(&SummaryScale::kind));
  return kinds;
}

/// These rows of `summaries` as the targets of a ColumnHead, with a column for each row. A
/// missing value's are 0.
inline Eigen::MatrixXf summary_targets(const std::vector<SummaryScale>& scales,
                                       const MatrixView& summaries, std::span<const Index> rows) {
  const ColumnHead head{kinds_of(scales), {}};
  Eigen::MatrixXf targets = Eigen::MatrixXf::Zero(head.target_count(), std::ssize(rows));
  for (Index c = 0; c < head.size(); ++c) {
    const Index count = scales[c].kind() == ColumnKind::continuous ? 1 : 3;
    for (Index i = 0; i < targets.cols(); ++i) {
      const double value = summaries(rows[i], scales[c].feature.summary);
      if (!std::isnan(value))
        std::copy_n(scales[c].targets(value).begin(), count, &targets(head.target_of(c), i));
    }
  }
  return targets;
}

/// The distribution of the summaries given the parameters.
struct Likelihood {
  ParameterInputs inputs;
  std::vector<SummaryScale> scales;  ///< Of the summaries that it models, in its own order.
  ConditionalDensity density;
};

/// A Likelihood, which must outlive it, for one data set. It serves one thread.
class LogLikelihood {
 public:
  /// `summaries` has a value for each of the table's, or NaN where that is missing.
  LogLikelihood(const Likelihood& likelihood, const Eigen::VectorXd& summaries)
      : inputs_{likelihood.inputs},
        evaluator_{likelihood.density},
        targets_{summary_targets(likelihood.scales,
                                 {summaries.data(), 1, summaries.size(), Eigen::OuterStride<>{1}},
                                 all_indices(1))} {
    for (Index c = 0; c < std::ssize(likelihood.scales); ++c) {
      if (std::isnan(summaries[likelihood.scales[c].feature.summary])) missing_.push_back(c);
    }
  }

  /// Up to a constant, at parameter values that are rows.
  Eigen::ArrayXd operator()(const Eigen::MatrixXd& values) {
    return evaluator_.log_densities(inputs_.of(values), targets_, values.rows(), missing_);
  }

 private:
  const ParameterInputs& inputs_;
  DensityEvaluator evaluator_;
  Eigen::MatrixXf targets_;
  std::vector<Index> missing_;
};

}  // namespace recal::detail
