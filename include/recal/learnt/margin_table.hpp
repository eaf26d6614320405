#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include <recal/numerics/score_table.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/posterior/normal_mixture.hpp>

namespace recal::detail {

/// Reads the broken line through some points, whose `from` ascends. Its end pieces run on.
inline double read_line(const std::vector<double>& from, const std::vector<double>& to, double x) {
  const Index i = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin();
  const double run = from[i] - from[i - 1];
  return run > 0 ? to[i - 1] + (x - from[i - 1]) / run * (to[i] - to[i - 1]) : to[i];
}

/// One margin of a distribution, as a broken line from values to the normal scores of their CDF.
class MarginTable {
 public:
  /// Right to about 0.001 in the score. Reading it is a hundred times quicker than the mixture.
  MarginTable(const NormalMixture& mixture, Index j) {
    constexpr double farthest_log_odds = 16;  // A tail of 1e-7.
    const Knot first{mixture.quantile(j, -farthest_log_odds), normal_score(-farthest_log_odds)};
    add(first);
    refine([&](double x) { return tabulated_normal_score(mixture.tails(j, x).log_odds()); },
           infinity, first, {mixture.quantile(j, farthest_log_odds), -first.score}, 0);
  }

  /// From at least a hundred ascending draws. It follows their CDF only as far as that stands out
  /// from noise, and has normal tails beyond them.
  explicit MarginTable(const std::vector<double>& sorted) {
    const auto size = static_cast<double>(sorted.size());
    const auto score_of = [&](double x) {
      const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), x);
      const auto below =
          static_cast<double>((first - sorted.begin()) + (last - sorted.begin())) / 2;
      return tabulated_normal_score(std::log(below / (size - below)));
    };
    const auto knot_at = [&](double x) { return Knot{x, score_of(x)}; };
    // The outermost draws are too sparse for a slope, which is taken over more of the tail.
    const auto beyond = [&](const Knot& end, const Knot& inner, double side) {
      const double run = end.score - inner.score;
      return Knot{end.value + side * (run != 0 ? (end.value - inner.value) / run : 0),
                  end.score + side};
    };
    const Knot first = knot_at(sorted[2]);
    const Knot last = knot_at(sorted.end()[-3]);
    add(beyond(first, knot_at(at_level(sorted, 0.07)), -1));
    add(first);
    refine(score_of, size, first, last, 0);
    add(beyond(last, knot_at(at_level(sorted, 0.93)), 1));
  }

  double score(double value) const { return read_line(values_, scores_, value); }
  double value(double score) const { return read_line(scores_, values_, score); }

 private:
  struct Knot {
    double value;
    double score;
  };

  void add(const Knot& knot) {
    values_.push_back(knot.value);
    scores_.push_back(scores_.empty() ? knot.score : std::max(knot.score, scores_.back()));
  }

  /// Adds the knots after `left`, up to `right`, halving wherever the line is not yet straight. The
  /// CDF is that of `size` draws.
  void refine(const std::function<double(double)>& score_of, double size, const Knot& left,
              const Knot& right, int depth) {
    constexpr double longest_piece = 0.5;
    constexpr double largest_bend = 0.003;  // Keeping the midpoint leaves a quarter of it.
    constexpr int deepest = 40;
    constexpr double fewest_draws = 12;
    const double value = left.value / 2 + right.value / 2;
    const Knot middle{value, score_of(value)};
    const double run = right.score - left.score;
    const double draws =
        std::isinf(size) ? size : size * (normal_cdf(right.score) - normal_cdf(left.score));
    // The midpoint's standard error is run / (2 sqrt(draws)).
    const double tolerance = std::max(largest_bend, 1.5 * run / std::sqrt(draws));
    if (depth < deepest && draws > fewest_draws &&
        (run > longest_piece || std::abs(middle.score - left.score - run / 2) > tolerance)) {
      refine(score_of, size, left, middle, depth + 1);
      refine(score_of, size, middle, right, depth + 1);
    } else {
      if (std::isinf(size)) add(middle);
      add(right);
    }
  }

  std::vector<double> values_;
  std::vector<double> scores_;
};

}  // namespace recal::detail
