#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/from_mixture.hpp>
#include <recal/inference/engine/method.hpp>
#include <recal/learnt/ensemble_ranks.hpp>

namespace recal::detail {

/// Warns of the margins of a pool whose spread is largely its members' differing about the mean.
inline std::vector<Warning> disagreement_warnings(const NormalMixture& mixture, Index members,
                                                  const std::vector<std::string>& parameters) {
  constexpr double largest_share = 1.0 / 3;  // Of the variance.
  std::vector<std::string> names;
  for (Index j = 0; j < mixture.dimension(); ++j) {
    const auto [mean, sd] = mixture.moments(j);
    Eigen::VectorXd gaps = Eigen::VectorXd::Zero(members);
    double passed = 0;  // The components come member by member, and each member's weigh 1.
    for (Index k = 0; k < mixture.size(); ++k) {
      const double weight = static_cast<double>(members) * mixture.weight(k);
      gaps[static_cast<Index>(passed + weight / 2)] += weight * (mixture.mean(k, j) - mean);
      passed += weight;
    }
    if (gaps.squaredNorm() / static_cast<double>(members) > largest_share * sd * sd)
      names.push_back(parameters[j]);
  }
  if (names.empty()) return {};
  return {{"networks-disagree",
           concat("Networks trained on different rows disagree about ", listed(names),
                  " at this observation."),
           "Few simulations resemble it, so these intervals are wide and less sure than the "
           "coverage suggests. Simulate more."}};
}

/// A posterior density learnt by an ensemble of networks.
///
/// The ranks of the training rows come from single members, so they only show how the error near an
/// observation differs from that elsewhere. The pool's error overall is measured on the test rows.
struct NetworkMethod {
  static constexpr InferenceMethod name = InferenceMethod::network;
  Ensemble ensemble;
  std::vector<std::string> parameters;
  Index rows_used;
  bool is_quick = false;  ///< Whether the long recipes are still to be tried.

  static bool suits(const TrainingData& data) {
    constexpr Index most_steps = 1000;
    return has_draws_to_learn(data) && data.screening.layout.steps() <= most_steps;
  }

  /// With one member, quickly trained. On a small table the long recipes cost little, and a
  /// network without them would too often disagree with a sound likelihood.
  static NetworkMethod fit(const TrainingData& data, const Partition& rows) {
    constexpr Index small_table = 3000;
    if (!has_draws_to_learn(data)) require_draws_to_learn(data.screening);
    const NetworkMethod quick{
        .ensemble =
            start_ensemble(data.screening, data.supports, rows.training, data.learning_options()),
        .parameters = data.table().parameter_names(),
        .rows_used = network_examples(rows.training).size() + rows.held_out.size(),
        .is_quick = true};
    return data.table().size() < small_table ? quick.continued(data, rows) : quick;
  }

  /// First tries longer training, and then adds the other members.
  NetworkMethod continued(const TrainingData& data, const Partition& rows) const {
    if (is_quick)
      return {after_long_runs(ensemble, data.screening, rows.training, data.learning_options()),
              parameters, rows_used};
    return {completed(ensemble, data.table(), rows.training, data.learning_options()), parameters,
            rows_used};
  }

  NetworkMethod refit(const TrainingData& data, const Split& rows) const {
    return {completed(ensemble.with({}), data.table(), rows, data.learning_options()), parameters,
            rows_used};
  }

  /// One member stands in for the pool.
  std::pair<NetworkMethod, NetworkMethod> on_all_and_half(const TrainingData& /*data*/,
                                                          const Partition& /*rows*/) const {
    return {{ensemble.with({ensemble.members.at(1)}), parameters, rows_used},
            {ensemble.with(ensemble.on_half_the_rows), parameters, rows_used}};
  }

  Posterior posterior(const Dataset& data) const {
    const MixturePosterior pool = ensemble.at(data.summaries);
    Posterior found = posterior_of(pool);
    found.position = pool.position();
    found.warnings = disagreement_warnings(pool.mixture, std::ssize(ensemble.members), parameters);
    return found;
  }

  RankedRows ranks(const TrainingData& data, const Partition& rows) const {
    RankedRows ranked = ranks_under_members(ensemble, data.table(), rows.training,
                                            data.options.seed, data.schedule("recalibrating"));
    const Index count = ranked.weights.size();
    // The ranks are made uniform over the table, which removes the members' error overall.
    ranked.weights /= ranked.weights.maxCoeff();
    ranked.weights /= ranked.weights.sum();
    for (Index j = 0; j < ranked.log_odds.cols(); ++j)
      ranked.log_odds.col(j) =
          mid_ranks(&ranked.log_odds(0, j), ranked.weights.data(), count).unaryExpr(&logit);
    // Enough rows to measure an error by, and few enough for it to be the error here.
    ranked.neighbours = std::min(count / 2, std::clamp<Index>(count / 15, 300, 1200));
    return ranked;
  }

  MethodFacts facts(const TrainingData& data) const {
    return {.name = name,
            .rows_used = rows_used,
            .test_count = tests_of_a_learnt_method(data),
            .hoped_gain = hoped_gain(),
            .settings = ensemble.settings(data.table().summary_names())};
  }

 private:
  /// A network that was still learning at the end of a short run may gain as much again.
  std::optional<double> hoped_gain() const {
    constexpr double from_other_recipes = 0.02;  // For each parameter.
    if (ensemble.members.size() > 1) return {};
    if (!is_quick) return 0;
    return from_other_recipes * static_cast<double>(parameters.size()) +
           ensemble.members.front().network.late_gain;
  }
};

}  // namespace recal::detail
