#pragma once

#include <concepts>
#include <functional>
#include <utility>
#include <vector>

#include <recal/inference/infer/options.hpp>
#include <recal/neighbours/ranked_rows.hpp>
#include <recal/prior/support.hpp>
#include <recal/table/dataset.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// Joint draws, each value given as the normal score of its rank in its own margin.
struct CopulaSample {
  Eigen::MatrixXd scores{};  ///< One draw a row.
  Eigen::VectorXd weights{};
};

/// What a method gives for one data set: margins, and their dependence. Recalibration moves each
/// margin by its own increasing map, and leaves the dependence as it is.
struct Posterior {
  /// A margin's quantile, at the level whose normal score is given. It is within the support.
  std::function<double(Index parameter, double score)> quantile;
  std::function<CopulaSample(Index count, Rng&)> draw;
  bool is_sample = false;          ///< If so, `draw` gives that sample, whatever the count.
  std::vector<double> position{};  ///< Of the data set, on the axes of the method's RankedRows.
  std::vector<Warning> warnings{};
};

/// What a method learns from. The parameters are the prior's free coordinates, so their support is
/// a box.
struct TrainingData {
  Screening screening;
  std::vector<Support> supports;
  std::vector<double> edge_widths;  ///< See Pilot.
  InferOptions options;

  const ReferenceTable& table() const { return screening.table; }

  Schedule schedule(const char* stage) const {
    return {.threads = options.threads, .progress = options.progress, .stage = stage};
  }
};

/// What a fitted method says of itself.
struct MethodFacts {
  InferenceMethod name;
  Index rows_used;   ///< Of the table, for training and testing.
  Index test_count;  ///< How many test rows it can afford to answer for.
  std::vector<Setting> settings;
  std::vector<Warning> warnings{};
};

/// An approximation to the posterior, as `infer` uses it. A value of the type is a fitted method.
/// It must not answer for a held-out row by anything that it learnt from that row.
template <class M>
concept Method = requires(const M& fitted, const TrainingData& data, const Partition& rows,
                          const Dataset& dataset, bool is_compared) {
  { M::name } -> std::convertible_to<InferenceMethod>;
  // Whether it is worth trying, when the choice is left to `infer`.
  { M::suits(data) } -> std::same_as<bool>;
  { M::fit(data, rows, is_compared) } -> std::same_as<M>;
  { fitted.posterior(dataset) } -> std::same_as<Posterior>;
  // The ranks of as many training rows as it can afford, each found without that row.
  { fitted.ranks(data, rows) } -> std::same_as<RankedRows>;
  // Two fits that differ only in that the second has half of the rows.
  { fitted.on_all_and_half(data, rows) } -> std::same_as<std::pair<M, M>>;
  { fitted.facts(data) } -> std::same_as<MethodFacts>;
};

/// A method that is quick to fit again with the same tuning. It is cross-validated, and in the end
/// gets every row.
template <class M>
concept Refittable = Method<M> &&
    requires(const M& fitted, const TrainingData& data, const Split& rows) {
  { fitted.refit(data, rows) } -> std::same_as<M>;
};

}  // namespace recal::detail
