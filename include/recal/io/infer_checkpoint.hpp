#pragma once

#include <concepts>
#include <initializer_list>

#include <recal/inference/infer/rounds.hpp>
#include <recal/io/checkpoint.hpp>

namespace recal {

/// `infer` on a model, keeping the finished simulations in files: the first round's at the
/// checkpoint's path, and the others' beside it, with ".round2" and so on appended. Called again
/// after a kill, a failure or a cancellation, it trains again and carries on. The first round comes
/// from the whole prior, and serves any run with its seed. The later files are refused, and left
/// untouched, by a run with another observation, budget or bounds.
template <class P, class Sim, class Sum, Values V = std::initializer_list<double>,
          std::same_as<Checkpoint> C>
Inference infer(const Model<P, Sim, Sum>& model, const V& observed, const C& checkpoint,
                const InferOptions& options) {
  return detail::infer_in_rounds(model, detail::to_vector(observed), options,
                                 [&](detail::Run& run, Index round) {
                                   Checkpoint own = checkpoint;
                                   if (round > 0) own.path += detail::concat(".round", round + 1);
                                   detail::Journal journal{own, run};
                                   return run.execute();
                                 });
}

}  // namespace recal
