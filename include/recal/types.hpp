#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <concepts>
#include <limits>
#include <numeric>
#include <ranges>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include <recal/detail/pages.hpp>
#include <recal/error.hpp>

namespace recal {

/// Sizes and positions; signed, as in Eigen.
using Index = Eigen::Index;

/// A read-only view of a column-major matrix that another object owns.
using MatrixView = Eigen::Map<const Eigen::MatrixXd, Eigen::Unaligned, Eigen::OuterStride<>>;
/// A read-only view of a vector that another object owns.
using VectorView = Eigen::Map<const Eigen::VectorXd>;

/// One choice that went into a result, for reports.
struct Setting {
  std::string name{};   ///< What was chosen, such as "kernel".
  std::string value{};  ///< The choice, as text.
};

namespace detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

template <class T>
concept Number = std::is_arithmetic_v<std::remove_cvref_t<T>>;

template <class T>
concept EigenNumbers = Number<typename T::Scalar> && requires(const T& values) {
  values.derived().rows();
  values.derived().eval();
};

template <class T>
concept NumberRange = std::ranges::sized_range<const T> && Number<std::ranges::range_value_t<T>> &&
    !std::same_as<std::ranges::range_value_t<T>, char>;

}  // namespace detail

/// A number, a sized range of numbers, or an Eigen vector.
template <class T>
concept Values = detail::Number<T> || detail::EigenNumbers<std::remove_cvref_t<T>> ||
    detail::NumberRange<std::remove_cvref_t<T>>;

namespace detail {

/// Copies any Values into `target`. It allocates only when the length changes, so it is cheap once
/// per simulation.
template <Values V>
[[gnu::always_inline]] inline void assign(Eigen::VectorXd& target, const V& values) {
  if constexpr (Number<V>) {
    target.resize(1);
    target[0] = static_cast<double>(values);
  } else if constexpr (EigenNumbers<V>) {
    if (values.rows() > 1 && values.cols() > 1) throw Error{"expected a vector, not a matrix"};
    const auto& evaluated = values.derived().eval();
    target.resize(evaluated.size());
    for (Index i = 0; i < target.size(); ++i) {
      target[i] = static_cast<double>(evaluated.rows() > 1 ? evaluated(i, 0) : evaluated(0, i));
    }
  } else {
    target.resize(static_cast<Index>(std::ranges::size(values)));
    Index i = 0;
    for (const auto value : values) target[i++] = static_cast<double>(value);
  }
}

template <Values V>
Eigen::VectorXd to_vector(const V& values) {
  Eigen::VectorXd vector;
  assign(vector, values);
  return vector;
}

inline std::vector<Index> all_indices(Index count) {
  std::vector<Index> indices(count);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

/// The `settings()` of an approximation or an adjustment, if it has that member.
template <class T>
std::vector<Setting> settings_of(const T& object) {
  if constexpr (requires { std::vector<Setting>{object.settings()}; }) return object.settings();
  return {};
}

inline bool same_values(const Eigen::VectorXd& first, const Eigen::VectorXd& second) {
  return std::equal(first.data(), first.data() + first.size(), second.data(),
                    second.data() + second.size());
}

/// A copy of these rows.
template <EigenNumbers Matrix>
typename Matrix::PlainObject pick_rows(const Matrix& matrix, std::span<const Index> rows) {
  return matrix(rows, Eigen::indexing::all);
}

/// Adds rows below those of a matrix, which may be empty.
template <EigenNumbers Matrix>
void append_rows(Matrix& matrix, const Matrix& more) {
  matrix.conservativeResize(matrix.rows() + more.rows(), more.cols());
  matrix.bottomRows(more.rows()) = more;
}

/// Uninitialised storage for a table's columns.
inline Eigen::MatrixXd large_matrix(Index rows, Index columns) {
  Eigen::MatrixXd matrix(rows, columns);
  prefer_huge_pages(matrix.data(), matrix.size() * sizeof(double));
  return matrix;
}

inline MatrixView top_rows(const Eigen::MatrixXd& matrix, Index rows) {
  return {matrix.data(), rows, matrix.cols(), Eigen::OuterStride<>{matrix.rows()}};
}

inline MatrixView view(const Eigen::MatrixXd& matrix) { return top_rows(matrix, matrix.rows()); }

inline const double* column(const MatrixView& matrix, Index j) {
  return matrix.data() + j * matrix.outerStride();
}

}  // namespace detail
}  // namespace recal
