#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include <recal/prior/constraint_search.hpp>
#include <recal/prior/coordinates.hpp>
#include <recal/prior/declared.hpp>
#include <recal/prior/formula_search.hpp>
#include <recal/prior/irregularities.hpp>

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

/// What is said of a prior, beside its draws.
struct PriorStatements {
  std::map<std::string, Bounds> bounds{};
  std::vector<std::string> discrete{};
  std::map<std::string, std::string> distributions{};
  std::vector<std::optional<Bounds>> from_model{};  ///< By position.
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

/// Throws an Error if a name is not a parameter's, a distribution cannot be read, or a row lies
/// outside given bounds.
inline void check_statements(const ReferenceTable& table, const PriorStatements& stated) {
  const std::vector<std::string>& names = table.parameter_names();
  for (const std::string& name : stated.discrete) index_of(name, names, "parameter");
  for (const auto& [name, bounds] : stated.bounds)
    check_bounds(table, index_of(name, names, "parameter"), bounds);
  for (const auto& [name, text] : stated.distributions) {
    index_of(name, names, "parameter");
    parse_prior(name, text);
  }
}

/// The bounds that the user gave parameter j, by themselves or as a distribution's, or both.
inline std::optional<Bounds> given_bounds(const Screening& screening, Index j, const Bounds& range,
                                          const PriorStatements& stated) {
  const std::string& name = screening.table.parameter_names()[j];
  const auto given = stated.bounds.find(name);
  const auto text = stated.distributions.find(name);
  Bounds bounds = given == stated.bounds.end() ? Bounds{} : given->second;
  if (text == stated.distributions.end())
    return given == stated.bounds.end() ? std::nullopt : std::optional{bounds};
  const DeclaredPrior prior = parse_prior(name, text->second);
  bounds = {std::max(bounds.lower, prior.bounds().lower),
            std::min(bounds.upper, prior.bounds().upper)};
  for (const double value : {range.lower, range.upper}) {
    const double excess = std::abs(value - std::min(bounds.upper, std::max(bounds.lower, value)));
    if (excess <= rounding_step(column_span(screening.table.parameters(), j), value) / 2 +
                      1e-7 * std::abs(value))
      continue;
    throw Error{concat("the table's '", name, "' does not come from the prior ", text->second,
                       ": it reaches ", round_trip(value))};
  }
  check_drawn_from(prior, bounds, screening, j, text->second);
  return Bounds{std::min(bounds.lower, range.lower), std::max(bounds.upper, range.upper)};
}

/// Each parameter's support by itself: as the user gave it, else as the model does, else as the
/// table shows it. Throws as `check_statements` and `check_drawn_from` do.
inline PriorSupport find_box(const Screening& screening, const PriorStatements& stated) {
  const ReferenceTable& table = screening.table;
  check_statements(table, stated);
  const std::vector<Index> rows = screening.one_row_a_draw();
  const EndTest is_abrupt{std::ssize(rows)};
  PriorSupport support;
  std::vector<std::string> too_wide;
  for (Index j = 0; j < table.parameter_count(); ++j) {
    const std::string& name = table.parameter_names()[j];
    const std::vector<double> sorted = sorted_values(column(table.parameters(), j), rows);
    const Bounds range = support.ranges.emplace_back(
        Bounds{table.parameters().col(j).minCoeff(), table.parameters().col(j).maxCoeff()});
    const bool is_constant = std::count(screening.constant_parameters.begin(),
                                        screening.constant_parameters.end(), j) > 0;
    const ValueKind kind =
        kind_of(sorted, is_constant ||
                            std::count(stated.discrete.begin(), stated.discrete.end(), name) > 0);
    if (kind == ValueKind::continuous && is_smooth(sorted)) support.smooth.push_back(j);
    if (const std::optional<Bounds> given = given_bounds(screening, j, range, stated)) {
      support.parameters.push_back({*given, BoundsSource::given, kind});
      if (kind != ValueKind::listed && !stated.distributions.contains(name) &&
          stop_short_of(*given, sorted, is_abrupt))
        too_wide.push_back(name);
    } else if (j < std::ssize(stated.from_model) && stated.from_model[j]) {
      // A distribution whose support is open may give its smallest positive number for 0.
      Bounds bounds = stated.from_model[j].value_or(Bounds{});
      if (std::abs(bounds.lower) <= std::numeric_limits<double>::min()) bounds.lower = 0;
      support.parameters.push_back({bounds, BoundsSource::model, kind});
    } else {
      support.parameters.push_back(
          {kind == ValueKind::listed ? range : inferred_bounds(sorted, is_abrupt),
           BoundsSource::table, kind});
    }
  }
  if (too_wide.empty()) return support;
  support.warnings.push_back(
      {"bounds-too-wide",
       concat("The simulations stop well short of the bounds given for ", listed(too_wide),
              ", so draws may fall where nothing was simulated."),
       "Check that these are the bounds of the prior that was simulated."});
  return support;
}

/// The same rule in free parameters alone, if the formulas that it needs are linear in those.
inline std::optional<Constraint> in_free_parameters(const Constraint& rule,
                                                    const PriorSupport& support,
                                                    const std::vector<Index>& free) {
  Constraint result{.limit = rule.limit};
  std::map<Index, double> slopes;
  for (const Constraint::Term& term : rule.terms) {
    const auto formula =
        std::find_if(support.formulas.begin(), support.formulas.end(),
                     [&](const auto& item) { return item.parameter == term.parameter; });
    if (formula == support.formulas.end()) {
      slopes[term.parameter] += term.coefficient;
      continue;
    }
    if (!formula->is_linear()) return {};
    result.limit -= term.coefficient * formula->intercept;
    for (const Formula::Term& part : formula->terms)
      slopes[part.first] += term.coefficient * part.coefficient;
  }
  for (const auto& [j, slope] : slopes) {
    if (std::count(free.begin(), free.end(), j) == 0) return {};
    if (slope != 0) result.terms.push_back({j, slope});
  }
  return result;
}

/// A computed parameter's bounds and orderings limit the others, exactly so where its formula is
/// linear in free ones.
inline std::vector<Constraint> constraints_from_formulas(const PriorSupport& support,
                                                         const std::vector<Index>& free,
                                                         const ConstraintSearch& search) {
  std::vector<Constraint> rules;
  const auto add = [&](const std::optional<Constraint>& own) {
    const std::optional<Constraint> rule = own ? in_free_parameters(*own, support, free) : own;
    if (!rule) return;
    double largest = 0;  // That the others' bounds allow.
    for (const auto& [j, coefficient] : rule->terms) {
      const Bounds& bounds = support.parameters[j].bounds;
      largest += coefficient * (coefficient > 0 ? bounds.upper : bounds.lower);
    }
    if (largest > rule->limit) rules.push_back(*rule);
  };
  std::vector<Index> others = free;
  for (const Formula& formula : support.formulas) {
    const Index j = formula.parameter;
    add(Constraint{.terms = {{j, 1}}, .limit = support.parameters[j].bounds.upper});
    add(Constraint{.terms = {{j, -1}}, .limit = -support.parameters[j].bounds.lower});
    for (const Index other : others) {
      add(search.ordering(j, other, {}));
      add(search.ordering(other, j, {}));
    }
    others.push_back(j);
  }
  return rules;
}

/// Any parameter of a relation could be computed from the others. The one that is correlated with
/// most of them is best, as it leaves the rest nearest to a box, unless the data fix it far more
/// sharply. A discrete one comes last, since only a formula from others like it keeps its values.
inline std::vector<Index> best_to_compute_first(const PriorSupport& support,
                                                const Eigen::MatrixXd& draws,
                                                const std::vector<double>& widths) {
  const Eigen::MatrixXd centred = draws.rowwise() - draws.colwise().mean();
  const Eigen::MatrixXd covariance = centred.transpose().lazyProduct(centred);
  const double widest = *std::max_element(widths.begin(), widths.end());
  std::vector<std::tuple<bool, bool, double>> claims;
  for (Index j = 0; j < draws.cols(); ++j) {
    const Eigen::ArrayXd squares =
        covariance.col(j).array().square() / covariance.diagonal().array() / covariance(j, j);
    claims.emplace_back(support.parameters[j].kind == ValueKind::continuous, widths[j] > widest / 3,
                        squares.isFinite().select(squares, 0).sum());
  }
  std::vector<Index> order = all_indices(draws.cols());
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return std::tie(claims[b], a) < std::tie(claims[a], b); });
  return order;
}

