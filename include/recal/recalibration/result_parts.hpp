#pragma once

#include <string>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/posterior/weighted_sample.hpp>

namespace recal::detail {

struct ResultParts {
  AbcSample abc;
  WeightedSample uncalibrated;
  WeightedSample posterior;
  Eigen::MatrixXd log_odds;
  Eigen::MatrixXd regressed_log_odds;
  bool regressed = false;
  std::vector<Index> saturated_counts{};
  std::vector<Index> failed_rows{};
  std::string first_failure{};
  std::vector<Setting> settings{};
};

}  // namespace recal::detail
