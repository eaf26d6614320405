#pragma once

#include <concepts>
#include <initializer_list>
#include <optional>

#include <recal/inference/infer/on_model.hpp>
#include <recal/io/saved/checkpoint.hpp>

namespace recal {

namespace detail {

inline SimulateRound rounds_by(const Runner& runner, const std::optional<Checkpoint>& checkpoint) {
  return [=](Index round, const SimulationJob& job) {
    if (!checkpoint) return simulate_by(runner, job);
    Checkpoint own = *checkpoint;
    if (round > 0) own.path += concat(".round", round + 1);
    return simulate_by(with_checkpoint(own, runner), job);
  };
}

}  // namespace detail

/// `infer` on a model, keeping the finished simulations in files: the first round's at the
/// checkpoint's path, and the others' beside it, with ".round2" and so on appended. Called again
/// after a kill, a failure or a cancellation, it trains again and carries on. The first round comes
/// from the whole prior, and serves any run with its seed. The later files are refused, and left
/// untouched, by a run with another observation, budget or bounds.
template <class P, class Sim, class Sum, Values V = std::initializer_list<double>,
          std::same_as<Checkpoint> C>
Inference infer(const Model<P, Sim, Sum>& model, const V& observed, const C& checkpoint,
                const InferOptions& options) {
  return detail::infer_in_rounds(detail::any_model(model), detail::to_observations(observed),
                                 options, detail::rounds_by(detail::on_threads, checkpoint));
}

}  // namespace recal
