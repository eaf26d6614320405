#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/model/bounds.hpp>
#include <recal/model/screening.hpp>
#include <recal/numerics/sorting.hpp>

namespace recal {

/// Where a parameter's bounds came from.
enum class BoundsSource {
  given,  ///< The user's options.
  model,  ///< The model's prior.
  table   ///< Inferred from the simulated values.
};

/// "given", "from the model" or "inferred from the table".
inline std::string_view to_string(BoundsSource source) {
  constexpr std::array<std::string_view, 3> words{"given", "from the model",
                                                  "inferred from the table"};
  return words.at(static_cast<std::size_t>(source));
}

/// Which values a parameter takes between its bounds.
enum class ValueKind {
  continuous,     ///< Any.
  whole_numbers,  ///< Any whole number; the table has too many to list.
  listed          ///< Only those that the table holds.
};

/// The values that the prior allows one parameter.
struct Support {
  Bounds bounds{};                            ///< Both ends are allowed.
  BoundsSource source = BoundsSource::table;  ///< Where the bounds came from.
  ValueKind kind = ValueKind::continuous;     ///< Which values lie between them.
};

namespace detail {

/// One usable row of each group of simulations at one draw from the prior.
inline std::vector<Index> one_row_a_draw(const Screening& screening) {
  if (screening.groups.empty()) return all_indices(screening.table.size());
  std::vector<Index> rows;
  for (Index i = 0; i < screening.table.size(); ++i) {
    if (screening.groups[i] == std::ssize(rows)) rows.push_back(i);
  }
  return rows;
}

/// Whether ascending values end abruptly at their lower end, as at a bound, rather than thinning
/// out, as in a tail. The gaps between three low quantiles are compared: from a flat density the
/// second is about 8 times the first, and in a normal tail about 1.5 times.
inline bool stops_short(std::span<const double> sorted, double least_ratio = 2.3) {
  const double ratio =
      least_ratio +
      std::min(0.5, 30 / std::sqrt(static_cast<double>(sorted.size())));  // Allows for noise.
  const double middle = at_level(sorted, 1.0 / 32);
  return at_level(sorted, 1.0 / 4) - middle >= ratio * (middle - at_level(sorted, 1.0 / 256));
}

/// Above this ratio an end is plainly flat, as a uniform's is.
inline constexpr double flat_ratio = 5;

/// The lower bound that ascending draws from a prior suggest. Where they end abruptly it is the
/// smallest draw, which cannot lie outside the true bound. For positive values that could be
/// approaching 0, it is 0.
inline double inferred_lower_bound(const std::vector<double>& sorted) {
  if (sorted.front() == 0 || (sorted.front() < 0 && stops_short(sorted))) return sorted.front();
  if (sorted.front() < 0 && sorted.back() >= 0) return -infinity;
  std::vector<double> logs(sorted.size());
  std::transform(sorted.begin(), sorted.end(), logs.begin(),
                 [](double x) { return x < 0 ? -std::log(-x) : std::log(x); });
  // A log-uniform prior is flat only in logs. Logs make any tail look shorter, so they must be
  // clearer.
  if (sorted.front() < 0) return stops_short(logs, 4) ? sorted.front() : -infinity;
  // The same comparison among the smallest few sees a bound that is only just above 0.
  const bool ends_abruptly = logs.size() >= 1000 && logs[99] - logs[9] > 3 * (logs[9] - logs[0]);
  return stops_short(sorted, flat_ratio) || stops_short(logs) || ends_abruptly ? sorted.front() : 0;
}

inline Bounds inferred_bounds(const std::vector<double>& sorted) {
  // Seen from 1, a share that nears 1 is a positive number that nears 0.
  const bool is_share = sorted.front() >= 0 && sorted.back() <= 1 &&
                        1 - sorted.back() < sorted.back() - sorted.front();
  const double mirror = is_share ? 1 : 0;
  std::vector<double> mirrored(sorted.rbegin(), sorted.rend());
  for (double& value : mirrored) value = mirror - value;
  const double from_above = inferred_lower_bound(mirrored);
  return {inferred_lower_bound(sorted),
          from_above == mirrored.front() ? sorted.back() : mirror - from_above};
}

inline ValueKind kind_of(const std::vector<double>& sorted, bool is_declared_discrete) {
  constexpr Index most_listed_whole_numbers = 100;
  Index different = 0;
  Index unrepeated = 0;
  for (auto first = sorted.begin(); first != sorted.end(); ++different) {
    const auto last = std::upper_bound(first, sorted.end(), *first);
    unrepeated += last - first == 1 ? 1 : 0;
    first = last;
  }
  constexpr Index rows_per_value = 20;
  constexpr Index rows_per_unrepeated_value = 100;
  // Values that were merely rounded for printing are repeated too, but not twenty times each.
  const bool is_grid = rows_per_value * different <= std::ssize(sorted) &&
                       rows_per_unrepeated_value * unrepeated < std::ssize(sorted);
  const auto is_count = [](double value) {
    return is_whole_number(value) && std::abs(value) < 1e15;
  };
  const bool is_short_list =
      different <= most_listed_whole_numbers && 4 * different <= std::ssize(sorted);
  if (std::all_of(sorted.begin(), sorted.end(), is_count))
    return is_short_list || is_grid ? ValueKind::listed : ValueKind::whole_numbers;
  return is_declared_discrete || is_grid || different == 1 ? ValueKind::listed
                                                           : ValueKind::continuous;
}

/// The support of the whole prior.
struct PriorSupport {
  std::vector<Support> parameters{};
  /// Pairs of parameters of which the first never exceeds the second, as the times of two events.
  std::vector<std::pair<Index, Index>> orderings{};

