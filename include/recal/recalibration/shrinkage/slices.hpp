#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/sorting.hpp>

namespace recal::detail {

/// The standard normal distribution cut into slices of equal width, and two tails. A quantile
/// function is represented by its mean over each slice.
class NormalSlices {
 public:
  /// The shapes are the polynomials of degree 0 to 3: shift, spread, skew and tails.
  static constexpr int shape_count = 4;

  /// As fine as a sample of this effective size can resolve.
  explicit NormalSlices(double effective_size) {
    constexpr double rows_in_tail = 2;
    constexpr double largest_tail = 0.2;  // Leaves room for the four shapes in any sample.
    const double edge = -normal_score(logit(std::min(largest_tail, rows_in_tail / effective_size)));
    // About two standard errors of a quantile wide.
    const int inner = 2 * static_cast<int>(std::ceil(edge * std::sqrt(effective_size) / 2));
    double density_below = 0;
    for (int k = 0; k <= inner + 1; ++k) {
      const double upper = k <= inner ? edge * (2.0 * k / inner - 1) : INFINITY;
      const double level_below = k == 0 ? 0 : levels_.back();
      levels_.push_back(normal_cdf(upper));
      masses_.push_back(levels_.back() - level_below);
      centres_.push_back((density_below - normal_density(upper)) / masses_.back());
      density_below = normal_density(upper);
    }
    for (int degree = 0; degree < shape_count; ++degree) {
      std::vector<double> shape(size(), 1);
      for (std::size_t k = 0; degree > 0 && k < size(); ++k)
        shape[k] = centres_[k] * shapes_[degree - 1][k];
      for (int lower = 0; lower < degree; ++lower) add(shape, -dot(shape, shapes_[lower]), lower);
      const double length = std::sqrt(dot(shape, shape));
      for (double& value : shape) value /= length;
      shapes_[degree] = shape;
    }
  }

  std::size_t size() const { return masses_.size(); }
  /// The normal's own mean in each slice.
  const std::vector<double>& centres() const { return centres_; }
  /// Orthonormal under `dot`.
  const std::vector<double>& shape(int degree) const { return shapes_[degree]; }

  /// The mean of the product of two functions.
  double dot(const std::vector<double>& first, const std::vector<double>& second) const {
    double sum = 0;
    for (std::size_t k = 0; k < size(); ++k) sum += masses_[k] * first[k] * second[k];
    return sum;
  }

  void add(std::vector<double>& function, double amount, int degree) const {
    for (std::size_t k = 0; k < size(); ++k) function[k] += amount * shapes_[degree][k];
  }

  /// The mean square of the change in probability that a small change in score makes: the distance
  /// of Cramér and von Mises, in which the noisy tails count for little.
  double squared_change_in_level(const std::vector<double>& change) const {
    std::vector<double> in_level(size());
    for (std::size_t k = 0; k < size(); ++k) in_level[k] = change[k] * normal_density(centres_[k]);
    return dot(in_level, in_level);
  }

  /// The quantile function of weighted scores, less the normal's. The weights sum to 1.
  std::vector<double> departure(const double* scores, const double* weights, Index rows) const {
    std::vector<double> means(size(), 0);
    std::size_t slice = 0;
    double level = 0;
    for (const auto& [score, i] : sorted_with_positions(scores, rows)) {
      const double next_level = level + weights[i];
      for (; slice + 1 < size() && next_level > levels_[slice]; level = levels_[slice++])
        means[slice] += score * (levels_[slice] - level);
      means[slice] += score * (next_level - level);
      level = next_level;
    }
    for (std::size_t k = 0; k < size(); ++k) means[k] = means[k] / masses_[k] - centres_[k];
    return means;
  }

 private:
  std::vector<double> levels_;  ///< The probability below each slice's upper edge.
  std::vector<double> masses_;
  std::vector<double> centres_;
  std::array<std::vector<double>, shape_count> shapes_;
};

}  // namespace recal::detail
