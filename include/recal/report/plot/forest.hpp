#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include <recal/report/plot/axis.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// One line of a forest plot.
struct ForestRow {
  std::string label{};
  /// The ends of a wide and of a narrow interval, ascending. Unset where there is nothing to draw.
  std::optional<std::array<double, 4>> ends{};
  double mark = 0;
  bool is_flagged = false;  ///< The mark then has a warning's colour.
};

/// Labelled intervals, one below another, on one axis. A mark beyond the `limits` sits on them.
inline std::string forest_svg(const std::string& title, const std::string& caption,
                              const std::vector<ForestRow>& rows, double limits = infinity) {
  constexpr double width = 320;
  constexpr double step = 14;
  constexpr double top = 42;
  constexpr std::size_t most_places = 20;
  double lowest = infinity;
  double highest = -infinity;
  std::size_t places = 2;
  for (const ForestRow& row : rows) {
    places = std::max(places, std::min(most_places, row.label.size()));
    if (!row.ends) continue;
    lowest = std::max(-limits, std::min({lowest, row.ends->front(), row.mark}));
    highest = std::min(limits, std::max({highest, row.ends->back(), row.mark}));
  }
  const double margin = lowest < highest ? (highest - lowest) / 25 : 0;
  const Axis axis{lowest - margin, highest + margin, false};
  const double left = 14 + 6.6 * static_cast<double>(places);
  const double span = width - 16 - left;
  const double bottom = top + step * static_cast<double>(rows.size() + 1);
  const auto x_of = [&](double value) {
    return left + span * axis.place(std::clamp(value, -limits, limits));
  };

  std::string markup = svg_text(14, 17, "font-weight='bold' font-size='12'", svg_label(title, 38));
  std::string grid;
  for (const Tick& tick : axis.ticks(6, static_cast<std::size_t>(span / 6.4))) {
    const double x = left + span * axis.place(tick.value);
    grid += concat('M', fixed(x, 1), ' ', top, 'V', bottom);
    for (const double y : {top - 5, bottom + 14})
      markup += svg_text(std::min(x, width - 3.6 * static_cast<double>(tick.label.size())), y,
                         "text-anchor='middle'", tick.label);
  }
  std::array<std::string, 4> paths;  // Wide and narrow intervals, and plain and flagged marks.
  double y = top;
  for (const ForestRow& row : rows) {
    y += step;
    markup += svg_text(left - 5, y + 4, "text-anchor='end'", svg_label(row.label, most_places));
    if (!row.ends) continue;
    for (std::size_t i = 0; i < 2; ++i)
      paths.at(i) += concat('M', fixed(x_of(row.ends->at(i)), 1), ' ', y, 'H',
                            fixed(x_of(row.ends->at(3 - i)), 1));
    paths.at(row.is_flagged ? 3 : 2) += concat('M', fixed(x_of(row.mark), 1), ' ', y, "h0");
  }
  markup += concat("<path d='", grid, "' stroke='#e4e4e4'/><rect x='", left, "' y='", top,
                   "' width='", span, "' height='", bottom - top, "' fill='none' stroke='#999'/>");
  constexpr std::array strokes{"#0072b2' stroke-width='1.5", "#56b4e9' stroke-width='6",
                               "#000' stroke-width='5' stroke-linecap='round",
                               "#d55e00' stroke-width='8' stroke-linecap='round"};
  for (std::size_t i = 0; i < paths.size(); ++i)
    markup += concat("<path d='", paths.at(i), "' stroke='", strokes.at(i), "'/>");
  markup += svg_text(width / 2, bottom + 30, "text-anchor='middle'", svg_label(caption, 52));
  return svg_file(width, bottom + 40, concat(title, ": ", caption, '.'), markup);
}

}  // namespace recal::detail
