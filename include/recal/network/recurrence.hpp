#pragma once

#include <vector>

#include <recal/network/batch.hpp>

// Makes a network recurrent. Its first inputs are a state, which two groups of its outputs update
// for the next step: the state moves towards a candidate, by a share that a gate gives. A row is a
// unit and a column a sequence.
namespace recal::detail {

/// Keeps a candidate within about ±8, so that no state can explode.
template <int Bytes>
[[gnu::always_inline]] inline Floats<Bytes> candidate_damping(const Floats<Bytes>& candidate) {
  return inverse_root(multiply_add(candidate, candidate * (1.0F / 64), Floats<Bytes>{1.0F}));
}

/// The gates and then the candidates, from the row `first` of the outputs on.
inline FloatRows updates_in(FloatRows outputs, Index first, Index units) {
  return {outputs[first], 2 * units, outputs.columns, outputs.stride};
}

/// Gates that start out with memories from one step to about twenty, and candidates of 0.
inline std::vector<float> first_updates(Index units) {
  std::vector<float> outputs(2 * units, 0.0F);
  for (Index unit = 0; unit < units; ++unit)
    outputs[unit] = 3 - 6 * static_cast<float>(unit) / static_cast<float>(units);
  return outputs;
}

/// Moves the state on by one step. The updates are replaced by the new state's derivatives by them,
/// and `kept` gets that by the old state.
[[gnu::noinline]] inline void advance_state(FloatRows updates, FloatRows state, FloatRows kept) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    const Index units = updates.rows / 2;
    for (Index unit = 0; unit < units; ++unit) {
      for (Index b = 0; b < updates.columns; b += F::lanes) {
        const F share = F{1.0F} / (exponential(-F::load(updates[unit] + b)) + 1.0F);
        const F candidate = F::load(updates[units + unit] + b);
        const F damping = candidate_damping(candidate);
        const F move = (candidate * damping - F::load(state[unit] + b)) * share;
        (F::load(state[unit] + b) + move).store(state[unit] + b);
        (F{1.0F} - share).store(kept[unit] + b);
        (move * (F{1.0F} - share)).store(updates[unit] + b);
        (share * damping * damping * damping).store(updates[units + unit] + b);
      }
    }
  });
}

/// The chain rule of that step. `by_state` holds the loss's derivatives by the new state. It gets
/// those by the old state that do not pass through the network, and `updates` those by the updates.
[[gnu::noinline]] inline void chain_state(FloatRows updates, ConstFloatRows kept,
                                          FloatRows by_state) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    const Index units = updates.rows / 2;
    for (Index unit = 0; unit < units; ++unit) {
      for (Index b = 0; b < updates.columns; b += F::lanes) {
        const F outer = F::load(by_state[unit] + b);
        (F::load(updates[unit] + b) * outer).store(updates[unit] + b);
        (F::load(updates[units + unit] + b) * outer).store(updates[units + unit] + b);
        (F::load(kept[unit] + b) * outer).store(by_state[unit] + b);
      }
    }
  });
}

}  // namespace recal::detail
