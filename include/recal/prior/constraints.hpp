#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/prior/inferred_bounds.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// A rule that the prior keeps between parameters: the sum of those `added`, less the sum of those
/// `subtracted`, is at most `limit`.
struct Constraint {
  std::vector<Index> added{};
  std::vector<Index> subtracted{};
  double limit = 0;

  /// Whether it says that one parameter never exceeds another, as for the times of two events. Any
  /// other rule is an edge, whose limit is estimated.
  bool is_ordering() const { return added.size() == 1 && subtracted.size() == 1 && limit == 0; }

  /// The sum that is limited. `theta(j)` gives parameter j.
  template <std::invocable<Index> Theta>
  double sum(const Theta& theta) const {
    double total = 0;
    for (const Index j : added) total += theta(j);
    for (const Index j : subtracted) total -= theta(j);
    return total;
  }

  bool allows(const Eigen::VectorXd& theta) const { return sum(theta) <= limit; }

  /// Raises the limit until every row keeps the rule.
  void widen_to_hold(const MatrixView& parameters) {
    for (Index i = 0; i < parameters.rows(); ++i) limit = std::max(limit, sum(parameters.row(i)));
  }
};

/// Looks for constraints in draws from a prior. A rule counts if all draws keep it, and many would
/// break it were each parameter taken from a different draw; so it does not follow from the bounds.
class ConstraintSearch {
 public:
  /// `rows` are different draws. Edges are only sought among the `continuous` parameters.
  ConstraintSearch(const MatrixView& parameters, std::span<const Index> rows,
                   std::vector<Index> continuous)
      : parameters_{parameters}, continuous_{std::move(continuous)}, draws_{rows.size()} {
    constexpr std::size_t most_rows = 5000;  // That are searched; all must keep a rule.
    for (std::size_t i = 0; i < rows.size(); i += (rows.size() - 1) / most_rows + 1)
      rows_.push_back(rows[i]);
  }

  std::vector<Constraint> found() const {
    std::vector<Constraint> rules = edges();
    // Each edge cuts off about as much of the prior as one draw stands for. So many would together
    // cut off too much, and are then left for the approximation to learn.
    constexpr std::size_t draws_per_edge = 200;
    constexpr std::size_t always_kept = 3;
    if (rules.size() > std::max(always_kept, draws_ / draws_per_edge)) rules.clear();
    for (Index a = 0; a < parameters_.cols(); ++a) {
      for (Index b = 0; b < parameters_.cols(); ++b) {
        const Constraint ordering{{a}, {b}};
        if (a != b && is_in_order(a, b) && binds(ordering)) rules.push_back(ordering);
      }
    }
    return rules;
  }

 private:
  /// Tries the sum of the shares of a whole, and the sum and the difference of each pair.
  std::vector<Constraint> edges() const {
    std::vector<Constraint> rules;
    const auto keep = [&](const Constraint& candidate) {
      if (const std::optional<Constraint> rule = as_edge(candidate)) rules.push_back(*rule);
    };
    std::vector<Index> shares = shares_of_a_whole();
    if (shares.size() > 2) keep({shares});
    if (rules.empty()) shares.clear();
    const auto is_share = [&](Index j) { return std::count(shares.begin(), shares.end(), j) > 0; };
    for (const Index a : continuous_) {
      for (const Index b : continuous_) {
        if (a == b || (is_share(a) && is_share(b))) continue;
        if (!is_in_order(a, b)) keep({{a}, {b}});
        if (a < b) keep({{a, b}});
        if (a < b) keep({{}, {a, b}});
      }
    }
    return rules;
  }

  bool is_in_order(Index first, Index second) const {
    for (Index i = 0; i < parameters_.rows(); ++i) {
      if (parameters_(i, first) > parameters_(i, second)) return false;
    }
    return true;
  }

  /// The parameters between 0 and 1 that are smaller where the others of that kind are larger.
  std::vector<Index> shares_of_a_whole() const {
    constexpr double beyond_chance = 4;  // Standard errors of a correlation.
    std::vector<Index> shares = continuous_;
    std::erase_if(shares, [&](Index j) {
      return parameters_.col(j).minCoeff() < 0 || parameters_.col(j).maxCoeff() > 1;
    });
    const auto centred = [&](const std::vector<Index>& terms) -> Eigen::VectorXd {
      const Eigen::VectorXd values = sums({terms}, false);
      return values.array() - values.mean();
    };
    const Eigen::VectorXd total = centred(shares);
    std::erase_if(shares, [&](Index j) {
      const Eigen::VectorXd own = centred({j});
      const double correlation = own.normalized().dot((total - own).normalized());
      return correlation > -beyond_chance / std::sqrt(static_cast<double>(own.size()));
    });
    return shares;
  }

  /// The rule's sum for each row, or with each of its parameters from a different row.
  Eigen::VectorXd sums(const Constraint& rule, bool is_mixed) const {
    const std::size_t apart =
        is_mixed ? rows_.size() / (rule.added.size() + rule.subtracted.size()) : 0;
    Eigen::VectorXd values(rows_.size());
    for (Index i = 0; i < values.size(); ++i) {
      std::size_t term = 0;
      values[i] = rule.sum(
          [&](Index j) { return parameters_(rows_[(i + apart * term++) % rows_.size()], j); });
    }
    return values;
  }

  bool binds(const Constraint& rule) const {
    constexpr Index fewest_breaches = 20;  // Chance gives as many about once in a million rules.
    // A sum that hardly varies is an equation, which no draw from a density could keep.
    constexpr double least_variation = 0.01;
    const auto range_of = [](const Eigen::VectorXd& values) {
      return values.maxCoeff() - values.minCoeff();
    };
    const Eigen::VectorXd mixed = sums(rule, true);
    return (mixed.array() > rule.limit).count() >= fewest_breaches &&
           range_of(sums(rule, false)) > least_variation * range_of(mixed);
  }

  /// The rule with the largest sum as its limit. The sums must end there abruptly: correlated
  /// parameters also keep their sum small, but it thins out.
  std::optional<Constraint> as_edge(Constraint rule) const {
    const Eigen::VectorXd own = sums(rule, false);
    rule.limit = own.maxCoeff();
    if (!binds(rule)) return {};
    std::vector<double> sorted(own.begin(), own.end());
    std::sort(sorted.begin(), sorted.end());
    if (!stops_short(mirrored(sorted))) return {};
    rule.widen_to_hold(parameters_);
    return rule;
  }

  MatrixView parameters_;
  std::vector<Index> continuous_;
  std::size_t draws_;
  std::vector<Index> rows_;
};

}  // namespace recal::detail
