#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

namespace recal::detail {

/// A column's name, such as y12, y[12] or t0.5, as the words and the numbers in it.
struct NumberedName {
  std::string stem{};
  std::vector<double> integers{};  ///< Each run of digits.
  double decimal = 0;              ///< The last one or two runs, read with a decimal point.

  explicit NumberedName(std::string_view name) {
    double unit = 0;  // Of the next digit after a point; 0 before one.
    for (std::size_t i = 0; i < name.size(); ++i) {
      const auto is_digit = [&](std::size_t at) {
        return at < name.size() && name[at] >= '0' && name[at] <= '9';
      };
      if (!is_digit(i)) {
        unit = name[i] == '.' && is_digit(i - 1) ? 0.1 : 0;
        if (name[i] != '.') stem += name[i];
        continue;
      }
      if (!is_digit(i - 1)) integers.push_back(0);
      integers.back() = 10 * integers.back() + (name[i] - '0');
      decimal = unit > 0 ? decimal + unit * (name[i] - '0') : integers.back();
      unit /= 10;
    }
    stem.erase(stem.find_last_not_of("[]_-, ") + 1);
  }
};

/// The position of the first name that does not come after the one before it, or their number.
/// Names are in order if they are so as integers, or as decimals.
inline std::size_t first_out_of_order(const std::vector<NumberedName>& names) {
  const auto first_by = [&](auto NumberedName::*key) {
    std::size_t i = 1;
    while (i < names.size() && names[i - 1].*key < names[i].*key) ++i;
    return i;
  };
  return std::max(first_by(&NumberedName::integers), first_by(&NumberedName::decimal));
}

}  // namespace recal::detail
