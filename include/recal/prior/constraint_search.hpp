#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/numerics/cholesky.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/prior/constraints.hpp>
#include <recal/prior/hull_facet.hpp>
#include <recal/prior/inferred_bounds.hpp>
#include <recal/table/screening/ties.hpp>

namespace recal::detail {

/// Looks for constraints in draws from a prior. A rule counts if all draws keep it, and many would
/// break it were each parameter taken from a different draw; so it does not follow from the bounds.
class ConstraintSearch {
 public:
  /// `rows` are different draws.
  ConstraintSearch(const MatrixView& parameters, std::span<const Index> rows)
      : parameters_{parameters},
        draws_{std::ssize(rows)},
        rows_{choose_at_random(std::vector(rows.begin(), rows.end()), most_rows,
                               rng_for("constraints", 0, 0))},
        is_abrupt_{std::ssize(rows_)},
        shuffles_{(most_rows - 1) / std::ssize(rows_) + 1},
        mixed_(shuffles_ * std::ssize(rows_), parameters.cols()) {
    for (Index j = 0; j < mixed_.cols(); ++j) {
      for (Index k = 0; k < shuffles_; ++k)
        mixed_.col(j).segment(k * std::ssize(rows_), std::ssize(rows_)) =
            pick_rows(parameters.col(j), shuffled(rows_, rng_for("mixing", k, j)));
    }
  }

  /// Adds to the rules that are `known`. Straight edges are sought among the `free` parameters, and
  /// hulls among the `continuous` ones. Simpler rules come first, and no rule repeats
  /// another's work.
  std::vector<Constraint> found(std::vector<Constraint> known, const std::vector<Index>& free,
                                const std::vector<Index>& continuous) const {
    const std::vector<Constraint> given = known;
    for (const Index a : free) {
      for (const Index b : free) {
        if (const std::optional<Constraint> rule = a == b ? std::nullopt : ordering(a, b, given))
          known.push_back(*rule);
      }
    }
    for (const std::vector<Index>& group : correlated_groups(free)) {
      if (const std::optional<Constraint> rule = sum_of_shares(group, known))
        known.push_back(*rule);
    }
    // Many shares are too weakly correlated in pairs to form a group.
    if (const std::optional<Constraint> rule = sum_of_shares(free, known)) known.push_back(*rule);
    std::vector<Constraint> natural = known;
    // Each estimated edge cuts off about as much of the prior as one draw stands for. Too many
    // would together cut off much, and are then left for the methods to learn.
    const Index most_pairs = std::max<Index>(2, draws_ / 500);
    Index pairs = 0;
    const auto may_curve = [&](Index j) {
      constexpr Index most_parameters = 40;  // The time grows with the pairs.
      return parameters_.cols() <= most_parameters &&
             std::count(continuous.begin(), continuous.end(), j) > 0;
    };
    for (const Index a : free) {
      for (const Index b : free) {
        if (a >= b) continue;
        const bool is_smooth = may_curve(a) && may_curve(b);
        if (is_smooth && is_funnel(a, b)) continue;
        const std::size_t before = known.size();
        add_edges(a, b, is_smooth ? hull(a, b) : std::vector<Constraint>{}, known);
        for (std::size_t i = before; i < known.size(); ++i) known[i].widen_to_hold(parameters_);
        if (known.size() > before && ++pairs > most_pairs) return natural;
      }
    }
    for (const std::vector<Index>& group : correlated_groups(continuous))
      pairs += add_facets(group, most_pairs - pairs, known);
    return known;
  }

