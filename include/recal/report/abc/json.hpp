#pragma once

#include <array>
#include <vector>

#include <recal/abc/bandwidth/choice.hpp>
#include <recal/diagnostics/prediction_error.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/report/json.hpp>

// The diagnostics as they stand in summary.json and check.json. Keys may be added, never changed.
namespace recal::detail {

inline Json json_of(const TestResult& test) {
  return {{"statistic", test.statistic}, {"p_value", test.p_value}};
}

inline Json json_of(const Calibration& found) {
  const auto coverage = [&](double level) -> Json {
    return {{"nominal", level}, {"actual", found.coverage(level)}};
  };
  return {{"name", found.name},
          {"verdict", to_string(found.verdict)},
          {"kolmogorov_smirnov", json_of(found.kolmogorov_smirnov)},
          {"cook_gelman_rubin", json_of(found.cook_gelman_rubin)},
          {"mean_p", found.mean_p},
          {"score_mean", found.score_mean},
          {"score_sd", found.score_sd},
          {"coverage", Json::array(std::array{0.5, 0.8, 0.9, 0.95, 0.99}, coverage)},
          {"band", found.band},
          {"ecdf", Json::array(found.ecdf)}};
}

inline Json json_of(const JointCalibration& joint) {
  return {{"verdict", to_string(joint.verdict)},
          {"p_value", joint.p_value},
          {"coverage", joint.coverage},
          {"rows", joint.rows}};
}

inline Json json_of(const Validation& validation) {
  const auto parameter = [](const ValidationScores& scores) -> Json {
    return {{"name", scores.name},
            {"coverage_before", json_of(scores.coverage_before)},
            {"coverage_after", json_of(scores.coverage_after)},
            {"crps_before", json_of(scores.crps_before)},
            {"crps_after", json_of(scores.crps_after)},
            {"crps_change", json_of(scores.crps_change)}};
  };
  return {{"level", validation.level},
          {"rows", validation.row_numbers.size()},
          {"parameters", Json::array(validation.parameters, parameter)},
          {"joint", json_of(validation.joint)}};
}

inline Json json_of(const BandwidthChoice& choice) {
  const auto step = [](const BandwidthStep& at) -> Json {
    return {{"k", at.k},
            {"effective_size", at.effective_size},
            {"disagreement", at.disagreement},
            {"mean", Json::array(at.mean)},
            {"mean_error", Json::array(at.mean_error)},
            {"sd", Json::array(at.sd)},
            {"sd_error", Json::array(at.sd_error)}};
  };
  return {{"k", choice.k}, {"path", Json::array(choice.path, step)}};
}

inline Json json_of(const std::vector<PredictionCheck>& checks) {
  return Json::array(checks, [](const PredictionCheck& check) -> Json {
    return {{"bandwidth", check.bandwidth.description()},
            {"test_rows", check.row_numbers.size()},
            {"error", Json::array(check.error)}};
  });
}

inline Json json_of(const std::vector<CoverageCheck>& checks) {
  const auto parameter = [](const Calibration& found) { return json_of(found); };
  return Json::array(checks, [&](const CoverageCheck& check) -> Json {
    return {{"bandwidth", check.bandwidth.description()},
            {"calibration", Json::array(check.calibration, parameter)}};
  });
}

/// One object for each parameter.
inline std::vector<Json> json_of_margins(const WeightedSample& sample) {
  const Eigen::VectorXd mean = sample.mean();
  const Eigen::VectorXd sd = sample.sd();
  const Eigen::MatrixXd quantiles = sample.quantiles({0.025, 0.5, 0.975});
  std::vector<Json> margins;
  margins.reserve(mean.size());
  for (Index j = 0; j < mean.size(); ++j) {
    margins.push_back({{"mean", mean[j]},
                       {"sd", sd[j]},
                       {"lower_95", quantiles(0, j)},
                       {"median", quantiles(1, j)},
                       {"upper_95", quantiles(2, j)}});
  }
  return margins;
}

}  // namespace recal::detail
