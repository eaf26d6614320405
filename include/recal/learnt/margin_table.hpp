#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/numerics/score_table.hpp>
#include <recal/posterior/normal_mixture.hpp>

namespace recal::detail {

/// One margin of a mixture, as a broken line from values to the normal scores of their CDF. It is
/// right to about 0.001 in the score, and reading it is a hundred times quicker than the mixture.
class MarginTable {
 public:
  MarginTable(const NormalMixture& mixture, Index j) {
    constexpr double farthest_log_odds = 16;  // A tail of 1e-7; the end pieces run on beyond it.
    const Knot first{mixture.quantile(j, -farthest_log_odds), normal_score(-farthest_log_odds)};
    add(first);
    refine(mixture, j, first, {mixture.quantile(j, farthest_log_odds), -first.score}, 0);
  }

  double score(double value) const { return read(values_, scores_, value); }
  double value(double score) const { return read(scores_, values_, score); }

 private:
  struct Knot {
    double value;
    double score;
  };

  void add(const Knot& knot) {
    values_.push_back(knot.value);
    scores_.push_back(scores_.empty() ? knot.score : std::max(knot.score, scores_.back()));
  }

  /// Adds the knots after `left`, up to `right`, halving wherever the line is not yet straight.
  void refine(const NormalMixture& mixture, Index j, const Knot& left, const Knot& right,
              int depth) {
    constexpr double longest_piece = 0.5;
    constexpr double largest_bend = 0.003;  // Keeping the midpoint leaves a quarter of it.
    constexpr int deepest = 40;
    const double value = left.value / 2 + right.value / 2;
    const Knot middle{value, tabulated_normal_score(mixture.tails(j, value).log_odds())};
    if (depth < deepest &&
        (right.score - left.score > longest_piece ||
         std::abs(middle.score - (left.score + right.score) / 2) > largest_bend)) {
      refine(mixture, j, left, middle, depth + 1);
      refine(mixture, j, middle, right, depth + 1);
    } else {
      add(middle);
      add(right);
    }
  }

  static double read(const std::vector<double>& from, const std::vector<double>& to, double x) {
    const Index i = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin();
    const double run = from[i] - from[i - 1];
    return run > 0 ? to[i - 1] + (x - from[i - 1]) / run * (to[i] - to[i - 1]) : to[i];
  }

  std::vector<double> values_;
  std::vector<double> scores_;
};

}  // namespace recal::detail