  /// Whether one parameter never exceeds another, as for the times of two events.
  std::optional<Constraint> ordering(Index first, Index second,
                                     const std::vector<Constraint>& given) const {
    Constraint rule{.terms = {{first, 1}, {second, -1}}};
    bool is_strict = true;
    for (Index i = 0; i < parameters_.rows(); ++i) {
      if (parameters_(i, first) > parameters_(i, second)) return {};
      is_strict = is_strict && parameters_(i, first) < parameters_(i, second) &&
                  is_whole_number(parameters_(i, first)) && is_whole_number(parameters_(i, second));
    }
    if (breaches({rule}, given) < fewest_for_an_exact_limit) return {};
    if (is_strict) rule.limit = -1;
    return rule;
  }

  /// Whether one parameter is the spread of another, as in a hierarchical prior. The draws then
  /// fill a cone, but come near its sides only at the tip; along a true edge they do so all the
  /// way.
  bool is_funnel(Index a, Index b) const {
    // In a large table, a fixed number would span so short an arc of a disc as to look like a tip.
    const Index outermost = std::max(fewest_outermost, std::ssize(rows_) / 50);
    const std::vector<Constraint> sides = hull(a, b);
    std::vector<double> counts(sides.size());
    std::transform(sides.begin(), sides.end(), counts.begin(),
                   [&](const Constraint& side) { return breaches({side}, {}); });
    for (std::size_t k = 0; k < sides.size(); ++k) {
      const bool cuts_deep =
          counts[k] >=
          std::max(fewest_breaches, 0.7 * *std::max_element(counts.begin(), counts.end()));
      if (cuts_deep && pinned_parameters(sides[k], outermost) == 2) return true;
    }
    return false;
  }

 private:
  // All draws keep a rule by chance with a probability of about exp(-breaches). An ordering of two
  // uniforms has enough breaches from 100 rows, a triangle's side from 150 and a disc from 800.
  static constexpr double fewest_breaches = 20;
  static constexpr double fewest_for_an_exact_limit = 9;  // There are far fewer such rules to try.
  static constexpr Index most_rows = 5000;       // That are searched; all must keep a rule.
  static constexpr Index fewest_outermost = 30;  // Draws that show the shape of an edge.
  static constexpr double beyond_chance = 4;     // Standard errors of a correlation.

  /// How many of a rule's parameters hardly vary among the `outermost` draws, nearest its limit.
  Index pinned_parameters(const Constraint& rule, Index outermost) const {
    constexpr double tip = 0.15;  // Of a parameter's range.
    const auto middle_range = [&](Index j, const std::vector<Index>& rows) {
      const std::vector<double> sorted = sorted_values(column(parameters_, j), rows);
      return at_level(sorted, 0.8) - at_level(sorted, 0.2);
    };
    const Eigen::VectorXd depths = -sums(rule);
    std::vector<Index> nearest;
    for (const auto& [depth, i] : sorted_with_positions(depths.data(), depths.size())) {
      if (std::ssize(nearest) < outermost) nearest.push_back(rows_[i]);
    }
    return std::count_if(rule.terms.begin(), rule.terms.end(), [&](const Constraint::Term& term) {
      return middle_range(term.parameter, nearest) < tip * middle_range(term.parameter, rows_);
    });
  }

  /// Parameter j in the searched rows, with mean 0 and a sum of squares of 1.
  Eigen::VectorXd standardised(Index j) const {
    const Eigen::VectorXd values = sums({.terms = {{j, 1}}});
    return (values.array() - values.mean()).matrix().normalized();
  }

  /// The sets of three or more parameters that chains of correlations join. Pairs have a search of
  /// their own.
  std::vector<std::vector<Index>> correlated_groups(std::vector<Index> left) const {
    const double least = beyond_chance / std::sqrt(static_cast<double>(rows_.size()));
    Eigen::MatrixXd scores(std::ssize(rows_), parameters_.cols());
    for (const Index j : left) scores.col(j) = standardised(j);
    std::vector<std::vector<Index>> groups;
    while (!left.empty()) {
      std::vector<Index> group{left.front()};
      left.erase(left.begin());
      for (std::size_t k = 0; k < group.size(); ++k) {
        for (const Index j : std::vector{left}) {
          if (std::abs(scores.col(j).dot(scores.col(group[k]))) <= least) continue;
          group.push_back(j);
          std::erase(left, j);
        }
      }
      std::sort(group.begin(), group.end());
      if (group.size() > 2) groups.push_back(std::move(group));
    }
    return groups;
  }

