#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include <recal/recal.hpp>
#include <recal/report.hpp>

// summary.json and check.json; docs/file-formats.md describes them.
namespace tool {

using Json = nlohmann::ordered_json;

/// Names come from users' files and need not be valid UTF-8.
inline std::string text_of(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

inline Json json_of(const Eigen::VectorXd& values) {
  return std::vector<double>(values.begin(), values.end());
}

inline Json json_of(const recal::TestResult& test) {
  return {{"statistic", test.statistic}, {"p_value", test.p_value}};
}

inline Json json_of(const recal::Estimate& estimate) {
  return {{"value", estimate.value}, {"standard_error", estimate.standard_error}};
}

inline Json json_of(const recal::Warning& warning) {
  return {{"code", warning.code}, {"message", warning.message}, {"advice", warning.advice}};
}

inline Json json_of(const recal::Calibration& found) {
  Json coverage = Json::array();
  for (const double level : {0.5, 0.8, 0.9, 0.95, 0.99})
    coverage.push_back({{"nominal", level}, {"actual", found.coverage(level)}});
  return {{"name", found.name},
          {"verdict", std::string{to_string(found.verdict)}},
          {"kolmogorov_smirnov", json_of(found.kolmogorov_smirnov)},
          {"cook_gelman_rubin", json_of(found.cook_gelman_rubin)},
          {"mean_p", found.mean_p},
          {"score_mean", found.score_mean},
          {"score_sd", found.score_sd},
          {"coverage", coverage},
          {"band", found.band},
          {"ecdf", found.ecdf}};
}

inline Json json_of(const recal::ValidationScores& scores) {
  return {{"name", scores.name},
          {"coverage_before", json_of(scores.coverage_before)},
          {"coverage_after", json_of(scores.coverage_after)},
          {"crps_before", json_of(scores.crps_before)},
          {"crps_after", json_of(scores.crps_after)},
          {"crps_change", json_of(scores.crps_change)}};
}

inline Json json_of(const recal::BandwidthStep& step) {
  return {{"k", step.k},
          {"effective_size", step.effective_size},
          {"disagreement", step.disagreement},
          {"mean", json_of(step.mean)},
          {"mean_error", json_of(step.mean_error)},
          {"sd", json_of(step.sd)},
          {"sd_error", json_of(step.sd_error)}};
}

inline Json json_of(const recal::PredictionCheck& check) {
  return {{"bandwidth", check.bandwidth.description()},
          {"test_rows", check.row_numbers.size()},
          {"error", json_of(check.error)}};
}

inline Json json_of(const recal::CoverageCheck& check);

template <class Item>
Json json_of(const std::vector<Item>& items) {
  Json list = Json::array();
  for (const Item& item : items) list.push_back(json_of(item));
  return list;
}

inline Json json_of(const recal::CoverageCheck& check) {
  return {{"bandwidth", check.bandwidth.description()},
          {"calibration", json_of(check.calibration)}};
}

/// One entry for each parameter.
inline Json json_of(const recal::WeightedSample& sample) {
  const Eigen::VectorXd mean = sample.mean();
  const Eigen::VectorXd sd = sample.sd();
  const Eigen::MatrixXd quantiles = sample.quantiles({0.025, 0.5, 0.975});
  Json list = Json::array();
  for (recal::Index j = 0; j < mean.size(); ++j) {
    list.push_back({{"mean", mean[j]},
                    {"sd", sd[j]},
                    {"lower_95", quantiles(0, j)},
                    {"median", quantiles(1, j)},
                    {"upper_95", quantiles(2, j)}});
  }
  return list;
}

inline Json summary_of(const recal::Recalibration& result, const recal::ReportOptions& extras,
                       const std::vector<recal::Warning>& warnings) {
  const recal::ReferenceTable& table = result.abc().table();
  Json summary{{"recal_version", std::string{recal::version}},
               {"rows",
                {{"total", table.total_size()},
                 {"usable", table.size()},
                 {"accepted", result.abc().size()},
                 {"failed_fits", result.failed_rows().size()}}},
               {"bandwidth", result.abc().bandwidth()},
               {"effective_size", result.posterior().effective_size()},
               {"warnings", json_of(warnings)}};
  for (const auto* settings : {&extras.settings, &result.settings()}) {
    for (const recal::Setting& setting : *settings)
      summary["settings"][setting.name] = setting.value;
  }
  for (recal::Index j = 0; j < table.summary_count(); ++j)
    summary["observed"][table.summary_names()[j]] = result.abc().observed()[j];
  const Json before = json_of(result.uncalibrated());
  const Json after = json_of(result.posterior());
  const Json calibration = json_of(recal::check_calibration(result));
  for (std::size_t j = 0; j < after.size(); ++j) {
    summary["parameters"].push_back({{"name", table.parameter_names()[j]},
                                     {"before", before[j]},
                                     {"after", after[j]},
                                     {"saturated", result.saturated_counts()[j]},
                                     {"calibration", calibration[j]}});
  }
  if (extras.bandwidth_choice)
    summary["bandwidth_choice"] = {{"k", extras.bandwidth_choice->k},
                                   {"path", json_of(extras.bandwidth_choice->path)}};
  if (extras.validation) {
    summary["validation"] = {{"level", extras.validation->level},
                             {"rows", extras.validation->row_numbers.size()},
                             {"parameters", json_of(extras.validation->parameters)}};
  }
  return summary;
}

}  // namespace tool
