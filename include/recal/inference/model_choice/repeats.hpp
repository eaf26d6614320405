#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include <recal/table/model_table.hpp>
#include <recal/table/screening.hpp>

namespace recal::detail {

/// The rows of a ModelTable that repeat others. Each model is judged by itself, and by its own
/// parameters: one model's counts may coincide by chance where another's measurements could not.
struct ModelRepeats {
  std::vector<Index> copies{};  ///< Row numbers.
  /// For each row, usable or not: the first row of its draw from the prior.
  std::vector<Index> groups{};
  std::vector<Warning> warnings{};
};

/// A usable row's position among all rows of its table, and so in ModelTable::parameters.
inline Index position_among_all(const ReferenceTable& table, Index row) {
  return table.row_number(row) - table.first_row();
}

/// One model's rows, with a constant parameter and then those of `source.parameters` that they all
/// have.
inline ReferenceTable table_of_model(const ModelTable& source, const std::vector<Index>& rows) {
  const ReferenceTable& table = source.table;
  Eigen::MatrixXd parameters = Eigen::MatrixXd::Zero(std::ssize(rows), 1);
  for (Index j = 0; j < source.parameters.cols(); ++j) {
    const Eigen::VectorXd values = Eigen::VectorXd::NullaryExpr(std::ssize(rows), [&](Index i) {
      return source.parameters(position_among_all(table, rows[i]), j);
    });
    if (!values.allFinite()) continue;
    parameters.conservativeResize(Eigen::NoChange, parameters.cols() + 1);
    parameters.rightCols(1) = values;
  }
  return {std::move(parameters), pick_rows(table.summaries(), rows)};
}

/// The parameters whose values often repeat. A reader cannot always tell parameters from unused
/// summaries, run times and the like, which differ between replicates and even between copies.
inline std::vector<Index> repeating_parameters(const ReferenceTable& table) {
  std::vector<Index> repeating = all_indices(table.parameter_count());
  std::erase_if(repeating, [&](Index j) {
    return j > 0 &&
           10 * classes_of({column(table.parameters(), j)}, all_indices(table.size())).count() >
               9 * table.size();
  });
  return repeating;
}

/// Whether the values of these columns fill much of an evenly spaced grid, as those of a design do.
inline bool fill_a_grid(const std::vector<const double*>& columns, std::span<const Index> rows) {
  std::vector<const double*> axes;
  Index points = 1;
  double cells = 1;
  for (const double* values : columns) {
    axes.push_back(values);
    const Index before = std::exchange(points, classes_of(axes, rows).count());
    if (points == before) continue;  // It follows from the earlier ones.
    const std::vector<double> levels = sorted_values(values, classes_of({values}, rows).first);
    if (ties_by_chance(levels)) return false;
    cells *= static_cast<double>(levels.size());
  }
  return 3 * static_cast<double>(points) >= cells;
}

/// Replicates of parameters that are whole or coarsely rounded, and so could tie by chance: they do
/// so far more evenly than independent draws would. Groups are as in `replicate_groups`.
inline std::vector<Index> evenly_repeated_draws(const ReferenceTable& table,
                                                const std::vector<Index>& parameters) {
  std::vector<const double*> columns;
  columns.reserve(parameters.size());
  for (const Index j : parameters) columns.push_back(column(table.parameters(), j));
  const TieClasses draws = classes_of(columns, all_indices(table.size()));
  if (draws.count() < fewest_continuous_values ||
      (common_factor(draws) == 1 && repeated_too_evenly(table, draws).empty()) ||
      fill_a_grid(columns, draws.first))
    return {};
  return draws.of_row;
}

/// As `replicate_groups`, by the first parameter that shows any, and those that hardly split them.
inline std::vector<Index> replicates_by_any_parameter(const ReferenceTable& table) {
  const auto values_of = [&](Index a, Index b) {
    return classes_of({column(table.parameters(), a), column(table.parameters(), b)},
                      all_indices(table.size()))
        .count();
  };
  const std::vector<Index> repeating = repeating_parameters(table);
  for (const Index first : repeating) {
    const Index own = values_of(first, first);
    if (own < fewest_continuous_values) continue;
    std::vector<Index> kept = repeating;
    std::erase_if(kept, [&](Index j) { return 2 * values_of(first, j) > 3 * own; });
    const ReferenceTable draws{table.parameters()(Eigen::indexing::all, kept), table.summaries()};
    if (std::vector<Index> groups = replicate_groups(draws, pilots_with_ties(draws));
        !groups.empty())
      return groups;
  }
  return evenly_repeated_draws(table, repeating);
}

/// One model's rows without copies. Rows that differ in a parameter are copies too if the rest of
/// them occurs equally often throughout, which chance cannot bring about.
inline ReferenceTable originals_of(const ReferenceTable& own) {
  const ReferenceTable rest{own.parameters()(Eigen::indexing::all, repeating_parameters(own)),
                            own.summaries()};
  const TieClasses rows = classes_of(all_columns(rest), all_indices(rest.size()));
  const ReferenceTable& judged =
      common_factor(rows) > 1 || !repeated_too_evenly(rest, rows).empty() ? rest : own;
  return without_copies(judged, pilots_with_ties(judged));
}

/// `rows_of` has each model's usable rows, of which there are some. Trials may repeat by chance,
/// however often.
inline ModelRepeats find_repeats(const ModelTable& source,
                                 const std::vector<std::vector<Index>>& rows_of, bool are_trials) {
  const ReferenceTable& table = source.table;
  if (source.parameters.size() > 0 && source.parameters.rows() != table.total_size())
    throw Error{concat("a ModelTable has ", source.parameters.rows(),
                       " rows of parameters for a table of ", table.total_size())};
  ModelRepeats found{.groups = all_indices(table.total_size())};
  for (std::size_t m = 0; m < rows_of.size(); ++m) {
    const ReferenceTable own = table_of_model(source, rows_of[m]);
    const ReferenceTable originals = are_trials ? own : originals_of(own);
    const auto number_in_source = [&](Index own_number) {
      return table.row_number(rows_of[m][own_number - 1]);
    };
    std::vector<Index> copies = originals.dropped_rows();
    std::transform(copies.begin(), copies.end(), copies.begin(), number_in_source);
    found.copies.insert(found.copies.end(), copies.begin(), copies.end());
    if (!copies.empty()) {
      found.warnings.push_back(
          {"repeated-rows",
           concat("Left out as duplicates of earlier rows of the model '", source.models[m],
                  "': ", copies.size(), " of ", own.size(), " rows (", listed(copies, 5), ")."),
           originals.warnings().back().advice});
    }
    std::vector<Index> first_of_group;
    Index i = 0;
    for (const Index group : replicates_by_any_parameter(originals)) {
      const Index row = number_in_source(originals.row_number(i++)) - table.first_row();
      if (group == std::ssize(first_of_group)) first_of_group.push_back(row);
      found.groups[row] = first_of_group[group];
    }
  }
  return found;
}

/// The table without those copies, and with each row's position as a second parameter. That keeps
/// any later screening from judging the rows again, without their real parameters.
inline ReferenceTable without_known_copies(const ReferenceTable& table,
                                           const ModelRepeats& repeats) {
  TableContents contents = table.contents();
  contents.parameters.conservativeResize(Eigen::NoChange, 2);
  contents.parameters.col(1).setLinSpaced(0, static_cast<double>(table.total_size() - 1));
  contents.options.parameter_names.push_back("position among " + table.parameter_names()[0]);
  contents.options.warnings = joined(contents.options.warnings, repeats.warnings);
  const ReferenceTable numbered = ReferenceTable{std::move(contents)}.without(table.dropped_rows());
  return reserving(numbered, table, 0).without(repeats.copies);
}

}  // namespace recal::detail
