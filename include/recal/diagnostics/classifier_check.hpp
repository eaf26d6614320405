#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/diagnostics/classification.hpp>
#include <recal/recalibration/probabilities.hpp>

namespace recal::detail {

inline std::vector<ReliabilityBin> reliability_of(const HeldOutPredictions& scores, Index model) {
  constexpr int bin_count = 10;
  struct Sums {
    double weight = 0;
    double squares = 0;
    double predicted = 0;
    double observed = 0;
    Index rows = 0;
  };
  std::vector<Sums> sums(bin_count);
  for (Index i = 0; i < scores.weights.size(); ++i) {
    const double p = std::exp(scores.log_probabilities(i, model));
    const double weight = scores.weights[i];
    Sums& bin = sums[std::min(bin_count - 1, static_cast<int>(p * bin_count))];
    bin.weight += weight;
    bin.squares += weight * weight;
    bin.predicted += weight * p;
    bin.observed += scores.labels[i] == model ? weight : 0;
    ++bin.rows;
  }
  std::vector<ReliabilityBin> bins;
  for (const Sums& bin : sums) {
    if (bin.weight == 0) continue;
    // The error is the one that a calibrated probability would have, which is never 0 by chance.
    const double p = std::min(1.0, bin.predicted / bin.weight);
    const double error = std::sqrt(p * (1 - p) * bin.squares) / bin.weight;
    bins.push_back({p, {bin.observed / bin.weight, error}, bin.rows});
  }
  return bins;
}

/// Every class needs some weight.
inline ClassifierCheck check_classifier(const HeldOutPredictions& scores) {
  const Index rows = scores.weights.size();
  const Index classes = scores.log_probabilities.cols();
  Eigen::MatrixXd confusion = Eigen::MatrixXd::Zero(classes, classes);
  Eigen::VectorXd is_wrong(rows);
  for (Index i = 0; i < rows; ++i) {
    Index chosen = 0;
    scores.log_probabilities.row(i).maxCoeff(&chosen);
    confusion(scores.labels[i], chosen) += scores.weights[i];
    is_wrong[i] = chosen == scores.labels[i] ? 0 : 1;
  }
  ClassifierCheck check{rows, mean_of(is_wrong, scores.weights),
                        mean_of(scores.losses(), scores.weights), confusion};
  for (Index m = 0; m < classes; ++m) {
    check.confusion.row(m) /= confusion.row(m).sum();
    check.reliability.push_back(reliability_of(scores, m));
  }
  return check;
}

}  // namespace recal::detail
