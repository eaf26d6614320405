#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>
#include <vector>

#include <recal/abc/recalibrator/result.hpp>
#include <recal/detail/text.hpp>

namespace recal {

namespace detail {

/// Text as one CSV field. Where a spreadsheet would run it as a formula, it gets a leading
/// apostrophe.
inline std::string csv_cell(std::string_view text) {
  const std::size_t first = text.find_first_not_of(' ');
  const bool is_formula = first != std::string_view::npos &&
                          std::string_view{"=+-@\t\r"}.find(text[first]) != std::string_view::npos;
  std::string cell = is_formula ? "'" : "";
  for (const char letter : text) cell.append(letter == '"' ? 2 : 1, letter);
  return is_formula || text.find_first_of("\",;\t\r\n#") != std::string_view::npos
             ? '"' + cell + '"'
             : cell;
}

/// With digits that read back exactly.
inline std::string csv_number(double value) {
  // The shortest form of row 100000 would be 1e+05.
  const bool is_whole = std::abs(value) < 1e15 && value == std::floor(value);
  return is_whole ? std::to_string(static_cast<long long>(value)) : round_trip(value);
}

/// The last field of a line about this observation, with its comma; empty if there are no labels.
inline std::string label_cell(const std::vector<std::string>& labels, Index observation) {
  if (labels.empty()) return {};
  return ',' + (observation < std::ssize(labels) ? csv_cell(labels[observation]) : "");
}

/// Appends a column's name, with underscores added if it is already taken.
inline void add_heading(std::vector<std::string>& headings, std::string name) {
  while (std::find(headings.begin(), headings.end(), name) != headings.end()) name += '_';
  headings.push_back(std::move(name));
}

}  // namespace detail

/// A header and one line for each row, with digits that read back exactly. With `labels` each line
/// begins with its label, and `names` has one name more. Throws an Error if the sizes do not match.
inline std::string to_csv(const std::vector<std::string>& names, const Eigen::MatrixXd& values,
                          const std::vector<std::string>& labels = {}) {
  if (std::ssize(names) != values.cols() + (labels.empty() ? 0 : 1) ||
      (!labels.empty() && std::ssize(labels) != values.rows())) {
    throw Error{detail::concat(names.size(), " names and ", labels.size(), " labels do not fit ",
                               values.rows(), " x ", values.cols(), " values")};
  }
  std::string text;
  for (const std::string& name : names)
    text += detail::csv_cell(name) + (&name == &names.back() ? '\n' : ',');
  for (Index i = 0; i < values.rows(); ++i) {
    if (!labels.empty()) text += detail::csv_cell(labels[i]) + ',';
    for (Index j = 0; j < values.cols(); ++j) {
      text += detail::csv_number(values(i, j));
      text += j + 1 == values.cols() ? '\n' : ',';
    }
  }
  return text;
}

/// Every row, unusable ones too: the parameters, the summaries, and any weights as
/// `importance_weight`.
inline std::string to_csv(const ReferenceTable& table) {
  const TableContents contents = table.contents();
  std::vector<std::string> names = table.parameter_names();
  names.insert(names.end(), table.summary_names().begin(), table.summary_names().end());
  if (table.has_weights()) names.emplace_back("importance_weight");
  Eigen::MatrixXd values(table.total_size(), names.size());
  double* next = std::copy_n(contents.parameters.data(), contents.parameters.size(), values.data());
  next = std::copy_n(contents.summaries.data(), contents.summaries.size(), next);
  std::copy_n(contents.options.weights.data(), contents.options.weights.size(), next);
  return to_csv(names, values);
}

/// The columns `row`, `weight`, then for the parameters `NAME` (recalibrated), `NAME_abc` and
/// `NAME_p` (before regression). A name that is already taken gets underscores appended.
inline std::string to_csv(const Recalibration& result) {
  const WeightedSample& posterior = result.posterior();
  std::vector<std::string> names{"row", "weight"};
  for (const char* suffix : {"", "_abc", "_p"}) {
    for (const std::string& name : posterior.names()) detail::add_heading(names, name + suffix);
  }
  Eigen::MatrixXd values(posterior.size(), names.size());
  const std::vector<Index> rows = result.abc().row_numbers();
  double* next = std::transform(rows.begin(), rows.end(), values.data(),
                                [](Index row) { return static_cast<double>(row); });
  next = std::copy_n(posterior.weights().data(), posterior.size(), next);
  const Eigen::MatrixXd p_values = result.p_values();
  for (const Eigen::MatrixXd* block :
       {&posterior.values(), &result.abc().posterior().values(), &p_values}) {
    next = std::copy_n(block->data(), block->size(), next);
  }
  return to_csv(names, values);
}

}  // namespace recal
