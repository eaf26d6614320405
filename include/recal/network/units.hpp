#pragma once

#include <recal/network/float_math.hpp>
#include <recal/network/float_matrix.hpp>

// The two non-linear steps of a hidden layer, each with its chain rule. A row is a unit and a
// column an example.
namespace recal::detail {

/// The sum of a × b down each of the columns that fill one vector. Four sums run side by side.
template <int Bytes>
[[gnu::always_inline]] inline Floats<Bytes> column_products(ConstFloatRows a, ConstFloatRows b,
                                                            Index column) {
  using F = Floats<Bytes>;
  F sums[4]{F{}, F{}, F{}, F{}};
  for (Index row = 0; row < a.rows; row += 4) {
#pragma GCC unroll 4
    for (int r = 0; r < 4; ++r)
      sums[r] = multiply_add(F::load(a[row + r] + column), F::load(b[row + r] + column), sums[r]);
  }
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/// Divides each column by the root of its mean square, and keeps those factors. The units'
/// products then stay bounded, however far out an example lies.
[[gnu::noinline]] inline void normalise(ConstFloatRows state, FloatRows normalised,
                                        float* factors) {
  constexpr float softening = 0.1F;  // Added to the mean square, so that small states stay small.
  const float share = 1 / static_cast<float>(state.rows);
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    for (Index b = 0; b < state.columns; b += F::lanes) {
      inverse_root(column_products<Bytes>(state, state, b) * share + softening).store(factors + b);
    }
    for (Index unit = 0; unit < state.rows; ++unit) {
      const float* const from = state[unit];
      float* const to = normalised[unit];
      for (Index b = 0; b < state.columns; b += F::lanes)
        (F::load(from + b) * F::load(factors + b)).store(to + b);
    }
  });
}

/// Adds to the derivatives by the state those that pass through its normalised copy.
[[gnu::noinline]] inline void chain_normalisation(ConstFloatRows normalised, const float* factors,
                                                  ConstFloatRows by_normalised,
                                                  FloatRows by_state) {
  const float share = 1 / static_cast<float>(normalised.rows);
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    for (Index b = 0; b < normalised.columns; b += F::lanes) {
      const F along = column_products<Bytes>(normalised, by_normalised, b) * -share;
      const F factor = F::load(factors + b);
      for (Index unit = 0; unit < normalised.rows; ++unit) {
        const F across =
            multiply_add(F::load(normalised[unit] + b), along, F::load(by_normalised[unit] + b));
        multiply_add(across, factor, F::load(by_state[unit] + b)).store(by_state[unit] + b);
      }
    }
  });
}

/// Adds silu(gate) × value to the state. The first half of `sums` holds the gates and the second
/// the values; each is replaced by the derivative by it.
[[gnu::noinline]] inline void add_gated_units(FloatRows sums, FloatRows state) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    for (Index unit = 0; unit < state.rows; ++unit) {
      float* gates = sums[unit];
      float* values = sums[state.rows + unit];
      for (Index b = 0; b < state.columns; b += F::lanes) {
        const F gate = F::load(gates + b);
        const F value = F::load(values + b);
        const F logistic = F{1.0F} / (exponential(-gate) + 1.0F);
        const F silu = gate * logistic;
        multiply_add(silu, value, F::load(state[unit] + b)).store(state[unit] + b);
        (value * multiply_add(silu, F{1.0F} - logistic, logistic)).store(gates + b);
        silu.store(values + b);
      }
    }
  });
}

/// Turns what `add_gated_units` left in `sums` into the loss's derivatives by them.
[[gnu::noinline]] inline void chain_gated_units(FloatRows sums, ConstFloatRows by_state) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    for (Index unit = 0; unit < by_state.rows; ++unit) {
      for (Index b = 0; b < by_state.columns; b += F::lanes) {
        const F outer = F::load(by_state[unit] + b);
        (F::load(sums[unit] + b) * outer).store(sums[unit] + b);
        float* values = sums[by_state.rows + unit];
        (F::load(values + b) * outer).store(values + b);
      }
    }
  });
}

}  // namespace recal::detail
