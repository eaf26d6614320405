#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/table/raw/layout.hpp>
#include <recal/table/reference_table.hpp>
#include <recal/table/screening/redundancy.hpp>
#include <recal/table/screening/repeats.hpp>
#include <recal/table/screening/rounding.hpp>

namespace recal::detail {

/// Why none of a table's rows is usable.
inline std::string why_no_rows(const ReferenceTable& table) {
  const TableContents contents = table.contents();
  std::string cause = "each has a missing or infinite value, or a zero weight";
  const auto blame_empty_column = [&](const Eigen::MatrixXd& values,
                                      const std::vector<std::string>& names) {
    for (Index j = 0; j < values.cols() && values.rows() > 0; ++j) {
      const auto is_finite = [](double value) { return std::isfinite(value); };
      if (std::none_of(&values(0, j), &values(0, j) + values.rows(), is_finite))
        cause = concat('\'', names[j], "' is missing or infinite in all of them");
    }
  };
  blame_empty_column(contents.summaries, table.summary_names());
  blame_empty_column(contents.parameters, table.parameter_names());
  return cause;
}

inline void require_usable_rows(const ReferenceTable& table) {
  if (table.size() > 0) return;
  throw Error{concat("the table has no usable rows among its ", table.total_size(), ": ",
                     why_no_rows(table))};
}

/// Throws unless the observation has one finite value for each of these summaries.
inline void check_observation(const std::vector<std::string>& summaries,
                              const Eigen::VectorXd& observed) {
  if (observed.size() != std::ssize(summaries)) {
    throw Error{concat(
        "the observation has ", counted(observed.size(), "value", "values"), " but the table has ",
        counted(std::ssize(summaries), "summary", "summaries"), " (", listed(summaries), ")")};
  }
  for (Index j = 0; j < observed.size(); ++j) {
    if (std::isfinite(observed[j])) continue;
    throw Error{
        concat("the observed '", summaries[j], "' is ", observed[j], "; it must be finite")};
  }
}

inline void check_observation(const ReferenceTable& table, const Eigen::VectorXd& observed) {
  check_observation(table.summary_names(), observed);
}

/// The summaries that an observation lacks, which are NaN. Throws unless it has a value for each,
/// none infinite and not all missing.
inline std::vector<std::string> missing_in(const std::vector<std::string>& summaries,
                                           const Eigen::VectorXd& observed) {
  check_observation(summaries, observed.array().isNaN().select(0, observed));
  std::vector<std::string> missing;
  for (Index j = 0; j < observed.size(); ++j) {
    if (std::isnan(observed[j])) missing.push_back(summaries[j]);
  }
  if (missing.size() < summaries.size()) return missing;
  throw Error{concat("the observed '", summaries.front(),
                     "' is missing, like any other; at least one must be finite")};
}

/// The names at these positions.
inline std::vector<std::string> names_at(const std::vector<std::string>& names,
                                         const std::vector<Index>& positions) {
  std::vector<std::string> picked(positions.size());
  for (std::size_t i = 0; i < positions.size(); ++i) picked[i] = names[positions[i]];
  return picked;
}

/// The observed summaries that break a rule which all simulations keep.
struct Contradictions {
  std::vector<std::string> summaries{};     ///< Their names.
  std::vector<std::string> descriptions{};  ///< For each, what it is and what it should be.

  std::vector<Warning> warnings() const {
    if (summaries.empty()) return {};
    return {{"observation-outside",
             concat("The observed summaries break a rule that all simulations keep: ",
                    listed(descriptions, 3), '.'),
             "The model cannot produce these data. Check that the observed summaries were computed "
             "as the simulated ones were."}};
  }
};

/// What all simulations have in common: some summaries are constant, or follow from others.
struct SummaryRules {
  std::vector<std::string> names{};  ///< Of all the table's summaries.
  std::vector<ConstantSummary> constants{};
  std::vector<LinearRelation> relations{};

  /// An observation with those missing values that the rules give filled in. Throws as
  /// `missing_in`.
  Eigen::VectorXd with_gaps_filled(Eigen::VectorXd observed) const {
    missing_in(names, observed);
    for (const ConstantSummary& constant : constants) {
      if (std::isnan(observed[constant.summary])) observed[constant.summary] = constant.value;
    }
    for (const LinearRelation& relation : relations) {
      std::vector<Index> gaps = relation.sources();
      gaps.push_back(relation.summary());
      std::erase_if(gaps, [&](Index j) { return !std::isnan(observed[j]); });
      if (gaps.size() != 1) continue;
      const auto miss_at = [&](double value) {
        observed[gaps[0]] = value;
        return observed[relation.summary()] - relation.prediction(observed);
      };
      const double at_zero = miss_at(0);
      const double step = std::max(1.0, std::abs(at_zero));
      const double solution = step * at_zero / (at_zero - miss_at(step));
      observed[gaps[0]] = std::isfinite(solution) ? solution : NAN;
    }
    return observed;
  }

