#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

#include <recal/detail/names.hpp>
#include <recal/detail/utf8.hpp>

// The ways in which one name can stand for columns.
namespace recal::detail {

/// For matching names: without letter case, spaces and underscores, and with indices as CmdStan
/// writes them. So mig[1,2], mig.1.2 and R's mig.1.2. are one name.
inline std::string folded_name(std::string_view name) {
  std::string folded;
  for (const char letter : name) {
    if (letter == ' ' || letter == '\t' || letter == '_' || letter == ']') continue;
    folded += letter == '[' || letter == ',' ? '.' : fold_case(letter);
  }
  if (folded.size() > 1 && folded.back() == '.') folded.pop_back();
  return folded;
}

inline bool is_pattern(std::string_view name) {
  return name.find_first_of("*?") != std::string_view::npos;
}

/// In `pattern`, * stands for any text and ? for any one character.
inline bool matches_pattern(std::string_view name, std::string_view pattern) {
  std::size_t at = 0;
  std::size_t in_pattern = 0;
  std::size_t last_star = std::string_view::npos;
  std::size_t star_end = 0;  // Where the text that the last star stands for ends.
  while (at < name.size()) {
    const char wanted = in_pattern < pattern.size() ? pattern[in_pattern] : '\0';
    if (wanted == '*') {
      last_star = in_pattern++;
      star_end = at;
    } else if (wanted == '?' || (wanted == name[at] && in_pattern < pattern.size())) {
      at += wanted == '?' ? std::max<std::size_t>(1, utf8_length(name.substr(at))) : 1;
      ++in_pattern;
    } else if (last_star != std::string_view::npos) {
      in_pattern = last_star + 1;
      at = ++star_end;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', in_pattern) == std::string_view::npos;
}

/// The name of an array, and the number of indices, of one of its elements.
struct Element {
  std::string array;
  std::ptrdiff_t indices = 0;
};

/// mig[1,2] and mig.1.2 give "mig" and 2. A name without indices gives itself, folded, and 0.
inline Element as_element(std::string_view name) {
  Element element{folded_name(name)};
  while (true) {
    const std::size_t dot = element.array.find_last_not_of("0123456789");
    if (dot == std::string::npos || dot == 0 || dot + 1 == element.array.size() ||
        element.array[dot] != '.')
      return element;
    element.array.resize(dot);
    ++element.indices;
  }
}

}  // namespace recal::detail
