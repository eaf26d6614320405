#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/posterior/weighted_sample.hpp>
#include <recal/report/plot/plot.hpp>
#include <recal/report/plot/smoothing.hpp>

namespace recal {

namespace detail {

inline void check_parameter(const WeightedSample& sample, Index j) {
  if (j < 0 || j >= sample.parameter_count())
    throw Error{concat("the sample has no parameter with the index ", j)};
}

/// One stem for each value, as high as its probability.
inline void add_stems(Plot& plot, const WeightedQuantiles& distribution, const Style& style) {
  std::vector<double> x;
  std::vector<double> y;
  for (std::size_t i = 0; i < distribution.values().size(); ++i) {
    x.insert(x.end(), 3, distribution.values()[i]);
    y.insert(y.end(),
             {0, distribution.cumulative()[i] - (i > 0 ? distribution.cumulative()[i - 1] : 0), 0});
  }
  plot.line(x, y, style);
}

/// Whether a parameter is constant, or discrete with few enough values to show each.
inline bool is_drawn_as_stems(const WeightedSample& sample, Index j) {
  const WeightedQuantiles quantile = quantiles_of(sample, j);
  return quantile(0.001) == quantile(0.999) ||
         (is_discrete(sample, j) && quantile.values().size() <= 100);
}

inline void add_density_within(Plot& plot, const WeightedSample& sample, Index j,
                               const Bounds& range, const Style& style) {
  if (is_drawn_as_stems(sample, j)) return add_stems(plot, quantiles_of(sample, j), style);
  const Curve curve = density_curve(sample, j, range);
  plot.line(curve.x, curve.y, style);
}

}  // namespace detail

/// Draws a Gaussian kernel density estimate with a cross-validated bandwidth, reflected at the
/// sample's ends so that none of it spills over a bound. A discrete or constant parameter is drawn
/// as stems. Throws an Error unless `parameter` is a column of the sample, counted from 0.
inline void add_density(Plot& plot, const WeightedSample& sample, Index parameter,
                        const Style& style = {}) {
  detail::check_parameter(sample, parameter);
  const auto values = sample.values().col(parameter);
  detail::add_density_within(
      plot, sample, parameter,
      detail::range_to_draw(sample, parameter, {values.minCoeff(), values.maxCoeff()}), style);
}

/// Draws a histogram of equal bins between `lower` and `upper`, as a density. Throws an Error
/// unless lower < upper and `parameter` is a column of the sample.
inline void add_histogram(Plot& plot, const WeightedSample& sample, Index parameter, double lower,
                          double upper, const Style& style = {}) {
  detail::check_parameter(sample, parameter);
  if (!(lower < upper)) throw Error{"a histogram needs lower < upper"};
  const Index bins = sample.effective_size() < 400      ? 10
                     : sample.effective_size() < 20'000 ? 20
                                                        : 50;
  const double width = (upper - lower) / static_cast<double>(bins);
  std::vector<double> heights(2 * bins, 0.0);  // Each twice, for the two ends of its bin.
  for (Index i = 0; i < sample.size(); ++i) {
    const double value = sample.values()(i, parameter);
    if (value < lower || value > upper) continue;
    const Index bin = std::min(bins - 1, static_cast<Index>((value - lower) / width));
    heights[2 * bin + 1] = heights[2 * bin] += sample.weights()[i] / width;
  }
  std::vector<double> edges;
  for (Index bin = 0; bin < bins; ++bin)
    edges.insert(edges.end(), {lower + width * static_cast<double>(bin),
                               lower + width * static_cast<double>(bin + 1)});
  plot.band(edges, std::vector<double>(edges.size(), 0.0), heights, style)
      .line(edges, heights, {style.colour, style.dashed});
}

/// Draws two parameters against each other: up to 1,000 draws, thinned in proportion to their
/// weights. Throws an Error unless both are columns of the sample.
inline void add_pairs(Plot& plot, const WeightedSample& sample, Index x_parameter,
                      Index y_parameter, const Style& style = {}) {
  detail::check_parameter(sample, x_parameter);
  detail::check_parameter(sample, y_parameter);
  const double count = std::min(1000.0, sample.effective_size());
  std::vector<double> x;
  std::vector<double> y;
  double due = 0.5;
  for (Index i = 0; i < sample.size(); ++i) {
    due += count * sample.weights()[i];
    if (due < 1) continue;
    due -= std::floor(due);
    x.push_back(sample.values()(i, x_parameter));
    y.push_back(sample.values()(i, y_parameter));
  }
  plot.points(x, y, style);
}

}  // namespace recal
