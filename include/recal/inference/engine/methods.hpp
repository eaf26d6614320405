#pragma once

#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include <recal/inference/engine/abc_method.hpp>
#include <recal/inference/engine/likelihood_method.hpp>
#include <recal/inference/engine/network_method.hpp>
#include <recal/inference/engine/pool.hpp>
#include <recal/inference/engine/step_method.hpp>

namespace recal::detail {

/// The methods of `infer`. Each is compared with the best before it, and the last must serve any
/// table.
using AnyMethod = std::variant<StepMethod, LikelihoodMethod, NetworkMethod, AbcMethod>;

/// A fitted method, with the ranks of its training rows.
struct RankedMethod {
  AnyMethod method;
  RankedRows ranks;

  Posterior uncorrected(const Dataset& data) const {
    return std::visit([&](const auto& own) { return own.posterior(data); }, method);
  }

  /// The method's posterior, with each margin corrected by the ranks of the rows nearby.
  Posterior posterior(const Dataset& data) const {
    Posterior found = uncorrected(data);
    if (ranks.neighbours == 0) return found;
    const std::vector<Correction> corrections =
        shrunk_corrections(ranks.nearest_to(found.position));
    return corrected(std::move(found), corrections);
  }

  MethodFacts facts(const TrainingData& data) const {
    return std::visit([&](const auto& own) { return own.facts(data); }, method);
  }
};

template <Method M>
RankedMethod ranked(const M& method, const TrainingData& data, const Partition& rows) {
  return {.method = method, .ranks = method.ranks(data, rows)};
}

/// See Method.
inline RankedMethod continued(const RankedMethod& first, const TrainingData& data,
                              const Partition& rows) {
  return std::visit([&](const auto& own) { return ranked(own.continued(data, rows), data, rows); },
                    first.method);
}

/// The same method on other rows.
inline RankedMethod refitted(const RankedMethod& fitted, const TrainingData& data,
                             const Partition& rows) {
  return std::visit(
      [&](const auto& own) { return ranked(own.refit(data, rows.training), data, rows); },
      fitted.method);
}

/// See Method.
inline std::pair<RankedMethod, RankedMethod> on_all_and_half(const RankedMethod& fitted,
                                                             const TrainingData& data,
                                                             const Partition& rows) {
  const auto both = [&](const auto& own) {
    const auto [on_all, on_half] = own.on_all_and_half(data, rows);
    return std::pair{ranked(on_all, data, rows), ranked(on_half, data, rows)};
  };
  return std::visit(both, fitted.method);
}

/// What answers an observation: one method or a pool of two, and the correction of its error
/// overall, which was measured on the test rows.
struct RecalibratedMethod {
  /// A second method, which has the smaller share of the pool.
  struct Partner {
    RankedMethod method;
    double share;
    std::vector<bool> has_steps;  ///< See `pooled`.
  };

  RankedMethod main;
  std::optional<Partner> partner{};
  std::vector<Correction> overall{};

  Posterior posterior(const Dataset& data) const {
    const Posterior own = main.posterior(data);
    return corrected(
        partner ? pooled(own, partner->method.posterior(data), partner->share, partner->has_steps)
                : own,
        overall);
  }
};

/// A method that has not been fitted yet.
struct CandidateMethod {
  InferenceMethod name;
  bool suits;
  RankedMethod (*fit)(const TrainingData&, const Partition&);
};

template <Method... M>
std::vector<CandidateMethod> candidates_of(std::type_identity<std::variant<M...>> /*list*/,
                                           const TrainingData& data) {
  return {CandidateMethod{.name = M::name,
                          .suits = M::suits(data),
                          .fit = [](const TrainingData& own, const Partition& rows) {
                            return ranked(M::fit(own, rows), own, rows);
                          }}...};
}

/// The likelihood that serves missing values and new priors.
inline InferenceMethod likelihood_of(const Layout& layout) {
  return layout.is_raw() ? InferenceMethod::steps : InferenceMethod::likelihood;
}

/// The method that was asked for, or else all that suit the table.
inline std::vector<CandidateMethod> candidate_methods(const TrainingData& data) {
  InferenceMethod asked = data.options.method;
  if (needs_steps(data.screening) && !allows_a_likelihood(asked))
    throw needs_whole_rows(to_string(asked));
  if (needs_steps(data.screening) || asked == InferenceMethod::likelihood)
    asked = likelihood_of(data.screening.layout);
  const std::vector<CandidateMethod> all = candidates_of(std::type_identity<AnyMethod>{}, data);
  std::vector<CandidateMethod> chosen = all;
  std::erase_if(chosen, [&](const CandidateMethod& each) {
    return asked == InferenceMethod::automatic ? !each.suits : each.name != asked;
  });
  return chosen.empty() ? std::vector{all.back()} : chosen;
}

}  // namespace recal::detail
