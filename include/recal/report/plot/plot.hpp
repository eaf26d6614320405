#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/report/plot/axis.hpp>
#include <recal/types.hpp>

namespace recal {

/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
enum class Colour {
  blue,       ///< Dark blue; the default.
  orange,     ///< Yellowish orange.
  green,      ///< Bluish green.
  vermilion,  ///< Orange-red.
  purple,     ///< Reddish purple.
  sky,        ///< Light blue.
  black,      ///< For exact or reference values.
  grey,       ///< For guides and backgrounds.
};

/// How one layer of a Plot is drawn.
struct Style {
  Colour colour = Colour::blue;  ///< The colour of its lines, points or shading.
  bool dashed = false;           ///< Whether its lines are dashed.
  std::string label{};           ///< For the legend; none when empty.
};

/// One axis of a Plot.
struct PlotAxis {
  std::string label{};            ///< Written beside it; plain text.
  std::optional<double> lower{};  ///< Where it starts; from the data when unset.
  std::optional<double> upper{};  ///< Where it ends; from the data when unset.
  bool logarithmic = false;       ///< If so, every value on it must be positive.
};

/// The title and axes of a Plot.
struct PlotOptions {
  std::string title{};  ///< Written above the panel; plain text.
  PlotAxis x{};         ///< The horizontal axis.
  PlotAxis y{};         ///< The vertical axis.
};

/// One small panel of SVG. Layers are drawn in the order in which they are added. Adding one throws
/// an Error if its coordinates differ in number, or if one is not finite or does not suit a
/// logarithmic axis.
class Plot {
 public:
  /// A panel with no layers yet.
  explicit Plot(PlotOptions options = {}) : options_{std::move(options)} {}

  /// Joins the points (x, y) in order.
  template <Values X = std::initializer_list<double>, Values Y = std::initializer_list<double>>
  Plot& line(const X& x, const Y& y, const Style& style = {}) {
    return add(Kind::line, numbers(x), numbers(y), style);
  }

  /// Marks each point (x, y) with a dot.
  template <Values X = std::initializer_list<double>, Values Y = std::initializer_list<double>>
  Plot& points(const X& x, const Y& y, const Style& style = {}) {
    return add(Kind::points, numbers(x), numbers(y), style);
  }

  /// Shades between two curves.
  template <Values X = std::initializer_list<double>, Values Lower = std::initializer_list<double>,
            Values Upper = std::initializer_list<double>>
  Plot& band(const X& x, const Lower& lower, const Upper& upper, const Style& style = {}) {
    return add_band(numbers(x), numbers(lower), numbers(upper), style);
  }

  /// A vertical line at x, across the whole panel.
  Plot& vertical(double x, const Style& style = {}) { return add(Kind::vertical, {x}, {1}, style); }

 private:
  enum class Kind { line, points, area, vertical };
  struct Layer {
    Kind kind;
    std::vector<double> x;
    std::vector<double> y;
    Style style;
  };

  struct Frame {
    detail::Axis x;
    detail::Axis y;
    double width;
    double height;

    std::string at(double x_value, double y_value) const {
      return detail::fixed(x.place(x_value) * width, 1) + ' ' +
             detail::fixed((1 - y.place(y_value)) * height, 1);
    }
  };

  static constexpr int panel_width = 320;
  static constexpr int frame_height = 170;
  static constexpr double letter_width = 6.4;

  friend std::string to_svg(const std::vector<Plot>& plots, Index columns);

  template <Values V>
  static std::vector<double> numbers(const V& values) {
    const Eigen::VectorXd vector = detail::to_vector(values);
    return {vector.data(), vector.data() + vector.size()};
  }

  /// Whether a value can be drawn on this axis. It must be well short of the largest double, so
  /// that the axis has room for its margins.
  static bool fits_axis(double value, const PlotAxis& settings) {
    return std::abs(value) < 1e306 && (!settings.logarithmic || value > 0);
  }

