#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/abc/adjust/adjustment.hpp>
#include <recal/abc/adjust/heteroscedastic.hpp>
#include <recal/neighbours/metric.hpp>
#include <recal/neighbours/search/space.hpp>
#include <recal/posterior/interior.hpp>

namespace recal {

/// The choices of a RejectionSampler, beside its bandwidth, kernel and adjustment.
struct SamplerOptions {
  Scale scale = Scale::mad();            ///< How summaries are made comparable.
  std::vector<std::string> summaries{};  ///< Those that the distance uses; all when empty.
  /// The scales on which parameters are adjusted, by name. A value on a bound is moved just inside;
  /// one beyond it is an Error.
  std::map<std::string, Transform> transforms{};
  std::vector<std::string> discrete{};  ///< Parameters that must stay on their support.
  /// The bandwidth of the refits at accepted rows; the sampler's own when unset.
  std::optional<Bandwidth> leave_one_out_bandwidth{};
  int threads = 0;  ///< For passes over the table; 0 for all cores.
};

namespace detail {

/// A kernel and an adjustment with their types erased. The calls are per neighbourhood, not per
/// row, so this costs nothing, and the search is compiled once rather than once per combination.
struct LocalMethod {
  template <Kernel K, Adjustment A>
  LocalMethod(const K& kernel, const A& adjustment)
      : weigh{make_weigher(kernel)},
        adjust{[adjustment](LocalFit& fit) { apply_adjustment(adjustment, fit); }},
        fewest_rows{
            [adjustment](Index summaries) { return fewest_rows_for(adjustment, summaries); }},
        adjusts{!std::same_as<A, NoAdjustment>},
        is_linear{std::same_as<A, NoAdjustment> || std::same_as<A, LocalLinear>},
        is_heteroscedastic{std::same_as<A, Heteroscedastic>},
        kernel_name{name_of(kernel)},
        adjustment_name{name_of(adjustment)},
        adjustment_settings{settings_of(adjustment)} {}

  Weigher weigh;
  std::function<void(LocalFit&)> adjust;
  std::function<Index(Index)> fewest_rows;
  bool adjusts;
  bool is_linear;  ///< Whether the adjustment is plain least squares, or none.
  bool is_heteroscedastic;
  std::string kernel_name;
  std::string adjustment_name;
  std::vector<Setting> adjustment_settings;
};

/// Screens a table for a sampler with these options.
inline std::shared_ptr<const TableFacts> facts_for(const ReferenceTable& table,
                                                   const SamplerOptions& options) {
  TableFacts facts{screen(table, summary_positions(table, options.summaries)),
                   std::vector<Transform>(table.parameter_count())};
  for (const auto& [name, transform] : options.transforms)
    facts.supports[index_of(name, table.parameter_names(), "parameter")] = transform;
  return std::make_shared<const TableFacts>(std::move(facts));
}

/// The screened table, metric, kernel and adjustment that samplers of different bandwidths share.
class Procedure {
 public:
  Procedure(const ReferenceTable& source, LocalMethod how, SamplerOptions choices)
      : method{std::move(how)},
        options{std::move(choices)},
        facts{facts_for(source, options)},
        table{facts->screening.table},
        metric{facts->screening, options.scale, summary_positions(table, options.summaries),
               options.threads},
        space{table.size(),
              metric.axes(),
              metric.factors(),
              {},
              table.has_weights() ? table.weights().data() : nullptr,
              method.weigh,
              facts->screening.groups},
        transforms(table.parameter_count()),
        discrete(table.parameter_count(), false) {
    for (Index j = 0; j < table.parameter_count(); ++j)
      space.parameters.push_back(column(table.parameters(), j));
    space.group_sizes.resize(space.groups.size());
    for (const Index group : space.groups) ++space.group_sizes[group];
    for (const std::string& name : options.discrete)
      discrete[index_of(name, table.parameter_names(), "parameter")] = true;
    for (const auto& [name, transform] : options.transforms) transform_parameter(name, transform);
  }

  /// A bandwidth's rule on this table. Where duplicates leave fewer rows than k, all are accepted.
  Rule rule(const Bandwidth& bandwidth) const {
    const auto is_about_copies = [](const Warning& found) { return found.code == "repeated-rows"; };
    const bool had_more =
        std::any_of(table.warnings().begin(), table.warnings().end(), is_about_copies);
    return rule_for(had_more ? limited_to(bandwidth, table.size()) : bandwidth, table.size());
  }

