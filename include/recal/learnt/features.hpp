#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/network/float_matrix.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/numerics/warp.hpp>

namespace recal::detail {

/// One input of a network: a summary, warped, standardised, and with its outliers drawn in.
struct Feature {
  Index summary = 0;  ///< The table's column.
  Warp warp{};
  double centre = 0;
  double spread = 1;
  double reach = 5;  ///< Scores beyond it grow only logarithmically.

  float operator()(double value) const {
    constexpr double farthest = 1e6;  // Keeps an overflow finite.
    const double score = (warp(value) - centre) / spread;
    const double excess = std::min(std::abs(score), farthest) - reach;
    return static_cast<float>(excess > 0 ? std::copysign(reach + std::log1p(excess), score)
                                         : score);
  }

  /// The value that gives this input.
  double inverse(double input) const {
    const double excess = std::abs(input) - reach;
    const double score = excess > 0 ? std::copysign(reach + std::expm1(excess), input) : input;
    return warp.inverse(centre + spread * score);
  }

  /// The log of the input's derivative by the value.
  double log_slope(double value) const {
    const double excess = std::abs((warp(value) - centre) / spread) - reach;
    return warp.log_slope(value) - std::log(spread) - std::log1p(std::max(0.0, excess));
  }
};

/// The feature with this warp, for a column whose ascending values are given.
inline Feature standardised(Index summary, const Warp& warp, std::span<const double> sorted) {
  constexpr std::size_t most_points = 1024;
  std::vector<double> warped;
  for (std::size_t i = 0; i < sorted.size(); i += sorted.size() / most_points + 1)
    warped.push_back(warp(sorted[i]));
  warped.push_back(warp(sorted.back()));
  // The wider measure keeps the detail of a summary that is mostly one value, such as a count.
  constexpr double normal_range = 4.65;  // From the 1st to the 99th percentile.
  const double wide_spread = (at_level(warped, 0.99) - at_level(warped, 0.01)) / normal_range;
  return {summary, warp, at_level(warped, 0.5), std::max(bulk_spread(warped), wide_spread)};
}

/// Turns summaries of any scale and shape into a network's inputs. A skewed or heavy-tailed summary
/// is warped to look more normal; a constant one gives no input.
class Features {
 public:
  Features() = default;
  /// The scales come from these rows of `summaries`, and only the listed columns are used.
  Features(const MatrixView& summaries, const std::vector<Index>& columns,
           std::span<const Index> rows, int threads) {
    std::vector<std::optional<std::pair<Feature, Feature>>> of_column(columns.size());
    parallel_for(std::ssize(columns), {threads}, [&](Index c, Index, int) {
      const std::vector<double> sorted = sorted_values(column(summaries, columns[c]), rows);
      if (!(bulk_spread(sorted) > 0)) return;
      const std::vector<Warp> warps = candidate_warps(sorted);
      const NormalPlot plot{sorted};
      const Warp best = most_normal(warps, [&](const Warp& warp) { return plot.misfit(warp); });
      of_column[c] = {standardised(columns[c], best, sorted),
                      standardised(columns[c], warps.front(), sorted)};
    });
    for (const auto& found : of_column) {
      if (!found) continue;
      list_.push_back(found->first);
      unwarped_.push_back(found->second);
    }
  }

  Index size() const { return std::ssize(list_); }
  const std::vector<Feature>& list() const { return list_; }

  /// The same with only the features at these positions.
  Features only(const std::vector<Index>& positions) const {
    Features fewer;
    for (const Index position : positions) {
      fewer.list_.push_back(list_[position]);
      fewer.unwarped_.push_back(unwarped_[position]);
    }
    return fewer;
  }

  /// The same without warps, and with outliers left where they are: a linear function of the
  /// summaries.
  Features straight() const {
    Features plain = *this;
    plain.list_ = unwarped_;
    for (Feature& feature : plain.list_) feature.reach = 100;
    return plain;
  }

  /// The inputs for these rows of `summaries`, one a row.
  FloatMatrix of(const MatrixView& summaries, std::span<const Index> rows, int threads) const {
    FloatMatrix inputs{std::ssize(rows), size()};
    parallel_for(std::ssize(rows), {threads, 256}, [&](Index begin, Index end, int) {
      for (Index f = 0; f < size(); ++f) {
        const double* values = column(summaries, list_[f].summary);
        for (Index i = begin; i < end; ++i) inputs[i][f] = list_[f](values[rows[i]]);
      }
    });
    return inputs;
  }

  /// The inputs for one data set.
  FloatMatrix of(const Eigen::VectorXd& summaries) const {
    return of({summaries.data(), 1, summaries.size(), Eigen::OuterStride<>{1}}, all_indices(1), 1);
  }

 private:
  friend void fields(class Archive& archive, Features& stored);

  /// The first is a straight line.
  static std::vector<Warp> candidate_warps(std::span<const double> sorted) {
    const double spread = bulk_spread(sorted);
    const double median = at_level(sorted, 0.5);
    std::vector<Warp> candidates{{Warp::Shape::line, median, spread}};
    for (const double share : {2.0, 1.0, 0.5, 0.25})
      candidates.push_back({Warp::Shape::asinh, median, share * spread});
    // From the lower end, asinh is a log that can bear zeros. It need not resolve more than the
    // smallest value above that end.
    const double origin = std::min(0.0, sorted.front());
    const double finest = *std::upper_bound(sorted.begin(), sorted.end() - 1, origin) - origin;
    for (double unit = spread; unit > std::max(finest, 1e-12 * spread) / 8; unit /= 4)
      candidates.push_back({Warp::Shape::asinh, origin, unit});
    return candidates;
  }

  std::vector<Feature> list_;
  std::vector<Feature> unwarped_;
};

}  // namespace recal::detail
