#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace recal::detail {

inline void append_utf8(std::string& text, char32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  const unsigned tail = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xFF80U >> tail) | (code >> (6 * tail)));
  for (unsigned byte = tail; byte-- > 0;)
    text += static_cast<char>(0x80U | ((code >> (6 * byte)) & 0x3FU));
}

/// The bytes in the first character, or 0 if it is not well-formed UTF-8.
inline std::size_t utf8_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const std::size_t length = lead < 0xC2   ? 0
                             : lead < 0xE0 ? 2
                             : lead < 0xF0 ? 3
                             : lead < 0xF5 ? 4
                                           : 0;
  if (length == 0 || text.size() < length) return 0;
  char32_t code = lead & (0x7FU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    const auto byte = static_cast<unsigned char>(text[i]);
    if ((byte & 0xC0U) != 0x80) return 0;
    code = code << 6U | (byte & 0x3FU);
  }
  const bool overlong = code < (length == 4 ? 0x10000U : length == 3 ? 0x800U : 0x80U);
  return overlong || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000) ? 0 : length;
}

/// The text itself if it is UTF-8; otherwise it is taken for Windows-1252.
inline std::string as_utf8(std::string_view text) {
  std::string_view rest = text;
  while (!rest.empty() && utf8_length(rest) > 0) rest.remove_prefix(utf8_length(rest));
  if (rest.empty()) return std::string{text};
  constexpr std::u16string_view differing =
      u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  std::string converted;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    append_utf8(converted, byte >= 0x80 && byte < 0xA0 ? differing[byte - 0x80] : byte);
  }
  return converted;
}

/// Whether a UTF-8 character commands a terminal, or turns the direction of the text after it.
inline bool is_control(std::string_view character) {
  const auto is_from = [&](std::string_view first, std::string_view last) {
    return first <= character && character <= last;
  };
  return character < " " || is_from("\x7F", "\xC2\x9F") ||
         (character.starts_with("\xE2\x80") && character[2] >= '\xAA' && character[2] <= '\xAE') ||
         (character.starts_with("\xE2\x81") && character[2] >= '\xA6' && character[2] <= '\xA9');
}

/// Valid UTF-8 with spaces for control characters, cut to `limit` characters and an ellipsis.
inline std::string printable(std::string_view raw, std::size_t limit = std::string::npos) {
  const std::string text = as_utf8(raw);
  std::string shown;
  for (std::size_t at = 0, count = 0; at < text.size(); ++count) {
    if (count == limit) return shown + "…";
    const std::size_t length = utf8_length(std::string_view{text}.substr(at));
    shown += is_control(std::string_view{text}.substr(at, length)) ? " " : text.substr(at, length);
    at += length;
  }
  return shown;
}

}  // namespace recal::detail
