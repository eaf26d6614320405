#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/report/figures.hpp>
#include <recal/report/inference/statements.hpp>
#include <recal/report/plot/corner.hpp>
#include <recal/report/plot/forest.hpp>

// The pictures of a posterior and of its checks.
namespace recal::detail {

/// The report draws this many parameters; its tables have all.
inline constexpr Index most_panels = 40;

/// Where a parameter's density is drawn: within its bounds, and half a step beyond whole numbers.
inline Bounds bounds_to_draw(const Support& support) {
  const double reach = support.kind == ValueKind::continuous ? 0 : 0.5;
  return support.kind == ValueKind::listed
             ? Bounds{}
             : Bounds{support.bounds.lower - reach, support.bounds.upper + reach};
}

/// A posterior over its prior. The axis shows the prior whole, unless the posterior would then be
/// too thin to see.
inline Plot posterior_panel(const Inference& result, Index j) {
  constexpr double widest = 5;  // In ranges of the posterior.
  const Bounds bounds = bounds_to_draw(result.support()[j]);
  const Bounds own = range_to_draw(result.posterior(), j, bounds);
  Bounds all = range_to_draw(result.prior(), j, bounds);
  const double width = own.upper - own.lower;
  const bool has_stems = is_drawn_as_stems(result.posterior(), j);
  if (!has_stems && all.upper - all.lower > widest * width)
    all = {std::max(bounds.lower, own.lower - width / 2),
           std::min(bounds.upper, own.upper + width / 2)};
  all = {std::min(all.lower, own.lower), std::max(all.upper, own.upper)};
  const std::string& name = result.margins()[j].name;
  Plot plot{{name, {name, all.lower, all.upper}, {has_stems ? "probability" : "density", 0}}};
  if (has_stems == is_drawn_as_stems(result.prior(), j))
    add_density_within(plot, result.prior(), j, all, {Colour::grey, true, "prior"});
  add_density_within(plot, result.posterior(), j, own, {Colour::blue, false, "posterior"});
  return plot;
}

/// Those that vary, or if they are more than `most`, those of the most correlated pairs.
inline std::vector<Index> corner_parameters(const Inference& result, std::size_t most) {
  std::vector<Index> chosen;
  for (const auto& [x, y] : pairs_to_draw(result.posterior(), most * (most - 1) / 2)) {
    for (const Index j : {x, y}) {
      if (chosen.size() < most && std::count(chosen.begin(), chosen.end(), j) == 0)
        chosen.push_back(j);
    }
  }
  std::sort(chosen.begin(), chosen.end());
  return chosen;
}

inline std::string corner_svg(const Inference& result, const std::vector<Index>& parameters) {
  std::vector<GridAxis> axes;
  axes.reserve(parameters.size());
  for (const Index j : parameters)
    axes.push_back(
        {.parameter = j,
         .range = range_to_draw(result.posterior(), j, bounds_to_draw(result.support()[j])),
         .cells = 48});
  return CornerPlot{result.posterior(), std::move(axes)}.svg();
}

/// The ranks of the truth at held-out simulations, in column v.
inline Plot rank_panel(const HeldOutRows& rows, Index v, const std::string& name) {
  const Eigen::VectorXd weights =
      rows.weights.head(rows.ranks.rows()).array() / rows.weights.head(rows.ranks.rows()).sum();
  const auto calibration = [&](const Eigen::MatrixXd& ranks) {
    const Eigen::VectorXd log_odds = ranks.col(v).unaryExpr(&logit);
    Calibration found = calibration_of(log_odds.data(), weights);
    found.band = ecdf_band(found.effective_size, 0.05);
    return found;
  };
  const Calibration after = calibration(rows.ranks);
  Plot plot{{name, unit_axis("rank of the truth"), {"ECDF − rank"}}};
  add_ecdf_band(plot, after);
  add_ecdf(plot, calibration(rows.ranks_before), {Colour::orange, true, "before"});
  add_ecdf(plot, after, {Colour::blue, false, "after"});
  return plot;
}

/// Posterior medians against the truth at held-out simulations, in column v.
inline Plot recovery_panel(const HeldOutRows& rows, Index v, const std::string& name) {
  const Index count = std::min<Index>(300, rows.truths.rows());
  const Eigen::VectorXd truths = rows.truths.col(v).head(count);
  const Eigen::VectorXd medians = rows.medians.col(v).head(count);
  const double lowest = std::min(truths.minCoeff(), medians.minCoeff());
  const double highest = std::max(truths.maxCoeff(), medians.maxCoeff());
  const bool by_logs = lowest > 0 && highest > 10 * median({truths.data(), truths.data() + count});
  return Plot{{name, {"true value", {}, {}, by_logs}, {"posterior median", {}, {}, by_logs}}}
      .line({lowest, highest}, {lowest, highest}, {Colour::grey, true})
      .points(truths, medians);
}

/// One parameter in the first `count` observations.
inline std::string forest_of(const InferenceBatch& all, Index count, Index j) {
  std::vector<ForestRow> rows;
  for (Index i = 0; i < count; ++i) {
    const Inference& result = all.results[i];
    const auto& [lowest, low, lower, middle, upper, high, highest] = result.margins()[j].quantiles;
    rows.push_back({.label = name_in(all, i),
                    .mark = middle,
                    .is_flagged = !result.observation_warnings().empty()});
    if (!is_absurd(result, j)) rows.back().ends = {{lowest, lower, upper, highest}};
  }
  return forest_svg(all.results.front().margins()[j].name, "median, 50% and 95% intervals", rows);
}

}  // namespace recal::detail
