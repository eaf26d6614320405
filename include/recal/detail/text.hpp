#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <concepts>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <recal/detail/utf8.hpp>

namespace recal::detail {

// Numbers go through to_chars, so the process locale never changes them.

inline std::string significant(double value, int digits) {
  std::array<char, 40> text{};
  const auto written = std::to_chars(text.data(), text.data() + text.size(), value,
                                     std::chars_format::general, digits);
  return {text.data(), written.ptr};
}

/// The shortest text that reads back as the same double.
inline std::string round_trip(double value) {
  std::array<char, 40> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

inline void append(std::string& text, std::string_view part) { text += part; }
inline void append(std::string& text, char part) { text += part; }
inline void append(std::string& text, double part) { text += significant(part, 6); }
template <std::integral Integer>
void append(std::string& text, Integer part) {
  text += std::to_string(part);
}

/// Joins text and numbers into one string. Kept out of line: messages are built on cold paths, and
/// inlining them slows compilation.
template <class... Parts>
[[gnu::noinline, gnu::cold]] std::string concat(const Parts&... parts) {
  std::string text;
  (append(text, parts), ...);
  return text;
}

/// "1 row", "2 rows".
inline std::string counted(std::ptrdiff_t count, std::string_view one, std::string_view many) {
  return concat(count, ' ', count == 1 ? one : many);
}

/// "a, b, c", cut short after `limit` items.
template <class Item>
std::string listed(const std::vector<Item>& items, std::size_t limit = 10) {
  std::string text;
  for (std::size_t i = 0; i < std::min(items.size(), limit); ++i) {
    if (i > 0) text += ", ";
    append(text, items[i]);
  }
  return items.size() > limit ? concat(text, " and ", items.size() - limit, " more") : text;
}

/// Whether a UTF-8 character is, roughly, of a script that takes two places.
inline bool starts_wide_character(unsigned char byte) { return byte >= 0xE3; }

/// Columns of a terminal table: the first flush left, the others flush right.
inline std::string aligned(std::vector<std::vector<std::string>> rows) {
  const auto width = [](const std::string& cell) {
    std::size_t places = 0;
    for (const unsigned char byte : cell)
      places += (byte & 0xC0U) == 0x80U ? 0 : starts_wide_character(byte) ? 2 : 1;
    return places;
  };
  std::vector<std::size_t> widths;
  for (auto& row : rows) {
    for (std::string& cell : row) cell = printable(cell);
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t j = 0; j < row.size(); ++j) widths[j] = std::max(widths[j], width(row[j]));
  }
  std::string text;
  for (const auto& row : rows) {
    for (std::size_t j = 0; j < row.size(); ++j) {
      if (j == 0) text += row[j];
      text.append(widths[j] - width(row[j]) + (j == 0 ? 0 : 2), ' ');
      if (j > 0) text += row[j];
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

}  // namespace recal::detail
