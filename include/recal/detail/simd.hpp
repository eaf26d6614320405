#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <string_view>

#include <recal/detail/pack.hpp>
#include <recal/detail/pack_x86.hpp>
#include <recal/detail/pages.hpp>

namespace recal::detail {

/// The widest vector, in bytes, that this processor runs. The environment variable RECAL_SIMD
/// ("avx2" or "none") lowers it, which lets one machine test every width.
inline int vector_bytes() {
  static const int bytes = [] {
#if defined(_WIN32) && !defined(__clang__)
    return 16;  // GCC for Windows misaligns wider vectors on the stack, unless it was patched.
#elif defined(__x86_64__)
    const char* setting = std::getenv("RECAL_SIMD");
    const std::string_view limit = setting != nullptr ? setting : "";
    __builtin_cpu_init();
    if (limit == "none" || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
      return 16;
    return limit != "avx2" && __builtin_cpu_supports("avx512f") ? 64 : 32;
#else
    return 16;
#endif
  }();
  return bytes;
}

#ifdef __x86_64__
template <class Loop>
[[gnu::target("avx512f,avx2,fma,popcnt"), gnu::flatten]] auto run_avx512(Loop loop) {
  return loop.template operator()<64>();
}

template <class Loop>
[[gnu::target("avx2,fma,popcnt"), gnu::flatten]] auto run_avx2(Loop loop) {
  return loop.template operator()<32>();
}
#endif

/// Calls `loop<Bytes>()`, compiled for the widest vectors available. Everything that the loop calls
/// is inlined into it, so it should hold arithmetic only.
template <class Loop>
auto vectorised(const Loop& loop) {
#ifdef __x86_64__
  if (vector_bytes() == 64) return run_avx512(loop);
  if (vector_bytes() == 32) return run_avx2(loop);
#endif
  return loop.template operator()<16>();
}

/// Lengths are rounded up to whole vectors of the widest kind, so loops need no remainder.
template <class T = double>
constexpr std::ptrdiff_t padded(std::ptrdiff_t count) {
  constexpr std::ptrdiff_t lanes = 64 / sizeof(T);
  return (count + lanes - 1) / lanes * lanes;
}

/// Uninitialised, vector-aligned scratch space that only grows.
template <class T>
class Buffer {
 public:
  /// Room for `count` values and one more vector. Of the old contents the first `keep` survive.
  T* reserve(std::ptrdiff_t count, std::ptrdiff_t keep = 0) {
    if (padded<T>(count) + padded<T>(1) > capacity_) grow(count, keep);
    return data();
  }
  T* data() { return values_.get(); }
  const T* data() const { return values_.get(); }

 private:
  static constexpr std::align_val_t alignment{64};
  struct Release {
    void operator()(T* values) const { ::operator delete(values, alignment); }
  };

  [[gnu::noinline]] void grow(std::ptrdiff_t count, std::ptrdiff_t keep) {
    const std::ptrdiff_t capacity = padded<T>(std::max(count, capacity_ * 3 / 2)) + padded<T>(1);
    std::unique_ptr<T, Release> grown{
        static_cast<T*>(::operator new(capacity * sizeof(T), alignment))};
    std::copy_n(data(), keep, grown.get());
    values_ = std::move(grown);
    prefer_huge_pages(data(), capacity * sizeof(T));
    capacity_ = capacity;
  }

  std::unique_ptr<T, Release> values_;
  std::ptrdiff_t capacity_ = 0;
};

/// Loads the `available` values that are left of an unpadded array, then repeats `filler`.
template <int Bytes, class T>
[[gnu::always_inline]] inline Pack<T, Bytes> load_up_to(const T* source, std::ptrdiff_t available,
                                                        T filler) {
  constexpr int lanes = Pack<T, Bytes>::lanes;
  if (available >= lanes) [[likely]]
    return Pack<T, Bytes>::load(source);
  T last[lanes];
  for (int i = 0; i < lanes; ++i) last[i] = i < available ? source[i] : filler;
  return Pack<T, Bytes>::load(last);
}

/// A vector whose lanes are first, first + 1, ...
template <class T, int Bytes>
[[gnu::always_inline]] inline Pack<T, Bytes> ascending(T first) {
  static constexpr T steps[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return Pack<T, Bytes>::load(steps) + first;
}

template <class T, int Bytes>
[[gnu::always_inline]] inline Pack<T, Bytes> maximum(const Pack<T, Bytes>& a,
                                                     const Pack<T, Bytes>& b) {
  return if_less(a, b, b, a);
}

}  // namespace recal::detail