  /// Adjusts the first `count` of these rows, leaving discrete parameters as they are.
  void adjust(const WeightedColumns& rows, Index count, LocalFit& fit) const {
    fit.start(rows, count);
    method.adjust(fit);
    for (Index j = 0; j < std::ssize(discrete); ++j) {
      if (!discrete[j]) continue;
      fit.data.y[j] = rows.y[j];
      if (fit.has_slopes) std::fill_n(&fit.slopes(0, j), fit.slopes.rows(), 0.0);
    }
  }

  /// The indices of the `count` rows nearest an observation, with their ties; all if there are
  /// fewer.
  std::vector<Index> nearest_rows(const Eigen::VectorXd& observed, Index count) const {
    check_observation(table, observed);
    return accept_rows(space, {std::min(count, table.size())}, metric.point(observed), -1,
                       options.threads)
        .rows;
  }

  /// Throws if the adjustment cannot be fitted to so few rows.
  void require_enough_rows(Index rows) const {
    const Index fewest = method.fewest_rows(metric.size());
    if (rows >= fewest) return;
    throw Error{concat("too few rows for the ", method.adjustment_name, " regression: ", rows,
                       " accepted, but it needs ", fewest, " for ",
                       counted(metric.size(), "summary", "summaries"),
                       "; accept more, or do not adjust")};
  }

  /// The warnings about the table, its summaries and its parameters.
  std::vector<Warning> warnings() const {
    std::vector<Warning> found = facts->screening.warnings;
    if (const std::vector<std::string> scored = metric.scored_summaries(); !scored.empty()) {
      found.push_back(
          {"tiny-mad",
           concat("The MAD is tiny beside the spread of these summaries, which would "
                  "swamp the distance, so their normal scores were used: ",
                  listed(scored), '.'),
           "Nothing need be done. To choose their scale yourself, transform them first, "
           "as by a logarithm."});
    }
    if (!on_bounds_.empty()) {
      found.push_back({"on-bound",
                       concat("Values on a bound of their transform were moved just inside it: ",
                              listed(on_bounds_), '.'),
                       "That suits a rounded or integer prior. If the bound has a probability of "
                       "its own, do not adjust."});
    }
    return joined(std::move(found),
                  undeclared_discrete_warnings(facts->screening, options.discrete));
  }

  /// The choices made, for reports.
  std::vector<Setting> settings() const {
    const std::vector<std::string> used = names_at(table.summary_names(), metric.summaries());
    std::vector<Setting> list{{"summaries", listed(used, used.size())},
                              {"scale", options.scale.description()},
                              {"kernel", method.kernel_name},
                              {"adjustment", method.adjustment_name}};
    list.insert(list.end(), method.adjustment_settings.begin(), method.adjustment_settings.end());
    for (const auto& [name, transform] : options.transforms)
      list.push_back({"transform of " + name, transform.description()});
    if (!options.discrete.empty())
      list.push_back({"discrete", listed(options.discrete, options.discrete.size())});
    if (options.leave_one_out_bandwidth)
      list.push_back({"leave-one-out bandwidth", options.leave_one_out_bandwidth->description()});
    if (!space.groups.empty()) list.push_back({"replicates", "left out together"});
    return list;
  }

  LocalMethod method;
  SamplerOptions options;
  std::shared_ptr<const TableFacts> facts;
  ReferenceTable table;
  Metric metric;
  Space space;
  std::vector<Transform> transforms;  ///< The identity where a parameter is not adjusted.
  std::vector<bool> discrete;

 private:
  void transform_parameter(const std::string& name, const Transform& transform) {
    const Index j = index_of(name, table.parameter_names(), "parameter");
    const Interior interior = interior_of(table, j, transform);
    if (!method.adjusts || discrete[j]) return;
    if (interior.rows_on_bounds > 0)
      on_bounds_.push_back(
          concat(name, " (", counted(interior.rows_on_bounds, "row", "rows"), ')'));
    transforms[j] = transform;
    const double* values = space.parameters[j];
    std::vector<double>& transformed = transformed_.emplace_back(table.size());
    parallel_for(table.size(), {options.threads, 1 << 14}, [&](Index begin, Index end, int) {
      for (Index i = begin; i < end; ++i)
        transformed[i] = transform.forward(std::clamp(values[i], interior.low, interior.high));
    });
    space.parameters[j] = transformed.data();
  }

  std::vector<std::vector<double>> transformed_;
  std::vector<std::string> on_bounds_;
};

}  // namespace detail
}  // namespace recal
