#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include <recal/numerics/fitted_normal.hpp>
#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/warp.hpp>
#include <recal/posterior/weighted_sample.hpp>
#include <recal/table/screening/repeats.hpp>

namespace recal::detail {

/// Ranks a simulation's true parameters among joint draws from its posterior, by their distance
/// from a reference point. If the posterior is right, that rank is uniform for any point that
/// depends on the data alone (TARP: Lemos, Coogan, Hezaveh and Perreault-Levasseur, 2023).
///
/// There are two points. The posterior's own mean shows a wrong spread or dependence. The
/// parameters of another simulation with similar data show a posterior that ignores the data.
class JointRanker {
 public:
  static constexpr Index references = 2;

  JointRanker(ReferenceTable table, std::uint64_t seed)
      : table_{std::move(table)},
        seed_{seed},
        groups_{replicate_groups(table_, pilots_with_ties(table_))} {
    constexpr Index most_candidates = 1000;
    const Index count = std::min(most_candidates, table_.size());
    for (Index i = 0; i < count; ++i) candidates_.push_back(i * table_.size() / count);
    for (const Index row : candidates_) turns_.push_back(turn_of(row));
    summaries_ = pick_rows(table_.summaries(), candidates_);
    summary_units_ = spreads_of(summaries_);
    parameter_units_ = spreads_of(pick_rows(table_.parameters(), candidates_));
  }

  /// The log-odds of the ranks of this usable row, whose data `sample` was fitted to. Every other
  /// draw sets the metric and the mean, and the truth is ranked among the rest.
  Eigen::Vector2d operator()(const WeightedSample& sample, Index row) const {
    constexpr double least_spread = 1e-9;  // Of the prior's, for a parameter whose draws all tie.
    Rng rng = rng_for("joint ranks", seed_, table_.row_number(row));
    const Eigen::VectorXd truth = table_.parameters().row(row);
    const WeightedSample draws = with_copies_merged(sample);
    std::vector<Index> even = all_indices((draws.size() + 1) / 2);
    for (Index& i : even) i *= 2;
    const Eigen::MatrixXd some = pick_rows(draws.values(), even);
    const FittedNormal shape{some, 1 / static_cast<double>(some.rows() * some.rows()),
                             least_spread * parameter_units_};
    return {rank_from(shape.mean(), truth, draws, shape, rng),
            rank_from(similar_to(row, shape.mean()), truth, draws, shape, rng)};
  }

 private:
  /// A sampler repeats some draws, and a copy on each side would lie nearer the mean than the truth
  /// can. Draws that are often the same are left apart: they are discrete, or a spike.
  static WeightedSample with_copies_merged(const WeightedSample& sample) {
    constexpr double commonest = 0.1;
    const Eigen::VectorXd keys = Eigen::VectorXd::NullaryExpr(sample.size(), [&](Index i) {
      std::uint64_t key = 0;
      for (const double value : sample.values().row(i)) key = hash_with(key, value);
      return static_cast<double>(key);
    });
    std::vector<Index> rows;
    Eigen::VectorXd weights = Eigen::VectorXd::Zero(sample.size());
    for (const auto& [key, i] : sorted_with_positions(keys.data(), keys.size())) {
      if (rows.empty() || key != keys[rows.back()]) rows.push_back(i);
      weights[rows.back()] += sample.weights()[i];
    }
    if (weights.maxCoeff() > commonest) return sample;
    return WeightedSample{pick_rows(sample.values(), rows), {.weights = pick_rows(weights, rows)}};
  }

  static Eigen::VectorXd spreads_of(const Eigen::MatrixXd& rows) {
    return Eigen::VectorXd::NullaryExpr(rows.cols(), [&](Index j) {
      const double spread = bulk_spread(sorted_values(&rows(0, j), all_indices(rows.rows())));
      return spread > 0 ? spread : 1;
    });
  }

  std::uint64_t turn_of(Index row) const { return Rng{seed_, static_cast<std::uint64_t>(row)}(); }

  /// The parameters of the nearest row that comes earlier in a random order. Two rows that were
  /// each other's reference would have related ranks.
  Eigen::VectorXd similar_to(Index row, Eigen::VectorXd otherwise) const {
    Eigen::ArrayXd distances = Eigen::ArrayXd::Zero(summaries_.rows());
    for (Index j = 0; j < summaries_.cols(); ++j)
      distances +=
          ((summaries_.col(j).array() - table_.summaries()(row, j)) / summary_units_[j]).square();
    const std::uint64_t turn = turn_of(row);
    double nearest = infinity;
    for (Index c = 0; c < distances.size(); ++c) {
      const bool is_replicate = !groups_.empty() && groups_[candidates_[c]] == groups_[row];
      if (turns_[c] >= turn || !(distances[c] < nearest) || is_replicate) continue;
      nearest = distances[c];
      otherwise = table_.parameters().row(candidates_[c]);
    }
    return otherwise;
  }

  static double rank_from(const Eigen::VectorXd& reference, const Eigen::VectorXd& truth,
                          const WeightedSample& draws, const FittedNormal& shape, Rng& rng) {
    const double own = shape.whitened(truth - reference).squaredNorm();
    double below = 0;
    double tied = 0;
    double total = 0;
    double squares = 0;
    for (Index i = 1; i < draws.size(); i += 2) {
      const double weight = draws.weights()[i];
      const double distance =
          shape.whitened(draws.values().row(i).transpose() - reference).squaredNorm();
      below += distance < own ? weight : 0;
      tied += distance == own ? weight : 0;
      total += weight;
      squares += weight * weight;
    }
    const double own_weight = total > 0 ? squares / total : 1;
    return std::clamp(logit((below + rng.uniform() * (tied + own_weight)) / (total + own_weight)),
                      -extreme_log_odds, extreme_log_odds);
  }

  ReferenceTable table_;
  std::uint64_t seed_;
  std::vector<Index> groups_;  // As in Screening.
  std::vector<Index> candidates_;
  std::vector<std::uint64_t> turns_;
  Eigen::MatrixXd summaries_;  // Of the candidates.
  Eigen::VectorXd summary_units_;
  Eigen::VectorXd parameter_units_;
};

}  // namespace recal::detail
