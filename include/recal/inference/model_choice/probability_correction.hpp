#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/inference/model_choice/labelled_rows.hpp>
#include <recal/numerics/multinomial.hpp>
#include <recal/recalibration/shrinkage/evidence.hpp>

namespace recal::detail {

/// Recalibrates model probabilities by a multinomial regression of the true models of held-out rows
/// on their predicted log probabilities. Only as much of the change is kept as stands out from
/// noise, judged by the likelihood ratio.
class ProbabilityCorrection {
 public:
  /// Every model needs some weight among the rows.
  explicit ProbabilityCorrection(const HeldOutPredictions& rows)
      : regression_{centred(rows.log_probabilities), rows.labels, rows.weights,
                    rows.log_probabilities.cols(), slope_sd} {
    HeldOutPredictions refitted = rows;
    refitted.log_probabilities = regression_(centred(rows.log_probabilities));
    const double gain = rows.weights.dot(rows.losses() - refitted.losses());
    const auto degrees = static_cast<double>(regression_.degrees_of_freedom());
    // Right probabilities give evidence of mean 1, and pass two standard deviations 5% of the time.
    const double evidence = 2 * gain / rows.weights.squaredNorm() / degrees;
    kept_ = share_to_keep(evidence, 1 + 2 * std::sqrt(2 / degrees));
  }

  /// The share of the change that is kept; at 0 nothing changes.
  double kept() const { return kept_; }

  /// Corrects log evidence, one data set a row.
  Eigen::MatrixXd operator()(const Eigen::MatrixXd& scores) const {
    return (1 - kept_) * scores + kept_ * regression_(centred(scores));
  }

  /// The errors pass through the correction, and gain its own.
  ModelEvidence operator()(const ModelEvidence& evidence) const {
    const Index models = evidence.scores.size();
    const Eigen::MatrixXd row = evidence.scores.transpose();
    Eigen::MatrixXd slopes = kept_ * centred(regression_.slopes(models));
    slopes.diagonal().array() += 1 - kept_;
    const Eigen::MatrixXd half = slopes.lazyProduct(evidence.covariance);
    return {
        (*this)(row).transpose(),
        half.lazyProduct(slopes.transpose()) + kept_ * kept_ * regression_.covariance(centred(row)),
        evidence.unseen};
  }

 private:
  /// Wide enough for any scale of the scores, and finite for models that never get confused.
  static constexpr double slope_sd = 30;

  /// Each row less its mean: only differences between scores have a meaning.
  static Eigen::MatrixXd centred(const Eigen::MatrixXd& scores) {
    return scores.colwise() - scores.rowwise().mean();
  }

  MultinomialRegression regression_;
  double kept_ = 0;
};

/// Held-out log evidence, with each part corrected by a fit to the other parts.
inline Eigen::MatrixXd corrected_out_of_sample(const HeldOutPredictions& rows) {
  constexpr Index parts = 5;
  const Index models = rows.log_probabilities.cols();
  std::vector<Index> counts(models, 0);
  std::vector<Index> part_of;
  part_of.reserve(rows.labels.size());
  for (const Index label : rows.labels) part_of.push_back(counts[label]++ % parts);
  Eigen::MatrixXd scores = rows.log_probabilities;
  // A model with one row would be missing from one of the fits.
  if (*std::min_element(counts.begin(), counts.end()) < 2) return scores;
  for (Index part = 0; part < parts; ++part) {
    HeldOutPredictions others = rows;
    for (Index i = 0; i < scores.rows(); ++i) others.weights[i] *= part_of[i] == part ? 0 : 1;
    others.weights /= others.weights.sum();
    const Eigen::MatrixXd corrected = ProbabilityCorrection{others}(rows.log_probabilities);
    for (Index i = 0; i < scores.rows(); ++i) {
      if (part_of[i] == part) scores.row(i) = corrected.row(i);
    }
  }
  return scores;
}

}  // namespace recal::detail
