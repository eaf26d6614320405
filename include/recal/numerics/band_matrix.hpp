#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// A symmetric matrix with three bands above its diagonal: entry [i][b] is (i, i + b). Eigen has no
/// banded solver, and the spline needs the bands of an inverse, which no general solver gives.
using BandMatrix = std::vector<std::array<double, 4>>;

/// U' D U with unit U, stored with D on the diagonal. Returns false unless it is positive definite.
inline bool factorise_bands(BandMatrix& matrix) {
  const Index size = std::ssize(matrix);
  for (Index i = 0; i < size; ++i) {
    if (!(matrix[i][0] > 0)) return false;
    for (Index b = 1; b < 4 && i + b < size; ++b) {
      const double multiplier = matrix[i][b] / matrix[i][0];
      for (Index c = b; c < 4; ++c) matrix[i + b][c - b] -= multiplier * matrix[i][c];
      matrix[i][b] = multiplier;
    }
  }
  return true;
}

inline std::vector<double> solve_bands(const BandMatrix& factor, std::vector<double> values) {
  const Index size = std::ssize(factor);
  for (Index i = 0; i < size; ++i) {
    for (Index b = 1; b < 4 && i + b < size; ++b) values[i + b] -= factor[i][b] * values[i];
  }
  for (Index i = size; i-- > 0;) {
    values[i] /= factor[i][0];
    for (Index b = 1; b < 4 && i + b < size; ++b) values[i] -= factor[i][b] * values[i + b];
  }
  return values;
}

/// The bands of the inverse, by the recursion of Hutchinson and de Hoog.
inline BandMatrix inverse_bands(const BandMatrix& factor) {
  const Index size = std::ssize(factor);
  BandMatrix inverse(size);
  for (Index i = size; i-- > 0;) {
    for (Index b = std::min<Index>(3, size - 1 - i); b >= 0; --b) {
      double entry = b == 0 ? 1 / factor[i][0] : 0;
      for (Index c = 1; c < 4 && i + c < size; ++c)
        entry -= factor[i][c] * inverse[i + std::min(b, c)][std::abs(b - c)];
      inverse[i][b] = entry;
    }
  }
  return inverse;
}

inline double trace_of_product(const BandMatrix& first, const BandMatrix& second) {
  double trace = 0;
  for (Index i = 0; i < std::ssize(first); ++i) {
    for (Index b = 0; b < 4; ++b) trace += (b == 0 ? 1 : 2) * first[i][b] * second[i][b];
  }
  return trace;
}

}  // namespace recal::detail
