#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <recal/abc/pilot.hpp>
#include <recal/detail/readable.hpp>
#include <recal/inference/infer/result.hpp>

namespace recal::detail {

/// A hull of many sides stands for a curved edge. Each side cuts off about one draw's worth of
/// prior.
inline std::vector<Warning> hull_warnings(const KnownPrior& prior, Index draws) {
  constexpr std::size_t fewest_for_a_curve = 14;
  std::set<std::string> names;
  std::size_t sides = 0;
  for (const Constraint& rule : prior.support.constraints) {
    if (!rule.is_hull) continue;
    ++sides;
    for (const Constraint::Term& term : rule.terms)
      names.insert(prior.draws.names()[term.parameter]);
  }
  if (sides < fewest_for_a_curve) return {};
  return {
      {"curved-edge",
       concat("The prior seems to have a curved edge in ",
              listed(std::vector(names.begin(), names.end())),
              ". Draws are kept within the hull of the simulated values, beyond which lies about ",
              as_percentage(static_cast<double>(sides) / static_cast<double>(draws), 1),
              " of the prior."),
       "A posterior at that edge lies a little too far inside. Simulate more, or choose parameters "
       "whose prior fills a box."}};
}

inline std::vector<Warning> hollow_warnings(const KnownPrior& prior) {
  std::vector<std::string> pairs;
  pairs.reserve(prior.support.empty_cells.size());
  for (const EmptyCells& cells : prior.support.empty_cells)
    pairs.push_back(concat(prior.draws.names()[cells.parameters[0]], " and ",
                           prior.draws.names()[cells.parameters[1]]));
  if (pairs.empty()) return {};
  return {{"curved-edge",
           concat("The prior has a hole or a hollow edge, which draws are not kept out of, in ",
                  listed(pairs, 3), '.'),
           "Near it the posterior is blurred. Choose parameters whose prior fills a box."}};
}

/// A discrete parameter that only ever rises, or falls, with another: a rounding of it, or an
/// indicator.
inline std::optional<Index> stepwise_follower(const KnownPrior& prior) {
  constexpr Index fewest_unusual = 10;  // Fewer could all lie at one end by chance.
  const Eigen::MatrixXd& draws = prior.draws.values();
  std::vector<Index> free = all_indices(draws.cols());
  for (const Formula& formula : prior.support.formulas) std::erase(free, formula.parameter);
  for (const Index source : free) {
    const auto sorted = sorted_with_positions(&draws(0, source), draws.rows());
    for (const Index j : free) {
      if (j == source || prior.support.parameters[j].kind == ValueKind::continuous) continue;
      const Eigen::ArrayXd values = Eigen::ArrayXd::NullaryExpr(
          draws.rows(), [&](Index i) { return draws(sorted[i].second, j); });
      if ((values != values[values.size() / 2]).count() >= fewest_unusual &&
          (std::is_sorted(values.begin(), values.end()) ||
           std::is_sorted(values.begin(), values.end(), std::greater{})))
        return j;
    }
  }
  return {};
}

/// A parameter that the others fix by a curved rule: a local regression on them predicts it
/// closely, and far better than one over the whole prior.
inline std::optional<Index> smooth_follower(const KnownPrior& prior, int threads) {
  constexpr std::size_t most_parameters = 12;  // With more, no regression is local.
  constexpr double nearly_fixed = 0.05;        // Of its prior sd.
  const Eigen::MatrixXd& draws = prior.draws.values();
  std::vector<Index> free = prior.support.smooth;
  for (const Formula& formula : prior.support.formulas) std::erase(free, formula.parameter);
  for (std::size_t i = free.size(); i-- > 0 && free.size() > 1 && free.size() <= most_parameters;) {
    std::vector<Index> others = free;
    std::erase(others, free[i]);
    const Screening rows = screen({draws.col(free[i]), draws(Eigen::indexing::all, others)});
    const double local = Pilot{rows, threads}.widths()[0];
    if (local > nearly_fixed) continue;
    const RejectionSampler overall{
        rows.table, everything(), Uniform{}, LocalLinear{}, {.threads = threads}};
    if (overall.sample(summaries_of_row(rows.table, 0)).posterior().sd()[0] <
        5 * local * prior.draws.sd()[free[i]])
      continue;
    return free[i];
  }
  return {};
}

inline std::vector<Warning> unknown_formula_warnings(const KnownPrior& prior, int threads) {
  std::optional<Index> follower = stepwise_follower(prior);
  if (!follower) follower = smooth_follower(prior, threads);
  if (!follower) return {};
  return {{"unknown-formula",
           concat(prior.draws.names()[*follower],
                  " seems to follow from other parameters, by a rule that was not found. The "
                  "draws keep that rule only roughly."),
           "Leave out the parameter that was computed, and compute it from the draws."}};
}

/// What the prior's support could not represent. `draws` is how many it was found from.
inline std::vector<Warning> prior_warnings(const KnownPrior& prior, Index draws, int threads) {
  return joined(prior.support.warnings, hull_warnings(prior, draws), hollow_warnings(prior),
                unknown_formula_warnings(prior, threads));
}

}  // namespace recal::detail
