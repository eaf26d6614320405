#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <string>

#include <recal/detail/text.hpp>

// Numbers and sentences for people to read. Files keep every digit instead.
namespace recal::detail {

/// A number with this many decimals and a comma after the thousands. Negative decimals round to
/// tens, hundreds and so on. Extremes that would need many zeros get an exponent.
inline std::string with_decimals(double value, int decimals) {
  if (!(std::abs(value) < 1e15) || decimals > 9) {
    const double size = value == 0 || !std::isfinite(value) ? 0 : std::log10(std::abs(value));
    return significant(value, std::clamp(static_cast<int>(std::floor(size)) + 1 + decimals, 1, 17));
  }
  const double unit = std::pow(10.0, -std::min(decimals, 0));
  std::array<char, 40> digits{};
  const auto written =
      std::to_chars(digits.data(), digits.data() + digits.size(),
                    std::abs(decimals < 0 ? std::round(value / unit) * unit : value),
                    std::chars_format::fixed, std::max(decimals, 0));
  std::string text{digits.data(), written.ptr};
  for (std::size_t end = std::min(text.find('.'), text.size()); end > 3; end -= 3)
    text.insert(end - 3, 1, ',');
  return value < 0 && text.find_first_not_of("0.,") != std::string::npos ? '-' + text : text;
}

/// The decimals that show this many digits of a positive number.
inline int decimals_for(double size, int digits) {
  return size > 0 && std::isfinite(size)
             ? digits - 1 - static_cast<int>(std::floor(std::log10(size)))
             : 0;
}

/// "18,560".
inline std::string with_commas(std::ptrdiff_t count) {
  return with_decimals(static_cast<double>(count), 0);
}

/// A share as "12%".
inline std::string as_percentage(double share, int decimals = 0) {
  return with_decimals(100 * share, decimals) + '%';
}

/// A share to three significant digits, as "4.25%".
inline std::string percent(double share) { return concat(significant(100 * share, 3), '%'); }

/// Breaks a paragraph into lines for a terminal, and indents all but the first.
inline std::string wrapped(const std::string& paragraph, std::size_t indent) {
  constexpr std::size_t width = 96;
  std::string text;
  std::size_t column = indent;
  for (std::size_t first = 0; first < paragraph.size();) {
    const std::size_t end = std::min(paragraph.find(' ', first), paragraph.size());
    const bool breaks = column > indent && column + 1 + end - first > width;
    text += breaks ? '\n' + std::string(indent, ' ') : first > 0 ? " " : "";
    column = (breaks ? indent : column + 1) + end - first;
    text.append(paragraph, first, end - first);
    first = end + 1;
  }
  return text + '\n';
}

}  // namespace recal::detail
