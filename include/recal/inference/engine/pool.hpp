#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <tuple>
#include <vector>

#include <recal/inference/engine/posterior.hpp>
#include <recal/learnt/margin_table.hpp>

namespace recal::detail {

/// One margin of a mixture of two posteriors, from their quantiles on a grid of scores.
class PooledMargin {
 public:
  PooledMargin(const Quantile& first, const Quantile& second, double second_share, Index j) {
    constexpr Index points = 201;
    constexpr double farthest = 5;
    const Eigen::ArrayXd grid = Eigen::ArrayXd::LinSpaced(points, -farthest, farthest);
    Eigen::ArrayXd values(2 * points);
    values << grid.unaryExpr([&](double z) { return first(j, z); }),
        grid.unaryExpr([&](double z) { return second(j, z); });
    grid_.assign(grid.begin(), grid.end());
    const std::array<std::vector<double>, 2> parts{
        std::vector(values.begin(), values.begin() + points),
        std::vector(values.begin() + points, values.end())};
    // Among equal values, the order of the scores keeps each part's share of them even.
    std::vector<Index> order = all_indices(2 * points);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) {
      return std::tuple{values[a], a % points, a} < std::tuple{values[b], b % points, b};
    });
    std::array<Index, 2> passed{};
    for (const Index i : order) {
      const Index own = i / points;
      const Index other = 1 - own;
      const double score = grid_[passed.at(own)++];
      const Index next = std::clamp<Index>(passed.at(other), 1, points - 1);
      const double other_score =
          std::clamp(read_line(parts.at(other), grid_, values[i]), grid_[next - 1], grid_[next]);
      const double share = own == 1 ? second_share : 1 - second_share;
      const double pooled = tabulated_normal_score(
          std::log(std::lerp(normal_cdf(other_score), normal_cdf(score), share) /
                   std::lerp(normal_cdf(-other_score), normal_cdf(-score), share)));
      scores_.push_back(scores_.empty() ? pooled : std::max(pooled, scores_.back()));
      values_.push_back(values[i]);
      part_scores_.at(own).push_back(scores_.back());
    }
  }

  /// The pool's score of a part's draw.
  double score(Index part, double own_score) const {
    return read_line(grid_, part_scores_.at(part), own_score);
  }

  /// A margin that `has_steps` takes only the values on the grid.
  double quantile(double score, bool has_steps) const {
    if (!has_steps)
      return std::clamp(read_line(scores_, values_, score), values_.front(), values_.back());
    const Index i =
        std::upper_bound(scores_.begin() + 1, scores_.end() - 1, score) - scores_.begin();
    return values_[2 * score < scores_[i - 1] + scores_[i] ? i - 1 : i];
  }

 private:
  std::vector<double> grid_;
  std::vector<double> values_;
  std::vector<double> scores_;
  std::array<std::vector<double>, 2> part_scores_;
};

/// A mixture of two posteriors that have densities. `has_steps` marks the parameters with discrete
/// values, spikes or gaps, between which nothing may be interpolated.
inline Posterior pooled(const Posterior& first, const Posterior& second, double second_share,
                        const std::vector<bool>& has_steps) {
  const auto margins = std::make_shared<std::vector<PooledMargin>>();
  for (Index j = 0; j < std::ssize(has_steps); ++j)
    margins->emplace_back(first.quantile, second.quantile, second_share, j);
  const auto draw = [=, draws = std::array{first.draw, second.draw}](Index count, Rng& rng) {
    std::array streams{Rng{rng()}, Rng{rng()}};
    std::array<std::vector<Index>, 2> rows;
    for (Index i = 0; i < count; ++i) rows.at(rng.uniform() < second_share ? 1 : 0).push_back(i);
    CopulaSample copula{.scores = Eigen::MatrixXd(count, margins->size()),
                        .weights = Eigen::VectorXd::Ones(count)};
    for (Index part = 0; part < 2; ++part) {
      const Eigen::MatrixXd own =
          draws.at(part)(std::ssize(rows.at(part)), streams.at(part)).scores;
      for (Index j = 0; j < own.cols(); ++j) {
        for (Index i = 0; i < own.rows(); ++i)
          copula.scores(rows.at(part)[i], j) = (*margins)[j].score(part, own(i, j));
      }
    }
    return copula;
  };
  const auto log_density = [second_share, of_first = first.log_density,
                            of_second = second.log_density](const Eigen::MatrixXd& points) {
    const Eigen::ArrayXd a = of_first(points) + std::log1p(-second_share);
    const Eigen::ArrayXd b = of_second(points) + std::log(second_share);
    return Eigen::ArrayXd{a.max(b) + (a == b).select(0, -(a - b).abs()).exp().log1p()};
  };
  return {
      .quantile = [=](Index j, double z) { return (*margins)[j].quantile(z, has_steps[j]); },
      .draw = draw,
      .log_density = log_density,
      .warnings = joined(first.warnings, second.warnings),
      .goodness_of_fit = first.goodness_of_fit ? first.goodness_of_fit : second.goodness_of_fit};
}

}  // namespace recal::detail
