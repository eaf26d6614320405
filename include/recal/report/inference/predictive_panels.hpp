#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/result.hpp>
#include <recal/numerics/warp.hpp>
#include <recal/report/figures.hpp>
#include <recal/report/plot/forest.hpp>

// The data over their posterior predictive bands.
namespace recal::detail {

/// How many data sets a likelihood predicts for each observation, if all have so many values.
inline Index predictive_count(Index observed_values) {
  return std::clamp<Index>(1'000'000 / observed_values, 20, 200);
}

/// How many predictive data sets the files and the report have for each observation.
inline Index predictive_count(const InferenceBatch& all) {
  constexpr Index all_that_were_made = 1'000'000;
  Index values = 0;
  for (const Inference& result : all.results) values += result.observed().size();
  const bool is_simulated = all.results.front().predictive_source() == PredictiveSource::simulator;
  return is_simulated ? all_that_were_made : predictive_count(values);
}

/// The values that can be drawn, ascending.
inline std::vector<double> drawable_values(const Eigen::VectorXd& values) {
  std::vector<Index> rows = all_indices(values.size());
  std::erase_if(rows, [&](Index i) { return !(std::abs(values[i]) < 1e300); });
  return sorted_values(values.data(), rows);
}

/// The ends of the central 90% and 50% intervals of ascending values.
inline std::array<double, 4> band_ends(const std::vector<double>& sorted) {
  return {at_level(sorted, 0.05), at_level(sorted, 0.25), at_level(sorted, 0.75),
          at_level(sorted, 0.95)};
}

/// `predicted` has a data set a row and, like `observed`, a value or NaN for each x.
inline Plot bands_panel(PlotOptions options, const std::vector<double>& x,
                        const Eigen::MatrixXd& predicted, const Eigen::VectorXd& observed) {
  std::vector<double> band_x;
  std::array<std::vector<double>, 4> ends;
  std::vector<Curve> runs(1);  // A gap in the data ends one.
  for (Index i = 0; i < std::ssize(x); ++i) {
    if (std::abs(observed[i]) < 1e300) {
      runs.back().x.push_back(x[i]);
      runs.back().y.push_back(observed[i]);
    } else if (!runs.back().x.empty()) {
      runs.emplace_back();
    }
    if (i % (std::ssize(x) / 1000 + 1) != 0) continue;
    const std::vector<double> sorted = drawable_values(predicted.col(i));
    if (sorted.empty()) continue;
    band_x.push_back(x[i]);
    const std::array<double, 4> own = band_ends(sorted);
    for (std::size_t e = 0; e < ends.size(); ++e) ends.at(e).push_back(own.at(e));
  }
  Plot plot{std::move(options)};
  plot.band(band_x, ends[0], ends[3], {Colour::sky, false, "90%"})
      .band(band_x, ends[1], ends[2], {Colour::blue, false, "50%"});
  for (const Curve& run : runs) {
    plot.line(run.x, run.y, {Colour::black, false, &run == runs.data() ? "observed" : ""});
    if (run.x.size() == 1) plot.points(run.x, run.y, {Colour::black});
  }
  return plot;
}

inline Plot series_panel(const Layout::Channel& channel, const Eigen::MatrixXd& predicted,
                         const Eigen::VectorXd& observed) {
  std::vector<double> steps(channel.columns.size());
  std::iota(steps.begin(), steps.end(), 1.0);
  return bands_panel({channel.name, {"step"}, {channel.name}}, steps,
                     predicted(Eigen::indexing::all, channel.columns), observed(channel.columns));
}

/// A curve of each data set, over the bands of those curves.
inline Plot curves_panel(PlotOptions options, const std::vector<double>& x,
                         const Eigen::MatrixXd& predicted, const Eigen::VectorXd& observed,
                         const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& curve_of) {
  Eigen::MatrixXd curves(predicted.rows(), x.size());
  for (Index i = 0; i < predicted.rows(); ++i) curves.row(i) = curve_of(predicted.row(i));
  return bands_panel(std::move(options), x, curves, curve_of(observed));
}

/// Up to `count` different values, evenly spaced in rank.
inline std::vector<double> spaced_values(const std::vector<double>& sorted, int count) {
  std::vector<double> values;
  for (int i = 0; i < count && !sorted.empty(); ++i)
    values.push_back(at_level(sorted, i / static_cast<double>(count - 1)));
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

/// The distribution over the trials of the values at these positions.
inline Plot distribution_panel(const std::string& name, const std::vector<Index>& positions,
                               const Eigen::MatrixXd& predicted, const Eigen::VectorXd& observed) {
  const std::vector<double> values = spaced_values(drawable_values(observed(positions)), 60);
  std::vector<double> x;  // Each value twice, for the foot and the top of its step.
  for (const double value : values) x.insert(x.end(), 2, value);
  if (!x.empty()) x.push_back(x.back() + (x.back() > x.front() ? x.back() - x.front() : 1) / 20);
  return curves_panel(
      {name, {name}, {"share of trials up to it", 0, 1.02}}, x, predicted, observed,
      [&](const Eigen::VectorXd& data) -> Eigen::VectorXd {
        const Eigen::ArrayXd own = data(positions);
        return Eigen::VectorXd::NullaryExpr(std::ssize(x), [&](Index i) {
          return static_cast<double>(i % 2 == 0 ? (own < x[i]).count() : (own <= x[i]).count()) /
                 static_cast<double>(own.isFinite().count());
        });
      });
}

/// A response's mean, in groups of trials with a similar covariate.
inline Plot response_panel(const std::string& name, const std::vector<Index>& positions,
                           const std::string& covariate, const std::vector<Index>& of_covariate,
                           const Eigen::MatrixXd& predicted, const Eigen::VectorXd& observed) {
  const std::vector<double> x = spaced_values(drawable_values(observed(of_covariate)), 8);
  return curves_panel(
      {name, {covariate}, {"mean"}}, x, predicted, observed,
      [&](const Eigen::VectorXd& data) -> Eigen::VectorXd {
        Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(std::ssize(x));
        Eigen::ArrayXd counts = sums;
        for (std::size_t i = 0; i < positions.size() && !x.empty(); ++i) {
          const double level = data[of_covariate[i]];
          if (std::isnan(data[positions[i]] + level)) continue;
          Index group = 0;
          (VectorView{x.data(), std::ssize(x)}.array() - level).abs().minCoeff(&group);
          sums[group] += data[positions[i]];
          ++counts[group];
        }
        return sums / counts;
      });
}

/// Summaries differ in their units, so each is measured by its own band.
inline std::string summaries_svg(const std::vector<std::string>& names,
                                 const std::vector<Index>& columns,
                                 const Eigen::MatrixXd& predicted,
                                 const Eigen::VectorXd& observed) {
  constexpr double farthest = 8;
  std::vector<ForestRow> rows;
  for (const Index j : columns) {
    const std::vector<double> sorted = drawable_values(predicted.col(j));
    const double centre = at_level(sorted, 0.5);
    const double spread = bulk_spread(sorted) > 0 ? bulk_spread(sorted) : 1;
    std::array<double, 4> ends = band_ends(sorted);
    for (double& end : ends) end = (end - centre) / spread;
    rows.push_back({.label = names[j],
                    .ends = ends,
                    .mark = (observed[j] - centre) / spread,
                    .is_flagged = observed[j] < sorted.front() || observed[j] > sorted.back()});
  }
  return forest_svg("Observed values over 50% and 90% bands",
                    "standard deviations from the predictive median", rows, farthest);
}

inline std::string summary_svg(const std::string& name, const Eigen::VectorXd& predicted,
                               double observed) {
  const std::vector<double> sorted = drawable_values(predicted);
  const WeightedSample sample{VectorView{sorted.data(), std::ssize(sorted)}};
  Plot plot{{name, {name}, {"density", 0}}};
  const Bounds range = range_to_draw(sample, 0);
  add_histogram(plot, sample, 0, range.lower, range.upper, {Colour::blue, false, "predictive"});
  return to_svg(
      {plot.vertical(std::clamp(observed, -1e300, 1e300), {Colour::black, false, "observed"})});
}

/// Pictures that suit the kind of data; none if there are no predictive draws.
inline std::vector<std::string> predictive_pictures(const Inference& result, Index count) {
  constexpr std::size_t most_alone = 4;
  constexpr std::size_t rows_in_a_forest = 25;
  constexpr std::size_t most_summaries = 100;
  constexpr std::size_t most_plots = 24;
  const Layout& layout = record_of(result).layout;
  const Eigen::VectorXd& observed = result.observed();
  const Eigen::MatrixXd predicted = result.predictive(count);
  if (predicted.rows() == 0) return {};
  std::vector<Plot> plots;
  std::vector<Index> singles =
      layout.is_raw() ? std::vector<Index>{} : all_indices(observed.size());
  for (const Layout::Channel& channel : layout.channels) {
    if (channel.is_covariate || plots.size() >= most_plots) continue;
    const std::vector<Index> positions = positions_of(channel, observed.size(), layout);
    if (layout.has_memory && channel.steps() > 1) {
      plots.push_back(series_panel(channel, predicted, observed));
    } else if (positions.size() == 1) {
      singles.push_back(positions[0]);
    } else {
      plots.push_back(distribution_panel(channel.name, positions, predicted, observed));
      for (const Layout::Channel& other : layout.channels) {
        if (other.is_covariate && other.steps() == channel.steps())
          plots.push_back(response_panel(channel.name, positions, other.name,
                                         positions_of(other, observed.size(), layout), predicted,
                                         observed));
      }
    }
  }
  std::vector<std::string> found = pictures(plots);
  std::erase_if(singles, [&](Index j) {
    return std::isnan(observed[j]) || drawable_values(predicted.col(j)).empty();
  });
  singles.resize(std::min(singles.size(), most_summaries));
  for (std::size_t i = 0; i < singles.size(); ++i) {
    const auto first = singles.begin() + static_cast<Index>(i);
    if (singles.size() <= most_alone) {
      found.push_back(summary_svg(layout.names[*first], predicted.col(*first), observed[*first]));
    } else if (i % rows_in_a_forest == 0) {
      const auto rows = static_cast<Index>(std::min(rows_in_a_forest, singles.size() - i));
      found.push_back(summaries_svg(layout.names, {first, first + rows}, predicted, observed));
    }
  }
  return found;
}

}  // namespace recal::detail