  /// The prior's own word on a point, where it has a density; otherwise empty.
  std::function<bool(const Eigen::VectorXd&)> has_density{};
  std::vector<Warning> warnings{};

  /// Whether it rules out any point within the bounds.
  bool is_constrained() const { return !orderings.empty() || has_density; }
  bool allows(const Eigen::VectorXd& theta) const {
    return is_ordered(theta) && (!has_density || has_density(theta));
  }

  bool is_ordered(const Eigen::VectorXd& theta) const {
    return std::all_of(orderings.begin(), orderings.end(),
                       [&](const auto& pair) { return theta[pair.first] <= theta[pair.second]; });
  }

  /// Swaps the pairs that are out of order. Orderings are transitive, so this is a bubble sort.
  void put_in_order(Eigen::VectorXd& theta) const {
    for (Index pass = 0; pass < theta.size() && !is_ordered(theta); ++pass) {
      for (const auto& [first, second] : orderings) {
        if (theta[first] > theta[second]) std::swap(theta[first], theta[second]);
      }
    }
    for (const auto& [first, second] : orderings) {
      for (const Index j : {first, second})
        theta[j] = std::clamp(theta[j], parameters[j].bounds.lower, parameters[j].bounds.upper);
    }
  }

  /// The names of the parameters that are not continuous.
  std::vector<std::string> discrete(const std::vector<std::string>& names) const {
    std::vector<std::string> found;
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (parameters[j].kind != ValueKind::continuous) found.push_back(names[j]);
    }
    return found;
  }
};

/// The orderings that hold in every row, and would often fail were the rows paired at random.
inline std::vector<std::pair<Index, Index>> find_orderings(const MatrixView& parameters,
                                                           const std::vector<Index>& rows) {
  constexpr Index fewest_failures = 20;  // Chance then leaves all rows in order once in 5e8.
  std::vector<std::pair<Index, Index>> found;
  for (Index a = 0; a < parameters.cols(); ++a) {
    for (Index b = 0; b < parameters.cols(); ++b) {
      const auto is_in_order = [&](Index row) { return parameters(row, a) <= parameters(row, b); };
      if (a == b || !std::all_of(rows.begin(), rows.end(), is_in_order)) continue;
      Index failures = 0;
      for (std::size_t i = 0; i < rows.size(); ++i)
        failures +=
            parameters(rows[i], a) > parameters(rows[(i + rows.size() / 2) % rows.size()], b) ? 1
                                                                                              : 0;
      if (failures >= fewest_failures) found.emplace_back(a, b);
    }
  }
  return found;
}

inline void check_bounds(const ReferenceTable& table, Index j, const Bounds& bounds) {
  const std::string& name = table.parameter_names()[j];
  if (!(bounds.lower < bounds.upper)) {
    throw Error{concat("the bounds of '", name, "' are ", bounds.lower, " and ", bounds.upper,
                       "; the lower must be less than the upper")};
  }
  for (Index i = 0; i < table.size(); ++i) {
    const double value = table.parameters()(i, j);
    if (value >= bounds.lower && value <= bounds.upper) continue;
    throw Error{concat("'", name, "' is ", round_trip(value), " in row ", table.row_number(i),
                       ", outside its bounds ", bounds.lower, " and ", bounds.upper,
                       "; widen them, or leave them to be inferred")};
  }
}

/// Moves given bounds to where the draws plainly end, if that is well inside, and returns whether
/// it did. A bound too far away to matter is dropped: mapping it to infinity would cost every
/// digit.
inline bool draw_in(Support& support, const std::vector<double>& sorted) {
  constexpr double remote = 1e6;  // In ranges of the draws.
  const double range = sorted.back() - sorted.front();
  const double well_inside = range * std::max(0.05, 30 / static_cast<double>(sorted.size()));
  std::vector<double> mirrored(sorted.size());
  std::transform(sorted.rbegin(), sorted.rend(), mirrored.begin(), std::negate{});
  const auto move = [&](double& bound, bool is_hard, double end, double unbounded) {
    const bool stops_early = is_hard && sorted.size() >= 200 && std::abs(bound - end) > well_inside;
    if (stops_early) support.source = BoundsSource::table;
    bound = stops_early ? end : std::abs(bound - end) > remote * range ? unbounded : bound;
  };
  move(support.bounds.lower, stops_short(sorted, flat_ratio), sorted.front(), -infinity);
  move(support.bounds.upper, stops_short(mirrored, flat_ratio), sorted.back(), infinity);
  return support.source == BoundsSource::table;
}

/// Takes each parameter's bounds from those `given` by name, else from those that the model
/// `declared` by position, else from the table. Throws an Error if a name is unknown or a row lies
/// outside given bounds.
inline PriorSupport find_support(const Screening& screening,
                                 const std::map<std::string, Bounds>& given,
                                 const std::vector<std::string>& discrete,
                                 const std::vector<std::optional<Bounds>>& declared = {}) {
  const ReferenceTable& table = screening.table;
  const std::vector<std::string>& names = table.parameter_names();
  for (const std::string& name : discrete) index_of(name, names, "parameter");
  for (const auto& [name, bounds] : given)
    check_bounds(table, index_of(name, names, "parameter"), bounds);
  const std::vector<Index> rows = one_row_a_draw(screening);
  PriorSupport support{{}, find_orderings(table.parameters(), rows)};
  std::vector<std::string> too_wide;
  for (Index j = 0; j < table.parameter_count(); ++j) {
    const std::vector<double> sorted = sorted_values(column(table.parameters(), j), rows);
    const bool is_constant = std::count(screening.constant_parameters.begin(),
                                        screening.constant_parameters.end(), j) > 0;
    const ValueKind kind =
        kind_of(sorted, is_constant || std::count(discrete.begin(), discrete.end(), names[j]) > 0);
    if (const auto found = given.find(names[j]); found != given.end()) {
      support.parameters.push_back({found->second, BoundsSource::given, kind});
      if (kind != ValueKind::listed && draw_in(support.parameters.back(), sorted))
        too_wide.push_back(names[j]);
    } else if (j < std::ssize(declared) && declared[j]) {
      // A distribution whose support is open may give its smallest positive number for 0.
      Bounds bounds = declared[j].value_or(Bounds{});
      if (std::abs(bounds.lower) <= std::numeric_limits<double>::min()) bounds.lower = 0;
      support.parameters.push_back({bounds, BoundsSource::model, kind});
    } else {
      const Bounds bounds = kind == ValueKind::listed ? Bounds{sorted.front(), sorted.back()}
                                                      : inferred_bounds(sorted);
      support.parameters.push_back({bounds, BoundsSource::table, kind});
    }
  }
  if (!too_wide.empty()) {
    support.warnings.push_back(
        {"bounds-too-wide",
         concat("The simulations stop well short of the bounds given for ", listed(too_wide),
                ", so their own ends were used."),
         "Check that these are the bounds of the prior that was simulated."});
  }
  return support;
}

}  // namespace detail
}  // namespace recal
