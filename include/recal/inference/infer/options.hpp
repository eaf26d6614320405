#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <recal/prior/bounds.hpp>
#include <recal/progress.hpp>
#include <recal/simulation/job.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// The approximation that `infer` recalibrates.
enum class InferenceMethod {
  automatic,  ///< Whichever does best on held-out rows; ABC for a table of under 200 draws.
  abc,        ///< ABC with a local linear adjustment.
  network,    ///< A learnt posterior: the networks of a NetworkApproximation.
  likelihood  ///< A learnt likelihood, as in a LikelihoodApproximation, and its sampler.
};

/// "auto", "abc", "network" or "likelihood".
inline std::string_view to_string(InferenceMethod method) {
  constexpr std::array<std::string_view, 4> words{"auto", "abc", "network", "likelihood"};
  return words.at(static_cast<std::size_t>(method));
}

/// The choices of `infer` and PosteriorEstimator. On a table none is needed.
struct InferOptions {
  /// On a model: how many simulations may be made in all. On a table it must stay 0.
  Index simulations = 0;
  InferenceMethod method = InferenceMethod::automatic;  ///< The approximation.
  /// The prior's bounds, by parameter. Others come from the model, or are inferred from the table.
  std::map<std::string, Bounds> bounds{};
  std::vector<std::string> discrete{};  ///< Whole numbers and grids are noticed without this.
  /// The draws for each observation, but for ABC's. When unset: 10,000, or for more than 100
  /// observations a million in all, but at least 100 each.
  std::optional<Index> draw_count{};
  std::uint64_t seed = 0;                  ///< For everything random.
  OnFailure on_failure = OnFailure::stop;  ///< On a model: what to do when a simulation throws.
  int threads = 0;                         ///< 0 for all cores. Results do not depend on it.
  ProgressCallback progress{};             ///< Cancelling throws Cancelled.
  /// On a model: whether to simulate in rounds, near the posterior. If not, all come from the
  /// prior.
  bool in_rounds = true;
  /// The prior that the rows were drawn from, by parameter, as in `{{"a", "uniform(0,1)"}}`;
  /// docs/infer.md lists the distributions. `bounds` may cut one short. A table that plainly does
  /// not come from it is refused with an Error.
  std::map<std::string, std::string> prior{};
  /// The prior to answer under, written like `prior`. Other parameters keep theirs. See
  /// PosteriorEstimator::with_new_prior. On a model there is then one round.
  std::map<std::string, std::string> new_prior{};
};

namespace detail {

/// `why_not` says why a likelihood that was fitted gave way.
inline Error cannot_do_without(const std::string& summary, const std::string& why_not = {}) {
  return Error{concat(
      "the observed '", summary, "' is missing, but only a learnt likelihood can do without it, ",
      why_not.empty() ? "which takes the method auto or likelihood, and 200 draws from the prior"
                      : "and that gave way because " + why_not,
      "; it must be finite, or be left out of the table")};
}

/// Refuses, before any time is spent, an observation that no fit with these options could answer.
inline void check_answerable(const std::vector<std::string>& summaries,
                             const Eigen::VectorXd& observed, const InferOptions& options) {
  const std::vector<std::string> missing = missing_in(summaries, observed);
  const bool learns_likelihood =
      options.method == InferenceMethod::automatic || options.method == InferenceMethod::likelihood;
  if (!missing.empty() && !learns_likelihood) throw cannot_do_without(missing.front());
}

}  // namespace detail

}  // namespace recal