  Plot& add_band(std::vector<double> x, std::vector<double> lower, const std::vector<double>& upper,
                 const Style& style) {
    if (lower.size() != upper.size())
      throw Error{detail::concat("a band has ", lower.size(), " lower but ", upper.size(),
                                 " upper values")};
    const std::vector<double> forward = x;
    x.insert(x.end(), forward.rbegin(), forward.rend());
    lower.insert(lower.end(), upper.rbegin(), upper.rend());
    return add(Kind::area, x, lower, style);
  }

  Plot& add(Kind kind, const std::vector<double>& x, const std::vector<double>& y,
            const Style& style) {
    if (x.size() != y.size())
      throw Error{
          detail::concat("a plot's layer has ", x.size(), " x but ", y.size(), " y values")};
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (fits_axis(x[i], options_.x) && fits_axis(y[i], options_.y)) continue;
      throw Error{
          detail::concat("the point (", x[i], ", ", y[i], ") cannot be plotted on these axes")};
    }
    layers_.push_back({kind, x, y, style});
    return *this;
  }

  detail::Axis axis(const PlotAxis& settings, bool is_x) const {
    double lower = std::numeric_limits<double>::infinity();
    double upper = -lower;
    for (const Layer& layer : layers_) {
      if (layer.kind == Kind::vertical && !is_x) continue;
      for (const double value : is_x ? layer.x : layer.y) {
        lower = std::min(lower, value);
        upper = std::max(upper, value);
      }
    }
    for (const double limit : {settings.lower.value_or(1), settings.upper.value_or(1)}) {
      if (!fits_axis(limit, settings)) throw Error{detail::concat("an axis cannot end at ", limit)};
    }
    if (settings.lower && settings.upper && *settings.lower > *settings.upper)
      throw Error{detail::concat("an axis cannot run from ", *settings.lower, " down to ",
                                 *settings.upper)};
    if (settings.logarithmic && lower <= upper) {
      const double margin = std::pow(upper, 0.04) / std::pow(lower, 0.04);
      lower = std::min(lower, std::max(lower / margin, 1e-306));
      upper = std::min(upper * margin, 1e306);
    } else if (lower <= upper) {
      const double margin = 0.04 * (upper - lower);
      lower -= margin;
      upper += margin;
    }
    // Where all the data lie beyond the one limit that is given, the axis stays at that limit.
    return {settings.lower.value_or(std::min(lower, settings.upper.value_or(lower))),
            settings.upper.value_or(std::max(upper, settings.lower.value_or(upper))),
            settings.logarithmic};
  }

  static std::string path(const std::string& data, Kind kind, const Style& style) {
    constexpr std::array colours{"#0072b2", "#e69f00", "#009e73", "#d55e00",
                                 "#cc79a7", "#56b4e9", "#000",    "#777"};
    const char* colour = colours.at(static_cast<std::size_t>(style.colour));
    const std::string start = "<path d='" + data;
    if (kind == Kind::area)
      return detail::concat(start, "Z' fill='", colour, "' fill-opacity='.3'/>");
    const char* stroke = kind == Kind::points
                             ? "stroke-width='3' stroke-linecap='round' stroke-opacity='.55'"
                             : "stroke-width='1.8' stroke-linejoin='round'";
    return detail::concat(start, "' fill='none' stroke='", colour, "' ", stroke,
                          style.dashed ? " stroke-dasharray='5 3'/>" : "/>");
  }

  static std::string draw(const Layer& layer, const Frame& frame) {
    std::string data;
    for (std::size_t i = 0; i < layer.x.size(); ++i) {
      if (layer.kind == Kind::vertical) {
        data = detail::concat('M', detail::fixed(frame.x.place(layer.x[i]) * frame.width, 1), " 0V",
                              frame.height);
      } else {
        data += (layer.kind == Kind::points || i == 0 ? 'M' : 'L') +
                frame.at(layer.x[i], layer.y[i]) + (layer.kind == Kind::points ? "h0" : "");
      }
    }
    return data.empty() ? "" : path(data, layer.kind, layer.style);
  }

