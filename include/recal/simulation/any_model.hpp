#pragma once

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/simulation/job.hpp>

namespace recal::detail {

/// A Model's prior, with its type erased.
struct AnyPrior {
  std::function<void(Rng&, Eigen::VectorXd&)> draw;
  std::function<double(const Eigen::VectorXd&)> log_density{};  ///< Empty if it has none.
  /// Empty unless the prior is a Proposal.
  std::function<double(const Eigen::VectorXd&)> importance_weight{};
  std::vector<std::optional<Bounds>> bounds{};  ///< Those that it declares, by position.
};

/// A Model with its type erased, for code that is too large to compile for each one.
struct AnyModel {
  AnyPrior prior;
  std::function<Eigen::VectorXd(const Eigen::VectorXd&, Rng&)> simulate_summaries;
  std::vector<std::string> parameter_names;
  std::vector<std::string> summary_names;
  Index rows_per_run = 1;  ///< Above 1 if one simulation gives many trials.
};

/// The model must outlive the result.
template <class P, class Sim, class Sum>
AnyModel any_model(const Model<P, Sim, Sum>& model) {
  const P& prior = model.prior();
  AnyPrior erased{.draw = [&](Rng& rng, Eigen::VectorXd& theta) { assign(theta, prior(rng)); }};
  if constexpr (WeightedPrior<P>) {
    erased.importance_weight = [&](const Eigen::VectorXd& theta) {
      return prior.importance_weight(theta);
    };
  } else if constexpr (DensityPrior<P>) {
    erased.log_density = [&](const Eigen::VectorXd& theta) { return prior.log_density(theta); };
  }
  if constexpr (requires { prior.bounds(); }) {
    for (const auto& bounds : prior.bounds()) erased.bounds.emplace_back(bounds);
  }
  const auto simulate_summaries = [&](const Eigen::VectorXd& theta, Rng& rng) {
    return to_vector(model.summary()(model.simulator()(theta, rng)));
  };
  return {std::move(erased), simulate_summaries, model.parameter_names(), model.summary_names()};
}

}  // namespace recal::detail
