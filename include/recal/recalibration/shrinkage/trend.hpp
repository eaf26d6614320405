#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/numerics/cholesky.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/recalibration/shrinkage/evidence.hpp>

namespace recal::detail {

/// How one response changes with the offsets from the observation, as far as that stands out from
/// noise.
struct Trend {
  std::vector<double> slopes;  ///< One for each term; all 0 when nothing is kept.
  double at_observation = 0;   ///< The fitted value there, less the response's mean.
  double variance = 0;         ///< Of that fitted value, for residuals of variance 1.
  double absorbed = 0;         ///< The share of the residuals' variance that fitting removes.
};

/// Weighted regressions on the offsets from the observation, in stages: the slopes, then, with few
/// axes, the curvature. What a stage adds is shrunk by its F statistic.
class TrendRegression {
 public:
  /// The weights sum to 1. With no columns of offsets, every trend is flat. Rows that are not
  /// independent make estimates `design_effect` times as variable.
  TrendRegression(const Eigen::MatrixXd& offsets, const Eigen::VectorXd& weights,
                  double design_effect)
      : design_effect_{design_effect} {
    const Index rows = weights.size();
    const Index axes = offsets.cols();
    for (Index i = 0; i < rows; ++i) inverse_size_ += weights[i] * weights[i];
    const auto affordable = [&](Index terms) {
      return static_cast<double>(terms + 1) * rows_per_term * inverse_size_ <= 1;
    };
    if (axes == 0 || !affordable(axes)) return;
    const bool curved = axes <= most_curved_axes && affordable(2 * axes);
    const Index terms = curved ? 2 * axes : axes;

    data_.size = padded(rows);
    storage_.assign(data_.size * (terms + 2), 0);
    double* const squared_weights = storage_.data() + data_.size;
    for (Index i = 0; i < rows; ++i) {
      storage_[i] = weights[i];
      squared_weights[i] = weights[i] * weights[i];
    }
    for (Index t = 0; t < terms; ++t) {
      double* const term = storage_.data() + data_.size * (t + 2);
      const double* const axis = &offsets(0, t % axes);
      for (Index i = 0; i < rows; ++i) term[i] = t < axes ? axis[i] : axis[i] * axis[i];
      data_.x.push_back({term, 0});
    }
    data_.weights = squared_weights;
    noise_.measure(data_);
    data_.weights = storage_.data();
    moments_.fit(data_);
    add_stage(axes);
    if (curved) add_stage(terms);
  }

  TrendRegression(const TrendRegression&) = delete;
  TrendRegression& operator=(const TrendRegression&) = delete;

  /// The number of independent rows of equal weight that would be as informative.
  double effective_size() const { return 1 / (inverse_size_ * design_effect_); }

  /// One trend for each column. The slopes on m axes must reach an F statistic of
  /// 1 + `caution` / sqrt(m), and curvature more.
  std::vector<Trend> fit(const Eigen::MatrixXd& responses, double caution) {
    const Index terms = std::ssize(data_.x);
    const Index count = responses.cols();
    std::vector<Trend> trends(count, {std::vector<double>(terms, 0), 0, 1 / effective_size(), 0});
    if (stages_.empty()) return trends;

    const std::vector<std::vector<Fit>> fits = fit_stages(responses);
    // For each response, the stages' `added_reach` summed over the shares that are kept.
    std::vector<std::vector<double>> reach(count, std::vector<double>(terms, 0));
    for (std::size_t s = 1; s < fits.size(); ++s) {
      const Stage& stage = stages_[s - 1];
      std::vector<double> evidence(count);
      for (Index j = 0; j < count; ++j) {
        const double left = std::max(fits[s][j].unexplained, negligible_variance);
        evidence[j] = (fits[s - 1][j].unexplained - left) / stage.added_noise /
                      (design_effect_ * left / (1 - inverse_size_ - stage.noise));
      }
      evidence = pooled(evidence);
      const double threshold = threshold_of(stage, caution);
      for (Index j = 0; j < count; ++j) {
        const double share = share_to_keep(evidence[j], threshold);
        trends[j].absorbed += share * (2 - share) * stage.added_noise;
        for (Index t = 0; t < terms; ++t) {
          trends[j].slopes[t] += share * (fits[s][j].slopes[t] - fits[s - 1][j].slopes[t]);
          reach[j][t] += share * stage.added_reach[t];
        }
      }
    }
    for (Index j = 0; j < count; ++j) {
      for (Index t = 0; t < terms; ++t) {
        trends[j].at_observation -= trends[j].slopes[t] * moments_.mean(t);
        trends[j].variance -= 2 * design_effect_ * reach[j][t] * inverse_size_ * drift(t);
        for (Index u = 0; u < terms; ++u)
          trends[j].variance += design_effect_ * reach[j][t] * reach[j][u] * noise_covariance(t, u);
      }
    }
    return trends;
  }

  /// Subtracts from each row's value the trend's rise from the observation to that row.
  void remove(const Trend& trend, double* values, Index rows) const {
    for (std::size_t t = 0; t < trend.slopes.size(); ++t) {
      const double slope = trend.slopes[t];
      if (slope == 0) continue;
      const double* const term = data_.x[t].values;
      for (Index i = 0; i < rows; ++i) values[i] -= slope * term[i];
    }
  }

