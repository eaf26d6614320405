#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <span>
#include <utility>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/prior/constraints.hpp>

namespace recal::detail {

/// Where a pair of dependent parameters has no draws from the prior, on a grid of their quantiles.
/// It shows the holes and hollows that no Constraint can describe.
struct EmptyCells {
  std::array<Index, 2> parameters{};
  std::array<std::vector<double>, 2> cuts{};  ///< From the smallest draw to the largest.
  std::vector<bool> is_empty{};

  /// `theta(j)` gives parameter j.
  template <std::invocable<Index> Theta>
  std::size_t cell_of(const Theta& theta) const {
    const auto position = [&](std::size_t axis) {
      const std::vector<double>& own = cuts.at(axis);
      return static_cast<std::size_t>(
          std::upper_bound(own.begin() + 1, own.end() - 1, theta(parameters.at(axis))) -
          own.begin() - 1);
    };
    return position(0) * (cuts[1].size() - 1) + position(1);
  }
};

/// Whether the cells next to empty ones are well filled, as at an edge and unlike in a tail.
inline bool has_abrupt_border(const std::vector<Index>& counts, const std::vector<bool>& is_empty,
                              Index side) {
  constexpr Index well_filled = 4;
  Index border = 0;
  Index draws = 0;
  for (Index cell = 0; cell < side * side; ++cell) {
    const bool is_beside = (cell >= side && is_empty[cell - side]) ||
                           (cell + side < side * side && is_empty[cell + side]) ||
                           (cell % side > 0 && is_empty[cell - 1]) ||
                           (cell % side + 1 < side && is_empty[cell + 1]);
    border += is_beside && counts[cell] > 0 ? 1 : 0;
    draws += is_beside ? counts[cell] : 0;
  }
  return draws >= well_filled * border;
}

/// Those of the pairs among these parameters that have a hole: more empty cells than chance leaves,
/// beside those that the `known` constraints explain.
inline std::vector<EmptyCells> find_empty_cells(const MatrixView& values,
                                                std::span<const Index> rows,
                                                const std::vector<Index>& parameters,
                                                const std::vector<Constraint>& known) {
  constexpr Index most_rows = 15'000;
  constexpr double draws_per_cell = 6;  // Independent parameters then leave 1 cell in 400 empty.
  const std::vector<Index> some =
      choose_at_random(std::vector(rows.begin(), rows.end()), most_rows, rng_for("cells", 0, 0));
  const auto side =
      static_cast<Index>(std::sqrt(static_cast<double>(some.size()) / draws_per_cell));
  std::vector<std::vector<double>> cuts(values.cols());
  for (const Index j : parameters) {
    const std::vector<double> sorted = sorted_values(column(values, j), some);
    for (Index k = 0; k <= side; ++k) cuts[j].push_back(sorted[k * (sorted.size() - 1) / side]);
  }
  // Whether a constraint on the pair reaches into a cell. One with further parameters may reach
  // any.
  const auto is_explained = [&](Index a, Index b, Index cell) {
    return std::any_of(known.begin(), known.end(), [&](const Constraint& rule) {
      double largest = 0;
      int own_terms = 0;
      for (const auto& [j, coefficient] : rule.terms) {
        if (j == a || j == b) {
          ++own_terms;
          const Index position = j == a ? cell / side : cell % side;
          largest += coefficient * cuts[j][position + (coefficient > 0 ? 1 : 0)];
        } else {
          largest = infinity;
        }
      }
      return own_terms == 2 && largest > rule.limit;
    });
  };
  std::vector<EmptyCells> found;
  for (const Index a : parameters) {
    for (const Index b : parameters) {
      if (a >= b) continue;
      EmptyCells cells{.parameters = {a, b}, .cuts = {cuts[a], cuts[b]}};
      std::vector<Index> counts(side * side, 0);
      for (const Index row : some) ++counts[cells.cell_of(values.row(row))];
      for (Index cell = 0; cell < side * side; ++cell)
        cells.is_empty.push_back(counts[cell] == 0 && !is_explained(a, b, cell));
      if (std::count(cells.is_empty.begin(), cells.is_empty.end(), true) > 4 + side * side / 50 &&
          has_abrupt_border(counts, cells.is_empty, side))
        found.push_back(std::move(cells));
    }
  }
  return found;
}

/// The weight of the draws that lie in empty cells.
inline double share_in(const EmptyCells& cells, const Eigen::MatrixXd& draws,
                       const Eigen::VectorXd& weights) {
  double share = 0;
  for (Index i = 0; i < draws.rows(); ++i)
    share += cells.is_empty[cells.cell_of(draws.row(i))] ? weights[i] : 0;
  return share;
}

}  // namespace recal::detail
