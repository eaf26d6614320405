#pragma once

#include <cmath>
#include <concepts>
#include <string>
#include <utility>
#include <vector>

#include <recal/posterior/sample_marginals.hpp>
#include <recal/recalibration/approximation.hpp>

namespace recal::detail {

/// The quantiles at a matrix of log-odds that has one column for each parameter.
template <Marginals M>
Eigen::MatrixXd quantiles_at(const M& marginals, Eigen::MatrixXd values,
                             const std::vector<std::string>& names) {
  for (Index j = 0; j < values.cols(); ++j) {
    if constexpr (requires { marginals.quantile_function(j); }) {
      const auto quantile = marginals.quantile_function(j);
      for (Index i = 0; i < values.rows(); ++i) values(i, j) = quantile(values(i, j));
    } else {
      for (Index i = 0; i < values.rows(); ++i) {
        const double log_odds = values(i, j);
        std::string fault;
        try {
          values(i, j) = marginals.quantile(j, log_odds);
          if (std::isfinite(values(i, j))) continue;
          fault = concat("is ", values(i, j));
        } catch (const std::exception& error) {
          fault = concat("failed: ", error.what());
        }
        throw Error{concat("the quantile of '", names[j], "' at log-odds ", log_odds, ' ', fault)};
      }
    }
  }
  return values;
}

/// Step 4 of docs/method.md: the marginals' quantiles at these log-odds, with the accepted rows'
/// weights.
template <Marginals M>
WeightedSample invert(const M& marginals, Eigen::MatrixXd log_odds,
                      const WeightedSample& accepted) {
  SampleOptions options{accepted.weights(), accepted.names(), accepted.discrete()};
  if constexpr (requires { marginals.discrete(0); }) {
    for (Index j = 0; j < accepted.parameter_count(); ++j) {
      if (marginals.discrete(j) && !is_discrete(accepted, j))
        options.discrete.push_back(accepted.names()[j]);
    }
  }
  return WeightedSample{quantiles_at(marginals, std::move(log_odds), accepted.names()),
                        std::move(options)};
}

/// The approximation itself as a sample: its own draws if it has any, and otherwise its quantiles
/// at exactly uniform levels that are ranked like `log_odds`.
template <Marginals M>
WeightedSample as_sample(const M& marginals, const Eigen::MatrixXd& log_odds,
                         const WeightedSample& accepted) {
  if constexpr (std::same_as<M, SampleMarginals>) {
    return marginals.sample();
  } else {
    Eigen::MatrixXd uniform(log_odds.rows(), log_odds.cols());
    for (Index j = 0; j < log_odds.cols(); ++j) {
      const Eigen::VectorXd levels =
          mid_ranks(&log_odds(0, j), accepted.weights().data(), log_odds.rows());
      for (Index i = 0; i < log_odds.rows(); ++i) uniform(i, j) = logit(levels[i]);
    }
    return invert(marginals, std::move(uniform), accepted);
  }
}

}  // namespace recal::detail
