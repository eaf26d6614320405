#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/error.hpp>
#include <recal/prior/constraints.hpp>
#include <recal/prior/empty_cells.hpp>
#include <recal/prior/formula.hpp>
#include <recal/prior/support.hpp>

namespace recal::detail {

/// Where the whole prior lies: each parameter's values, and what ties them together.
struct PriorSupport {
  std::vector<Support> parameters{};
  std::vector<Bounds> ranges{};  ///< Of the table's draws.
  std::vector<Index> smooth{};   ///< The continuous parameters without spikes or gaps.
  std::vector<Formula> formulas{};
  std::vector<Constraint> constraints{};  ///< Among the parameters that have no formula.
  /// The order in which those parameters become coordinates. One with a spike, a gap or listed
  /// values is left out, as it must stay its own coordinate to keep them.
  std::vector<Index> coordinate_order{};
  std::vector<EmptyCells> empty_cells{};
  std::vector<Warning> warnings{};

  /// Whether each parameter may take its values whatever the others are.
  bool is_box() const { return formulas.empty() && constraints.empty(); }

  /// Whether a point keeps the constraints, and its computed parameters their bounds.
  bool allows(const Eigen::VectorXd& theta) const {
    const auto is_within = [&](const Formula& formula) {
      const double value = theta[formula.parameter];
      const Bounds& bounds = parameters[formula.parameter].bounds;
      return std::isfinite(value) && value >= bounds.lower && value <= bounds.upper;
    };
    return std::all_of(formulas.begin(), formulas.end(), is_within) &&
           std::all_of(constraints.begin(), constraints.end(),
                       [&](const Constraint& rule) { return rule.allows(theta); });
  }

  /// The same, if each parameter is within its bounds too.
  bool holds(const Eigen::VectorXd& theta) const {
    for (Index j = 0; j < theta.size(); ++j) {
      if (theta[j] < parameters[j].bounds.lower || theta[j] > parameters[j].bounds.upper)
        return false;
    }
    return allows(theta);
  }

  /// The names of the parameters that are not continuous.
  std::vector<std::string> discrete(const std::vector<std::string>& names) const {
    std::vector<std::string> found;
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (parameters[j].kind != ValueKind::continuous) found.push_back(names[j]);
    }
    return found;
  }
};

}  // namespace recal::detail
