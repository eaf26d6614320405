#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include <recal/abc/adjust/heteroscedastic.hpp>
#include <recal/abc/summaries/reduction.hpp>
#include <recal/abc/summaries/summary_selection.hpp>
#include <recal/inference/analysis/options.hpp>

namespace recal::detail {

/// The table and the observation on the summaries that the sampler is to use.
struct Reduced {
  ReferenceTable table;
  Eigen::VectorXd observed;             ///< Empty if there is none.
  std::vector<std::string> selected{};  ///< Empty for all of the table's.
  std::vector<Setting> settings{};
};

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
  const ReductionOptions how{
      .degree = options.degree, .components = options.components, .seed = options.seed};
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

}  // namespace recal::detail
