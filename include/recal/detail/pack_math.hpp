#pragma once

#include <cstdint>
#include <numbers>

#include <recal/detail/simd.hpp>

namespace recal::detail {

/// exp, to about 2 units in the last place. Arguments are clamped to [-708, 708].
template <int Bytes>
[[gnu::always_inline]] inline Doubles<Bytes> exponential(const Doubles<Bytes>& argument) {
  using D = Doubles<Bytes>;
  using Words = typename VectorOf<std::uint64_t, Bytes>::Type;
  constexpr double rounder = 0x1.8p52;  // Adding it leaves the nearest integer in the low bits.
  constexpr double ln2_high = 0x1.62e42feep-1;
  constexpr double ln2_low = 0x1.a39ef35793c76p-33;
  const D x = maximum(minimum(argument, D{708.0}), D{-708.0});
  const D shifted = multiply_add(x, D{std::numbers::log2e}, D{rounder});
  // Through its bits, so that a compiler allowed to reassociate cannot cancel the rounder.
  const D twos =
      D{reinterpret_cast<typename D::Vector>(reinterpret_cast<Words>(shifted.lane) + 1)} -
      (rounder + 1);
  const D r = multiply_add(twos, D{-ln2_low}, multiply_add(twos, D{-ln2_high}, x));
  // Taylor series on |r| <= ln(2) / 2, in even and odd halves that run side by side.
  const D r2 = r * r;
  D even = multiply_add(r2, D{1.0 / 479001600}, D{1.0 / 3628800});
  D odd = multiply_add(r2, D{1.0 / 39916800}, D{1.0 / 362880});
  even = multiply_add(even, r2, D{1.0 / 40320});
  odd = multiply_add(odd, r2, D{1.0 / 5040});
  even = multiply_add(even, r2, D{1.0 / 720});
  odd = multiply_add(odd, r2, D{1.0 / 120});
  even = multiply_add(even, r2, D{1.0 / 24});
  odd = multiply_add(odd, r2, D{1.0 / 6});
  even = multiply_add(even, r2, D{0.5});
  odd = multiply_add(odd, r2, D{1.0});
  const D series = multiply_add(odd, r, multiply_add(even, r2, D{1.0}));
  const Words scaled =
      reinterpret_cast<Words>(series.lane) + (reinterpret_cast<Words>(shifted.lane) << 52U);
  return D{reinterpret_cast<typename D::Vector>(scaled)};
}

/// log of a positive normal number, to about 2 units in the last place.
template <int Bytes>
[[gnu::always_inline]] inline Doubles<Bytes> logarithm(const Doubles<Bytes>& x) {
  using D = Doubles<Bytes>;
  using Words = typename VectorOf<std::uint64_t, Bytes>::Type;
  // x = m × 2^twos with m in [sqrt(1/2), sqrt(2)); log m = 2 atanh((m - 1) / (m + 1)).
  constexpr std::uint64_t one = 0x3FF0000000000000;
  constexpr std::uint64_t root_half = 0x3FE6A09E667F3BCD;
  constexpr std::uint64_t two_to_52 = 0x4330000000000000;
  const auto bits = reinterpret_cast<Words>(x.lane);
  const Words exponent = (bits + (one - root_half)) >> 52U;
  const D m{reinterpret_cast<typename D::Vector>(bits + one - (exponent << 52U))};
  const D twos = D{reinterpret_cast<typename D::Vector>(exponent | two_to_52)} - (0x1p52 + 1023);
  const D s = (m - 1.0) / (m + 1.0);
  const D s2 = s * s;
  const D s4 = s2 * s2;
  D even = multiply_add(s4, D{2.0 / 17}, D{2.0 / 13});
  D odd = multiply_add(s4, D{2.0 / 19}, D{2.0 / 15});
  even = multiply_add(even, s4, D{2.0 / 9});
  odd = multiply_add(odd, s4, D{2.0 / 11});
  even = multiply_add(even, s4, D{2.0 / 5});
  odd = multiply_add(odd, s4, D{2.0 / 7});
  even = multiply_add(even, s4, D{2.0});
  odd = multiply_add(odd, s4, D{2.0 / 3});
  return multiply_add(twos, D{std::numbers::ln2}, s * multiply_add(odd, s2, even));
}

}  // namespace recal::detail
