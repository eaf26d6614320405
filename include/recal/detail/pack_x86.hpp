#pragma once

#include <recal/detail/pack.hpp>

#ifdef __x86_64__
#include <immintrin.h>

#include <array>
#include <concepts>
#include <cstdint>
#include <cstring>

// The AVX2 and AVX-512 forms of the operations in pack.hpp. The zero-masked intrinsics stand in for
// plain ones that trip GCC 12's warning about uninitialised values.
namespace recal::detail {

template <class T>
[[gnu::target("avx2,fma")]] void broadcast(Pack<T, 32>& pack, T value) {
  pack.lane = value - typename Pack<T, 32>::Vector{};
}

template <class T>
[[gnu::target("avx512f")]] void broadcast(Pack<T, 64>& pack, T value) {
  pack.lane = value - typename Pack<T, 64>::Vector{};
}

template <class T>
[[gnu::target("avx2,fma")]] Pack<T, 32> multiply_add(const Pack<T, 32>& a, const Pack<T, 32>& b,
                                                     const Pack<T, 32>& c) {
  if constexpr (std::same_as<T, double>) {
    return Pack<T, 32>{_mm256_fmadd_pd(a.lane, b.lane, c.lane)};
  } else {
    return Pack<T, 32>{_mm256_fmadd_ps(a.lane, b.lane, c.lane)};
  }
}

template <class T>
[[gnu::target("avx512f")]] Pack<T, 64> multiply_add(const Pack<T, 64>& a, const Pack<T, 64>& b,
                                                    const Pack<T, 64>& c) {
  if constexpr (std::same_as<T, double>) {
    return Pack<T, 64>{_mm512_fmadd_pd(a.lane, b.lane, c.lane)};
  } else {
    return Pack<T, 64>{_mm512_fmadd_ps(a.lane, b.lane, c.lane)};
  }
}

template <class T>
[[gnu::target("avx2,fma")]] Pack<T, 32> minimum(const Pack<T, 32>& a, const Pack<T, 32>& b) {
  if constexpr (std::same_as<T, double>) {
    return Pack<T, 32>{_mm256_min_pd(a.lane, b.lane)};
  } else {
    return Pack<T, 32>{_mm256_min_ps(a.lane, b.lane)};
  }
}

template <class T>
[[gnu::target("avx512f")]] Pack<T, 64> minimum(const Pack<T, 64>& a, const Pack<T, 64>& b) {
  if constexpr (std::same_as<T, double>) {
    return Pack<T, 64>{_mm512_maskz_min_pd(0xFF, a.lane, b.lane)};
  } else {
    return Pack<T, 64>{_mm512_maskz_min_ps(0xFFFF, a.lane, b.lane)};
  }
}

template <class T>
[[gnu::target("avx2,fma")]] Pack<T, 32> if_less(const Pack<T, 32>& a, const Pack<T, 32>& b,
                                                const Pack<T, 32>& yes, const Pack<T, 32>& no) {
  return Pack<T, 32>{a.lane < b.lane ? yes.lane : no.lane};
}

template <class T>
[[gnu::target("avx512f")]] Pack<T, 64> if_less(const Pack<T, 64>& a, const Pack<T, 64>& b,
                                               const Pack<T, 64>& yes, const Pack<T, 64>& no) {
  return Pack<T, 64>{a.lane < b.lane ? yes.lane : no.lane};
}

template <class T>
[[gnu::target("avx2,fma")]] unsigned at_most(const Pack<T, 32>& a, const Pack<T, 32>& b) {
  if constexpr (std::same_as<T, double>) {
    return static_cast<unsigned>(_mm256_movemask_pd(_mm256_cmp_pd(a.lane, b.lane, _CMP_LE_OQ)));
  } else {
    return static_cast<unsigned>(_mm256_movemask_ps(_mm256_cmp_ps(a.lane, b.lane, _CMP_LE_OQ)));
  }
}

template <class T>
[[gnu::target("avx512f")]] unsigned at_most(const Pack<T, 64>& a, const Pack<T, 64>& b) {
  if constexpr (std::same_as<T, double>) {
    return _mm512_cmp_pd_mask(a.lane, b.lane, _CMP_LE_OQ);
  } else {
    return _mm512_cmp_ps_mask(a.lane, b.lane, _CMP_LE_OQ);
  }
}

/// For each mask, the 4-byte words to pick, one byte each. AVX2 has no compress instruction.
template <unsigned WordsPerLane>
inline constexpr auto compress_orders = [] {
  std::array<std::uint64_t, (1U << (8 / WordsPerLane))> orders{};
  for (unsigned bits = 0; bits < orders.size(); ++bits) {
    for (unsigned word = 8; word-- > 0;) {
      if (((bits >> (word / WordsPerLane)) & 1U) != 0) orders[bits] = orders[bits] << 8U | word;
    }
  }
  return orders;
}();

template <class T>
[[gnu::target("avx2,fma")]] void compress(const Pack<T, 32>& pack, unsigned bits, T* target) {
  const auto order = static_cast<long long>(compress_orders<sizeof(T) / 4>[bits]);
  const __m256i words = _mm256_permutevar8x32_epi32(reinterpret_cast<__m256i>(pack.lane),
                                                    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(order)));
  std::memcpy(target, &words, sizeof words);
}

