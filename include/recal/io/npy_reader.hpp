#pragma once

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <recal/io/column_store.hpp>
#include <recal/io/text/line_reader.hpp>

namespace recal::detail {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

inline std::uint64_t unsigned_from(std::string_view bytes, bool big_endian = false) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    value = value << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return value;
}

/// Reads NumPy's format, versions 1 to 3: one or two dimensions of floats, integers or booleans, in
/// either byte order and either storage order. A vector is one column.
class NpyReader {
 public:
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

  void read(const ColumnChooser& choose, ColumnStore& store) {
    Schema schema;
    for (Index j = 1; j <= columns_; ++j) schema.names.push_back(concat('V', j));
    const std::vector<Index> chosen = choose(schema, source_.name());
    store.columns.resize(chosen.size());
    std::vector<GrowingColumn*> targets(columns_, nullptr);
    for (std::size_t c = 0; c < chosen.size(); ++c) targets[chosen[c]] = &store.columns[c];

    Index row = 0;
    Index column = 0;
    for (Index left = rows_ * columns_; left > 0;) {
      const Index count = std::min<Index>(left, 8192);
      const std::string bytes = take_all(count * size_);
      for (Index i = 0; i < count; ++i) {
        if (targets[column] != nullptr)
          targets[column]->push_back(value_of(std::string_view{bytes}.substr(i * size_, size_)));
        if (!by_column_ || ++row == rows_) {
          row = 0;
          column = column + 1 == columns_ ? 0 : column + 1;
        }
      }
      left -= count;
    }
    if (!source_.peek(1).empty())
      fail("more bytes follow the array; were several saved to one file?");
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const {
    throw Error{concat(source_.name(), ": ", cause)};
  }

  std::string take_all(std::size_t count) {
    std::string bytes = source_.take(count);
    if (bytes.size() < count) fail(concat("the array is cut off at byte ", source_.position()));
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
    std::vector<Index> shape;
    while (rest.starts_with(shape.empty() ? '(' : ',') && !rest.substr(1).starts_with(')')) {
      const auto parsed =
          std::from_chars(rest.data() + 1, rest.data() + rest.size(), shape.emplace_back());
      if (parsed.ec != std::errc{} || shape.back() < 0)
        fail("the .npy header has a malformed shape");
      rest.remove_prefix(parsed.ptr - rest.data());
      if (rest.starts_with('L')) rest.remove_prefix(1);
    }
    if (rest.substr(0, 2).find(')') == std::string_view::npos)
      fail("the .npy header has a malformed shape");
    if (shape.size() > 2)
      fail(concat("the array has ", shape.size(), " dimensions; reshape it to rows and columns"));
    shape.resize(2, 1);
    rows_ = shape[0];
    columns_ = shape[1];
    if (rows_ == 0 || columns_ == 0) fail("the array is empty");
    if (columns_ > most_columns)
      fail(concat("more than the limit of ", most_columns, " columns; is the array transposed?"));
    if (rows_ > (Index{1} << 40)) fail("the .npy header has an impossible shape");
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
  Index rows_ = 0;
  Index columns_ = 0;
};

}  // namespace recal::detail
