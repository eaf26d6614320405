#pragma once

#include <cmath>
#include <concepts>
#include <string>
#include <vector>

#include "support/fixtures.hpp"

// Making tables row by row, and doing to them what users' pipelines do.
namespace support {

inline double to_decimals(double value, int decimals) {
  return std::round(value * std::pow(10.0, decimals)) / std::pow(10.0, decimals);
}

inline double to_digits(double value, int digits) {
  return std::stod(recal::detail::significant(value, digits));
}

/// `model(rng)` gives one row, as a std::vector<double>.
template <std::invocable<recal::Rng&> Model>
MatrixXd rows_from(const Model& model, Index count, std::uint64_t seed) {
  recal::Rng rng{seed};
  MatrixXd rows;
  for (Index i = 0; i < count; ++i) {
    const std::vector<double> row = model(rng);
    if (i == 0) rows.resize(count, std::ssize(row));
    for (Index j = 0; j < rows.cols(); ++j) rows(i, j) = row[j];
  }
  return rows;
}

/// The first columns are the parameters.
inline recal::ReferenceTable table_of(const MatrixXd& rows, Index parameters) {
  return {rows.leftCols(parameters), rows.rightCols(rows.cols() - parameters)};
}

inline MatrixXd stacked(const MatrixXd& upper, const MatrixXd& lower) {
  MatrixXd rows(upper.rows() + lower.rows(), upper.cols());
  rows << upper, lower;
  return rows;
}

inline MatrixXd shuffled(MatrixXd rows, recal::Rng& rng) {
  for (Index i = rows.rows() - 1; i > 0; --i) rows.row(i).swap(rows.row(between(0, i, rng)));
  return rows;
}

}  // namespace support
