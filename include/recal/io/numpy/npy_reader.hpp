#pragma once

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <recal/io/columns/column_store.hpp>
#include <recal/io/columns/expectation.hpp>
#include <recal/io/text/line_reader.hpp>

namespace recal::detail {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// Reads NumPy's format, versions 1 to 3: floats, integers or booleans, in either byte order and
/// either storage order.
class NpyReader {
 public:
  /// Reads the header.
  explicit NpyReader(ByteSource& source) : source_{source} {
    const std::string start = take_all(npy_magic.size() + 2);
    const int version = static_cast<unsigned char>(start[npy_magic.size()]);
    if (version < 1 || version > 3)
      fail(concat("version ", version, " of the .npy format is not known"));
    const std::uint64_t length = unsigned_from(take_all(version == 1 ? 2 : 4));
    if (length > longest_line) fail("the .npy header is too long");
    header_ = take_all(length);
    std::erase(header_, ' ');
    std::replace(header_.begin(), header_.end(), '"', '\'');
    read_type();
    read_shape();
    by_column_ = entry("fortran_order").starts_with("True");
    if (!by_column_ && !entry("fortran_order").starts_with("False"))
      fail("the .npy header gives no storage order");
  }

  const std::vector<Index>& shape() const { return shape_; }

  /// Streams the array as a table whose columns are the last axis. A vector is one column. Only
  /// draws may have further axes, for their chains.
  void read(const Expectation& expected, const ColumnChooser& choose, ColumnStore& store) {
    if (shape_.size() > 2 && !expected.holds_draws)
      fail(concat("the array has ", shape_.size(), " dimensions; reshape it to rows and columns"));
    const Index columns = shape_.size() > 1 ? shape_.back() : 1;
    if (count_ == 0) throw IncompleteFile{concat(source_.name(), ": the array is empty")};
    if (columns > column_limit)
      fail(concat("more than the limit of ", column_limit, " columns; is the array transposed?"));
    Schema schema;
    for (Index j = 1; j <= columns; ++j) schema.names.push_back(concat('V', j));
    const std::vector<Index> chosen = choose(schema, source_.name());
    store.columns.resize(chosen.size());
    std::vector<Index> targets(columns, -1);
    for (Index c = 0; c < std::ssize(chosen); ++c) targets[chosen[c]] = c;

    const Index run = by_column_ ? count_ / columns : 1;  // Values in turn that share a column.
    Index in_run = 0;
    Index column = 0;
    for_each_value([&](double value) {
      if (targets[column] >= 0) store.add(targets[column], value);
      if (++in_run < run) return;
      in_run = 0;
      column = column + 1 == columns ? 0 : column + 1;
    });
  }

  /// Every value, with the last index running fastest.
  std::vector<double> read_all() {
    std::vector<double> stored;
    for_each_value([&](double value) { stored.push_back(value); });
    if (!by_column_) return stored;
    std::vector<double> values(stored.size());
    for (Index i = 0; i < count_; ++i) {
      Index rest = i;
      Index place = 0;
      for (const Index length : shape_) {
        place = place * length + rest % length;
        rest /= length;
      }
      values[place] = stored[i];
    }
    return values;
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const {
    throw Error{concat(source_.name(), ": ", cause)};
  }

  template <std::invocable<double> Visit>
  void for_each_value(const Visit& visit) {
    constexpr Index batch = 8192;  // Its bytes stay in the cache.
    for (Index left = count_; left > 0; left -= batch) {
      const std::string bytes = take_all(std::min(left, batch) * size_);
      for (std::size_t at = 0; at < bytes.size(); at += size_)
        visit(value_of(std::string_view{bytes}.substr(at, size_)));
    }
    if (!source_.peek(1).empty())
      fail("more bytes follow the array; were several saved to one file?");
  }

  std::string take_all(std::size_t count) {
    std::string bytes = source_.take(count);
    if (bytes.size() < count) {
      throw IncompleteFile{
          concat(source_.name(), ": the array is cut off at byte ", source_.position())};
    }
    return bytes;
  }

  /// The header from the value of `key` on.
  std::string_view entry(std::string_view key) const {
    const std::string label = concat('\'', key, "':");
    const std::size_t found = header_.find(label);
    if (found == std::string::npos) fail(concat("the .npy header has no '", key, '\''));
    return std::string_view{header_}.substr(found + label.size());
  }

  void read_type() {
    const std::string_view type = entry("descr");
    constexpr std::string_view known = "f2'f4'f8'i1'i2'i4'i8'u1'u2'u4'u8'b1'";
    if (type.size() < 5 || type[0] != '\'' ||
        std::string_view{"<>|"}.find(type[1]) == std::string_view::npos || type[4] != '\'' ||
        known.find(type.substr(2, 3)) == std::string_view::npos) {
      fail(concat("the array's type ", printable(type.substr(0, type.find(',')), 30),
                  " is not a plain float or integer; save it with astype(float)"));
    }
    big_endian_ = type[1] == '>';
    kind_ = type[2];
    size_ = static_cast<std::size_t>(type[3] - '0');
  }

  void read_shape() {
    std::string_view rest = entry("shape");
    while (rest.starts_with(shape_.empty() ? '(' : ',') && !rest.substr(1).starts_with(')')) {
      const auto parsed =
          std::from_chars(rest.data() + 1, rest.data() + rest.size(), shape_.emplace_back());
      if (parsed.ec != std::errc{} || shape_.back() < 0)
        fail("the .npy header has a malformed shape");
      rest.remove_prefix(parsed.ptr - rest.data());
      if (rest.starts_with('L')) rest.remove_prefix(1);
    }
    if (rest.substr(0, 2).find(')') == std::string_view::npos)
      fail("the .npy header has a malformed shape");
    constexpr Index beyond_any_disk = Index{1} << 50;
    constexpr std::size_t most_axes = 64;  // NumPy's own limit.
    Index bound = 1;
    for (const Index length : shape_) {
      if (length > beyond_any_disk / bound || shape_.size() > most_axes)
        fail("the .npy header has an impossible shape");
      bound *= std::max<Index>(length, 1);
      count_ *= length;
    }
  }

  double value_of(std::string_view bytes) const {
    const std::uint64_t bits = unsigned_from(bytes, big_endian_);
    if (kind_ == 'i') {
      const std::size_t unused = 64 - 8 * size_;
      return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
    }
    if (kind_ != 'f') return static_cast<double>(bits);
    if (size_ == 8) return std::bit_cast<double>(bits);
    if (size_ == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    // Half precision: a sign, 5 bits of exponent and 10 of fraction.
    const auto exponent = static_cast<int>((bits >> 10U) & 0x1FU);
    const auto fraction = static_cast<double>((bits & 0x3FFU) | (exponent > 0 ? 0x400U : 0U));
    return exponent == 31
               ? NAN
               : ((bits >> 15U) != 0 ? -1 : 1) * std::ldexp(fraction, std::max(exponent, 1) - 25);
  }

  ByteSource& source_;
  std::string header_;
  char kind_ = 'f';
  std::size_t size_ = 8;
  bool big_endian_ = false;
  bool by_column_ = false;
  std::vector<Index> shape_;
  Index count_ = 1;
};

}  // namespace recal::detail
