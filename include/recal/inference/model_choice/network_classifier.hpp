#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/inference/model_choice/labelled_rows.hpp>
#include <recal/learnt/members.hpp>
#include <recal/network/classifier_head.hpp>
#include <recal/numerics/whitening.hpp>

namespace recal::detail {

/// Model choice by one network for each fold, trained without that fold. Their log probabilities
/// are averaged.
struct NetworkClassifier {
  Features features;
  Eigen::VectorXd offsets;  ///< They turn log probabilities into log evidence.
  std::optional<Whitening> whitening{};
  std::vector<NetworkWeights> members{};

  ModelEvidence operator()(const Eigen::VectorXd& summaries) const {
    const FloatMatrix inputs = decorrelated(features.of(summaries), 1);
    Eigen::MatrixXd scores(members.size(), offsets.size());
    for (Index k = 0; k < scores.rows(); ++k) scores.row(k) = predict(k, inputs, all_indices(1));
    const Eigen::VectorXd mean = scores.colwise().mean();
    scores.rowwise() -= mean.transpose();
    // Averaging removes most of the variation between networks, but not the sampling error of the
    // rows that they share. The two are about equal, so the first stands in for the second.
    return {mean, scores.transpose().lazyProduct(scores) / static_cast<double>(scores.rows() - 1)};
  }

  /// The inputs of `count` rows, from the row `begin` on.
  Eigen::MatrixXd block(const FloatMatrix& inputs, Index begin, Index count) const {
    return Eigen::MatrixXd::NullaryExpr(
        count, features.size(), [&](Index i, Index f) -> double { return inputs[begin + i][f]; });
  }

  FloatMatrix decorrelated(FloatMatrix inputs, Index count) const {
    constexpr Index chunk = 256;
    for (Index begin = 0; whitening && begin < count; begin += chunk) {
      const Eigen::MatrixXd whitened =
          (*whitening)(block(inputs, begin, std::min(chunk, count - begin)));
      for (Index i = 0; i < whitened.rows(); ++i) {
        for (Index f = 0; f < features.size(); ++f)
          inputs[begin + i][f] = f < whitened.cols() ? static_cast<float>(whitened(i, f)) : 0;
      }
    }
    return inputs;
  }

  /// One member's log evidence at these positions of `inputs`.
  Eigen::MatrixXd predict(Index member, const FloatMatrix& inputs,
                          std::span<const Index> positions) const {
    constexpr Index batch_size = 16;
    const Perceptron network{members[member]};
    Batch batch{network, batch_size};
    Eigen::MatrixXd scores(positions.size(), offsets.size());
    for (Index begin = 0; begin < scores.rows(); begin += batch_size) {
      const Index count = std::min(batch_size, scores.rows() - begin);
      const FloatRows outputs = batch.forward(network, inputs, positions.subspan(begin, count));
      for (Index m = 0; m < scores.cols(); ++m) {
        for (Index b = 0; b < count; ++b) scores(begin + b, m) = outputs[m][b] + offsets[m];
      }
    }
    return log_softmax(std::move(scores));
  }
};

inline Recipe classifier_recipe(Index rows) {
  constexpr Index batch_size = 128;
  constexpr Index passes = 80;  // Over the rows, within these limits on the steps.
  constexpr Index fewest_steps = 1000;
  constexpr Index most_steps = 40'000;
  return {.width = 32,
          .hidden_layers = 3,
          .batch_size = batch_size,
          .rate = 0.003F,
          .decay = 0.5F,
          .most_steps = std::clamp<Index>(passes * rows / batch_size, fewest_steps, most_steps)};
}

/// The rows that the networks use. The split alternates between the models, so only the larger lose
/// rows.
inline Split classifier_examples(const LabelledRows& data) {
  constexpr Index most_rows = 500'000;
  constexpr Index most_values = 50'000'000;  // 200 MB.
  return data.split().first(std::clamp(most_values / std::ssize(data.screening().summaries),
                                       LabelledRows::fewest_examples, most_rows));
}

/// The classifier, and the evidence for each of its rows from the network that never saw it.
inline std::pair<NetworkClassifier, HeldOutEvidence> train_classifier(const LabelledRows& data,
                                                                      std::uint64_t seed,
                                                                      const Schedule& schedule) {
  constexpr Index scaling_rows = 8192;      // Enough for correlations.
  constexpr Index most_decorrelated = 256;  // The cost is quadratic in the inputs.
  // Summaries are often so correlated that training is slow to find their differences. Whitening
  // them fully would magnify noise, so it stops at directions with this share of their variance.
  constexpr double ridge = 0.5;
  const Split examples = classifier_examples(data);
  NetworkClassifier classifier{
      .features = features_of(data.screening(), examples, schedule.threads),
      .offsets = data.evidence_offsets(examples.rows)};
  FloatMatrix inputs =
      classifier.features.of(data.table().summaries(), examples.rows, schedule.threads);
  if (const Index count = std::min(scaling_rows, examples.size());
      classifier.features.size() <= most_decorrelated)
    classifier.whitening.emplace(classifier.block(inputs, 0, count), Eigen::VectorXd::Ones(count),
                                 ridge);
  inputs = classifier.decorrelated(std::move(inputs), examples.size());

  const Eigen::MatrixXf labels =
      pick_rows(data.table().parameters(), examples.rows).col(0).transpose().cast<float>();
  const std::vector<float> weights = example_weights(data.table(), examples);
  const Eigen::VectorXd totals = data.totals(examples.rows);
  ClassifierHead head;
  for (const double total : totals)
    head.log_shares.push_back(static_cast<float>(std::log(total / totals.sum())));
  classifier.members =
      train_each(LabelledRows::fold_count, schedule, [&](Index fold, const ShareDone& report) {
        return train(head, {inputs, labels, weights}, classifier.features.size(),
                     rows_of_member(examples, fold, LabelledRows::fold_count),
                     classifier_recipe(examples.size()), rng_for("classifier", seed, fold), report)
            .network.stored();
      });

  HeldOutEvidence evidence;
  for (Index fold = 0; fold < LabelledRows::fold_count; ++fold) {
    std::vector<Index> unseen =
        examples.renumbered().hold_out(fold, LabelledRows::fold_count).held_out.rows;
    std::erase_if(unseen,
                  [&](Index position) { return !data.is_first_of_draw(examples.rows[position]); });
    for (const Index position : unseen) evidence.rows.push_back(examples.rows[position]);
    append_rows(evidence.scores, classifier.predict(fold, inputs, unseen));
  }
  return {std::move(classifier), std::move(evidence)};
}

}  // namespace recal::detail