  /// Where the observation breaks a rule, by more than the rounding of its typed digits. It has a
  /// value for each summary, and a missing one breaks no rule.
  Contradictions contradictions(const Eigen::VectorXd& observed) const {
    missing_in(names, observed);
    Contradictions found;
    const auto add = [&](Index j, double expected, const std::string& source) {
      if (std::isnan(observed[j] + expected)) return;
      found.summaries.push_back(names[j]);
      found.descriptions.push_back(
          concat(names[j], " is ", observed[j], " where ", source, " would make it ", expected));
    };
    for (const ConstantSummary& constant : constants) {
      if (!constant.admits(observed[constant.summary]))
        add(constant.summary, constant.value, "every simulation");
    }
    for (const LinearRelation& relation : relations) {
      if (!relation.admits(observed))
        add(relation.summary(), relation.prediction(observed),
            listed(names_at(names, relation.sources()), 5));
    }
    return found;
  }
};

/// What every method should know of a table before it learns from it. Made by `screen`.
struct Screening {
  /// The table with copies of rows set aside. Row numbers are those of the original.
  ReferenceTable table;
  /// For each usable row, its group of simulations at one draw from the prior, numbered from 0. A
  /// group must be held out whole. Empty when every row is a draw of its own.
  std::vector<Index> groups{};
  /// The summaries worth using: neither constant nor redundant, exactly or up to rounding.
  std::vector<Index> summaries{};
  std::vector<ConstantSummary> constant_summaries{};  ///< Set aside as constant.
  std::vector<LinearRelation> redundant_summaries{};  ///< Set aside as functions of the others.
  std::vector<Index> constant_parameters{};           ///< Those that never vary.
  std::vector<Index> integer_parameters{};            ///< Those that vary, over whole numbers only.
  std::vector<Index> few_valued_parameters{};  ///< Those that vary, over a handful of values.
  std::vector<Warning> warnings{};             ///< The table's own, then screening's.
  Layout layout{};                             ///< Set by `screen_raw`.
  /// If some series end early: the steps of each row, usable or not.
  std::vector<Index> lengths{};

  /// The different draws from the prior among the usable rows.
  Index draw_count() const {
    return groups.empty() ? table.size() : *std::max_element(groups.begin(), groups.end()) + 1;
  }

  /// The first usable row of each draw from the prior.
  std::vector<Index> one_row_a_draw() const {
    if (groups.empty()) return all_indices(table.size());
    std::vector<Index> rows;
    for (Index i = 0; i < table.size(); ++i) {
      if (groups[i] == std::ssize(rows)) rows.push_back(i);
    }
    return rows;
  }

  SummaryRules rules() const {
    return {table.summary_names(), constant_summaries, redundant_summaries};
  }

  /// The summaries that even a regression of least norm must not see: all that were set aside but
  /// the exactly redundant.
  std::vector<Index> misleading_summaries() const {
    std::vector<Index> positions;
    positions.reserve(constant_summaries.size() + redundant_summaries.size());
    for (const ConstantSummary& constant : constant_summaries)
      positions.push_back(constant.summary);
    for (const LinearRelation& relation : redundant_summaries) {
      if (!relation.is_exact) positions.push_back(relation.summary());
    }
    return positions;
  }

  /// The indices of all rows that share a group with these, ascending if these are.
  std::vector<Index> with_replicates(std::vector<Index> indices) const {
    if (groups.empty()) return indices;
    std::vector<bool> is_wanted(groups.size(), false);
    for (const Index i : indices) is_wanted[groups[i]] = true;
    indices.clear();
    for (Index i = 0; i < table.size(); ++i) {
      if (is_wanted[groups[i]]) indices.push_back(i);
    }
    return indices;
  }

