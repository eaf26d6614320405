#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>

#include <recal/network/float_math.hpp>
#include <recal/network/float_matrix.hpp>
#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/rng.hpp>

// What the heads with normal components share: their limits, and the log density of one column with
// its derivatives.
namespace recal::detail {

/// What the values of a column stand for.
enum class ColumnKind : std::uint8_t {
  continuous,
  mixed,  ///< Some values have a probability of their own: that of an interval.
  binary  ///< Two intervals. The distribution is then logistic, as in the usual regression.
};

/// No distribution gets narrower than exp(-8) of the targets' scale, even for a value that is fixed
/// exactly: single precision could not place it.
inline constexpr float sharpest_kernel = 8;

/// A component with a smaller log responsibility for an example learns nothing from it.
inline constexpr float negligible_log_share = -20;

/// How strongly a mixture's weights are pulled towards equality at the start of training. A
/// component that lost all of its weight would never learn again.
inline constexpr float initial_weight_penalty = 0.05F;

inline constexpr float log_root_two_pi = 0.9189385F;

/// A log precision, clamped to ±`sharpest_kernel`.
template <int Bytes>
[[gnu::always_inline]] inline Floats<Bytes> within_sharpest(const Floats<Bytes>& raw) {
  return maximum(minimum(raw, Floats<Bytes>{sharpest_kernel}), Floats<Bytes>{-sharpest_kernel});
}

/// One of `count` components, by the softmax of scores that lie `stride` apart.
inline Index draw_component(const float* scores, Index count, Index stride, Rng& rng) {
  Index chosen = 0;
  double best = -std::numeric_limits<double>::infinity();
  for (Index k = 0; k < count && count > 1; ++k) {
    // The largest of the scores plus Gumbel noise has that distribution.
    const double noisy = scores[k * stride] - std::log(-std::log(rng.uniform()));
    if (noisy > best) chosen = k;
    best = std::max(best, noisy);
  }
  return chosen;
}

/// A draw from the distribution of `normal_term`.
inline double draw_normal(ColumnKind kind, float mean, float log_precision, Rng& rng) {
  const double score = kind == ColumnKind::binary
                           ? logit(rng.uniform()) / std::sqrt(8 * std::numbers::inv_pi)
                           : standard_normal(rng);
  return mean + score * std::exp(-std::clamp(log_precision, -sharpest_kernel, sharpest_kernel));
}

template <int Bytes>
struct NormalTerm {
  Floats<Bytes> log_density{};
  Floats<Bytes> by_mean{};
  Floats<Bytes> by_log_precision{};
  Floats<Bytes> by_upper{};  ///< By the standard score of an interval's upper end.
};

/// Lane by lane, a < b ? yes : no.
template <int Bytes>
[[gnu::always_inline]] inline NormalTerm<Bytes> where_less(const Floats<Bytes>& a,
                                                           const Floats<Bytes>& b,
                                                           const NormalTerm<Bytes>& yes,
                                                           const NormalTerm<Bytes>& no) {
  return {if_less(a, b, yes.log_density, no.log_density), if_less(a, b, yes.by_mean, no.by_mean),
          if_less(a, b, yes.by_log_precision, no.by_log_precision),
          if_less(a, b, yes.by_upper, no.by_upper)};
}

/// The log probability between two standard scores. `by_mean` is for a precision of 1.
///
/// The CDF is logistic(g(z)), with g(z) = z sqrt(8/π + bend z²). At a bend of 1/4 that is within
/// 0.001 of the normal's, and has its tails.
template <int Bytes>
[[gnu::always_inline]] inline NormalTerm<Bytes> interval_term(Floats<Bytes> lower,
                                                              Floats<Bytes> upper, float bend) {
  using F = Floats<Bytes>;
  constexpr float as_good_as_open = 12;  // Beyond the other end, or the centre.
  constexpr float least_width = 1e-4F;   // In g; rounding can leave none.
  upper = minimum(upper, maximum(lower, F{}) + as_good_as_open);
  lower = maximum(lower, minimum(upper, F{}) - as_good_as_open);
  const F ends[2]{lower, upper};
  F g[2];
  F slope[2];
  F tail[2];
#pragma GCC unroll 2
  for (int end = 0; end < 2; ++end) {
    const F curved = ends[end] * ends[end] * bend;
    const F square = curved + 8 * std::numbers::inv_pi_v<float>;
    const F inverse = inverse_root(square);
    g[end] = ends[end] * square * inverse;
    slope[end] = (square + curved) * inverse;
    tail[end] = exponential(minimum(g[end], -g[end]));
  }
  // The probability is logistic(g[1]) logistic(-g[0]) (1 - exp(-width)).
  const F width = maximum(g[1] - g[0], F{least_width});
  const F inside =
      if_less(width, F{0.03F}, width * (F{1.0F} - width * 0.5F), F{1.0F} - exponential(-width));
  const F by_width = F{1.0F} / inside - 1.0F;
  const F lower_part = F{1.0F} / (tail[0] + 1.0F);
  const F upper_part = F{1.0F} / (tail[1] + 1.0F);
  const F by_lower = -slope[0] * (by_width + if_less(g[0], F{}, tail[0], F{1.0F}) * lower_part);
  const F by_upper = slope[1] * (by_width + if_less(g[1], F{}, F{1.0F}, tail[1]) * upper_part);
  return {minimum(g[1], F{}) - maximum(g[0], F{}) + logarithm(inside * lower_part * upper_part),
          -(by_lower + by_upper), by_lower * lower + by_upper * upper, by_upper};
}

/// `target` has the rows that ColumnHead describes. An interval of no width is a continuous value.
template <int Bytes>
[[gnu::always_inline]] inline NormalTerm<Bytes> normal_term(
    ColumnKind kind, const ConstFloatRows& target, const Floats<Bytes>& mean,
    const Floats<Bytes>& raw_log_precision) {
  using F = Floats<Bytes>;
  const F log_precision = within_sharpest(raw_log_precision);
  const F precision = exponential(log_precision);
  const F z = (F::load(target[0]) - mean) * precision;
  NormalTerm<Bytes> term{log_precision - z * z * 0.5F - log_root_two_pi, z, F{1.0F} - z * z};
  if (kind != ColumnKind::continuous) {
    const F lower = F::load(target[1]);
    const F upper = F::load(target[2]);
    const NormalTerm<Bytes> wide =
        interval_term<Bytes>((lower - mean) * precision, (upper - mean) * precision,
                             kind == ColumnKind::binary ? 0 : 0.25F);
    term = where_less(lower, upper, wide, term);
  }
  // Beyond its limit, the precision is only ever pulled back.
  return {term.log_density, term.by_mean * precision,
          if_less(F{}, (raw_log_precision - log_precision) * term.by_log_precision, F{},
                  term.by_log_precision)};
}

}  // namespace recal::detail
