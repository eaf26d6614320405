#pragma once

#include <vector>

#include <recal/learnt/likelihood/prior_density.hpp>

namespace recal::detail {

/// Independent new priors for some parameters. The others keep their distribution given those.
struct NewPrior {
  std::vector<Index> parameters{};
  std::vector<DeclaredPrior> after{};  ///< For each of those.
  PriorDensity before{};               ///< Of those together.

  bool is_none() const { return parameters.empty(); }

  bool allows(const Eigen::VectorXd& theta) const {
    for (std::size_t c = 0; c < parameters.size(); ++c) {
      if (after[c].log_density(theta[parameters[c]]) == -infinity) return false;
    }
    return true;
  }

  /// The log of the new density over the old, up to a constant. A set of parameters is a row.
  Eigen::ArrayXd log_ratios(const Eigen::MatrixXd& values) const {
    if (is_none()) return Eigen::ArrayXd::Zero(values.rows());
    const Eigen::MatrixXd own = values(Eigen::indexing::all, parameters);
    Eigen::ArrayXd sum = -before.log_densities_of_values(own);
    for (Index c = 0; c < own.cols(); ++c)
      sum += own.col(c).array().unaryExpr([&](double x) { return after[c].log_density(x); });
    return finite_or_impossible(sum);
  }
};

}  // namespace recal::detail
