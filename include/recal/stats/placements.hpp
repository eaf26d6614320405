#pragma once

#include <string>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// Where each simulation's parameters fall in the approximation fitted to its own data.
struct Placements {
  Placements(Index rows, Index parameters)
      : log_odds{Eigen::MatrixXd::Zero(rows, parameters)},
        saturated(rows * parameters, 0),
        failures(rows) {}

  char& saturated_at(Index row, Index parameter) {
    return saturated[row * log_odds.cols() + parameter];
  }

  Eigen::MatrixXd log_odds;
  std::vector<char> saturated;        ///< The whole marginal lies on one side of the parameter.
  std::vector<std::string> failures;  ///< Why the row's fit failed; empty where it did not.
};

}  // namespace recal::detail
