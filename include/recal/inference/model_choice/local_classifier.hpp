#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>
#include <recal/inference/model_choice/labelled_rows.hpp>
#include <recal/numerics/multinomial.hpp>

namespace recal::detail {

/// Model choice from the simulations near a data set: by their shares, or by a multinomial logistic
/// regression on their summaries.
struct LocalClassifier {
  RejectionSampler sampler;  ///< Its one parameter is the model.
  bool regresses;
  Eigen::VectorXd offsets;  ///< They turn log shares into log evidence.

  /// Throws an Error if no row is accepted.
  ModelEvidence operator()(const Eigen::VectorXd& summaries) const {
    const AbcSample sample = sampler.sample(summaries);
    const Eigen::VectorXd& weights = sample.posterior().weights();
    const Index models = offsets.size();
    std::vector<Index> labels(sample.size());
    Eigen::VectorXd shares = Eigen::VectorXd::Zero(models);
    Eigen::VectorXd squares = Eigen::VectorXd::Zero(models);
    for (Index i = 0; i < sample.size(); ++i) {
      labels[i] = static_cast<Index>(sample.posterior().values()(i, 0));
      shares[labels[i]] += weights[i];
      squares[labels[i]] += weights[i] * weights[i];
    }

    constexpr double rows_if_unseen = 0.5;  // Jeffreys's prior for a count.
    ModelEvidence evidence{Eigen::VectorXd(models), Eigen::MatrixXd::Zero(models, models)};
    std::vector<Index> seen;
    for (Index m = 0; m < models; ++m) {
      const bool is_seen = squares[m] > 0;
      (is_seen ? seen : evidence.unseen).push_back(m);
      evidence.scores[m] = std::log(is_seen ? shares[m] : rows_if_unseen * squares.sum());
      evidence.covariance(m, m) =
          is_seen ? squares[m] / (shares[m] * shares[m]) : 1 / rows_if_unseen;
    }
    if (regresses && seen.size() > 1) regress(sample, std::move(labels), seen, evidence);
    evidence.scores += offsets;
    return evidence;
  }

 private:
  /// Replaces the scores of the models that were seen by the regression's at the data set.
  static void regress(const AbcSample& sample, std::vector<Index> labels,
                      const std::vector<Index>& seen, ModelEvidence& evidence) {
    // So wide a prior on the slopes matters only where they would otherwise be infinite.
    constexpr double slope_sd = 10;
    const Index count = std::ssize(seen);
    for (Index& label : labels)
      label = std::lower_bound(seen.begin(), seen.end() - 1, label) - seen.begin();
    const MultinomialRegression fit{sample.offsets(), labels, sample.posterior().weights(), count,
                                    slope_sd};
    const Eigen::MatrixXd here = Eigen::MatrixXd::Zero(1, sample.offsets().cols());
    const Eigen::MatrixXd scores = fit(here);
    const Eigen::MatrixXd covariance = fit.covariance(here);
    for (Index m = 0; m < count; ++m) {
      evidence.scores[seen[m]] = scores(0, m);
      for (Index l = 0; l < count; ++l) evidence.covariance(seen[m], seen[l]) = covariance(m, l);
    }
  }
};

}  // namespace recal::detail
