#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include <recal/posterior/weighted_sample.hpp>
#include <recal/report/plot/plot.hpp>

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

}  // namespace detail

/// Draws a Gaussian kernel density estimate with Silverman's bandwidth, reflected at the sample's
/// ends so that none of it spills over a bound. A discrete or constant parameter is drawn as stems.
/// Throws an Error unless `parameter` is a column of the sample, counted from 0.
inline void add_density(Plot& plot, const WeightedSample& sample, Index parameter,
                        const Style& style = {}) {
  detail::check_parameter(sample, parameter);
  const detail::WeightedQuantiles quantile = detail::quantiles_of(sample, parameter);
  const double lower = quantile(0.001);
  const double upper = quantile(0.999);
  if (lower == upper || (detail::is_discrete(sample, parameter) && quantile.values().size() <= 100))
    return detail::add_stems(plot, quantile, style);
  const double sd = sample.sd()[parameter];
  constexpr double normal_iqr = 1.34;  // In standard deviations.
  constexpr double silverman_factor = 0.9;
  constexpr Index points = 200;
  constexpr double most_widths = 300;  // In the range. A narrower kernel could slip between points.
  const double quartile_sd = (quantile(0.75) - quantile(0.25)) / normal_iqr;
  const double width =
      std::max(silverman_factor * std::min(sd, quartile_sd > 0 ? quartile_sd : sd) *
                   std::pow(sample.effective_size(), -0.2),
               (upper - lower) / most_widths);
  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(points, lower, upper);
  std::vector<double> density(x.size(), 0.0);
  for (Index i = 0; i < sample.size(); ++i) {
    const double value = sample.values()(i, parameter);
    for (const double centre : {value, 2 * quantile(0) - value, 2 * quantile(1) - value}) {
      for (auto near = std::lower_bound(x.begin(), x.end(), centre - 4 * width);
           near != x.end() && *near < centre + 4 * width; ++near) {
        const double z = (*near - centre) / width;
        density[near - x.begin()] +=
            sample.weights()[i] * std::exp(-z * z / 2) / (width * std::sqrt(2 * std::numbers::pi));
      }
    }
  }
  plot.line(x, density, style);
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
