#pragma once

#include <algorithm>
#include <concepts>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// A linear rule that the prior keeps between parameters: a weighted sum is at most `limit`.
struct Constraint {
  struct Term {
    Index parameter;
    double coefficient;
  };

  std::vector<Term> terms{};
  double limit = 0;
  bool is_hull = false;  ///< Whether it is one side of the convex hull of a pair's draws.

  /// The sum that is limited. `theta(j)` gives parameter j.
  template <std::invocable<Index> Theta>
  double sum(const Theta& theta) const {
    double total = 0;
    for (const Term& term : terms) total += term.coefficient * theta(term.parameter);
    return total;
  }

  bool allows(const Eigen::VectorXd& theta) const { return sum(theta) <= limit; }

  /// Raises the limit until every row keeps the rule.
  void widen_to_hold(const MatrixView& parameters) {
    for (Index i = 0; i < parameters.rows(); ++i) limit = std::max(limit, sum(parameters.row(i)));
  }
};

}  // namespace recal::detail
