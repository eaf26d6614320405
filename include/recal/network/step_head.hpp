#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <span>
#include <vector>

#include <recal/network/normal_kernel.hpp>
#include <recal/numerics/rng.hpp>

namespace recal::detail {

/// A value on a network's scale, and the ends of the interval that it stands for. They equal it if
/// it is continuous. Of a category, all three are its number.
using StepTarget = std::array<float, 3>;

/// Reads a network's outputs as the distribution of one value: probabilities of categories, or a
/// mixture of normals.
///
/// The mixture may be of asinh((x - edge) × sharpness) instead of x, with an edge and a sharpness
/// that are outputs too. That is a log beyond an edge that moves with the parameters, as a response
/// time's does, which normals alone fit badly.
struct StepHead {
  static constexpr Index most_components = 12;

  Index components = 1;  ///< Or categories.
  bool is_categorical = false;
  bool has_intervals = false;
  float edge = 0;  ///< Where the edge starts out, below or above the values; 0 for none.

  /// A score for each component, whose softmax is its weight; the means; the log precisions; and
  /// then the edge and its log sharpness.
  Index output_count() const {
    return is_categorical ? components : 3 * components + (edge != 0 ? 2 : 0);
  }

  /// Components that together are about standard normal, and differ so that they can part.
  std::vector<float> first_outputs(Rng& rng) const {
    std::vector<float> outputs(output_count(), 0.0F);
    if (is_categorical) return outputs;
    const float unit = edge != 0 ? std::abs(edge) : 1;
    for (Index k = 0; k < components; ++k) {
      const auto offset =
          static_cast<float>(2 * k + 1 - components) / static_cast<float>(components);
      outputs[components + k] =
          0.7F * offset / unit + (edge != 0 ? side() * std::log(2 * unit) : 0);
      outputs[2 * components + k] = std::log(unit) + static_cast<float>(0.2 * standard_normal(rng));
    }
    if (edge != 0) {
      outputs[3 * components] = edge;
      outputs[3 * components + 1] = 1.5F;
    }
    return outputs;
  }

  /// See Head, and `initial_weight_penalty` for the penalty that fades.
  [[gnu::noinline]] void differentiate(FloatRows outputs, ConstFloatRows targets,
                                       const float* weights, float* losses, float earliness) const {
    vectorised([&]<int Bytes>() __attribute__((always_inline)) {
      using F = Floats<Bytes>;
      for (Index b = 0; b < outputs.columns; b += F::lanes) {
        const Mixture<Bytes> mixture{*this, outputs, b};
        const F target[3]{F::load(targets[0] + b), F::load(targets[1] + b),
                          F::load(targets[2] + b)};
        const Terms<Bytes> terms = terms_at(mixture, target, true, has_intervals);
        (-terms.log_density).store(losses + b);
        backward(mixture, terms, F::load(weights + b),
                 is_categorical ? 0 : initial_weight_penalty * earliness,
                 {outputs.data + b, outputs.rows, F::lanes, outputs.stride});
      }
    });
  }

  /// Writes each target's log density, under every column of the outputs, to a row of `logs`. Here
  /// the ends may also be the first and the last of several categories.
  [[gnu::noinline]] void evaluate(ConstFloatRows outputs, std::span<const StepTarget> targets,
                                  FloatRows logs) const {
    vectorised([&]<int Bytes>() __attribute__((always_inline)) {
      using F = Floats<Bytes>;
      for (Index b = 0; b < outputs.columns; b += F::lanes) {
        const Mixture<Bytes> mixture{*this, outputs, b};
        for (Index i = 0; i < std::ssize(targets); ++i) {
          const auto [value, lower, upper] = targets[i];
          const F target[3]{F{value}, F{lower}, F{upper}};
          if (is_categorical) {
            const auto first = static_cast<Index>(lower);
            log_sum(mixture.log_weight + first, static_cast<Index>(upper) - first + 1)
                .store(logs[i] + b);
          } else if (lower < upper) {
            terms_at(mixture, target, false, true).log_density.store(logs[i] + b);
          } else {
            terms_at(mixture, target, true, false).log_density.store(logs[i] + b);
          }
        }
      }
    });
  }

