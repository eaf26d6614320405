#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <recal/abc/adjust/heteroscedastic.hpp>
#include <recal/abc/adjust/neural.hpp>
#include <recal/abc/adjust/ridge.hpp>
#include <recal/abc/summaries/reduction.hpp>
#include <recal/abc/summaries/summary_selection.hpp>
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

namespace detail {

template <std::size_t Count>
Index position_of(const std::string& name, const std::array<const char*, Count>& names,
                  const char* kind) {
  return index_of(name, {names.begin(), names.end()}, kind);
}

inline void require(bool holds, const char* message) {
  if (!holds) throw Error{message};
}

/// Calls `visit` on the item at this position, which turns a run-time choice into a type.
template <class Visit, class... Items>
RejectionSampler visit_at(Index position, const Visit& visit, const Items&... items) {
  std::optional<RejectionSampler> result;
  ((position-- == 0 ? void(result = visit(items)) : void()), ...);
  return result.value();
}

/// The table and the observation on the summaries that the sampler is to use.
struct Reduced {
  ReferenceTable table;
  Eigen::VectorXd observed;             ///< Empty if there is none.
  std::vector<std::string> selected{};  ///< Empty for all of the table's.
  std::vector<Setting> settings{};
};

inline Reduced reduce(const ReferenceTable& table, const Eigen::VectorXd& observed,
                      const AnalysisOptions& options) {
  const std::string& name = options.reduction;
  position_of(name, AnalysisOptions::reductions, "reduction");
  require(!options.components || name == "pls", "components needs the reduction pls");
  require(options.degree == 1 || name == "pls" || name == "semiauto",
          "degree needs the reduction semiauto or pls");
  if (name == "none") return {table, observed};
  std::vector<Setting> settings{{"reduction", name}};
  if (name == "select") {
    // Subsets cannot share a radius. In its place: a hundredth of the table, from 100 to 1,000
    // rows.
    const Index usual =
        std::clamp<Index>(table.size() / 100, std::clamp<Index>(table.size() / 2, 1, 100), 1000);
    const bool has_count = options.bandwidth && rule_for(*options.bandwidth, table.size()).k > 0;
    const auto ranked =
        select_summaries(table, observed, has_count ? *options.bandwidth : nearest(usual),
                         {.threads = options.threads, .progress = options.progress});
    return {table, observed, ranked.front().summaries, settings};
  }
  const ReductionOptions how{options.degree, {}, options.components, options.seed};
  const Reduction reduction =
      name == "pls" ? partial_least_squares(table, how) : semi_automatic_summaries(table, how);
  settings.push_back({"degree", std::to_string(options.degree)});
  if (options.components) settings.push_back({"components", std::to_string(*options.components)});
  return {reduction.table(),
          observed.size() > 0 ? reduction.project(observed) : observed,
          {},
          settings};
}

/// Looks the scale, the kernel and the adjustment up by name.
inline RejectionSampler make_sampler(const Reduced& data, const Bandwidth& bandwidth,
                                     const std::string& adjustment_name,
                                     const AnalysisOptions& options) {
  const std::array scales{Scale::mad(), Scale::sd(), Scale::none(), Scale::mahalanobis()};
  const SamplerOptions choices{
      .scale = scales.at(position_of(options.scale, AnalysisOptions::scales, "scale")),
      .summaries = data.selected,
      .transforms = options.transforms,
      .discrete = options.discrete,
      .leave_one_out_bandwidth = options.leave_one_out_bandwidth,
      .threads = options.threads};
  Neural neural = options.neural;
  neural.seed += options.seed;
  const auto with_kernel = [&](const auto& kernel) {
    const auto with_adjustment = [&](const auto& adjustment) {
      return RejectionSampler{data.table, bandwidth, kernel, adjustment, choices};
    };
    return visit_at(position_of(adjustment_name, AnalysisOptions::adjustments, "adjustment"),
                    with_adjustment, NoAdjustment{}, LocalLinear{}, Heteroscedastic{},
                    options.ridge, neural);
  };
  return visit_at(position_of(options.kernel, AnalysisOptions::kernels, "kernel"), with_kernel,
                  Epanechnikov{}, Uniform{}, Triangular{}, Biweight{}, Cosine{}, Gaussian{});
}

}  // namespace detail
}  // namespace recal
