#pragma once

#include <string>
#include <vector>

#include <recal/posterior/log_odds.hpp>
#include <recal/types.hpp>

namespace recal::detail {

inline Eigen::MatrixXd probabilities(Eigen::MatrixXd log_odds) {
  for (Index i = 0; i < log_odds.size(); ++i) log_odds.data()[i] = logistic(log_odds.data()[i]);
  return log_odds;
}

/// Where each simulation's parameters fall in the approximation fitted to its own data.
struct Placements {
  Placements(Index rows, Index parameters)
      : log_odds{Eigen::MatrixXd::Zero(rows, parameters)},
        saturated(rows * parameters, 0),
        failures(rows) {}

  char& saturated_at(Index row, Index parameter) {
    return saturated[row * log_odds.cols() + parameter];
  }

  char saturated_at(Index row, Index parameter) const {
    return saturated[row * log_odds.cols() + parameter];
  }

  void copy_row(Index row, const Placements& source, Index source_row) {
    for (Index j = 0; j < log_odds.cols(); ++j) {
      log_odds(row, j) = source.log_odds(source_row, j);
      saturated_at(row, j) = source.saturated_at(source_row, j);
    }
    failures[row] = source.failures[source_row];
  }

  Eigen::MatrixXd log_odds;
  std::vector<char> saturated;        ///< The whole marginal lies on one side of the parameter.
  std::vector<std::string> failures;  ///< Why the row's fit failed; empty where it did not.
};

}  // namespace recal::detail