  /// A target, or the number of a category, under example b's outputs.
  float draw(ConstFloatRows outputs, Index b, Rng& rng) const {
    constexpr double farthest = 1e6;
    const Index k = draw_component(outputs[0] + b, components, outputs.stride, rng);
    if (is_categorical) return static_cast<float>(k);
    double value = draw_normal(ColumnKind::continuous, outputs[components + k][b],
                               outputs[2 * components + k][b], rng);
    if (edge != 0) {
      const float log_sharpness =
          std::clamp(outputs[3 * components + 1][b], -sharpest_kernel, sharpest_kernel);
      value = outputs[3 * components][b] +
              std::sinh(value + log_sharpness * side()) / std::exp(log_sharpness);
    }
    return static_cast<float>(std::clamp(value, -farthest, farthest));
  }

 private:
  float side() const { return edge < 0 ? 1 : -1; }

  /// The outputs of the examples that fill one vector.
  template <int Bytes>
  struct Mixture {
    using F = Floats<Bytes>;

    [[gnu::always_inline]] Mixture(const StepHead& head, ConstFloatRows outputs, Index b) {
      const Index count = head.components;
      if (count > 1) {
        for (Index k = 0; k < count; ++k) log_weight[k] = F::load(outputs[k] + b);
        const F total = log_sum(log_weight, count);
        for (Index k = 0; k < count; ++k) log_weight[k] -= total;
      }
      for (Index k = 0; k < count && !head.is_categorical; ++k) {
        mean[k] = F::load(outputs[count + k] + b);
        log_precision[k] = within_sharpest(F::load(outputs[2 * count + k] + b));
        precision[k] = exponential(log_precision[k]);
      }
      if (head.edge == 0) return;
      edge = F::load(outputs[3 * count] + b);
      log_sharpness = within_sharpest(F::load(outputs[3 * count + 1] + b));
      sharpness = exponential(log_sharpness);
    }

    F log_weight[most_components];
    F mean[most_components];
    F log_precision[most_components];
    F precision[most_components];
    F edge;
    F log_sharpness;
    F sharpness;
  };

  /// A value on the scale of the mixture.
  template <int Bytes>
  struct Warped {
    Floats<Bytes> value;
    Floats<Bytes> slope;  // Of the asinh.
    Floats<Bytes> tanh;   // Of the asinh; its derivative by the log sharpness.
  };

  /// A target under a mixture.
  template <int Bytes>
  struct Terms {
    Floats<Bytes> log_density;
    Floats<Bytes> target[3];
    Warped<Bytes> warped[3];
  };

  template <int Bytes>
  [[gnu::always_inline]] static Floats<Bytes> log_sum(const Floats<Bytes>* logs, Index count) {
    if (count == 1) return logs[0];
    Floats<Bytes> top = logs[0];
    for (Index k = 1; k < count; ++k) top = maximum(top, logs[k]);
    Floats<Bytes> sum;
    for (Index k = 0; k < count; ++k) sum += exponential(logs[k] - top);
    return top + logarithm(sum);
  }

  /// Less the log sharpness, so that the means need not move when that does.
  template <int Bytes>
  [[gnu::always_inline]] Warped<Bytes> warp(const Mixture<Bytes>& mixture,
                                            const Floats<Bytes>& x) const {
    using F = Floats<Bytes>;
    if (edge == 0) return {x, F{}, F{}};
    const F u = (x - mixture.edge) * mixture.sharpness;
    const F square = multiply_add(u, u, F{1.0F});
    const F slope = inverse_root(square);
    const F size = logarithm(multiply_add(square, slope, maximum(u, -u)));
    return {if_less(u, F{}, -size, size) - mixture.log_sharpness * side(), slope, u * slope};
  }

  /// Component k's weighted log density, and the derivatives of that.
  template <int Bytes>
  [[gnu::always_inline]] NormalTerm<Bytes> component(const Mixture<Bytes>& mixture, Index k,
                                                     const Terms<Bytes>& terms, bool has_values,
                                                     bool has_widths) const {
    using F = Floats<Bytes>;
    const auto score = [&](int i) __attribute__((always_inline)) {
      return (terms.warped[i].value - mixture.mean[k]) * mixture.precision[k];
    };
    NormalTerm<Bytes> term;
    if (is_categorical) {
      const F miss = terms.target[0] - static_cast<float>(k);
      term.log_density =
          if_less(miss * miss, F{0.25F}, F{}, F{-std::numeric_limits<float>::max() / 2});
    } else if (has_values) {
      const F z = score(0);
      term = {mixture.log_precision[k] - z * z * 0.5F - log_root_two_pi, z, F{1.0F} - z * z};
    }
    if (has_widths)
      term = where_less(terms.target[1], terms.target[2],
                        interval_term<Bytes>(score(1), score(2), 0.25F), term);
    term.log_density += mixture.log_weight[k];
    return term;
  }

