#pragma once

#include <cmath>
#include <vector>

#include <recal/learnt/likelihood/prior_margin.hpp>

namespace recal::detail {

/// A change of some parameters' priors. The others keep their distribution given those.
struct NewPrior {
  struct Change {
    Index parameter;
    PriorMargin before;
    DeclaredPrior after;
  };

  std::vector<Change> changes{};

  bool allows(const Eigen::VectorXd& theta) const {
    return std::all_of(changes.begin(), changes.end(), [&](const Change& change) {
      return change.after.log_density(theta[change.parameter]) > -infinity;
    });
  }

  /// The log of the new density over the old, up to a constant.
  double log_ratio(const Eigen::VectorXd& theta) const {
    double sum = 0;
    for (const auto& [j, before, after] : changes)
      sum += after.log_density(theta[j]) - before.log_density(theta[j]);
    return std::isfinite(sum) ? sum : -infinity;
  }
};

}  // namespace recal::detail
