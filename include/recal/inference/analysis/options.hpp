#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <recal/abc/adjust/neural.hpp>
#include <recal/abc/adjust/ridge.hpp>
#include <recal/abc/variants/marginal_adjustment.hpp>

namespace recal {

/// The choices of `analyse` and `check_bandwidths`, as plain values. The defaults are the tool's.
/// An unknown name, or a pair of choices that do not go together, throws an Error.
struct AnalysisOptions {
  /// The names that `kernel` takes.
  static constexpr std::array kernels{"epanechnikov", "uniform", "triangular",
                                      "biweight",     "cosine",  "gaussian"};
  /// The names that `scale` takes.
  static constexpr std::array scales{"mad", "sd", "none", "mahalanobis"};
  /// The names that `adjustment` takes.
  static constexpr std::array adjustments{"none", "linear", "hetero", "ridge", "neural"};
  /// The names that `reduction` takes.
  static constexpr std::array reductions{"none", "semiauto", "pls", "select"};

  /// When unset: by `choose_bandwidth` for ABC, and every row for another approximation.
  std::optional<Bandwidth> bandwidth{};
  std::string kernel = "epanechnikov";  ///< Weights the accepted rows.
  std::string scale = "mad";            ///< Makes the summaries comparable.
  std::string adjustment = "linear";    ///< The regression adjustment.
  Ridge ridge{};                        ///< The options of the adjustment "ridge".
  Neural neural{};                      ///< Those of "neural"; `seed` is added to its own.
  std::map<std::string, Transform> transforms{};  ///< The scales on which parameters are adjusted.
  std::vector<std::string> discrete{};            ///< Parameters that must stay on their support.
  std::string reduction = "none";                 ///< Brings the summaries down to a few.
  int degree = 1;  ///< The powers of the summaries for "semiauto" and "pls".
  /// For "pls"; when unset, added while they still explain a parameter.
  std::optional<Index> components{};
  MarginalSampler::Subsets margins{};  ///< Parameters whose margins come from their own summaries.
  bool noisy = false;                  ///< Noisy ABC; needs a radius and the adjustment "none".
  std::optional<bool> p_regression{};  ///< When unset: on if the bandwidth is finite.
  std::optional<Bandwidth> recalibration_bandwidth{};  ///< For the recalibrated rows, if another.
  std::optional<Bandwidth>
      leave_one_out_bandwidth{};  ///< For the refits at those rows, if another.
  bool validate = false;          ///< Whether to score before and after on held-out rows.
  Index test_rows = 200;          ///< The simulations that pose as data, to validate or to check.
  std::uint64_t seed = 0;         ///< For everything random.
  int threads = 0;                ///< 0 for all cores.
  ProgressCallback progress{};    ///< Cancelling throws Cancelled.
  bool shrink = false;  ///< Keep only as much of each correction as stands out from noise.
};

}  // namespace recal
