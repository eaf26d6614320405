#pragma once

#include <cstddef>
#include <cstring>

namespace recal::detail {

template <class T, int Bytes>
struct VectorOf {
  using Type [[gnu::vector_size(Bytes)]] = T;
};

/// One vector register. Eigen fixes its vector width when it is compiled; this type exists so that
/// one portable binary can carry several widths and choose among them when it runs (see simd.hpp).
template <class T, int Bytes>
struct Pack {
  using Vector = typename VectorOf<T, Bytes>::Type;
  static constexpr int lanes = Bytes / sizeof(T);

  Vector lane;

  [[gnu::always_inline]] Pack() : lane{} {}
  [[gnu::always_inline]] Pack(T value) : lane{} { broadcast(*this, value); }
  [[gnu::always_inline]] explicit Pack(const Vector& vector) : lane{vector} {}
  // A user-provided copy makes Pack travel through memory, so functions compiled for different
  // instruction sets agree on how to pass it even where they are not inlined.
  [[gnu::always_inline]] Pack(const Pack& other) : lane{other.lane} {}
  // GCC would copy the struct in halves through the stack, where it copies the vector in one step.
  [[gnu::always_inline]] Pack& operator=(const Pack& other) {
    lane = other.lane;
    return *this;
  }

  [[gnu::always_inline]] static Pack load(const T* source) {
    Vector loaded;
    std::memcpy(&loaded, source, Bytes);
    return Pack{loaded};
  }
  [[gnu::always_inline]] void store(T* target) const {
    const Vector stored = lane;
    std::memcpy(target, &stored, Bytes);
  }

  [[gnu::always_inline]] T sum() const {
    if constexpr (lanes == 2) {
      return lane[0] + lane[1];
    } else {
      using Half = typename VectorOf<T, Bytes / 2>::Type;
      Half halves[2];
      const Vector whole = lane;
      std::memcpy(halves, &whole, Bytes);
      return Pack<T, Bytes / 2>{halves[0] + halves[1]}.sum();
    }
  }
  [[gnu::always_inline]] T smallest() const {
    T value = lane[0];
    for (int i = 1; i < lanes; ++i) value = lane[i] < value ? lane[i] : value;
    return value;
  }

  [[gnu::always_inline]] friend Pack operator+(const Pack& a, const Pack& b) {
    return Pack{a.lane + b.lane};
  }
  [[gnu::always_inline]] friend Pack operator-(const Pack& a, const Pack& b) {
    return Pack{a.lane - b.lane};
  }
  [[gnu::always_inline]] friend Pack operator*(const Pack& a, const Pack& b) {
    return Pack{a.lane * b.lane};
  }
  [[gnu::always_inline]] friend Pack operator/(const Pack& a, const Pack& b) {
    return Pack{a.lane / b.lane};
  }
  [[gnu::always_inline]] Pack operator-() const { return Pack{-lane}; }
  [[gnu::always_inline]] void operator+=(const Pack& other) { lane += other.lane; }
  [[gnu::always_inline]] void operator-=(const Pack& other) { lane -= other.lane; }
};

template <int Bytes>
using Doubles = Pack<double, Bytes>;
template <int Bytes>
using Floats = Pack<float, Bytes>;

// The 16-byte operations, in the compiler's own vector syntax, run on any processor. The wider
// overloads in pack_x86.hpp mean the same.

template <class T>
void broadcast(Pack<T, 16>& pack, T value) {
  pack.lane = value - typename Pack<T, 16>::Vector{};
}

/// a × b + c, fused where the processor can.
template <class T>
Pack<T, 16> multiply_add(const Pack<T, 16>& a, const Pack<T, 16>& b, const Pack<T, 16>& c) {
  return a * b + c;
}

template <class T>
Pack<T, 16> minimum(const Pack<T, 16>& a, const Pack<T, 16>& b) {
  return Pack<T, 16>{a.lane < b.lane ? a.lane : b.lane};
}

/// Lane by lane, a < b ? yes : no.
template <class T>
Pack<T, 16> if_less(const Pack<T, 16>& a, const Pack<T, 16>& b, const Pack<T, 16>& yes,
                    const Pack<T, 16>& no) {
  return Pack<T, 16>{a.lane < b.lane ? yes.lane : no.lane};
}

/// Adds `term` to `sum` in the lanes where a < b.
template <int Bytes>
[[gnu::always_inline]] inline void add_if_less(const Doubles<Bytes>& a, const Doubles<Bytes>& b,
                                               const Doubles<Bytes>& term, Doubles<Bytes>& sum) {
  sum += if_less(a, b, term, Doubles<Bytes>{});
}

/// Bit i is set where a[i] <= b[i].
template <class T>
unsigned at_most(const Pack<T, 16>& a, const Pack<T, 16>& b) {
  unsigned bits = 0;
  for (int i = 0; i < Pack<T, 16>::lanes; ++i) bits |= (a.lane[i] <= b.lane[i] ? 1U : 0U) << i;
  return bits;
}

/// Writes the lanes whose bit is set side by side, and may overwrite a whole pack's room.
template <class T>
void compress(const Pack<T, 16>& pack, unsigned bits, T* target) {
  for (int i = 0; i < Pack<T, 16>::lanes; ++i) {
    *target = pack.lane[i];
    target += (bits >> i) & 1U;
  }
}

inline Doubles<16> square_root(const Doubles<16>& a) {
  return Doubles<16>{Doubles<16>::Vector{__builtin_sqrt(a.lane[0]), __builtin_sqrt(a.lane[1])}};
}

/// Reads four numbers from `first` on in each row: lane i of columns[j] is rows[i][first + j].
inline void transpose(const double* const* rows, std::ptrdiff_t first, Doubles<16>* columns) {
  for (int j = 0; j < 4; ++j)
    columns[j].lane = Doubles<16>::Vector{rows[0][first + j], rows[1][first + j]};
}

}  // namespace recal::detail
