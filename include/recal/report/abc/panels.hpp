#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/abc/bandwidth/choice.hpp>
#include <recal/diagnostics/calibration.hpp>
#include <recal/report/figures.hpp>

// The pictures in a report.
namespace recal::detail {

inline Plot density_panel(const Recalibration& result, Index j) {
  const bool discrete = is_discrete(result.posterior(), j);
  Plot plot{
      {"Posterior", {result.posterior().names()[j]}, {discrete ? "probability" : "density", 0.0}}};
  add_density(plot, result.posterior(), j, {Colour::blue, false, "after"});
  add_density(plot, result.uncalibrated(), j, {Colour::orange, true, "before"});
  return plot;
}

inline Plot histogram_panel(const WeightedSample& p_values, Index j) {
  Plot plot{{"p-values", unit_axis("p"), {"density", 0.0}}};
  add_histogram(plot, p_values, j, 0, 1, {Colour::orange, false, "before"});
  return plot.line({0, 1}, {1, 1}, {Colour::black, true, "calibrated"});
}

inline Plot ecdf_panel(const Calibration& found) {
  Plot plot{{"ECDF of p", unit_axis("p"), {"ECDF(p) − p"}}};
  add_ecdf_band(plot, found);
  add_ecdf(plot, found, {Colour::orange, false, "before"});
  return plot;
}

inline Plot coverage_panel(const Calibration& found) {
  const Eigen::VectorXd nominal = Eigen::VectorXd::LinSpaced(51, 0, 1);
  std::vector<double> actual(nominal.size());
  std::transform(nominal.begin(), nominal.end(), actual.begin(),
                 [&](double level) { return found.coverage(level); });
  return Plot{{"Coverage", unit_axis("nominal level"), unit_axis("actual coverage")}}
      .line(nominal, actual, {Colour::orange, false, "before"})
      .line({0, 1}, {0, 1}, {Colour::black, true, "calibrated"});
}

inline Plot posterior_pair_panel(const Recalibration& result, Index x, Index y) {
  Plot plot{{"", {result.posterior().names()[x]}, {result.posterior().names()[y]}}};
  add_pairs(plot, result.uncalibrated(), x, y, {Colour::orange, false, "before"});
  add_pairs(plot, result.posterior(), x, y, {Colour::blue, false, "after"});
  return plot;
}

inline Plot p_pair_panel(const WeightedSample& p_values, Index x, Index y) {
  Plot plot{
      {"", unit_axis("p of " + p_values.names()[x]), unit_axis("p of " + p_values.names()[y])}};
  add_pairs(plot, p_values, x, y, {Colour::grey, false, "p-values"});
  return plot;
}

/// One parameter's mean or sd along the path, with two Monte Carlo errors to either side.
inline Plot path_panel(const BandwidthChoice& choice, const std::string& name, Index j,
                       bool of_sd) {
  std::vector<double> k;
  std::vector<double> centre;
  std::vector<double> lower;
  std::vector<double> upper;
  for (const BandwidthStep& step : choice.path) {
    if (j >= step.mean.size())
      throw Error{"the bandwidth choice belongs to a table with other parameters"};
    const double margin = 2 * (of_sd ? step.sd_error : step.mean_error)[j];
    k.push_back(static_cast<double>(step.k));
    centre.push_back((of_sd ? step.sd : step.mean)[j]);
    lower.push_back(centre.back() - margin);
    upper.push_back(centre.back() + margin);
  }
  return Plot{
      {name, {"accepted rows k", {}, {}, true}, {of_sd ? "posterior sd" : "posterior mean"}}}
      .band(k, lower, upper, {Colour::blue, false, "± 2 errors"})
      .line(k, centre)
      .points(k, centre)
      .vertical(static_cast<double>(choice.k), {Colour::black, true, "chosen"});
}

/// What the choice rests on, which includes changes of shape that no moment shows.
inline Plot disagreement_panel(const BandwidthChoice& choice) {
  std::vector<double> k;
  std::vector<double> disagreement;
  for (const BandwidthStep& step : choice.path) {
    k.push_back(static_cast<double>(step.k));
    disagreement.push_back(step.disagreement);
  }
  return Plot{
      {"All parameters", {"accepted rows k", {}, {}, true}, {"disagreement with smaller k"}}}
      .line(k, std::vector<double>(k.size(), 1.0), {Colour::grey, false, "limit of noise"})
      .line(k, disagreement)
      .points(k, disagreement)
      .vertical(static_cast<double>(choice.k), {Colour::black, true, "chosen"});
}

}  // namespace recal::detail
