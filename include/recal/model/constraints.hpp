#pragma once

#include <algorithm>
#include <concepts>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/model/inferred_bounds.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// A rule that the prior keeps between parameters: the sum of those `added`, less the sum of those
/// `subtracted`, is at most `limit`.
struct Constraint {
  std::vector<Index> added{};
  std::vector<Index> subtracted{};
  double limit = 0;

  /// Whether it says that one parameter never exceeds another, as for the times of two events.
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

  /// Mirrors a point that breaks the rule in its boundary. For an ordering that is a swap.
  void reflect(Eigen::VectorXd& theta) const {
    if (allows(theta)) return;
    if (is_ordering()) return std::swap(theta[added.front()], theta[subtracted.front()]);
    const double step =
        2 * (sum(theta) - limit) / static_cast<double>(added.size() + subtracted.size());
    for (const Index j : added) theta[j] -= step;
    for (const Index j : subtracted) theta[j] += step;
  }

  /// Raises the limit until every row keeps the rule.
  void widen_to_hold(const MatrixView& parameters) {
    for (Index i = 0; i < parameters.rows(); ++i) limit = std::max(limit, sum(parameters.row(i)));
  }
};

/// Looks for constraints in draws from a prior. A rule counts if all draws keep it, and many would
/// break it were each parameter taken from a different draw; so it does not follow from the bounds.
class ConstraintSearch {
 public:
  /// `rows` are different draws. Only orderings are sought among parameters not `is_continuous`.
  ConstraintSearch(const MatrixView& parameters, std::span<const Index> rows,
                   std::vector<bool> is_continuous)
      : parameters_{parameters}, is_continuous_{std::move(is_continuous)} {
    constexpr std::size_t most_rows = 5000;  // That are searched; all must keep a rule.
    for (std::size_t i = 0; i < rows.size(); i += (rows.size() - 1) / most_rows + 1)
      rows_.push_back(rows[i]);
  }

  /// Tries the sum of all shares, and the sum and the difference of each pair.
  std::vector<Constraint> found() const {
    std::vector<Constraint> kept;
    const auto keep = [&](const std::optional<Constraint>& rule) {
      if (rule) kept.push_back(*rule);
      return rule.has_value();
    };
    std::vector<Index> shares = all_indices(parameters_.cols());
    std::erase_if(shares, [&](Index j) { return !is_share(j); });
    const bool limits_shares = shares.size() > 2 && keep(as_edge({shares}));
    for (Index a = 0; a < parameters_.cols(); ++a) {
      for (Index b = 0; b < parameters_.cols(); ++b) {
        if (a == b || keep(as_ordering(a, b)) || !is_continuous_[a] || !is_continuous_[b]) continue;
        keep(as_edge({{a}, {b}}));
      }
      for (Index b = a + 1; b < parameters_.cols() && is_continuous_[a]; ++b) {
        if (!is_continuous_[b]) continue;
        if (!(limits_shares && is_share(a) && is_share(b))) keep(as_edge({{a, b}}));
        keep(as_edge({{}, {a, b}}));
      }
    }
    return kept;
  }

 private:
  bool is_share(Index j) const {
    return is_continuous_[j] && std::all_of(rows_.begin(), rows_.end(), [&](Index row) {
             return parameters_(row, j) >= 0 && parameters_(row, j) <= 1;
           });
  }

  /// The rule's sum for each row, or with each of its parameters from a different row.
  std::vector<double> sums(const Constraint& rule, bool is_mixed) const {
    const std::size_t apart =
        is_mixed ? rows_.size() / (rule.added.size() + rule.subtracted.size()) : 0;
    std::vector<double> values(rows_.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      std::size_t term = 0;
      values[i] = rule.sum(
          [&](Index j) { return parameters_(rows_[(i + apart * term++) % rows_.size()], j); });
    }
    return values;
  }

  bool binds(const Constraint& rule, const std::vector<double>& own) const {
    constexpr Index fewest_breaches = 20;  // Chance then leaves all rows within it once in 5e8.
    // A sum that hardly varies is an equation, which no draw from a density could keep.
    constexpr double least_variation = 0.01;
    const std::vector<double> mixed = sums(rule, true);
    const auto range_of = [](const std::vector<double>& values) {
      const auto [lowest, highest] = std::minmax_element(values.begin(), values.end());
      return *highest - *lowest;
    };
    return std::count_if(mixed.begin(), mixed.end(),
                         [&](double sum) { return sum > rule.limit; }) >= fewest_breaches &&
           range_of(own) > least_variation * range_of(mixed);
  }

  std::optional<Constraint> as_ordering(Index first, Index second) const {
    for (Index i = 0; i < parameters_.rows(); ++i) {
      if (parameters_(i, first) > parameters_(i, second)) return {};
    }
    const Constraint rule{{first}, {second}};
    return binds(rule, sums(rule, false)) ? std::optional{rule} : std::nullopt;
  }

  /// The rule with the largest sum as its limit. The sums must end there abruptly: correlated
  /// parameters also keep their sum small, but it thins out.
  std::optional<Constraint> as_edge(Constraint rule) const {
    std::vector<double> own = sums(rule, false);
    rule.limit = *std::max_element(own.begin(), own.end());
    if (!binds(rule, own)) return {};
    std::sort(own.begin(), own.end());
    if (!stops_short(mirrored(own))) return {};
    rule.widen_to_hold(parameters_);
    return rule;
  }

  MatrixView parameters_;
  std::vector<bool> is_continuous_;
  std::vector<Index> rows_;
};

}  // namespace recal::detail
