#pragma once

#include <bit>
#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <recal/io/files/byte_source.hpp>
#include <recal/types.hpp>

// The part of CBOR (RFC 8949, with the typed arrays of RFC 8746) that saved files use.
namespace recal::detail::cbor {

/// The kind of an item, in the top three bits of its first byte.
enum class Major : std::uint8_t { number = 0, bytes = 2, text = 3, list = 4, tag = 6 };
/// Items of one byte.
enum class Simple : std::uint8_t {
  open_map = 0xBF,
  no = 0xF4,
  yes = 0xF5,
  null = 0xF6,
  close_map = 0xFF
};

inline constexpr std::uint64_t column_major_tag = 1040;
/// The first byte of a number, and the tag of an array of them, least significant byte first.
template <std::floating_point Real>
inline constexpr char real_mark = sizeof(Real) == 4 ? '\xFA' : '\xFB';
template <std::floating_point Real>
inline constexpr std::uint64_t reals_tag = sizeof(Real) == 4 ? 85 : 86;
template <std::floating_point Real>
using BitsOf = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;

inline void put_big_endian(std::string& bytes, std::uint64_t value, unsigned size) {
  while (size-- > 0) bytes += static_cast<char>(value >> (8 * size) & 0xFFU);
}

inline void put_simple(std::string& bytes, Simple mark) { bytes += static_cast<char>(mark); }

inline void put_head(std::string& bytes, Major major, std::uint64_t argument) {
  const unsigned kind = static_cast<unsigned>(major) << 5U;
  if (argument < 24) return put_big_endian(bytes, kind | argument, 1);
  unsigned power = 0;  // The argument takes 2 to this power bytes.
  while (power < 3 && argument >> (8U << power) != 0) ++power;
  put_big_endian(bytes, kind | (24 + power), 1);
  put_big_endian(bytes, argument, 1U << power);
}

inline void put_text(std::string& bytes, std::string_view text) {
  put_head(bytes, Major::text, text.size());
  bytes += text;
}

template <std::floating_point Real>
void put_real(std::string& bytes, Real value) {
  bytes += real_mark<Real>;
  put_big_endian(bytes, std::bit_cast<BitsOf<Real>>(value), sizeof(Real));
}

template <std::floating_point Real>
void put_reals(std::string& bytes, const Real* values, Index count) {
  put_head(bytes, Major::tag, reals_tag<Real>);
  put_head(bytes, Major::bytes, count * sizeof(Real));
  for (Index i = 0; i < count; ++i)
    put(bytes, std::bit_cast<BitsOf<Real>>(values[i]), sizeof(Real));
}

/// `bytes` are from Reader::reals.
template <std::floating_point Real>
void copy_reals(std::string_view bytes, Real* target) {
  for (; !bytes.empty(); bytes.remove_prefix(sizeof(Real)))
    *target++ = std::bit_cast<Real>(
        static_cast<BitsOf<Real>>(unsigned_from(bytes.substr(0, sizeof(Real)))));
}

/// Takes items from bytes that outlive it. It throws an Error if the next is not what is asked for.
class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_{bytes} {}

  std::size_t left() const { return rest_.size(); }

  /// Passes the mark if it comes next.
  bool skips(Simple mark) {
    if (!rest_.starts_with(static_cast<char>(mark))) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::uint64_t head(Major major) {
    const auto first = static_cast<unsigned char>(take(1)[0]);
    const unsigned small = first & 31U;
    expect(first >> 5U == static_cast<unsigned>(major) && small < 28);
    return small < 24 ? small : unsigned_from(take(1U << (small - 24)), /*big_endian=*/true);
  }

  std::string_view string(Major major) { return take(head(major)); }

  template <std::floating_point Real>
  Real real() {
    expect(take(1)[0] == real_mark<Real>);
    return std::bit_cast<Real>(
        static_cast<BitsOf<Real>>(unsigned_from(take(sizeof(Real)), /*big_endian=*/true)));
  }

  template <std::floating_point Real>
  std::string_view reals() {
    expect(head(Major::tag) == reals_tag<Real>);
    const std::string_view bytes = string(Major::bytes);
    expect(bytes.size() % sizeof(Real) == 0);
    return bytes;
  }

 private:
  static void expect(bool holds) {
    if (!holds) throw Error{"it is of another type"};
  }

  std::string_view take(std::uint64_t count) {
    if (count > rest_.size()) throw Error{"its size is absurd: it would go on beyond the file"};
    return std::exchange(rest_, rest_.substr(count)).substr(0, count);
  }

  std::string_view rest_;
};

}  // namespace recal::detail::cbor
