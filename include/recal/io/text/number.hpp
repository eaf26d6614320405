#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <string>
#include <string_view>
#include <version>

#include <recal/detail/names.hpp>

namespace recal::detail {

inline bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// `parse_double` for any standard library. strtod rounds correctly but takes its decimal mark from
/// the process locale, so it is given none: 1.25e3 becomes 125e1.
inline bool parse_double_with_strtod(std::string_view text, double& value) {
  const bool is_negative = text.starts_with('-');
  if (is_negative) text.remove_prefix(1);
  if (!text.empty() && !is_digit(text[0]) && text[0] != '.') {
    std::string word{text};
    std::transform(word.begin(), word.end(), word.begin(), fold_case);
    const bool is_nan = word == "nan" || (word.starts_with("nan(") && word.ends_with(')'));
    value = is_nan ? NAN : is_negative ? -INFINITY : INFINITY;
    return is_nan || word == "inf" || word == "infinity";
  }
  const auto take_digits = [&text] {
    const std::string_view digits =
        text.substr(0, std::find_if_not(text.begin(), text.end(), is_digit) - text.begin());
    text.remove_prefix(digits.size());
    return digits;
  };
  std::string digits{take_digits()};
  long long exponent = std::ssize(digits);
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    digits += take_digits();
  }
  exponent -= std::ssize(digits);
  if (text.starts_with('e') || text.starts_with('E')) {
    const char sign = text.size() > 1 ? text[1] : 'e';
    text.remove_prefix(sign == '-' || sign == '+' ? 2 : 1);
    if (text.empty()) return false;
    constexpr long long beyond_any_line = 1'000'000'000;  // No run of zeros can make up for it.
    long long written = 0;
    for (const char digit : take_digits())
      written = std::min(10 * written + (digit - '0'), beyond_any_line);
    exponent += sign == '-' ? -written : written;
  }
  if (digits.empty() || !text.empty()) return false;
  digits += 'e';
  digits += std::to_string(exponent);
  value = (is_negative ? -1 : 1) * std::strtod(digits.c_str(), nullptr);
  return true;
}

/// Whether the whole text is a number as C writes it, whatever the process locale. `value` is then
/// the nearest double: 0 or infinity beyond the range of doubles.
inline bool parse_double(std::string_view text, double& value) {
#ifdef __cpp_lib_to_chars  // libc++ has no from_chars for doubles before version 20.
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
  if (parsed.ec != std::errc::result_out_of_range)
    return parsed.ec == std::errc{} && parsed.ptr == text.data() + text.size();
#endif
  return parse_double_with_strtod(text, value);
}

}  // namespace recal::detail
