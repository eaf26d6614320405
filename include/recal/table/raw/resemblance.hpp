#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/numerics/sorting.hpp>
#include <recal/table/raw/numbered_names.hpp>
#include <recal/table/screening.hpp>

// Tells whether numbered columns, given as plain summaries, are really a series or a set of trials.
namespace recal::detail {

/// What a run of numbered columns looks like.
enum class Resemblance {
  none,
  series,  ///< Neighbours are alike, and their order matters.
  trials,  ///< All are alike, in any order, and vary together from row to row.
  design   ///< The same, but independent.
};

/// Each value's rank among all, from -1 to 1.
inline Eigen::ArrayXXd pooled_ranks(const Eigen::MatrixXd& values) {
  const std::vector<double> sorted = sorted_values(values.data(), all_indices(values.size()));
  return values.array().unaryExpr([&](double value) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    return static_cast<double>((first - sorted.begin()) + (last - sorted.begin())) /
               static_cast<double>(sorted.size()) -
           1;
  });
}

/// The mean of some values, in standard errors.
inline double in_standard_errors(const Eigen::ArrayXd& values) {
  const double spread =
      std::sqrt((values - values.mean()).square().sum()) / static_cast<double>(values.size());
  return spread > 0 ? values.mean() / spread : 0;
}

/// A row is a simulation. Every test is at five standard errors, on the ranks and on their sizes.
inline Resemblance resemblance_of(const Eigen::MatrixXd& values) {
  constexpr double threshold = 5;
  constexpr double like_neighbours = 0.15;  // In the mean rank.
  const Index pairs = values.cols() / 2 - 1;
  const Eigen::ArrayXXd ranks = pooled_ranks(values);
  bool is_ordered = false;
  bool is_dependent = false;
  for (Eigen::ArrayXXd own : {ranks, Eigen::ArrayXXd{ranks.abs()}}) {
    const Eigen::ArrayXd means = own.colwise().mean();
    const Eigen::ArrayXd changes =
        (means.tail(means.size() - 1) - means.head(means.size() - 1)).abs();
    if (10 * (changes > like_neighbours).count() > means.size()) return Resemblance::none;
    own -= own.mean();
    const auto products = [&](Index lag) -> Eigen::ArrayXd {
      return (own.leftCols(pairs) * own.middleCols(lag, pairs)).rowwise().mean();
    };
    is_dependent = is_dependent || in_standard_errors(products(pairs + 1)) > threshold;
    const Eigen::ArrayXd drift =
        own.leftCols(pairs).rowwise().mean() - own.rightCols(pairs).rowwise().mean();
    is_ordered = is_ordered || std::abs(in_standard_errors(drift)) > threshold;
    for (Index i = 0; i < own.rows(); ++i) own.row(i) -= own.row(i).mean();
    is_ordered = is_ordered || in_standard_errors(products(1).square() -
                                                  products(pairs + 1).square()) > threshold;
  }
  return is_ordered     ? Resemblance::series
         : is_dependent ? Resemblance::trials
                        : Resemblance::design;
}

/// Names the flags for a table whose summaries look like raw data, and were not said to be.
inline std::vector<Warning> raw_data_hints(const Screening& screening) {
  constexpr Index fewest_steps = 20;
  constexpr Index most_steps = 200;
  constexpr Index most_rows = 1000;
  const std::vector<std::string>& names = screening.table.summary_names();
  if (screening.layout.steps() > 1) return {};
  const std::vector<Index> rows =
      choose_at_random(screening.one_row_a_draw(), most_rows, rng_for("hints", 0, 0));
  std::vector<std::string> raw;
  std::string flags;
  std::string design;
  bool has_order = false;
  for (Index first = 0, end = 1; first < std::ssize(names); first = end++) {
    const NumberedName own{names[first]};
    while (end < std::ssize(names) && NumberedName{names[end]}.stem == own.stem) ++end;
    if (end - first < fewest_steps) continue;
    const Resemblance kind = resemblance_of(
        screening.table.summaries()(rows, Eigen::seqN(first, std::min(most_steps, end - first))));
    const std::string range = concat('\'', names[first], ':', names[end - 1], '\'');
    if (kind == Resemblance::design) design += concat(" --series ", range, " --covariates ", range);
    if (kind == Resemblance::none || kind == Resemblance::design) continue;
    raw.push_back(concat(names[first], " to ", names[end - 1]));
    flags += " --series " + range;
    has_order = has_order || kind == Resemblance::series;
  }
  if (raw.empty()) return {};
  return {{has_order ? "looks-like-series" : "looks-like-trials",
           concat("These columns look like ", has_order ? "a time series" : "exchangeable trials",
                  ": ", listed(raw), '.'),
           concat("If they are, say so, and the answer may be far sharper:",
                  has_order ? "" : " --trials", flags, design,
                  " (in C++, the options of those names).")}};
}

}  // namespace recal::detail
