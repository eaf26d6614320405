#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/abc/adjust/adjustment.hpp>
#include <recal/neighbours/metric.hpp>
#include <recal/neighbours/search/space.hpp>
#include <recal/posterior/transform.hpp>

namespace recal {

struct SamplerOptions {
  Scale scale = Scale::mad();
  std::vector<std::string> summaries{};           ///< Those that the distance uses; all when empty.
  std::map<std::string, Transform> transforms{};  ///< The scales on which parameters are adjusted.
  std::vector<std::string> discrete{};            ///< Parameters that must stay on their support.
  std::optional<Bandwidth>
      leave_one_out_bandwidth{};  ///< For the refits at accepted rows, if another.
  int threads = 0;                ///< For passes over the table; 0 for all cores.
};

namespace detail {

/// A kernel and an adjustment with their types erased. The calls are per neighbourhood, not per
/// row, so this costs nothing, and the search is compiled once rather than once per combination.
struct Method {
  template <Kernel K, Adjustment A>
  Method(const K& kernel, const A& adjustment)
      : weigh{make_weigher(kernel)},
        adjust{[adjustment](LocalFit& fit) { apply_adjustment(adjustment, fit); }},
        fewest_rows{
            [adjustment](Index summaries) { return fewest_rows_for(adjustment, summaries); }},
        adjusts{!std::same_as<A, NoAdjustment>},
        kernel_name{name_of(kernel)},
        adjustment_name{name_of(adjustment)} {}

  Weigher weigh;
  std::function<void(LocalFit&)> adjust;
  std::function<Index(Index)> fewest_rows;
  bool adjusts;
  std::string kernel_name;
  std::string adjustment_name;
};

/// All of a sampler but its bandwidth: checked and computed once, then shared.
class Procedure {
 public:
  Procedure(ReferenceTable source, Method how, SamplerOptions choices)
      : table{std::move(source)},
        method{std::move(how)},
        options{std::move(choices)},
        metric{table, options.scale, options.summaries, options.threads},
        space{table.size(),
              metric.axes(),
              metric.factors(),
              {},
              table.has_weights() ? table.weights().data() : nullptr,
              method.weigh},
        transforms(table.parameter_count()),
        discrete(table.parameter_count(), false) {
    for (Index j = 0; j < table.parameter_count(); ++j)
      space.parameters.push_back(column(table.parameters(), j));
    for (const std::string& name : options.discrete)
      discrete[index_of(name, table.parameter_names(), "parameter")] = true;
    for (const auto& [name, transform] : options.transforms) transform_parameter(name, transform);
  }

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

  void require_enough_rows(Index rows) const {
    const Index fewest = method.fewest_rows(metric.size());
    if (rows >= fewest) return;
    throw Error{concat("too few rows for the ", method.adjustment_name, " regression: ", rows,
                       " accepted, but it needs ", fewest, " for ",
                       counted(metric.size(), "summary", "summaries"),
                       "; accept more, or do not adjust")};
  }

  std::vector<Warning> warnings() const {
    std::vector<Warning> found = table.warnings();
    if (const Index failed = failed_row_count(table); failed > 0) {
      const bool can_list = failed == table.total_size() - table.size();
      found.push_back({"dropped-rows",
                       concat("Left out as failed, missing, infinite or of zero weight: ", failed,
                              " of ", table.total_size(), " rows",
                              can_list ? concat(" (", listed(table.dropped_rows(), 5), ").") : "."),
                       "The posterior is conditional on a simulation succeeding; check that these "
                       "could not have resembled the observation."});
    }
    if (!metric.constant().empty()) {
      found.push_back({"constant-summary",
                       concat("Constant summaries were ignored: ", listed(metric.constant()), '.'),
                       "They carry no information; check that they are computed as intended."});
    }
    return found;
  }

  std::vector<Setting> settings() const {
    std::vector<std::string> used;
    for (const Index j : metric.summaries()) used.push_back(table.summary_names()[j]);
    std::vector<Setting> list{{"summaries", listed(used, used.size())},
                              {"scale", options.scale.description()},
                              {"kernel", method.kernel_name},
                              {"adjustment", method.adjustment_name}};
    for (const auto& [name, transform] : options.transforms)
      list.push_back({"transform of " + name, transform.description()});
    if (!options.discrete.empty())
      list.push_back({"discrete", listed(options.discrete, options.discrete.size())});
    if (options.leave_one_out_bandwidth)
      list.push_back({"leave-one-out bandwidth", options.leave_one_out_bandwidth->description()});
    return list;
  }

  ReferenceTable table;
  Method method;
  SamplerOptions options;
  Metric metric;
  Space space;
  std::vector<Transform> transforms;
  std::vector<bool> discrete;

 private:
  void transform_parameter(const std::string& name, const Transform& transform) {
    const Index j = index_of(name, table.parameter_names(), "parameter");
    const double* values = space.parameters[j];
    for (Index i = 0; i < table.size(); ++i) {
      if (values[i] > transform.lower() && values[i] < transform.upper()) continue;
      throw Error{concat("'", name, "' is ", round_trip(values[i]), " in row ", table.row_number(i),
                         ", outside the domain (", transform.lower(), ", ", transform.upper(),
                         ") of its transform ", transform.description(),
                         "; widen the bounds or drop the transform")};
    }
    if (!method.adjusts || discrete[j]) return;
    transforms[j] = transform;
    std::vector<double>& transformed = transformed_.emplace_back(table.size());
    parallel_for(table.size(), {options.threads, 1 << 14}, [&](Index begin, Index end, int) {
      for (Index i = begin; i < end; ++i) transformed[i] = transform.forward(values[i]);
    });
    space.parameters[j] = transformed.data();
  }

  std::vector<std::vector<double>> transformed_;
};

}  // namespace detail
}  // namespace recal