  /// The legend's markup, wrapped into lines below the frame. Advances `bottom`.
  std::string legend(double& bottom) const {
    std::string markup;
    double x = panel_width;
    for (const Layer& layer : layers_) {
      if (layer.style.label.empty()) continue;
      const double width = 32 + letter_width * static_cast<double>(std::min<std::size_t>(
                                                   layer.style.label.size(), 42));
      if (x + width > panel_width) {
        x = 14;
        bottom += 15;
      }
      const char* key = layer.kind == Kind::area     ? " m0 -4h20v8h-20"
                        : layer.kind == Kind::points ? " m5 0h0m5 0h0m5 0h0"
                                                     : "h20";
      markup += path(detail::concat('M', x, ' ', bottom - 4, key), layer.kind, layer.style) +
                detail::svg_text(x + 24, bottom, "", detail::svg_label(layer.style.label, 42));
      x += width;
    }
    return markup;
  }

  /// The panel's elements and its height.
  std::pair<std::string, double> render() const {
    const detail::Axis y_axis = axis(options_.y, false);
    const auto y_ticks = y_axis.ticks(6, 1000);
    std::size_t widest = 4;
    for (const detail::Tick& tick : y_ticks) widest = std::max(widest, tick.label.size());
    const double left = 24 + letter_width * static_cast<double>(widest);
    const Frame frame{axis(options_.x, true), y_axis, panel_width - 16 - left, frame_height};
    const double top = options_.title.empty() ? 8 : 26;
    const double base = top + frame.height;

    std::string markup = detail::svg_text(left, 17, "font-weight='bold' font-size='12'",
                                          detail::svg_label(options_.title, 32));
    std::string grid;
    for (const detail::Tick& tick : frame.x.ticks(6, 40)) {
      const double x = left + frame.x.place(tick.value) * frame.width;
      grid += detail::concat('M', detail::fixed(x, 1), ' ', top, 'V', base + 3);
      const double half =
          3.6 * static_cast<double>(tick.label.size());  // Digits are wider than letters.
      markup += detail::svg_text(std::min(x, panel_width - half), base + 15, "text-anchor='middle'",
                                 tick.label);
    }
    for (const detail::Tick& tick : y_ticks) {
      const double y = base - frame.y.place(tick.value) * frame.height;
      grid += detail::concat('M', left - 3, ' ', detail::fixed(y, 1), 'h', frame.width + 3);
      markup += detail::svg_text(left - 5, y + 4, "text-anchor='end'", tick.label);
    }
    const std::string box = detail::concat("x='", left, "' y='", top, "' width='", frame.width,
                                           "' height='", frame.height, '\'');
    markup += detail::concat("<path d='", grid, "' stroke='#e4e4e4'/><rect ", box,
                             " fill='none' stroke='#999'/><svg ", box, '>');
    for (const Layer& layer : layers_) markup += draw(layer, frame);
    markup += "</svg>" + detail::svg_text(left + frame.width / 2, base + 30, "text-anchor='middle'",
                                          detail::svg_label(options_.x.label, 40));
    markup += detail::svg_text(-(top + frame.height / 2), 13,
                               "text-anchor='middle' transform='rotate(-90)'",
                               detail::svg_label(options_.y.label, 27));
    double bottom = base + 32;
    markup += legend(bottom);
    return {markup, bottom + 8};
  }

  PlotOptions options_;
  std::vector<Layer> layers_;
};

/// The panels in a grid, as one SVG that stands alone or goes inside HTML. Throws an Error unless
/// there is at least one plot and one column.
inline std::string to_svg(const std::vector<Plot>& plots, Index columns = 2) {
  if (plots.empty() || columns < 1) throw Error{"a figure needs at least one plot and one column"};
  columns = std::min(columns, std::ssize(plots));
  std::string markup;
  std::string description;
  double top = 0;
  double height = 0;
  for (Index i = 0; i < std::ssize(plots); ++i) {
    if (i % columns == 0) top = height;
    const auto panel = plots[i].render();
    markup += detail::concat("<g transform='translate(", i % columns * Plot::panel_width, ' ', top,
                             ")'>", panel.first, "</g>\n");
    height = std::max(height, top + panel.second);
    const PlotOptions& options = plots[i].options_;
    description += detail::concat(options.title, options.title.empty() ? "" : ": ", options.y.label,
                                  " against ", options.x.label, ". ");
  }
  return detail::svg_file(static_cast<double>(columns * Plot::panel_width), height, description,
                          markup);
}

}  // namespace recal
