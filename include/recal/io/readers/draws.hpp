#pragma once

#include <string>
#include <vector>

#include <recal/io/readers/columns.hpp>

namespace recal::detail {

/// Refuses Stan's output unless it is a whole set of draws. `rows` is how many the file has.
inline void check_stan_run(const ColumnStore& store, Index rows, const std::string& file) {
  const StanComments& stan = store.stan;
  for (const char* method : {"optimize", "diagnose", "logprob"}) {
    if (stan.method() != method) continue;
    throw Error{concat(file, ": Stan's method was '", method,
                       "', which gives no draws; use sample, variational, pathfinder or laplace")};
  }
  if (!stan.is_finished() && stan.announced_draws() > 0) {
    if (stan.is_in_saved_warm_up()) throw FitError{concat(file, ": Stan stopped in its warm-up")};
    if (rows < stan.announced_draws()) {
      throw FitError{concat(file, ": Stan was cut short after ", rows, " of its ",
                            stan.announced_draws(), " draws")};
    }
  }
  for (const Warning& warning : store.warnings) {
    if (warning.code == "warm-up-rows") throw Error{warning.message + ' ' + warning.advice};
  }
}

/// Stan's variational output begins with the mean, which is no draw. That row has 0 for both of the
/// log densities in `densities`. Old versions lack those columns, but have one row too many.
inline std::vector<Index> rows_of_draws(const Eigen::MatrixXd& densities,
                                        const StanComments& stan) {
  std::vector<Index> rows = all_indices(densities.rows());
  std::erase_if(rows, [&](Index i) {
    if (densities.cols() == 2) return densities(i, 0) == 0 && densities(i, 1) == 0;
    return i == 0 && stan.method() == "variational" && densities.rows() != stan.announced_draws();
  });
  return rows;
}

/// The columns `names` of an array that has no names for them: all of its columns, in order.
inline std::vector<Index> unnamed_draws(const Schema& schema, const std::vector<std::string>& names,
                                        const std::string& file, std::vector<Warning>& warnings) {
  if (schema.names.size() != names.size()) {
    throw Error{concat(file, " has ", schema.names.size(), " columns, not ", names.size(),
                       "; the last axis of the array must be ", listed(names))};
  }
  if (names.size() > 1) {
    warnings.push_back(
        {"unnamed-draws",
         concat(file, ": an array has no names, so its columns were taken in the order ",
                listed(names), '.'),
         "If that is wrong, list the parameters in the arrays' order."});
  }
  return schema.data_columns();
}

/// The draws in one file, with the columns `names`. Throws a FitError if the program that wrote it
/// did not get to the end, and an Error if the file is not understood or holds something else.
inline Eigen::MatrixXd read_draws(ByteSource& source, const std::vector<std::string>& names,
                                  const TextOptions& text, std::vector<Warning>& warnings) {
  decompress_if_gzip(source, text);
  const bool is_array = holds_arrays(source);
  Expectation expected{names};
  expected.needs_two_columns = ask_for_two_columns(names);
  expected.holds_draws = true;
  ColumnStore store;
  const auto choose = [&](const Schema& schema, const std::string& file) {
    if (is_array &&
        (!schema.has_header || (schema.names_are_loose && expected.count_among(schema.names) == 0)))
      return unnamed_draws(schema, names, file, store.warnings);
    std::vector<Index> columns = find_columns(schema, names, file);
    for (Index j = 0; j < std::ssize(schema.names); ++j) {
      if (schema.names[j] == "log_p__" || schema.names[j] == "log_g__") columns.push_back(j);
    }
    return columns;
  };
  try {
    read_into(store, source, text, expected, choose);
  } catch (const IncompleteFile& error) {
    throw FitError{error.what()};
  }
  const Index width = std::ssize(names);
  Eigen::MatrixXd draws = store.take(0, width);
  Eigen::MatrixXd densities(draws.rows(), 0);
  if (std::ssize(store.columns) == width + 2) densities = store.take(width, 2);
  const std::vector<Index> rows = rows_of_draws(densities, store.stan);
  check_stan_run(store, std::ssize(rows), source.name());
  if (rows.empty()) throw FitError{concat(source.name(), ": there are no draws")};
  warnings.insert(warnings.end(), store.warnings.begin(), store.warnings.end());
  return pick_rows(draws, rows);
}

}  // namespace recal::detail