  /// About `count` of these ascending rows, at random, taking or leaving a group's rows together.
  std::vector<Index> choose_by_group(std::vector<Index> indices, Index count,
                                     const Rng& rng) const {
    if (groups.empty()) return choose_at_random(indices, count, rng);
    std::vector<Index> rows_in(groups.size(), 0);
    std::vector<Index> present;
    for (const Index i : indices) {
      if (rows_in[groups[i]]++ == 0) present.push_back(groups[i]);
    }
    const Index wanted = (count * std::ssize(present) - 1) / std::ssize(indices) + 1;
    std::vector<bool> is_chosen(groups.size(), false);
    for (const Index group : choose_at_random(present, wanted, rng)) is_chosen[group] = true;
    std::erase_if(indices, [&](Index i) { return !is_chosen[groups[i]]; });
    return indices;
  }
};

/// What screening has to say of the rows and columns that it set aside.
inline std::vector<Warning> warnings_of(const Screening& found) {
  const ReferenceTable& table = found.table;
  std::vector<Warning> warnings = table.warnings();
  if (const Index failed = failed_row_count(table); failed > 0) {
    const bool can_list = failed == table.total_size() - table.size();
    warnings.push_back(
        {"dropped-rows",
         concat("Left out as failed, missing, infinite or of zero weight: ", failed, " of ",
                table.total_size(), " rows",
                can_list ? concat(" (", listed(table.dropped_rows(), 5), ").") : "."),
         "The posterior is conditional on a simulation succeeding; check that these "
         "could not have resembled the observation."});
  }
  const auto warn = [&](const char* code, const char* message,
                        const std::vector<std::string>& names, const char* advice) {
    if (!names.empty()) warnings.push_back({code, concat(message, listed(names), '.'), advice});
  };
  std::vector<std::string> constant;
  constant.reserve(found.constant_summaries.size());
  for (const ConstantSummary& summary : found.constant_summaries) {
    constant.push_back(concat(table.summary_names()[summary.summary],
                              summary.range > 0 ? " (up to rounding)" : ""));
  }
  warn("constant-summary", "Constant summaries were ignored: ", constant,
       "They carry no information; check that they are computed as intended.");
  std::vector<std::string> redundant;
  for (const LinearRelation& relation : found.redundant_summaries) {
    if (relation.is_exact) continue;  // No method is misled by it.
    redundant.push_back(concat(table.summary_names()[relation.summary()], " (from ",
                               listed(names_at(table.summary_names(), relation.sources()), 5),
                               ')'));
  }
  warn("redundant-summary",
       "Redundant summaries, which follow from others up to rounding, were ignored: ", redundant,
       "A regression would take their rounding errors for information. Nothing is lost; leave them "
       "out to silence this.");
  warn("constant-parameter", "These parameters are constant, and get no verdict: ",
       names_at(table.parameter_names(), found.constant_parameters),
       "There is nothing to infer; leave them out, or check the prior.");
  return warnings;
}

/// Warns of the parameters that look discrete but are not among those `declared` so.
inline std::vector<Warning> undeclared_discrete_warnings(const Screening& found,
                                                         const std::vector<std::string>& declared) {
  std::vector<std::string> names;
  for (const auto* kind : {&found.integer_parameters, &found.few_valued_parameters}) {
    for (const std::string& name : names_at(found.table.parameter_names(), *kind)) {
      if (std::count(declared.begin(), declared.end(), name) +
              std::count(names.begin(), names.end(), name) ==
          0)
        names.push_back(name);
    }
  }
  if (names.empty()) return {};
  return {{"integer-parameter",
           concat("These parameters look discrete (integers, or a few values) but were treated as "
                  "continuous: ",
                  listed(names), '.'),
           "Unless the posterior spans many of their values, declare them discrete (--discrete, or "
           "SamplerOptions::discrete); otherwise expect values in between, and a false verdict."}};
}

/// Screens a table, considering the summaries at the positions `candidates`, or all if it is empty.
/// A sound table costs one read of one parameter and a look at a few thousand rows. Throws if no
/// row is usable or every candidate is constant.
inline Screening screen(const ReferenceTable& source, std::vector<Index> candidates = {},
                        bool finds_copies = true) {
  require_usable_rows(source);
  std::vector<std::vector<Index>> pilots = pilots_with_ties(source);
  Screening found{finds_copies ? without_copies(source, pilots) : source};
  if (found.table.size() < source.size()) pilots = pilots_with_ties(found.table);
  found.groups = replicate_groups(found.table, pilots);
  const ReferenceTable& table = found.table;
  for (Index j = 0; j < table.parameter_count(); ++j) {
    const std::span<const double> values = column_span(table.parameters(), j);
    if (differ_in_last_bits_only(values)) {
      found.constant_parameters.push_back(j);
      continue;
    }
    if (std::all_of(values.begin(), values.end(), is_whole_number))
      found.integer_parameters.push_back(j);
    if (has_few_values(values)) found.few_valued_parameters.push_back(j);
  }

  if (candidates.empty()) candidates = all_indices(table.summary_count());
  const RowSample sample{table};
  for (const Index j : candidates) {
    if (const std::optional<ConstantSummary> constant = as_constant(table, sample, j)) {
      found.constant_summaries.push_back(*constant);
    } else {
      found.summaries.push_back(j);
    }
  }
  if (found.summaries.empty()) {
    throw Error{concat("every summary is constant over the usable rows (",
                       listed(names_at(table.summary_names(), candidates)),
                       "), so no simulation is nearer than another")};
  }
  found.redundant_summaries = linear_relations(table, sample, found.summaries);
  std::vector<bool> is_redundant(table.summary_count(), false);
  for (const LinearRelation& relation : found.redundant_summaries)
    is_redundant[relation.summary()] = true;
  std::erase_if(found.summaries, [&](Index j) { return is_redundant[j]; });
  found.warnings = warnings_of(found);
  return found;
}

}  // namespace recal::detail
