#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include <recal/numerics/cholesky.hpp>
#include <recal/prior/formula.hpp>
#include <recal/table/screening/rounding.hpp>

namespace recal::detail {

/// Looks for parameters that follow from others to within the rounding of the table: by a sum, as
/// the last of some shares does, or by a product, ratio, power, log or quadratic.
class FormulaSearch {
 public:
  /// `draws` are different draws from the prior, one a row.
  explicit FormulaSearch(Eigen::MatrixXd draws) : draws_{std::move(draws)} {}

  /// Of the parameters in a relation, the first in `free` that can be is the computed one. The
  /// formulas are in the order in which to evaluate them.
  std::vector<Formula> found(std::vector<Index> free) {
    std::vector<Formula> formulas;
    for (const Kind& kind : kinds) {
      for (const Index j : std::vector{free}) {
        const std::optional<Formula> formula = fit(j, free, kind);
        if (!formula) continue;
        formulas.insert(formulas.begin(), *formula);
        std::erase(free, j);
      }
    }
    // With several relations, a formula may have leant on a parameter that is itself computed.
    for (Formula& formula : formulas) {
      std::optional<Formula> simpler;
      for (const Kind& kind : kinds)
        simpler = simpler ? simpler : fit(formula.parameter, free, kind);
      formula = simpler.value_or(formula);
    }
    return formulas;
  }

 private:
  using Shape = Formula::Term::Shape;

  /// The terms that a formula may have.
  struct Kind {
    bool gives_log;
    bool has_values;
    bool has_logs;
    bool has_products;
  };

  // Sums; products and powers; logs; exponentials; quadratics.
  static constexpr std::array<Kind, 5> kinds{{{false, true, false, false},
                                              {true, false, true, false},
                                              {false, true, true, false},
                                              {true, true, true, false},
                                              {false, true, false, true}}};

  bool is_positive(Index j) const { return draws_.col(j).minCoeff() > 0; }

  std::vector<Formula::Term> terms_for(Index target, const std::vector<Index>& free,
                                       const Kind& kind) const {
    std::vector<Formula::Term> terms;
    for (Index j = 0; j < draws_.cols(); ++j) {
      if (j == target || std::count(free.begin(), free.end(), j) == 0) continue;
      if (kind.has_values) terms.push_back({.shape = Shape::value, .first = j});
      if (kind.has_logs && is_positive(j)) terms.push_back({.shape = Shape::log, .first = j});
      for (const Index k : free) {
        if (kind.has_products && k >= j && k != target)
          terms.push_back({.shape = Shape::product, .first = j, .second = k});
      }
    }
    return terms;
  }

  /// By least squares, with round coefficients if those fit too.
  std::optional<Formula> fit(Index j, const std::vector<Index>& free, const Kind& kind) {
    constexpr Index most_terms = 60;      // The time grows with their square.
    constexpr double loosest_fit = 0.03;  // Of the spread, for the residual of coarse rounding.
    constexpr double negligible_share = 2e-3;  // Of the spread, for one term.
    Formula formula{.parameter = j, .gives_log = kind.gives_log, .terms = terms_for(j, free, kind)};
    const Index count = std::ssize(formula.terms);
    if (count == 0 || count > std::min(most_terms, draws_.rows() / 4) ||
        (kind.gives_log && !is_positive(j)))
      return {};
    Eigen::MatrixXd data(draws_.rows(), count + 1);
    for (Index i = 0; i < data.rows(); ++i) {
      const Eigen::VectorXd theta = draws_.row(i);
      for (Index t = 0; t < count; ++t) data(i, t) = formula.terms[t](theta);
      data(i, count) = kind.gives_log ? std::log(theta[j]) : theta[j];
    }
    const Eigen::RowVectorXd means = data.colwise().mean();
    data.rowwise() -= means;
    const Eigen::MatrixXd gram = data.transpose().lazyProduct(data);
    if (!gram.allFinite()) return {};
    PivotedCholesky factor;
    factor.factorise(gram.topLeftCorner(count, count));
    Eigen::VectorXd slopes = gram.col(count).head(count);
    factor.solve(slopes.data());
    if (slopes.dot(gram.col(count).head(count)) <=
        (1 - loosest_fit * loosest_fit) * gram(count, count))
      return {};

    Formula round{.parameter = j, .gives_log = kind.gives_log, .intercept = means[count]};
    formula.intercept = means[count];
    for (Index t = 0; t < count; ++t) {
      formula.terms[t].coefficient = slopes[t];
      formula.intercept -= slopes[t] * means[t];
      if (std::abs(slopes[t]) * std::sqrt(gram(t, t) / gram(count, count)) < negligible_share)
        continue;
      round.terms.push_back(formula.terms[t]);
      round.intercept -=
          (round.terms.back().coefficient = rounded(slopes[t], std::abs(slopes[t]))) * means[t];
    }
    Formula rounder = round;
    rounder.intercept =
        rounded(round.intercept, std::sqrt(gram(count, count) / static_cast<double>(data.rows())));
    for (const Formula& each : {rounder, round, formula}) {
      if (holds(each)) return each;
    }
    return {};
  }

  /// To the second digit of `size`.
  static double rounded(double value, double size) {
    const double power = 1 - std::floor(std::log10(size) + 1e-3);
    return power < 0 ? std::round(value / std::pow(10, -power)) * std::pow(10, -power)
                     : std::round(value * std::pow(10, power)) / std::pow(10, power);
  }

  /// Whether rounding explains the residuals. Any more is variation, of which the data may tell.
  bool holds(const Formula& formula) {
    constexpr double single_precision = 3e-7;
    if (errors_.size() == 0) {
      errors_ = Eigen::MatrixXd::NullaryExpr(draws_.rows(), draws_.cols(), [&](Index i, Index j) {
        const double size = std::abs(draws_(i, j));
        return rounding_step(column_span(view(draws_), j),
                             size > 0 ? size : std::numeric_limits<double>::min()) +
               single_precision * size;
      });
    }
    Index misses = 0;
    for (Index i = 0; i < draws_.rows(); ++i) {
      Eigen::VectorXd theta = draws_.row(i);
      const double value = formula(theta);
      double tolerance = errors_(i, formula.parameter);
      for (Index j = 0; j < theta.size(); ++j) {
        theta[j] += errors_(i, j);
        tolerance += std::abs(formula(theta) - value);
        theta[j] = draws_(i, j);
      }
      misses += std::abs(value - theta[formula.parameter]) <= tolerance ? 0 : 1;
    }
    return misses <= draws_.rows() / 500;
  }

  Eigen::MatrixXd draws_;
  Eigen::MatrixXd errors_;  // The most that rounding moved each value; found when first needed.
};

}  // namespace recal::detail