  /// The sum of the parameters in [0, `most`] that are smaller where the others of that kind are
  /// larger.
  Constraint competing(const std::vector<Index>& candidates, double most) const {
    Constraint rule;
    Eigen::VectorXd total = Eigen::VectorXd::Zero(std::ssize(rows_));
    for (const Index j : candidates) {
      if (parameters_.col(j).minCoeff() >= 0 && parameters_.col(j).maxCoeff() <= most)
        total += standardised(rule.terms.emplace_back(Constraint::Term{j, 1}).parameter);
    }
    std::erase_if(rule.terms, [&](const Constraint::Term& term) {
      const Eigen::VectorXd own = standardised(term.parameter);
      return own.dot((total - own).normalized()) >
             -beyond_chance / std::sqrt(static_cast<double>(own.size()));
    });
    rule.widen_to_hold(parameters_);
    return rule;
  }

  /// The limit on shares of a whole: 1 if it can be, and otherwise their largest sum.
  std::optional<Constraint> sum_of_shares(const std::vector<Index>& candidates,
                                          const std::vector<Constraint>& known) const {
    const Constraint shares = competing(candidates, 1);
    Constraint of_one{.terms = shares.terms, .limit = 1};
    if (shares.limit <= 1 && breaches({of_one}, known) >= fewest_for_an_exact_limit) return of_one;
    const Constraint parts = competing(candidates, infinity);
    return is_edge(parts, known) ? std::optional{parts} : std::nullopt;
  }

  /// Tries a pair's sum and difference, and then the sides of the convex hull of its draws.
  void add_edges(Index a, Index b, std::vector<Constraint> sides,
                 std::vector<Constraint>& known) const {
    const std::size_t before = known.size();
    for (const double first : {1.0, -1.0}) {
      for (const double second : {1.0, -1.0}) {
        const Constraint rule = touching({.terms = {{a, first}, {b, second}}});
        if (is_edge(rule, known)) known.push_back(rule);
      }
    }
    const auto is_plain_edge = [&](const Constraint& side) {
      return is_edge(side, known) && starts_flat(side.limit - sums(side).array(), 2);
    };
    // The sum and the difference also touch a curved edge, and leave little beyond them to count.
    if (known.size() == before + 4 || std::any_of(sides.begin(), sides.end(), is_plain_edge)) {
      std::erase_if(sides, [&](const Constraint& side) {
        return breaches({side}, {}) < fewest_breaches / 3 || !ends_abruptly(side);
      });
    } else if (!is_edge_all_round(sides, known)) {
      return;
    }
    known.insert(known.end(), sides.begin(), sides.end());
  }