 private:
  /// With more axes no row lies near the observation, and a parabola's value there is mostly noise.
  static constexpr Index most_curved_axes = 6;
  /// Fewer effective rows than this for each term leave too little to measure the noise by.
  static constexpr double rows_per_term = 2;

  /// Responses are of order 1, so less than this is rounding.
  static constexpr double negligible_variance = 1e-12;

  /// The regression on the first `terms` terms. "Added" is over the stage before.
  struct Stage {
    Index terms = 0;
    PivotedCholesky factor{};
    Index added_rank = 0;
    double noise = 0;  ///< The share of pure noise that the terms are expected to explain.
    double added_noise = 0;
    std::vector<double> reach{};  ///< The terms' means, times their inverse covariance.
    std::vector<double> added_reach{};
  };

  struct Fit {
    std::vector<double> slopes;
    double unexplained = 0;
  };

  /// Curvature needs more evidence, and more still the further it must be carried from the rows to
  /// the observation, which its leverage there measures.
  double threshold_of(const Stage& stage, double caution) const {
    const auto rank = static_cast<double>(stage.added_rank);
    if (&stage == &stages_.front()) return 1 + caution / std::sqrt(rank);
    double leverage = 0;
    for (Index t = 0; t < stage.terms; ++t) leverage += stage.added_reach[t] * moments_.mean(t);
    return 1 + (caution + 1) / std::sqrt(rank) + 2 * std::log1p(std::max(0.0, leverage) / rank);
  }

  /// The change in a term's weighted mean when the weights are squared.
  double drift(Index t) const { return noise_.mean(t) - moments_.mean(t); }

  /// The covariance of two terms' weighted products with noise of variance 1.
  double noise_covariance(Index t, Index u) const {
    return noise_.gram()(t, u) + inverse_size_ * drift(t) * drift(u);
  }

  /// Leaves out a stage that adds nothing, or that would fit most of the noise.
  void add_stage(Index terms) {
    Stage stage{terms};
    Eigen::MatrixXd gram(terms, terms);
    for (Index t = 0; t < terms; ++t) std::copy_n(&moments_.gram()(0, t), terms, &gram(0, t));
    stage.factor.factorise(gram);
    std::vector<double> column(terms);
    stage.reach.assign(data_.x.size(), 0);
    for (Index t = 0; t < terms; ++t) {
      for (Index u = 0; u < terms; ++u) column[u] = noise_covariance(t, u);
      stage.factor.solve(column.data());
      stage.noise += column[t];
      stage.reach[t] = moments_.mean(t);
    }
    stage.factor.solve(stage.reach.data());
    stage.added_rank = stage.factor.rank();
    stage.added_noise = stage.noise;
    stage.added_reach = stage.reach;
    if (!stages_.empty()) {
      const Stage& before = stages_.back();
      stage.added_rank -= before.factor.rank();
      stage.added_noise -= before.noise;
      for (Index t = 0; t < terms; ++t) stage.added_reach[t] -= before.reach[t];
    }
    if (stage.added_rank > 0 && stage.added_noise > 0 &&
        (stage.noise + inverse_size_) * rows_per_term <= 1)
      stages_.push_back(std::move(stage));
  }

  /// The plain fits of every response: first by its mean alone, then at each stage.
  std::vector<std::vector<Fit>> fit_stages(const Eigen::MatrixXd& responses) {
    const Index rows = responses.rows();
    const Index terms = std::ssize(data_.x);
    const Eigen::MatrixXd none;
    const PaddedColumns columns{view(none), view(responses), data_.weights};
    moments_.refit({data_.size, data_.weights, data_.x, columns.columns().y});

    std::vector<std::vector<Fit>> fits(stages_.size() + 1);
    for (Index j = 0; j < responses.cols(); ++j) {
      const double mean = moments_.mean(terms + j);
      const double* const values = &responses(0, j);
      double variance = 0;
      for (Index i = 0; i < rows; ++i)
        variance += data_.weights[i] * (values[i] - mean) * (values[i] - mean);
      fits[0].push_back({std::vector<double>(terms, 0), variance});
      for (std::size_t s = 0; s < stages_.size(); ++s) {
        Fit fit = fits[0].back();
        for (Index t = 0; t < stages_[s].terms; ++t) fit.slopes[t] = moments_.centred(t, terms + j);
        stages_[s].factor.solve(fit.slopes.data());
        for (Index t = 0; t < stages_[s].terms; ++t)
          fit.unexplained -= fit.slopes[t] * moments_.centred(t, terms + j);
        fits[s + 1].push_back(std::move(fit));
      }
    }
    return fits;
  }

  double design_effect_;
  double inverse_size_ = 0;      ///< The sum of the squared weights.
  std::vector<double> storage_;  ///< Padded columns: the weights, their squares, the terms.
  WeightedColumns data_;
  LeastSquares moments_;
  LeastSquares noise_;  ///< The moments under squared weights.
  std::vector<Stage> stages_;
};

}  // namespace recal::detail
