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

namespace recal {

/// The approximation that `infer` recalibrates.
enum class InferenceMethod {
  automatic,  ///< Whichever does better on held-out rows; ABC for a small table.
  abc,        ///< ABC with a local linear adjustment.
  network     ///< The networks of a NetworkApproximation.
};

/// "auto", "abc" or "network".
inline std::string_view to_string(InferenceMethod method) {
  constexpr std::array<std::string_view, 3> words{"auto", "abc", "network"};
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
  /// A network's draws for each observation. When unset: 10,000, or for more than 100 observations
  /// a million in all, but at least 100 each.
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
};

}  // namespace recal