/// Adds to a box what ties the parameters together. `widths` are those of their posteriors, beside
/// their priors'.
inline PriorSupport with_relations(PriorSupport support, const Screening& screening,
                                   const std::vector<double>& widths) {
  constexpr Index enough_rows = 1000;  // To find a formula by.
  const MatrixView values = screening.table.parameters();
  const std::vector<Index> rows = screening.one_row_a_draw();
  const auto kind = [&](Index j) { return support.parameters[j].kind; };
  const auto is_smooth_one = [&](Index j) {
    return std::binary_search(support.smooth.begin(), support.smooth.end(), j);
  };
  const auto is_rough = [&](Index j) {
    return !is_smooth_one(j) && kind(j) != ValueKind::whole_numbers;
  };

  const Eigen::MatrixXd draws =
      pick_rows(values, choose_at_random(rows, enough_rows, rng_for("formulas", 0, 0)));
  std::vector<Index> free = best_to_compute_first(support, draws, widths);
  for (const Index j : screening.constant_parameters) std::erase(free, j);
  support.formulas = FormulaSearch{draws}.found(free);
  for (const Formula& formula : support.formulas) std::erase(free, formula.parameter);

  std::sort(free.begin(), free.end());
  std::vector<Index> continuous = free;
  std::erase_if(continuous, [&](Index j) { return kind(j) != ValueKind::continuous; });
  const ConstraintSearch search{values, rows};
  support.constraints =
      search.found(constraints_from_formulas(support, free, search), free, continuous);
  std::erase_if(continuous, is_rough);
  support.empty_cells = find_empty_cells(values, rows, continuous, support.constraints);
  std::erase_if(support.empty_cells, [&](const EmptyCells& cells) {
    return search.is_funnel(cells.parameters[0], cells.parameters[1]);
  });
  std::erase_if(free, is_rough);
  std::sort(free.begin(), free.end(),
            [&](Index a, Index b) { return std::tie(widths[a], a) < std::tie(widths[b], b); });
  support.coordinate_order = std::move(free);
  return support;
}

/// The same rows, with their coordinates in the place of their parameters.
inline Screening in_coordinates(Screening screening, const FreeCoordinates& coordinates) {
  if (coordinates.is_identity()) return screening;
  const ReferenceTable& table = screening.table;
  const std::vector<Index>& free = coordinates.free();
  TableContents contents = table.contents();
  contents.parameters.setConstant(table.total_size(), std::ssize(free), NAN);
  contents.options.parameter_names = names_at(table.parameter_names(), free);
  for (Index i = 0; i < table.size(); ++i)
    contents.parameters.row(table.row_number(i) - table.first_row()) =
        coordinates.of(table.parameters().row(i));
  screening.table = ReferenceTable{std::move(contents)};
  for (std::vector<Index>* list : {&screening.constant_parameters, &screening.integer_parameters,
                                   &screening.few_valued_parameters}) {
    std::erase_if(*list, [&](Index j) { return !coordinates.own_coordinate(j); });
    for (Index& j : *list) j = coordinates.own_coordinate(j).value();
  }
  return screening;
}

}  // namespace recal::detail
