#pragma once

#include <initializer_list>
#include <memory>
#include <optional>

#include <recal/inference/infer/estimator.hpp>
#include <recal/simulation/external_model.hpp>
#include <recal/simulation/shards.hpp>

namespace recal {

namespace detail {
class ExternalRuns;
}  // namespace detail

/// Simulations by an ExternalModel, and `infer` on them: all that the tool does with a program. No
/// run is made twice. Copies share their runs, and serve one thread.
///
/// A run that fails, or whose output is not shaped like the first's, becomes a failed row, and a
/// warning counts the causes. If most fail, an Error is thrown. Cancelling throws Cancelled.
class ExternalStudy {
 public:
  /// Makes the first run, to learn the shape of the output. `options.simulations` is the number of
  /// runs, of which a `part` may be made by itself. `options.bounds` cut the prior short. Throws an
  /// Error if the first few runs all fail, or the checkpoint is damaged or another study's.
  ExternalStudy(ExternalModel model, InferOptions options, const std::optional<Shard>& part = {});

  /// A table with the study's columns and no rows, for `read_observations`.
  ReferenceTable columns() const;
  /// How many runs the checkpoint held at the start.
  Index resumed_runs() const;

  /// The runs from the whole prior. With `options.trials` each line of output is a row.
  ReferenceTable simulate();
  /// A fit to that table, for any observations.
  PosteriorEstimator fit();

  /// As `infer` on a Model: in rounds, unless the options say otherwise.
  template <Values V = std::initializer_list<double>>
  Inference infer(const V& observed) {
    return answer_for(detail::to_observations(observed));
  }

 private:
  Inference answer_for(const Eigen::MatrixXd& observed);

  InferOptions options_;
  Shard part_;
  std::shared_ptr<detail::ExternalRuns> runs_;
};

}  // namespace recal
