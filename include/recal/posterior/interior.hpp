#pragma once

#include <algorithm>
#include <cmath>

#include <recal/detail/text.hpp>
#include <recal/posterior/transform.hpp>
#include <recal/table/reference_table.hpp>

namespace recal::detail {

/// Where to clamp a parameter so that its transform is finite. Only values on a bound move.
struct Interior {
  double low = -infinity;
  double high = infinity;
  Index rows_on_bounds = 0;
};

/// The limits within which parameter j is held. A rounded or integer prior hits its own bounds;
/// those values go halfway to the nearest value inside, which keeps their order and makes no
/// outliers. Throws if a value lies beyond a bound by more than rounding.
inline Interior interior_of(const ReferenceTable& table, Index j, const Transform& transform) {
  constexpr double rounding = 1e-5;        // Relative: that of 2π written with six digits.
  constexpr double parts_of_width = 1000;  // Rounding is at most the width over this.
  const double lower = transform.lower();
  const double upper = transform.upper();
  // On a half-line the middle of the range is taken to lie 1 from the bound.
  const double width = std::isfinite(upper - lower) ? upper - lower : 2;
  const auto is_on = [&](double bound, double value) {
    return std::abs(value - bound) <= std::min(rounding * std::abs(bound), width / parts_of_width);
  };
  double lowest_inside = std::isfinite(lower) ? lower + width / 2 : upper - width / 2;
  double highest_inside = lowest_inside;
  Interior interior;
  for (Index i = 0; i < table.size(); ++i) {
    const double value = table.parameters()(i, j);
    if (value > lower && value < upper) {
      lowest_inside = std::min(lowest_inside, value);
      highest_inside = std::max(highest_inside, value);
    } else if (is_on(lower, value) || is_on(upper, value)) {
      ++interior.rows_on_bounds;
    } else {
      throw Error{concat("'", table.parameter_names()[j], "' is ", round_trip(value), " in row ",
                         table.row_number(i), ", outside the domain (", lower, ", ", upper,
                         ") of its transform ", transform.description(),
                         "; widen the bounds or drop the transform")};
    }
  }
  if (interior.rows_on_bounds == 0) return interior;
  if (std::isfinite(lower))
    interior.low = std::max(lower / 2 + lowest_inside / 2, std::nextafter(lower, upper));
  if (std::isfinite(upper))
    interior.high = std::min(upper / 2 + highest_inside / 2, std::nextafter(upper, lower));
  return interior;
}

}  // namespace recal::detail
