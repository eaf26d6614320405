#pragma once

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// Cholesky factorisation of a positive semi-definite matrix, pivoted so that it reveals the rank.
/// Eigen's LDLT does not reveal rank, and its decompositions that do would double the time that
/// every user's program takes to compile.
class PivotedCholesky {
 public:
  /// A column is dependent when the others explain all but this share of its diagonal entry.
  static constexpr double rank_tolerance = 1e-11;

  void factorise(const Eigen::MatrixXd& matrix) {
    const Index size = matrix.rows();
    order_.resize(size);
    std::iota(order_.begin(), order_.end(), Index{0});
    upper_.setZero(size, size);
    left_.resize(size);
    inverse_diagonal_.resize(size);
    for (Index j = 0; j < size; ++j) {
      left_[j] = matrix(j, j);
      inverse_diagonal_[j] = matrix(j, j) > 0 ? 1 / matrix(j, j) : 0;
    }
    for (rank_ = 0; rank_ < size && choose_pivot(); ++rank_) {
      const Index pivot = order_[rank_];
      const double root = std::sqrt(left_[pivot]);
      upper_(rank_, pivot) = root;
      for (Index later = rank_ + 1; later < size; ++later) {
        const Index j = order_[later];
        const double entry =
            (matrix(j, pivot) - dot(&upper_(0, j), &upper_(0, pivot), rank_)) / root;
        upper_(rank_, j) = entry;
        left_[j] -= entry * entry;
      }
    }
    find_null_space();
  }

  Index rank() const { return rank_; }
  /// The first `rank()` entries are the independent columns.
  const std::vector<Index>& order() const { return order_; }

  /// Writes `rank()` values whose sum of squares is x' inverse(matrix) x.
  void whiten(const double* x, double* whitened) const {
    for (Index r = 0; r < rank_; ++r) {
      const Index j = order_[r];
      whitened[r] = (x[j] - dot(&upper_(0, j), whitened, r)) / upper_(r, j);
    }
  }

  /// The inverse of `whiten`: entry j of the vector that whitens to these values.
  double colour(const double* whitened, Index j) const {
    return dot(&upper_(0, j), whitened, rank_);
  }

  double log_determinant() const {
    double sum = 0;
    for (Index r = 0; r < rank_; ++r) sum += 2 * std::log(upper_(r, order_[r]));
    return sum;
  }

  /// Replaces a right-hand side with the solution of least norm.
  void solve(double* values) {
    whiten(values, left_.data());
    back_substitute(values);
    for (Index n = 0; n < null_space_.cols(); ++n) remove_component(n, values);
  }

 private:
  friend void fields(class Archive& archive, PivotedCholesky& stored);

  static double dot(const double* a, const double* b, Index size) {
    return std::inner_product(a, a + size, b, 0.0);
  }

  bool choose_pivot() {
    Index best = rank_;
    const auto share = [&](Index r) { return left_[order_[r]] * inverse_diagonal_[order_[r]]; };
    for (Index r = rank_ + 1; r < std::ssize(order_); ++r) {
      if (share(r) > share(best)) best = r;
    }
    std::swap(order_[rank_], order_[best]);
    return share(rank_) > rank_tolerance;
  }

  /// Consumes the whitened values in left_. Dependent columns get 0.
  void back_substitute(double* solution) {
    std::fill_n(solution, order_.size(), 0.0);
    for (Index r = rank_; r-- > 0;) {
      const Index j = order_[r];
      solution[j] = left_[r] / upper_(r, j);
      for (Index earlier = 0; earlier < r; ++earlier)
        left_[earlier] -= solution[j] * upper_(earlier, j);
    }
  }

  void remove_component(Index n, double* values) const {
    const double along = dot(&null_space_(0, n), values, null_space_.rows());
    for (Index j = 0; j < null_space_.rows(); ++j) values[j] -= along * null_space_(j, n);
  }

  /// An orthonormal basis, by Gram-Schmidt on "dependent column minus its fit".
  void find_null_space() {
    const Index size = std::ssize(order_);
    null_space_.resize(size, size - rank_);
    for (Index n = 0; n < null_space_.cols(); ++n) {
      double* direction = &null_space_(0, n);
      const Index dependent = order_[rank_ + n];
      std::copy_n(&upper_(0, dependent), rank_, left_.data());
      back_substitute(direction);
      direction[dependent] = -1;
      for (int pass = 0; pass < 2; ++pass) {
        for (Index earlier = 0; earlier < n; ++earlier) remove_component(earlier, direction);
      }
      const double length = std::sqrt(dot(direction, direction, size));
      for (Index j = 0; j < size; ++j) direction[j] /= length;
    }
  }

  Eigen::MatrixXd upper_;  // Row r is pivot step r; columns keep their original places.
  Eigen::MatrixXd null_space_;
  std::vector<double> left_;  // Unexplained diagonal while factorising; scratch space afterwards.
  std::vector<double> inverse_diagonal_;
  std::vector<Index> order_;
  Index rank_ = 0;
};

}  // namespace recal::detail
