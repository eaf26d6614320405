#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/report/plot/axis.hpp>
#include <recal/report/plot/contours.hpp>

namespace recal::detail {

/// Each pair of parameters as the regions that hold 50% and 90% of the draws, below each one's own
/// density.
class CornerPlot {
 public:
  /// The sample must outlive it. There is an axis for each parameter to be shown.
  CornerPlot(const WeightedSample& sample, std::vector<GridAxis> axes)
      : sample_{sample}, axes_{std::move(axes)}, side_{axes_.size() <= 3 ? 190.0 : 130.0} {}

  std::string svg() const {
    const auto count = static_cast<double>(axes_.size());
    const double end = count * (side_ + gap);
    std::string markup;
    for (std::size_t row = 0; row < axes_.size(); ++row) {
      for (std::size_t column = 0; column <= row; ++column)
        markup += concat("<g transform='translate(", left + position(column), ' ',
                         top + position(row), ")'>", cell(row, column), "</g>\n");
    }
    for (const int share : {50, 90}) {
      const double y = top + (share == 50 ? 2 : 20);
      markup += concat("<rect x='", left + side_ + 2 * gap, "' y='", y,
                       "' width='20' height='11' fill='#0072b2' fill-opacity='",
                       share == 50 ? ".51" : ".3", "'/>") +
                svg_text(left + side_ + 2 * gap + 25, y + 10, "", concat(share, "% of the draws"));
    }
    return svg_file(left + end + 14, top + end + 30, "Each pair of parameters in the posterior.",
                    markup);
  }

 private:
  static constexpr double gap = 10;
  static constexpr double left = 78;
  static constexpr double top = 8;

  double position(std::size_t i) const { return static_cast<double>(i) * (side_ + gap); }

  /// Of a curve whose coordinates run from 0 to 1.
  std::string path_of(const Curve& curve) const {
    std::string data;
    for (std::size_t i = 0; i < curve.x.size(); ++i)
      data += concat(i == 0 ? 'M' : 'L', fixed(curve.x[i] * side_, 1), ' ',
                     fixed((1 - curve.y[i]) * side_, 1));
    return data + 'Z';
  }

  static std::string shaded(const std::string& data) {
    return concat("<path d='", data,
                  "' fill='#0072b2' fill-opacity='.3' fill-rule='evenodd' stroke='#0072b2' "
                  "stroke-linejoin='round'/>");
  }

  std::string margin(const GridAxis& axis) const {
    Curve curve = density_curve(sample_, axis.parameter, axis.range);
    const double highest = *std::max_element(curve.y.begin(), curve.y.end());
    for (double& x : curve.x) x = (x - axis.range.lower) / (axis.range.upper - axis.range.lower);
    for (double& y : curve.y) y *= highest > 0 ? 0.92 / highest : 0;
    return shaded(path_of(curve));
  }

  std::string regions(const GridAxis& x, const GridAxis& y) const {
    const Eigen::ArrayXXd cells = smoothed_cells(sample_, x, y);
    std::string markup;
    for (const double share : {0.9, 0.5}) {
      if (cells.sum() == 0) break;
      std::string data;
      const double height = height_enclosing(cells, std::min(1.0, share / cells.sum()));
      for (const Curve& outline : outlines_above(cells, height)) data += path_of(outline);
      markup += shaded(data);
    }
    return markup;
  }

  /// Grid lines, and along the outer edges the ticks and the name.
  std::string scale(const GridAxis& axis, bool is_x, bool is_labelled) const {
    const Axis scale{axis.range.lower, axis.range.upper, false};
    const auto places = static_cast<std::size_t>(side_ / 6.4);
    std::string grid;
    std::string labels;
    for (const Tick& tick : scale.ticks(4, is_x ? places + 2 : 1000)) {
      const double at = side_ * (is_x ? scale.place(tick.value) : 1 - scale.place(tick.value));
      grid +=
          is_x ? concat('M', fixed(at, 1), " 0v", side_) : concat("M0 ", fixed(at, 1), 'h', side_);
      // Labels at the very ends move inwards, clear of the next panel's.
      const double half = is_x ? 3.3 * static_cast<double>(tick.label.size()) - gap / 2 + 2 : 2;
      const double inside =
          std::clamp(at, std::min(half, side_ / 2), std::max(side_ - half, side_ / 2));
      labels += is_x ? svg_text(inside, side_ + 14, "text-anchor='middle'", tick.label)
                     : svg_text(-5, inside + 4, "text-anchor='end'", tick.label);
    }
    const std::string name = svg_label(sample_.names()[axis.parameter], places - 2);
    labels += is_x ? svg_text(side_ / 2, side_ + 30, "text-anchor='middle'", name)
                   : svg_text(-side_ / 2, 13 - left, "text-anchor='middle' transform='rotate(-90)'",
                              name);
    return concat("<path d='", grid, "' stroke='#e4e4e4'/>", is_labelled ? labels : "");
  }

  std::string cell(std::size_t row, std::size_t column) const {
    const GridAxis& x = axes_[column];
    return concat(
        scale(x, true, row + 1 == axes_.size()),
        row == column ? margin(x) : scale(axes_[row], false, column == 0) + regions(x, axes_[row]),
        "<rect width='", side_, "' height='", side_, "' fill='none' stroke='#999'/>");
  }

  const WeightedSample& sample_;
  std::vector<GridAxis> axes_;
  double side_;
};

}  // namespace recal::detail