  /// Adds at most so many flat edges that tie a whole group together, such as a + b < c, and
  /// returns their number. Each is a facet of the hull of the group's draws. It is sought towards
  /// the mixed draw that the group's correlations make least likely, and that no rule yet excludes.
  Index add_facets(const std::vector<Index>& group, Index most,
                   std::vector<Constraint>& known) const {
    constexpr Index most_parameters = 8;  // A facet cuts off about one draw's worth for each.
    constexpr int most_tries = 12;
    const Index size = std::ssize(group);
    if (size > most_parameters) return 0;
    Eigen::MatrixXd real = parameters_(rows_, group);
    const Eigen::RowVectorXd means = real.colwise().mean();
    const Eigen::RowVectorXd units =
        (real.rowwise() - means).colwise().norm() / std::sqrt(static_cast<double>(real.rows()));
    Eigen::MatrixXd mixed = mixed_(Eigen::indexing::all, group);
    for (Eigen::MatrixXd* draws : {&real, &mixed})
      *draws = (draws->rowwise() - means).array().rowwise() / units.array();
    if (!real.allFinite()) return 0;
    const auto facet_towards = [&](const Eigen::VectorXd& direction) {
      const Eigen::VectorXd slopes = hull_facet(real, direction).cwiseQuotient(units.transpose());
      Constraint rule;
      for (Index k = 0; k < size; ++k)
        rule.terms.push_back({group[k], slopes[k] / slopes.cwiseAbs().maxCoeff()});
      return touching(std::move(rule));
    };
    const auto breaks = [&](const Constraint& rule, Index i) {
      return rule.sum(mixed_.row(i)) > rule.limit;
    };

    std::vector<Index> open = least_likely_first(real, mixed);
    for (const Constraint& rule : known)
      std::erase_if(open, [&](Index i) { return breaks(rule, i); });
    Index added = 0;
    for (int tries = 0; tries < most_tries && added < most && !open.empty(); ++tries) {
      Constraint rule = facet_towards(mixed.row(open.front()));
      // The hull is rounded near an edge's rim, so aim again at the middle of the draws beyond it.
      Eigen::VectorXd middle = mixed.row(open.front());
      for (const Index i : open) {
        if (breaks(rule, i)) middle += mixed.row(i);
      }
      open.erase(open.begin());
      rule = facet_towards(middle);
      std::erase_if(open, [&](Index i) { return breaks(rule, i); });
      if (!is_edge(rule, known) || !starts_flat(rule.limit - sums(rule).array(), group.size()) ||
          pinned_parameters(rule, fewest_outermost) > 0)
        continue;
      rule.widen_to_hold(parameters_);
      known.push_back(std::move(rule));
      ++added;
    }
    return added;
  }

  /// The rows of `mixed`, by the ratio of a normal density with the correlations of `real` to one
  /// with none. Both are standardised.
  static std::vector<Index> least_likely_first(const Eigen::MatrixXd& real,
                                               const Eigen::MatrixXd& mixed) {
    PivotedCholesky factor;
    factor.factorise(real.transpose().lazyProduct(real) / static_cast<double>(real.rows()));
    Eigen::VectorXd whitened(factor.rank());
    Eigen::VectorXd ratios(mixed.rows());
    for (Index i = 0; i < mixed.rows(); ++i) {
      const Eigen::VectorXd point = mixed.row(i);
      factor.whiten(point.data(), whitened.data());
      ratios[i] = point.squaredNorm() - whitened.squaredNorm();
    }
    std::vector<Index> order;
    for (const auto& [ratio, i] : sorted_with_positions(ratios.data(), ratios.size()))
      order.push_back(i);
    return order;
  }

  /// The test of a whole hull, for tables too small to show any one side of it: many mixed draws
  /// lie beyond it, and the real ones do not thin out towards it.
  bool is_edge_all_round(const std::vector<Constraint>& sides,
                         const std::vector<Constraint>& known) const {
    // About one mixed draw lies beyond each side of any hull.
    const auto count = static_cast<double>(sides.size());
    const double beyond = breaches(sides, known);
    constexpr double least_share = 0.03;  // A hull that cuts off less is not worth the risk.
    if (beyond <
        std::max(fewest_breaches + 1.5 * count, least_share * static_cast<double>(rows_.size())))
      return false;
    Eigen::ArrayXd depths = Eigen::ArrayXd::Constant(std::ssize(rows_), infinity);
    for (const Constraint& side : sides) {
      // A side that cuts off little may only be a parameter's own bound, which is abrupt anyway.
      if (breaches({side}, known) < beyond / count) continue;
      const Eigen::ArrayXd room = side.limit - sums(side).array();
      depths = depths.min(room / room.maxCoeff());
    }
    return starts_flat(depths, sides.size());
  }

