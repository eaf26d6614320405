#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/types.hpp>

namespace recal::detail {

/// A parameter that is computed from others: it, or its log, is a weighted sum of terms.
struct Formula {
  struct Term {
    enum class Shape { value, log, product };

    Shape shape;
    Index first;
    Index second = 0;  ///< Of a product.
    double coefficient = 1;

    double operator()(const Eigen::VectorXd& theta) const {
      return coefficient * (shape == Shape::log
                                ? std::log(theta[first])
                                : theta[first] * (shape == Shape::product ? theta[second] : 1));
    }
  };

  Index parameter;
  bool gives_log = false;
  double intercept = 0;
  std::vector<Term> terms{};

  double operator()(const Eigen::VectorXd& theta) const {
    double sum = intercept;
    for (const Term& term : terms) sum += term(theta);
    return gives_log ? std::exp(sum) : sum;
  }

  bool is_linear() const {
    return !gives_log && std::all_of(terms.begin(), terms.end(), [](const Term& term) {
      return term.shape == Term::Shape::value;
    });
  }
};

}  // namespace recal::detail
