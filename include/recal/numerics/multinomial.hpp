#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/numerics/cholesky.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/whitening.hpp>

namespace recal::detail {

/// Subtracts from each row the log of the sum of its exponentials, which makes it log
/// probabilities.
inline Eigen::MatrixXd log_softmax(Eigen::MatrixXd scores) {
  for (Index i = 0; i < scores.rows(); ++i) {
    const double largest = scores.row(i).maxCoeff();
    double sum = 0;
    for (Index m = 0; m < scores.cols(); ++m) sum += std::exp(scores(i, m) - largest);
    scores.row(i).array() -= largest + std::log(sum);
  }
  return scores;
}

/// Weighted multinomial logistic regression, by Newton's method on whitened predictors.
class MultinomialRegression {
 public:
  MultinomialRegression() = default;
  /// `labels` lie in [0, classes), and each class has some weight. Weights count for their
  /// effective number of rows. Each slope on a whitened predictor has a normal prior with standard
  /// deviation `slope_sd`, which keeps it finite where the classes can be separated.
  MultinomialRegression(const Eigen::MatrixXd& predictors, std::span<const Index> labels,
                        const Eigen::VectorXd& weights, Index classes, double slope_sd)
      : whitening_{predictors, weights}, free_{classes - 1}, precision_{1 / (slope_sd * slope_sd)} {
    const Eigen::VectorXd relative = weights / weights.maxCoeff();
    const Rows rows{design(predictors), labels,
                    relative * (relative.sum() / relative.squaredNorm())};
    coefficients_.setZero(terms(), free_);
    Eigen::VectorXd totals = Eigen::VectorXd::Zero(classes);
    for (Index i = 0; i < weights.size(); ++i) totals[labels[i]] += relative[i];
    for (Index m = 0; m < free_; ++m) coefficients_(0, m) = std::log(totals[m] / totals[free_]);
    if (free_ > 0) maximise(rows);
  }

  /// The log probabilities of the classes, for each row of predictors.
  Eigen::MatrixXd operator()(const Eigen::MatrixXd& predictors) const {
    return log_softmax(scores(design(predictors), coefficients_).topRows(predictors.rows()));
  }

  /// The sampling covariance of the classes' scores at one row of predictors. Only differences
  /// between scores have a meaning; the last is held at 0.
  Eigen::MatrixXd covariance(const Eigen::MatrixXd& predictors) const {
    const Eigen::MatrixXd point = design(predictors);
    Eigen::MatrixXd roots = Eigen::MatrixXd::Zero(terms() * free_, free_ + 1);
    for (Index m = 0; m < free_; ++m) {
      std::vector<double> gradient(terms() * free_, 0);
      for (Index t = 0; t < terms(); ++t) gradient[m * terms() + t] = point(0, t);
      curvature_.whiten(gradient.data(), &roots(0, m));
    }
    return roots.transpose().lazyProduct(roots);
  }

  /// The derivatives of the classes' scores (rows) by the first `count` predictors (columns).
  Eigen::MatrixXd slopes(Index count) const {
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(free_ + 1, count);
    for (Index m = 0; m < free_; ++m) {
      for (Index j = 0; j < count; ++j) {
        for (Index t = 1; t < terms(); ++t)
          result(m, j) += coefficients_(t, m) * whitening_.slope(t - 1, j);
      }
    }
    return result;
  }

  /// The number of coefficients that were fitted.
  Index degrees_of_freedom() const { return coefficients_.size(); }

 private:
  friend void fields(class Archive& archive, MultinomialRegression& stored);

  struct Rows {
    Eigen::MatrixXd design;
    std::span<const Index> labels;
    Eigen::VectorXd weights;
  };

  Index terms() const { return whitening_.size() + 1; }

  /// A column of ones and the whitened predictors, with rows of zeros up to whole vectors.
  Eigen::MatrixXd design(const Eigen::MatrixXd& predictors) const {
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(padded(predictors.rows()), terms());
    result.col(0).head(predictors.rows()).setOnes();
    result.topRightCorner(predictors.rows(), terms() - 1) = whitening_(predictors);
    return result;
  }

  Eigen::MatrixXd scores(const Eigen::MatrixXd& design, const Eigen::MatrixXd& coefficients) const {
    Eigen::MatrixXd result = Eigen::MatrixXd::Zero(design.rows(), free_ + 1);
    for (Index m = 0; m < free_; ++m) {
      for (Index t = 0; t < terms(); ++t) result.col(m) += coefficients(t, m) * design.col(t);
    }
    return result;
  }

  /// The prior is on the slopes less their mean over all classes, so no class is special.
  double prior_precision(Index m, Index l) const {
    return precision_ * ((m == l ? 1 : 0) - 1 / static_cast<double>(free_ + 1));
  }

