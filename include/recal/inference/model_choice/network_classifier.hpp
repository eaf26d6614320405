#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include <recal/inference/model_choice/labelled_rows.hpp>
#include <recal/network/classifier_head.hpp>
#include <recal/network/features.hpp>
#include <recal/network/training.hpp>
#include <recal/numerics/whitening.hpp>

namespace recal::detail {

/// Model choice by one network for each fold, trained without that fold. Their log probabilities
/// are averaged.
class NetworkClassifier {
 public:
  NetworkClassifier(const LabelledRows& data, std::uint64_t seed, const Schedule& schedule)
      : rows_{rows_to_use(data)},
        features_{data.table().summaries(), data.screening().summaries, first(scaling_rows),
                  schedule.threads},
        offsets_{data.evidence_offsets(rows_)},
        members_(LabelledRows::fold_count) {
    if (features_.size() == 0) throw Error{"no summary varies enough for a network to learn from"};
    FloatMatrix inputs = features_.of(data.table().summaries(), rows_, schedule.threads);
    if (features_.size() <= most_decorrelated) {
      const Index count = std::ssize(first(scaling_rows));
      whitening_.emplace(block(inputs, 0, count), Eigen::VectorXd::Ones(count), ridge);
      decorrelate(inputs, std::ssize(rows_));
    }
    train_members(data, inputs, seed, schedule);
  }

  /// The number of rows that were learnt from.
  Index rows() const { return std::ssize(rows_); }

  /// The log evidence of the first `rows()` of the table's order, each by the network that never
  /// saw it.
  const Eigen::MatrixXd& held_out() const { return held_out_; }

  ModelEvidence operator()(const Eigen::VectorXd& summaries) const {
    const std::vector<Index> only_row{0};
    FloatMatrix inputs =
        features_.of({summaries.data(), 1, summaries.size(), Eigen::OuterStride<>{1}}, only_row, 1);
    if (whitening_) decorrelate(inputs, 1);
    Eigen::MatrixXd scores(members_.size(), offsets_.size());
    for (Index k = 0; k < scores.rows(); ++k) scores.row(k) = predict(k, inputs, only_row);
    const Eigen::VectorXd mean = scores.colwise().mean();
    scores.rowwise() -= mean.transpose();
    // Averaging removes most of the variation between networks, but not the sampling error of the
    // rows that they share. The two are about equal, so the first stands in for the second.
    return {mean, scores.transpose().lazyProduct(scores) / static_cast<double>(scores.rows() - 1)};
  }

 private:
  static constexpr Index scaling_rows = 8192;      // Enough for scales and correlations.
  static constexpr Index most_decorrelated = 256;  // The cost is quadratic in the inputs.
  /// Summaries are often so correlated that training is slow to find their differences. Whitening
  /// them fully would magnify noise, so it stops at directions with this share of their variance.
  static constexpr double ridge = 0.5;

  /// The first rows of `data.order()`. Models alternate there, so only the larger ones lose rows.
  static std::vector<Index> rows_to_use(const LabelledRows& data) {
    constexpr Index most_rows = 500'000;
    constexpr Index most_values = 50'000'000;  // 200 MB.
    constexpr Index least_rows = 20'000;
    const Index limit =
        std::clamp(most_values / std::ssize(data.screening().summaries), least_rows, most_rows);
    return {data.order().begin(), data.order().begin() + std::min(limit, data.table().size())};
  }

  static Recipe recipe_for(Index rows) {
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

  std::span<const Index> first(Index count) const {
    return std::span{rows_}.first(std::min(count, rows()));
  }

  Eigen::MatrixXd block(const FloatMatrix& inputs, Index begin, Index count) const {
    return Eigen::MatrixXd::NullaryExpr(
        count, features_.size(), [&](Index i, Index f) -> double { return inputs[begin + i][f]; });
  }

  void decorrelate(FloatMatrix& inputs, Index count) const {
    constexpr Index chunk = 256;
    for (Index begin = 0; whitening_ && begin < count; begin += chunk) {
      const Eigen::MatrixXd whitened =
          (*whitening_)(block(inputs, begin, std::min(chunk, count - begin)));
      for (Index i = 0; i < whitened.rows(); ++i) {
        for (Index f = 0; f < features_.size(); ++f)
          inputs[begin + i][f] = f < whitened.cols() ? static_cast<float>(whitened(i, f)) : 0;
      }
    }
  }

  /// One member's log evidence at these positions of `inputs`.
  Eigen::MatrixXd predict(Index member, const FloatMatrix& inputs,
                          std::span<const Index> positions) const {
    constexpr Index batch_size = 16;
    const Perceptron& network = members_[member].value();
    Batch batch{network, batch_size};
    Eigen::MatrixXd scores(positions.size(), offsets_.size());
    for (Index begin = 0; begin < scores.rows(); begin += batch_size) {
      const Index count = std::min(batch_size, scores.rows() - begin);
      const FloatRows outputs = batch.forward(network, inputs, positions.subspan(begin, count));
      for (Index m = 0; m < scores.cols(); ++m) {
        for (Index b = 0; b < count; ++b) scores(begin + b, m) = outputs[m][b] + offsets_[m];
      }
    }
    return log_softmax(std::move(scores));
  }

  void train_members(const LabelledRows& data, const FloatMatrix& inputs, std::uint64_t seed,
                     const Schedule& schedule) {
    Eigen::MatrixXf labels(1, rows());
    Eigen::VectorXd totals = Eigen::VectorXd::Zero(data.size());
    for (Index i = 0; i < rows(); ++i) {
      labels(0, i) = static_cast<float>(data.label(rows_[i]));
      totals[data.label(rows_[i])] += data.weight(rows_[i]);
    }
    const double mean_weight = totals.sum() / static_cast<double>(rows());
    std::vector<float> weights;
    weights.reserve(rows_.size());
    for (const Index row : rows_)
      weights.push_back(static_cast<float>(data.weight(row) / mean_weight));
    ClassifierHead head;
    for (const double total : totals)
      head.log_shares.push_back(static_cast<float>(std::log(total / totals.sum())));

    held_out_.resize(rows(), data.size());
    parallel_for(LabelledRows::fold_count, schedule, [&](Index fold, Index, int) {
      // One training row in so many, of each model, is held back for early stopping.
      constexpr Index stopping_period = 8;
      // The first of them is among this many, as a model may have no more rows outside the fold.
      constexpr Index first_within = 4;
      std::vector<Index> tests;
      TrainingRows training;
      std::vector<Index> dealt(data.size(), fold % first_within);
      for (Index i = 0; i < rows(); ++i) {
        if (data.fold(i) == fold) {
          tests.push_back(i);
        } else {
          const bool stops = ++dealt[data.label(rows_[i])] % stopping_period == first_within;
          (stops ? training.stopping : training.fitting).push_back(i);
        }
      }
      members_[fold] = train(head, {inputs, labels, weights}, features_.size(), training,
                             recipe_for(rows()), rng_for("classifier", seed, fold))
                           .network;
      const Eigen::MatrixXd scores = predict(fold, inputs, tests);
      for (Index t = 0; t < scores.rows(); ++t) held_out_.row(tests[t]) = scores.row(t);
    });
  }

  std::vector<Index> rows_;
  Features features_;
  Eigen::VectorXd offsets_;
  std::optional<Whitening> whitening_;
  std::vector<std::optional<Perceptron>> members_;
  Eigen::MatrixXd held_out_;
};

}  // namespace recal::detail
