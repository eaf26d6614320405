#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/numerics/multinomial.hpp>
#include <recal/recalibration/shrinkage/evidence.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// What a classifier says of one data set. Scores are the logs of the models' evidence, up to a
/// common constant.
struct ModelEvidence {
  Eigen::VectorXd scores;
  Eigen::MatrixXd covariance;  ///< Of the scores' Monte Carlo errors.
  /// Models with no accepted row. Their scores are those of half a row.
  std::vector<Index> unseen{};
};

/// A classifier's predictions for rows that it has not seen, with the truth.
struct HeldOutPredictions {
  Eigen::MatrixXd log_probabilities;  ///< A column for each model.
  std::vector<Index> labels;          ///< The model that made each row.
  Eigen::VectorXd weights;            ///< They sum to 1.

  /// Each row's negative log probability of its true model.
  Eigen::VectorXd losses() const {
    Eigen::VectorXd values(weights.size());
    for (Index i = 0; i < values.size(); ++i) values[i] = -log_probabilities(i, labels[i]);
    return values;
  }
};

/// Recalibrates model probabilities by a multinomial regression of the true models of held-out rows
/// on their predicted log probabilities. Only as much of the change is kept as stands out from
/// noise, judged by the likelihood ratio.
class ProbabilityCorrection {
 public:
  ProbabilityCorrection() = default;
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
  friend void fields(class Archive& archive, ProbabilityCorrection& stored);

  /// Wide enough for any scale of the scores, and finite for models that never get confused.
  static constexpr double slope_sd = 30;

  /// Each row less its mean: only differences between scores have a meaning.
  static Eigen::MatrixXd centred(const Eigen::MatrixXd& scores) {
    return scores.colwise() - scores.rowwise().mean();
  }

  MultinomialRegression regression_;
  double kept_ = 0;
};

/// Held-out log evidence, with each fold corrected by a fit to the other folds.
inline Eigen::MatrixXd corrected_out_of_sample(const HeldOutPredictions& rows) {
  constexpr Index folds = 5;
  std::vector<std::vector<Index>> by_model(rows.log_probabilities.cols());
  for (Index i = 0; i < std::ssize(rows.labels); ++i) by_model[rows.labels[i]].push_back(i);
  Eigen::MatrixXd scores = rows.log_probabilities;
  // A model with one row would be missing from one of the fits.
  const auto is_lone = [](const std::vector<Index>& own) { return own.size() < 2; };
  if (std::any_of(by_model.begin(), by_model.end(), is_lone)) return scores;
  const Split split = split_at_random(by_model, {}, Rng{});
  for (Index fold = 0; fold < folds; ++fold) {
    const std::vector<Index> held_out = split.hold_out(fold, folds).held_out.rows;
    HeldOutPredictions others = rows;
    for (const Index i : held_out) others.weights[i] = 0;
    others.weights /= others.weights.sum();
    const Eigen::MatrixXd corrected = ProbabilityCorrection{others}(rows.log_probabilities);
    for (const Index i : held_out) scores.row(i) = corrected.row(i);
  }
  return scores;
}

}  // namespace recal::detail