  /// The derivative of the prior's penalty by each coefficient.
  Eigen::MatrixXd prior_pull(const Eigen::MatrixXd& coefficients) const {
    Eigen::MatrixXd pull = Eigen::MatrixXd::Zero(terms(), free_);
    for (Index m = 0; m < free_; ++m) {
      for (Index l = 0; l < free_; ++l) pull.col(m) += prior_precision(m, l) * coefficients.col(l);
    }
    pull.row(0).setZero();
    return pull;
  }

  /// The log posterior; also gives each row's probabilities.
  double objective(const Rows& rows, const Eigen::MatrixXd& coefficients,
                   Eigen::MatrixXd& probabilities) const {
    probabilities = scores(rows.design, coefficients);
    double sum = -prior_pull(coefficients).cwiseProduct(coefficients).sum() / 2;
    for (Index i = 0; i < rows.weights.size(); ++i) {
      auto row = probabilities.row(i);
      const double largest = row.maxCoeff();
      const double own = row[rows.labels[i]] - largest;
      double total = 0;
      for (double& value : row) total += value = std::exp(value - largest);
      row *= 1 / total;
      sum += rows.weights[i] * (own - std::log(total));
    }
    return sum;
  }

  Eigen::MatrixXd gradient(const Rows& rows, const Eigen::MatrixXd& probabilities) const {
    Eigen::MatrixXd result = -prior_pull(coefficients_);
    Eigen::VectorXd residuals = Eigen::VectorXd::Zero(rows.design.rows());
    for (Index m = 0; m < free_; ++m) {
      for (Index i = 0; i < rows.weights.size(); ++i)
        residuals[i] = rows.weights[i] * ((rows.labels[i] == m ? 1 : 0) - probabilities(i, m));
      for (Index t = 0; t < terms(); ++t) result(t, m) += rows.design.col(t).dot(residuals);
    }
    return result;
  }

  /// The negative Hessian: a weighted cross product of the design for each pair of classes.
  Eigen::MatrixXd information(const Rows& rows, const Eigen::MatrixXd& probabilities) const {
    Eigen::MatrixXd result(terms() * free_, terms() * free_);
    Eigen::VectorXd weights = Eigen::VectorXd::Zero(rows.design.rows());
    for (Index m = 0; m < free_; ++m) {
      for (Index l = m; l < free_; ++l) {
        for (Index i = 0; i < rows.weights.size(); ++i)
          weights[i] =
              rows.weights[i] * probabilities(i, m) * ((m == l ? 1 : 0) - probabilities(i, l));
        Eigen::MatrixXd block = cross_products(rows.design, weights);
        for (Index t = 1; t < terms(); ++t) block(t, t) += prior_precision(m, l);
        result.block(m * terms(), l * terms(), terms(), terms()) = block;
        result.block(l * terms(), m * terms(), terms(), terms()) = block;
      }
    }
    return result;
  }

  static Eigen::MatrixXd cross_products(const Eigen::MatrixXd& design,
                                        const Eigen::VectorXd& weights) {
    constexpr int tile = 4;
    const Index count = design.cols();
    // A tile that overhangs the edge repeats the last column.
    std::vector<Column> columns(count + tile);
    for (Index t = 0; t < count + tile; ++t) columns[t] = {&design(0, std::min(t, count - 1)), 0};
    Eigen::MatrixXd result(count + tile, count + tile);
    for (Index t = 0; t < count; t += tile) {
      for (Index u = t; u < count; u += tile) {
        const auto sums =
            moment_tile<tile, tile, false>(weights.data(), design.rows(), &columns[t], &columns[u]);
        for (int r = 0; r < tile; ++r) {
          for (int c = 0; c < tile; ++c)
            result(t + r, u + c) = result(u + c, t + r) = sums.products[r][c];
        }
      }
    }
    return result.topLeftCorner(count, count);
  }

  void maximise(const Rows& rows) {
    constexpr int most_steps = 50;
    // A step that gains this little log-likelihood is a hundredth of a standard error long.
    constexpr double enough = 1e-4;
    constexpr double shortest_step = 1e-6;
    Eigen::MatrixXd probabilities;
    double value = objective(rows, coefficients_, probabilities);
    for (int step = 0; step < most_steps; ++step) {
      const Eigen::MatrixXd uphill = gradient(rows, probabilities);
      curvature_.factorise(information(rows, probabilities));
      Eigen::MatrixXd move = uphill;
      curvature_.solve(move.data());
      if (move.cwiseProduct(uphill).sum() < enough) {
        coefficients_ += move;
        return;
      }
      for (double length = 1;; length /= 2) {
        if (length < shortest_step) return;
        const double reached = objective(rows, coefficients_ + length * move, probabilities);
        if (!(reached > value)) continue;
        coefficients_ += length * move;
        value = reached;
        break;
      }
    }
  }

  Whitening whitening_;
  Index free_ = 0;  ///< The classes but the last, whose score is 0.
  double precision_ = 0;
  Eigen::MatrixXd coefficients_;  ///< A column for each free class; the intercept is first.
  PivotedCholesky curvature_;
};

}  // namespace recal::detail
