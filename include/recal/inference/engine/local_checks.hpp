#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include <recal/diagnostics/fit/reference_points.hpp>
#include <recal/inference/engine/methods.hpp>
#include <recal/inference/engine/scores.hpp>

// The error at one observation, as far as it can be known.
namespace recal::detail {

/// The coverage at the held-out rows whose posterior medians are nearest. Those are chosen by their
/// data alone, so exact posteriors have 90% there too.
inline LocalChecks coverage_near(const HeldOutRows& rows,
                                 const std::vector<MarginSummary>& margins) {
  constexpr Index fewest_rows = 50;
  if (rows.parameters.empty()) return {.coverage = {.value = 1}};
  Eigen::MatrixXd scores = rows.medians;
  Eigen::VectorXd point(scores.cols());
  for (Index v = 0; v < scores.cols(); ++v) {
    const NormalScale scale{&rows.truths(0, v), scores.rows()};
    for (double& value : scores.col(v)) value = scale(value);
    point[v] = scale(quantile_at(margins[rows.parameters[v]], 0.5));
  }
  const std::vector<Index> near =
      nearest_points(scores, point, std::max(fewest_rows, scores.rows() / 4));
  return {.rows = std::ssize(near),
          .coverage = mean_coverage(pick_rows(rows.covered, near), pick_rows(rows.weights, near))};
}

/// A posterior's margins at 50 evenly spaced levels, a column each.
inline WeightedSample quantile_grid(const Quantile& quantile, Index count) {
  const Eigen::ArrayXd levels = Eigen::ArrayXd::LinSpaced(50, 0.01, 0.99);
  return WeightedSample{Eigen::MatrixXd::NullaryExpr(levels.size(), count, [&](Index i, Index j) {
    return quantile(j, normal_score(logit(levels[i])));
  })};
}

/// The mean of the gaps, each in its own unit, over those whose unit is not 0.
inline double mean_gap(const Eigen::ArrayXd& gaps, const Eigen::ArrayXd& units) {
  return (units > 0).select(gaps / units, 0).sum() /
         static_cast<double>(std::max<Index>(1, (units > 0).count()));
}

/// Other fits, whose posteriors an answer is compared with.
struct Rivals {
  Index coordinates = 0;  ///< Of every posterior.
  RankedMethod on_half_the_rows;
  std::optional<RecalibratedMethod> other{};  ///< The best other method.
  InferenceMethod other_name = InferenceMethod::automatic;

  /// Adds the distances from a posterior for these summaries. The other method may be right but
  /// less sharp, so only its means are compared, by the wider of the two posteriors.
  void compare(LocalChecks& local, const Quantile& posterior,
               const Eigen::VectorXd& summaries) const {
    // As a simulation, the data set gets a quick run of any sampler.
    const Dataset data{.summaries = summaries, .row_number = 1};
    const WeightedSample own = quantile_grid(posterior, coordinates);
    const WeightedSample half =
        quantile_grid(on_half_the_rows.posterior(data).quantile, coordinates);
    local.change_from_halving =
        mean_gap((half.values() - own.values()).cwiseAbs().colwise().mean(), own.sd());
    if (!other) return;
    const WeightedSample rival = quantile_grid(other->posterior(data).quantile, coordinates);
    local.disagreement =
        mean_gap((rival.mean() - own.mean()).cwiseAbs(), own.sd().cwiseMax(rival.sd()));
    local.other_method = other_name;
  }
};

inline std::vector<Warning> local_warnings(const LocalChecks& local) {
  constexpr double tolerated_coverage = 0.87;
  constexpr double tolerated_doubt = 0.6;  // docs/trust.md has its error rates.
  std::vector<Warning> warnings;
  if (local.coverage.value + 2.5 * local.coverage.standard_error < tolerated_coverage)
    warnings.push_back(
        {"low-local-coverage",
         concat("On the held-out simulations most like the observation, 90% intervals held the "
                "truth only ",
                as_percentage(local.coverage.value), " of the time."),
         "These intervals are too narrow. Simulate more."});
  if (doubt_of(local) > tolerated_doubt)
    warnings.push_back({"methods-disagree", "Other fits give a clearly different posterior here.",
                        "It may be half a standard deviation or more from the exact one. Simulate "
                        "more, if possible near this observation."});
  return warnings;
}

}  // namespace recal::detail
