#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/numerics/sorting.hpp>
#include <recal/prior/coordinates.hpp>
#include <recal/prior/irregularities.hpp>
#include <recal/table/screening.hpp>

namespace recal::detail {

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
    constexpr double largest = 1e15;  // Not far beyond it, every double is whole.
    return is_whole_number(value) && std::abs(value) < largest;
  };
  constexpr Index rows_per_whole_number = 4;
  const bool is_short_list = different <= most_listed_whole_numbers &&
                             rows_per_whole_number * different <= std::ssize(sorted);
  if (std::all_of(sorted.begin(), sorted.end(), is_count))
    return is_short_list || is_grid ? ValueKind::listed : ValueKind::whole_numbers;
  return is_declared_discrete || is_grid || different == 1 ? ValueKind::listed
                                                           : ValueKind::continuous;
}

/// The support of the whole prior.
struct PriorSupport {
  std::vector<Support> parameters{};
  std::vector<Constraint> constraints{};
  std::vector<Index> smooth{};  ///< The continuous parameters without spikes or gaps.
  std::vector<Warning> warnings{};

  FreeCoordinates coordinates() const { return {parameters, constraints, smooth}; }

  /// Whether a point within the bounds keeps the constraints.
  bool allows(const Eigen::VectorXd& theta) const {
    return std::all_of(constraints.begin(), constraints.end(),
                       [&](const Constraint& rule) { return rule.allows(theta); });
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

/// Throws an Error if a name is not a parameter's, or a row lies outside given bounds.
inline void check_support_options(const ReferenceTable& table,
                                  const std::map<std::string, Bounds>& given,
                                  const std::vector<std::string>& discrete) {
  const std::vector<std::string>& names = table.parameter_names();
  for (const std::string& name : discrete) index_of(name, names, "parameter");
  for (const auto& [name, bounds] : given)
    check_bounds(table, index_of(name, names, "parameter"), bounds);
}

/// Takes each parameter's bounds from those `given` by name, else from those that the model
/// `declared` by position, else from the table. Throws as `check_support_options` does.
inline PriorSupport find_support(const Screening& screening,
                                 const std::map<std::string, Bounds>& given,
                                 const std::vector<std::string>& discrete,
                                 const std::vector<std::optional<Bounds>>& declared = {}) {
  const ReferenceTable& table = screening.table;
  const std::vector<std::string>& names = table.parameter_names();
  check_support_options(table, given, discrete);
  const std::vector<Index> rows = screening.one_row_a_draw();
  PriorSupport support;
  std::vector<Index> continuous;
  std::vector<std::string> too_wide;
  for (Index j = 0; j < table.parameter_count(); ++j) {
    const std::vector<double> sorted = sorted_values(column(table.parameters(), j), rows);
    const bool is_constant = std::count(screening.constant_parameters.begin(),
                                        screening.constant_parameters.end(), j) > 0;
    const ValueKind kind =
        kind_of(sorted, is_constant || std::count(discrete.begin(), discrete.end(), names[j]) > 0);
    if (kind == ValueKind::continuous) continuous.push_back(j);
    if (kind == ValueKind::continuous && is_smooth(sorted)) support.smooth.push_back(j);
    if (const auto found = given.find(names[j]); found != given.end()) {
      Bounds bounds = found->second;
      const bool is_too_wide = kind != ValueKind::listed && tighten(bounds, sorted);
      support.parameters.push_back(
          {bounds, is_too_wide ? BoundsSource::table : BoundsSource::given, kind});
      if (is_too_wide) too_wide.push_back(names[j]);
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
  support.constraints = ConstraintSearch{table.parameters(), rows, continuous}.found();
  if (!too_wide.empty()) {
    support.warnings.push_back(
        {"bounds-too-wide",
         concat("The simulations stop well short of the bounds given for ", listed(too_wide),
                ", so their own ends were used."),
         "Check that these are the bounds of the prior that was simulated."});
  }
  return support;
}

/// The same rows, with their coordinates in the place of their parameters.
inline Screening in_coordinates(Screening screening, const FreeCoordinates& coordinates) {
  if (coordinates.is_identity()) return screening;
  const ReferenceTable& table = screening.table;
  TableContents contents = table.contents();
  for (Index i = 0; i < table.size(); ++i)
    contents.parameters.row(table.row_number(i) - table.first_row()) =
        coordinates.of(table.parameters().row(i));
  screening.table = ReferenceTable{std::move(contents)}.without(table.dropped_rows());
  return screening;
}

}  // namespace recal::detail
