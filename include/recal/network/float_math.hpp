#pragma once

#include <cstddef>
#include <cstdint>
#include <numbers>

#include <recal/detail/simd.hpp>

namespace recal::detail {

/// exp in single precision, to a relative error of 4e-6. Arguments are clamped to [-30, 30], which
/// keeps products of the results clear of the subnormal numbers, on which processors are slow.
template <int Bytes>
[[gnu::always_inline]] inline Floats<Bytes> exponential(const Floats<Bytes>& argument) {
  using F = Floats<Bytes>;
  using Words = typename VectorOf<std::uint32_t, Bytes>::Type;
  constexpr float rounder = 0x1.8p23F;  // Adding it leaves the nearest integer in the low bits.
  const F x = -minimum(-minimum(argument, F{30.0F}), F{30.0F});
  const F shifted = multiply_add(x, F{std::numbers::log2e_v<float>}, F{rounder});
  const F r = multiply_add(shifted - rounder, F{-std::numbers::ln2_v<float>}, x);
  F series = multiply_add(r, F{1.0F / 120}, F{1.0F / 24});
  series = multiply_add(series, r, F{1.0F / 6});
  series = multiply_add(series, r, F{0.5F});
  series = multiply_add(series, r, F{1.0F});
  series = multiply_add(series, r, F{1.0F});
  const Words scaled =
      reinterpret_cast<Words>(series.lane) + (reinterpret_cast<Words>(shifted.lane) << 23U);
  return F{reinterpret_cast<typename F::Vector>(scaled)};
}

/// log of a positive normal number, to an absolute error of 1e-6 beyond the rounding of the result.
template <int Bytes>
[[gnu::always_inline]] inline Floats<Bytes> logarithm(const Floats<Bytes>& x) {
  using F = Floats<Bytes>;
  using Words = typename VectorOf<std::uint32_t, Bytes>::Type;
  // x = m × 2^twos with m in [sqrt(1/2), sqrt(2)); log m = 2 atanh((m - 1) / (m + 1)).
  constexpr std::uint32_t one = 0x3F800000;
  constexpr std::uint32_t root_half = 0x3F3504F3;
  constexpr std::uint32_t two_to_23 = 0x4B000000;
  const auto bits = reinterpret_cast<Words>(x.lane);
  const Words exponent = (bits + (one - root_half)) >> 23U;
  const F m{reinterpret_cast<typename F::Vector>(bits + one - (exponent << 23U))};
  const F twos = F{reinterpret_cast<typename F::Vector>(exponent | two_to_23)} - (0x1p23F + 127);
  const F s = (m - 1.0F) / (m + 1.0F);
  const F s2 = s * s;
  F series = multiply_add(s2, F{2.0F / 7}, F{2.0F / 5});
  series = multiply_add(series, s2, F{2.0F / 3});
  series = multiply_add(series, s2, F{2.0F});
  return multiply_add(twos, F{std::numbers::ln2_v<float>}, s * series);
}

/// 1 / sqrt(x) for a positive normal x, to a relative error of 1e-5: halving the exponent's bits
/// gives a start within 9%, and Newton's method does the rest.
template <int Bytes>
[[gnu::always_inline]] inline Floats<Bytes> inverse_root(const Floats<Bytes>& x) {
  using F = Floats<Bytes>;
  using Words = typename VectorOf<std::uint32_t, Bytes>::Type;
  constexpr std::uint32_t one = 0x3F800000;
  F root{reinterpret_cast<typename F::Vector>(one + one / 2 -
                                              (reinterpret_cast<Words>(x.lane) >> 1U))};
  const F minus_half = x * -0.5F;
#pragma GCC unroll 3
  for (int step = 0; step < 3; ++step) root = root * multiply_add(minus_half * root, root, F{1.5F});
  return root;
}

/// The sum of the products of two arrays, whose length is a whole number of vectors.
[[gnu::noinline]] inline float dot_product(const float* a, const float* b, std::ptrdiff_t size) {
  return vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    F sum;
    for (std::ptrdiff_t i = 0; i < size; i += F::lanes)
      sum = multiply_add(F::load(a + i), F::load(b + i), sum);
    return sum.sum();
  });
}

/// Sets `target` to keep × target + gain × source. The length is a whole number of vectors.
[[gnu::noinline]] inline void blend(float* target, float keep, const float* source, float gain,
                                    std::ptrdiff_t size) {
  vectorised([=]<int Bytes>() __attribute__((always_inline)) {
    using F = Floats<Bytes>;
    for (std::ptrdiff_t i = 0; i < size; i += F::lanes)
      multiply_add(F::load(target + i), F{keep}, F::load(source + i) * gain).store(target + i);
  });
}

}  // namespace recal::detail
