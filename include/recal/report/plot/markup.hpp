#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <string>
#include <string_view>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/detail/utf8.hpp>

namespace recal::detail {

/// Any bytes as the text of an HTML or SVG element or attribute.
inline std::string escaped(std::string_view raw) {
  std::string text;
  for (const char letter : printable(raw)) {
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

inline std::string svg_text(double x, double y, const std::string& attributes,
                            const std::string& markup) {
  return concat("<text x='", fixed(x, 1), "' y='", fixed(y, 1), "' ", attributes, '>', markup,
                "</text>");
}

/// A label's markup, cut to `places` characters, of which wide scripts take two. Long names often
/// differ only in their ends, so it is the middle that goes. Hovering shows all of it.
inline std::string svg_label(const std::string& name, std::size_t places) {
  const std::string whole = printable(name);
  if (std::any_of(whole.begin(), whole.end(), starts_wide_character)) places /= 2;
  std::vector<std::size_t> starts;  // Of the characters.
  for (std::size_t i = 0; i < whole.size(); ++i) {
    if ((static_cast<unsigned char>(whole[i]) & 0xC0U) != 0x80) starts.push_back(i);
  }
  if (starts.size() <= places) return escaped(whole);
  const std::size_t tail = places / 3;
  return concat(escaped(whole.substr(0, starts[places - tail - 1])), "…",
                escaped(whole.substr(starts[starts.size() - tail])), "<title>", escaped(whole),
                "</title>");
}

/// A picture that stands alone or goes inside HTML. The description is plain text.
inline std::string svg_file(double width, double height, const std::string& description,
                            const std::string& markup) {
  return concat("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 ", width, ' ', height,
                "' width='", width, "' height='", height,
                "' font-family='sans-serif' font-size='11' role='img' aria-label='",
                escaped(description), "'><rect width='100%' height='100%' fill='#fff'/>\n", markup,
                "</svg>\n");
}

}  // namespace recal::detail
