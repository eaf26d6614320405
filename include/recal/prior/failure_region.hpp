#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include <recal/prior/declared.hpp>

namespace recal::detail {

/// Where in the prior the failed simulations lie.
struct FailureRegion {
  /// One parameter lies above or below a limit.
  struct Condition {
    Index parameter = 0;
    double limit = 0;
    bool is_above = false;

    bool holds(double value) const { return (value > limit) == is_above; }
  };

  Index failed = 0;
  Index total = 0;
  std::vector<Condition> conditions{};  ///< Empty if no part of the prior stands out.
  double rate_inside = 0;               ///< The share of the simulations there that failed.
  double rate_outside = 0;

  bool holds(const Eigen::VectorXd& theta) const {
    return std::all_of(conditions.begin(), conditions.end(),
                       [&](const Condition& each) { return each.holds(theta[each.parameter]); });
  }
};

inline double binomial_log_likelihood(double successes, double trials) {
  const auto term = [&](double count) { return count > 0 ? count * std::log(count / trials) : 0; };
  return term(successes) + term(trials - successes);
}

/// The cut of one parameter that best parts the failures among these rows from the successes, with
/// the failures on the side that it keeps. Rows from `first_failed` on have failed. Unset unless it
/// is far better than chance would make the best of so many cuts.
inline std::optional<FailureRegion::Condition> best_cut(const Eigen::MatrixXd& values,
                                                        const std::vector<Index>& rows,
                                                        Index first_failed) {
  double best = 10 + std::log(static_cast<double>(values.cols()));  // A false rate of about 0.001.
  std::optional<FailureRegion::Condition> found;
  const auto total = static_cast<double>(rows.size());
  const auto failed = static_cast<double>(
      std::count_if(rows.begin(), rows.end(), [&](Index i) { return i >= first_failed; }));
  for (Index j = 0; j < values.cols(); ++j) {
    const Eigen::VectorXd own = values(rows, j);
    const auto sorted = sorted_with_positions(own.data(), own.size());
    double failed_below = 0;
    for (Index i = 1; i < own.size(); ++i) {
      failed_below += rows[sorted[i - 1].second] >= first_failed ? 1 : 0;
      if (sorted[i].first == sorted[i - 1].first) continue;
      const auto below = static_cast<double>(i);
      const double gain = binomial_log_likelihood(failed_below, below) +
                          binomial_log_likelihood(failed - failed_below, total - below) -
                          binomial_log_likelihood(failed, total);
      if (gain <= best) continue;
      best = gain;
      found = {.parameter = j,
               .limit = sorted[i - 1].first / 2 + sorted[i].first / 2,
               .is_above = failed_below / below < failed / total};
    }
  }
  return found;
}

/// A box of up to three sides, found one side at a time.
inline FailureRegion find_failure_region(const ReferenceTable& table) {
  constexpr std::size_t most_conditions = 3;
  constexpr Index most_rows = 100'000;
  if (table.size() == table.total_size()) return {};
  const Eigen::MatrixXd values = draws_as_made(table, all_indices(table.parameter_count())).values;
  FailureRegion region{.failed = values.rows() - table.size(), .total = values.rows()};
  const std::vector<Index> all =
      choose_at_random(all_indices(values.rows()), most_rows, rng_for("failures", 0, 0));
  const auto failures_in = [&](const std::vector<Index>& rows) {
    return static_cast<double>(
        std::count_if(rows.begin(), rows.end(), [&](Index i) { return i >= table.size(); }));
  };
  for (std::vector<Index> inside = all; region.conditions.size() < most_conditions;) {
    const auto cut = best_cut(values, inside, table.size());
    if (!cut) break;
    std::erase_if(inside, [&](Index i) { return !cut->holds(values(i, cut->parameter)); });
    // A further side only narrows the box to its worst corner, unless most failures stay inside.
    if (!region.conditions.empty() && failures_in(inside) < 0.75 * failures_in(all)) break;
    std::erase_if(region.conditions, [&](const FailureRegion::Condition& each) {
      return each.parameter == cut->parameter && each.is_above == cut->is_above;
    });
    region.conditions.push_back(*cut);
    region.rate_inside = failures_in(inside) / static_cast<double>(inside.size());
    region.rate_outside =
        (failures_in(all) - failures_in(inside)) / static_cast<double>(all.size() - inside.size());
  }
  return region;
}

}  // namespace recal::detail
