#pragma once

#include <array>
#include <charconv>
#include <string>
#include <string_view>

#include <recal/detail/text.hpp>
#include <recal/detail/utf8.hpp>

namespace recal::detail {

/// Any bytes as the text of an HTML or SVG element or attribute, cut to `limit` characters.
inline std::string escaped(std::string_view raw, std::size_t limit = std::string::npos) {
  std::string text;
  for (const char letter : printable(raw, limit)) {
    const std::size_t special = std::string_view{"&<>\"'"}.find(letter);
    constexpr std::array entities{"&amp;", "&lt;", "&gt;", "&quot;", "&#39;"};
    special == std::string_view::npos ? text += letter : text += entities.at(special);
  }
  return text;
}

inline std::string fixed(double value, int decimals) {
  std::array<char, 400> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value,
                                     std::chars_format::fixed, decimals)
                           .ptr};
}

}  // namespace recal::detail