  /// Whether draws are as dense just inside a hull as further in, but for its `corners`. The first
  /// 40 of 160 then take up a quarter of the depth, give or take 0.035, and in a normal tail about
  /// half.
  static bool starts_flat(const Eigen::ArrayXd& depths, std::size_t corners) {
    const std::vector<double> sorted = sorted_values(depths.data(), all_indices(depths.size()));
    return corners + 160 < sorted.size() && 3 * sorted[corners + 40] < sorted[corners + 160];
  }

  /// By Andrew's monotone chain: the lower sides from left to right, and then the upper ones back.
  std::vector<Constraint> hull(Index a, Index b) const {
    const Eigen::VectorXd x = sums({.terms = {{a, 1}}});
    const Eigen::VectorXd y = sums({.terms = {{b, 1}}});
    std::vector<std::pair<double, Index>> sorted = sorted_with_positions(x.data(), x.size());
    std::vector<Constraint> sides;
    for (const double sign : {-1.0, 1.0}) {
      std::vector<Index> chain;
      const auto turns_left = [&](Index from, Index by, Index to) {
        return (x[by] - x[from]) * (y[to] - y[from]) > (y[by] - y[from]) * (x[to] - x[from]);
      };
      for (const auto& [value, i] : sorted) {
        while (chain.size() > 1 && !turns_left(chain[chain.size() - 2], chain.back(), i))
          chain.pop_back();
        chain.push_back(i);
      }
      for (std::size_t k = 1; k < chain.size(); ++k) {
        const double slope = (y[chain[k]] - y[chain[k - 1]]) / (x[chain[k]] - x[chain[k - 1]]);
        if (std::isnormal(slope))
          sides.push_back(touching({.terms = {{a, -sign * slope}, {b, sign}}, .is_hull = true}));
      }
      std::reverse(sorted.begin(), sorted.end());
    }
    return sides;
  }

  Eigen::VectorXd sums(const Constraint& rule) const {
    return Eigen::VectorXd::NullaryExpr(
        std::ssize(rows_), [&](Index i) { return rule.sum(parameters_.row(rows_[i])); });
  }

  /// The rule with the largest sum as its limit.
  Constraint touching(Constraint rule) const {
    rule.limit = sums(rule).maxCoeff();
    return rule;
  }

  /// How many mixed draws break any of the `rules` and none of the `others`, in one shuffle on
  /// average.
  double breaches(const std::vector<Constraint>& rules,
                  const std::vector<Constraint>& others) const {
    double count = 0;
    for (Index i = 0; i < mixed_.rows(); ++i) {
      const auto is_broken = [&](const Constraint& any) {
        return any.sum(mixed_.row(i)) > any.limit;
      };
      if (std::any_of(rules.begin(), rules.end(), is_broken) &&
          std::none_of(others.begin(), others.end(), is_broken))
        ++count;
    }
    return count / static_cast<double>(shuffles_);
  }

  bool is_edge(const Constraint& rule, const std::vector<Constraint>& known) const {
    return breaches({rule}, known) >= fewest_breaches && ends_abruptly(rule);
  }

  /// Correlated parameters also keep their sum small, but it thins out, and far sooner than that of
  /// mixed draws does.
  bool ends_abruptly(const Constraint& rule) const {
    constexpr Index outermost = 20;
    const Eigen::VectorXd values = -sums(rule);
    const std::vector<double> sorted = sorted_values(values.data(), all_indices(values.size()));
    const Constraint further_in{.terms = rule.terms,
                                .limit = -sorted[std::min(outermost, values.size() - 1)]};
    return is_abrupt_(sorted) && breaches({further_in}, {rule}) <= 3 * outermost;
  }

  MatrixView parameters_;
  Index draws_;
  std::vector<Index> rows_;
  EndTest is_abrupt_;
  Index shuffles_;
  Eigen::MatrixXd mixed_;  // Those rows so many times, with each parameter shuffled by itself.
};

}  // namespace recal::detail
