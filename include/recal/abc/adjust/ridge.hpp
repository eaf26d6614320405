#pragma once

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <string_view>
#include <vector>

#include <recal/abc/adjust/adjustment.hpp>

namespace recal {

namespace detail {

/// Ridge regression on predictors of unit weighted variance. One eigendecomposition serves every
/// penalty and every parameter. It is a template so that only its users compile Eigen's solver.
template <std::same_as<LocalFit> Fit>
class RidgePath {
 public:
  explicit RidgePath(Fit& fit) : fit_{fit}, count_{std::ssize(fit.data.x)}, inverse_norms_(count_) {
    const Eigen::MatrixXd& gram = fit.regression.gram();
    for (Index j = 0; j < count_; ++j)
      inverse_norms_[j] = gram(j, j) > 0 ? 1 / std::sqrt(gram(j, j)) : 0;
    eigen_.compute(
        Eigen::MatrixXd{inverse_norms_.asDiagonal() * gram * inverse_norms_.asDiagonal()});
    size_ = std::pow(fit.regression.total_weight(), 2) /
            VectorView{fit.data.weights, fit.rows}.squaredNorm();
  }

  void solve(Index parameter, std::optional<double> penalty) {
    Eigen::VectorXd cross(count_);
    for (Index j = 0; j < count_; ++j)
      cross[j] = fit_.regression.centred(j, count_ + parameter) * inverse_norms_[j];
    Eigen::VectorXd rotated = eigen_.eigenvectors().transpose().lazyProduct(cross);
    const double chosen = penalty ? *penalty : choose_penalty(parameter, rotated);
    for (Index j = 0; j < count_; ++j) rotated[j] /= eigenvalue(j) + chosen;
    fit_.slopes.col(parameter) =
        eigen_.eigenvectors().lazyProduct(rotated).cwiseProduct(inverse_norms_);
  }

 private:
  double eigenvalue(Index j) const { return std::max(eigen_.eigenvalues()[j], 0.0); }

  /// Minimises generalised cross-validation, on the effective sample size, over a grid.
  double choose_penalty(Index parameter, const Eigen::VectorXd& rotated) const {
    const double mean = fit_.regression.mean(count_ + parameter);
    const double total =
        ((VectorView{fit_.data.y[parameter].values, fit_.rows}.array() - mean).square() *
         VectorView{fit_.data.weights, fit_.rows}.array())
            .sum();
    // A fit with nearly a degree of freedom for each row interpolates, and its score means nothing.
    constexpr double most_degrees_per_row = 0.9;
    constexpr double steps_per_decade = 4;
    constexpr int first_step = -24;  // A penalty of 1e-6.
    constexpr int last_step = 12;
    constexpr double largest_penalty = 1e3;  // That of the last step.
    double best = largest_penalty;
    double best_score = infinity;
    for (int step = first_step; step <= last_step; ++step) {
      const double penalty = std::pow(10.0, step / steps_per_decade);
      double degrees = 1;
      double residual = total;
      for (Index j = 0; j < count_; ++j) {
        const double inverse = 1 / (eigenvalue(j) + penalty);
        degrees += eigenvalue(j) * inverse;
        residual -= rotated[j] * rotated[j] * inverse * (1 + penalty * inverse);
      }
      const double score = residual / std::pow(1 - degrees / size_, 2);
      if (degrees < most_degrees_per_row * size_ && score < best_score) {
        best_score = score;
        best = penalty;
      }
    }
    return best;
  }

  Fit& fit_;
  Index count_;
  Eigen::VectorXd inverse_norms_;
  Eigen::SelfAdjointEigenSolver<decltype(Fit::slopes)> eigen_;
  double size_ = 0;
};

}  // namespace detail

/// The linear adjustment with shrunken slopes (Blum, Nunes, Prangle and Sisson 2013), for many
/// noisy or collinear summaries. It also works with more summaries than accepted rows.
struct Ridge {
  static constexpr std::string_view name = "ridge";  ///< What settings and reports call it.

  /// Added to the diagonal of the summaries' correlation matrix; positive, or sampling throws an
  /// Error. When unset, every fit chooses it for each parameter by generalised cross-validation.
  std::optional<double> penalty{};

  /// Its options, for reports.
  std::vector<Setting> settings() const {
    return {{"ridge penalty", penalty ? detail::round_trip(*penalty) : "by cross-validation"}};
  }

  friend Index fewest_rows(const Ridge& /*self*/, Index /*summaries*/) { return 3; }

  template <std::same_as<detail::LocalFit> Fit>
  friend void adjust_in_place(const Ridge& self, Fit& fit) {
    if (!(self.penalty.value_or(1) > 0))
      throw Error{"the ridge penalty must be positive; LocalLinear is the fit without one"};
    fit.regression.measure(fit.data);
    if (fit.regression.total_weight() == 0) return;
    detail::RidgePath path{fit};
    fit.slopes.resize(std::ssize(fit.data.x), std::ssize(fit.data.y));
    for (Index j = 0; j < fit.slopes.cols(); ++j) path.solve(j, self.penalty);
    fit.has_slopes = true;
  }
};

}  // namespace recal
