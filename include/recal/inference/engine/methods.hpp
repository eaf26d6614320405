#pragma once

#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include <recal/inference/engine/abc_method.hpp>
#include <recal/inference/engine/network_method.hpp>

namespace recal::detail {

/// The methods of `infer`. A tie goes to the earlier, and the last must serve any table.
using AnyMethod = std::variant<NetworkMethod, AbcMethod>;

/// A fitted method, with the ranks that recalibrate it.
struct RecalibratedMethod {
  AnyMethod method;
  RankedRows ranks;

  /// The method's posterior, with each margin corrected by the ranks of the rows nearby.
  Posterior posterior(const Dataset& data) const {
    Posterior found = std::visit([&](const auto& own) { return own.posterior(data); }, method);
    found.quantile = [before = std::move(found.quantile),
                      corrections = shrunk_corrections(ranks.nearest_to(found.position))](
                         Index j, double score) { return before(j, corrections[j].map(score)); };
    return found;
  }

  MethodFacts facts(const TrainingData& data) const {
    return std::visit([&](const auto& own) { return own.facts(data); }, method);
  }
};

template <Method M>
RecalibratedMethod recalibrated(const M& method, const TrainingData& data, const Partition& rows) {
  return {.method = method, .ranks = method.ranks(data, rows)};
}

/// The same method on other rows, if it is Refittable.
inline std::optional<RecalibratedMethod> refitted(const RecalibratedMethod& fitted,
                                                  const TrainingData& data, const Partition& rows) {
  const auto refit = [&]<Method M>(const M& own) -> std::optional<RecalibratedMethod> {
    if constexpr (Refittable<M>) return recalibrated(own.refit(data, rows.training), data, rows);
    return std::nullopt;
  };
  return std::visit(refit, fitted.method);
}

/// See Method.
inline std::pair<RecalibratedMethod, RecalibratedMethod> on_all_and_half(
    const RecalibratedMethod& fitted, const TrainingData& data, const Partition& rows) {
  const auto both = [&](const auto& own) {
    const auto [on_all, on_half] = own.on_all_and_half(data, rows);
    return std::pair{recalibrated(on_all, data, rows), recalibrated(on_half, data, rows)};
  };
  return std::visit(both, fitted.method);
}

/// A method that has not been fitted yet.
struct CandidateMethod {
  InferenceMethod name;
  bool suits;
  RecalibratedMethod (*fit)(const TrainingData&, const Partition&, bool is_compared);
};

template <Method... M>
std::vector<CandidateMethod> candidates_of(std::type_identity<std::variant<M...>> /*list*/,
                                           const TrainingData& data) {
  return {
      CandidateMethod{.name = M::name,
                      .suits = M::suits(data),
                      .fit = [](const TrainingData& own, const Partition& rows, bool is_compared) {
                        return recalibrated(M::fit(own, rows, is_compared), own, rows);
                      }}...};
}

/// The method that was asked for, or else all that suit the table.
inline std::vector<CandidateMethod> candidate_methods(const TrainingData& data) {
  const InferenceMethod asked = data.options.method;
  const std::vector<CandidateMethod> all = candidates_of(std::type_identity<AnyMethod>{}, data);
  std::vector<CandidateMethod> chosen = all;
  std::erase_if(chosen, [&](const CandidateMethod& each) {
    return asked == InferenceMethod::automatic ? !each.suits : each.name != asked;
  });
  return chosen.empty() ? std::vector{all.back()} : chosen;
}

}  // namespace recal::detail
