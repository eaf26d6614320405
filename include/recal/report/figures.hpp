#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include <recal/diagnostics/calibration.hpp>
#include <recal/report/plot/layers.hpp>

namespace recal::detail {

inline PlotAxis unit_axis(std::string label) { return {std::move(label), 0.0, 1.0}; }

/// Each plot as a picture of its own.
inline std::vector<std::string> pictures(const std::vector<Plot>& plots) {
  std::vector<std::string> each(plots.size());
  std::transform(plots.begin(), plots.end(), each.begin(),
                 [](const Plot& plot) { return to_svg({plot}); });
  return each;
}

/// The diagonal is subtracted, or a band for thousands of rows would be too thin to see.
inline void add_ecdf(Plot& plot, const Calibration& found, const Style& style) {
  const Eigen::VectorXd p = Eigen::VectorXd::LinSpaced(std::ssize(found.ecdf), 0, 1);
  plot.line(p, VectorView{found.ecdf.data(), p.size()} - p, style);
}

inline void add_ecdf_band(Plot& plot, const Calibration& found) {
  const double band = std::min(found.band, 0.5);
  plot.band({0.0, band, 1 - band, 1.0}, {0.0, -band, -band, -band}, {band, band, band, 0.0},
            {Colour::grey, false, "95% simultaneous band"});
}

/// The pairs of parameters that vary. If there are more than `most`, the most correlated.
inline std::vector<std::pair<Index, Index>> pairs_to_draw(const WeightedSample& sample,
                                                          std::size_t most) {
  const Eigen::MatrixXd covariance = sample.covariance();
  const auto strength = [&](const std::pair<Index, Index>& pair) {
    const auto [x, y] = pair;
    return std::abs(covariance(x, y)) / std::sqrt(covariance(x, x)) / std::sqrt(covariance(y, y));
  };
  std::vector<std::pair<Index, Index>> pairs;
  for (Index x = 0; x < covariance.rows(); ++x) {
    for (Index y = x + 1; y < covariance.rows(); ++y) {
      if (std::isfinite(strength({x, y}))) pairs.emplace_back(x, y);
    }
  }
  if (pairs.size() <= most) return pairs;
  std::sort(pairs.begin(), pairs.end(), [&](const auto& a, const auto& b) {
    return std::pair{-strength(a), a} < std::pair{-strength(b), b};
  });
  pairs.resize(most);
  return pairs;
}

}  // namespace recal::detail