template <class T>
[[gnu::target("avx512f")]] void compress(const Pack<T, 64>& pack, unsigned bits, T* target) {
  const auto lanes = reinterpret_cast<__m512i>(pack.lane);
  if constexpr (sizeof(T) == 8) {
    _mm512_storeu_si512(target,
                        _mm512_mask_compress_epi64(lanes, static_cast<__mmask8>(bits), lanes));
  } else {
    _mm512_storeu_si512(target,
                        _mm512_mask_compress_epi32(lanes, static_cast<__mmask16>(bits), lanes));
  }
}

[[gnu::target("avx2,fma")]] inline Doubles<32> square_root(const Doubles<32>& a) {
  return Doubles<32>{_mm256_sqrt_pd(a.lane)};
}

[[gnu::target("avx512f")]] inline Doubles<64> square_root(const Doubles<64>& a) {
  return Doubles<64>{_mm512_maskz_sqrt_pd(0xFF, a.lane)};
}

[[gnu::target("avx512f")]] inline void add_if_less(const Doubles<64>& a, const Doubles<64>& b,
                                                   const Doubles<64>& term, Doubles<64>& sum) {
  sum.lane = _mm512_mask_add_pd(sum.lane, _mm512_cmp_pd_mask(a.lane, b.lane, _CMP_LT_OQ), sum.lane,
                                term.lane);
}

[[gnu::target("avx2,fma")]] inline void transpose(const double* const* rows, std::ptrdiff_t first,
                                                  Doubles<32>* columns) {
#pragma GCC unroll 2
  for (int j = 0; j < 4; j += 2) {
    const __m256d even = _mm256_loadu2_m128d(rows[2] + first + j, rows[0] + first + j);
    const __m256d odd = _mm256_loadu2_m128d(rows[3] + first + j, rows[1] + first + j);
    columns[j].lane = _mm256_unpacklo_pd(even, odd);
    columns[j + 1].lane = _mm256_unpackhi_pd(even, odd);
  }
}

[[gnu::target("avx512f")]] inline void transpose(const double* const* rows, std::ptrdiff_t first,
                                                 Doubles<64>* columns) {
  __m512d pairs[4];  // Rows 0 and 2, 1 and 3, 4 and 6, 5 and 7.
#pragma GCC unroll 4
  for (int p = 0; p < 4; ++p) {
    const int row = p / 2 * 4 + p % 2;
    pairs[p] =
        _mm512_maskz_insertf64x4(0xFF, _mm512_castpd256_pd512(_mm256_loadu_pd(rows[row] + first)),
                                 _mm256_loadu_pd(rows[row + 2] + first), 1);
  }
  const __m512d even_low = _mm512_maskz_unpacklo_pd(0xFF, pairs[0], pairs[1]);
  const __m512d odd_low = _mm512_maskz_unpackhi_pd(0xFF, pairs[0], pairs[1]);
  const __m512d even_high = _mm512_maskz_unpacklo_pd(0xFF, pairs[2], pairs[3]);
  const __m512d odd_high = _mm512_maskz_unpackhi_pd(0xFF, pairs[2], pairs[3]);
  columns[0].lane = _mm512_maskz_shuffle_f64x2(0xFF, even_low, even_high, 0x88);
  columns[1].lane = _mm512_maskz_shuffle_f64x2(0xFF, odd_low, odd_high, 0x88);
  columns[2].lane = _mm512_maskz_shuffle_f64x2(0xFF, even_low, even_high, 0xDD);
  columns[3].lane = _mm512_maskz_shuffle_f64x2(0xFF, odd_low, odd_high, 0xDD);
}

}  // namespace recal::detail
#endif