  template <int Bytes>
  [[gnu::always_inline]] Terms<Bytes> terms_at(const Mixture<Bytes>& mixture,
                                               const Floats<Bytes>* target, bool has_values,
                                               bool has_widths) const {
    using F = Floats<Bytes>;
    Terms<Bytes> terms{F{}, {target[0], target[1], target[2]}, {}};
    for (int i = has_values ? 0 : 1; i < (has_widths ? 3 : 1); ++i)
      terms.warped[i] = warp(mixture, target[i]);
    F top{-std::numeric_limits<float>::max()};
    F sum;
    for (Index k = 0; k < components; ++k) {
      const F own = component(mixture, k, terms, has_values, has_widths).log_density;
      // Only the smaller of the two needs its exponential.
      const F ratio = k == 0 ? F{} : exponential(minimum(own - top, top - own));
      sum = if_less(top, own, multiply_add(sum, ratio, F{1.0F}), sum + ratio);
      top = maximum(top, own);
    }
    terms.log_density =
        top + (components == 1 && edge == 0 ? F{} : logarithm(sum * slope_of(mixture, terms)));
    return terms;
  }

  /// What turns a density on the mixture's scale into the target's.
  template <int Bytes>
  [[gnu::always_inline]] Floats<Bytes> slope_of(const Mixture<Bytes>& mixture,
                                                const Terms<Bytes>& terms) const {
    using F = Floats<Bytes>;
    if (edge == 0) return F{1.0F};
    return if_less(terms.target[1], terms.target[2], F{1.0F},
                   terms.warped[0].slope * mixture.sharpness);
  }

  /// Replaces the outputs by the derivatives of the weighted loss.
  template <int Bytes>
  [[gnu::always_inline]] void backward(const Mixture<Bytes>& mixture, const Terms<Bytes>& terms,
                                       const Floats<Bytes>& weight, float penalty,
                                       const FloatRows& outputs) const {
    using F = Floats<Bytes>;
    // Beyond its limit, a log precision or sharpness is only ever pulled back.
    const auto store_limited = [&](Index row, const F& limited, const F& slope)
        __attribute__((always_inline)) {
      if_less((F::load(outputs[row]) - limited) * slope, F{}, F{}, slope).store(outputs[row]);
    };
    const F total = terms.log_density - logarithm(slope_of(mixture, terms));
    F by_shift;  // Of the warped value, or of both ends.
    F by_upper;
    for (Index k = 0; k < components; ++k) {
      const NormalTerm<Bytes> term = component(mixture, k, terms, true, has_intervals);
      const F share = if_less(term.log_density - total, F{negligible_log_share}, F{},
                              exponential(minimum(term.log_density - total, F{})));
      ((exponential(mixture.log_weight[k]) * (1 + penalty) - share -
        penalty / static_cast<float>(components)) *
       weight)
          .store(outputs[k]);
      if (is_categorical) continue;
      const F gain = -weight * share;
      const F by_mean = term.by_mean * mixture.precision[k] * gain;
      by_mean.store(outputs[components + k]);
      store_limited(2 * components + k, mixture.log_precision[k], term.by_log_precision * gain);
      by_shift -= by_mean;
      by_upper += term.by_upper * mixture.precision[k] * gain;
    }
    if (edge == 0) return;
    const auto& [value, lower, upper] = terms.warped;
    const F by_lower = by_shift - by_upper;
    const auto choose = [&](const F& of_interval, const F& of_value)
        __attribute__((always_inline)) {
      return if_less(terms.target[1], terms.target[2], of_interval, of_value);
    };
    (-mixture.sharpness * choose(by_lower * lower.slope + by_upper * upper.slope,
                                 (by_shift + weight * value.tanh) * value.slope))
        .store(outputs[3 * components]);
    store_limited(3 * components + 1, mixture.log_sharpness,
                  choose(by_lower * lower.tanh + by_upper * upper.tanh,
                         by_shift * value.tanh - weight * value.slope * value.slope) -
                      by_shift * side());
  }
};

}  // namespace recal::detail
