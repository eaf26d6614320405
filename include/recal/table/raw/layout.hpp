#pragma once

#include <string>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// How a table's summaries make up raw data. A data set is one row or, of trials, any number of
/// rows, one after another.
struct Layout {
  /// One quantity: a column for each of its steps, or a single one.
  struct Channel {
    std::string name{};
    std::vector<Index> columns{};
    bool is_covariate = false;
    // The rest is found by `screen_raw`.
    double lowest = -infinity;  ///< Of a covariate's simulated values, like the next.
    double highest = infinity;
    /// Whether a notable share of the simulated trials lack this value but have others.
    bool is_often_missing = false;

    Index steps() const { return std::ssize(columns); }
  };

  std::vector<std::string> names{};  ///< Of all the table's summaries.
  /// Each is modelled given those before it. Single columns come before series, and within either
  /// the covariates come first. Empty if the columns are plain summaries.
  std::vector<Channel> channels{};
  bool has_memory = false;  ///< Whether a step depends on the steps before it.

  bool is_raw() const { return !channels.empty(); }
  Index column_count() const { return std::ssize(names); }
  /// Of the series; 1 if there is none.
  Index steps() const { return is_raw() ? channels.back().steps() : 1; }
  /// Whether a row is one trial.
  bool has_trial_rows() const { return is_raw() && steps() == 1; }

  /// What users call the value at this position of a data set.
  std::string name_at(Index position) const {
    const std::string& column = names[position % column_count()];
    return has_trial_rows() ? concat(column, " in trial ", position / column_count() + 1) : column;
  }
};

}  // namespace recal::detail
