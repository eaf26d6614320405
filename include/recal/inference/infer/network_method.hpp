#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/margin_table.hpp>
#include <recal/inference/infer/network_calibration.hpp>
#include <recal/inference/infer/scoring.hpp>
#include <recal/inference/infer/warnings.hpp>

namespace recal::detail {

/// A network's posterior for one data set, recalibrated. Each margin is moved by its own increasing
/// map, so the dependence between the parameters (their copula) stays the network's.
class RecalibratedMixture {
 public:
  RecalibratedMixture(const Ensemble& ensemble, NormalMixture mixture,
                      std::vector<TwoCorrections> corrections)
      : scales_{ensemble.scales()},
        mixture_{std::move(mixture)},
        corrections_{std::move(corrections)} {
    for (Index j = 0; j < mixture_.dimension(); ++j) tables_.emplace_back(mixture_, j);
  }

  /// The quantile at the level whose normal score is given.
  double quantile(Index j, double score) const {
    return scales_[j].value(tables_[j].value(corrections_[j](score)));
  }

  MarginSummary summary(Index j, const std::string& name) const {
    // The moments are integrals over the normal score, by the midpoint rule.
    constexpr Index nodes = 1024;
    constexpr double farthest = 4.2;
    const Eigen::ArrayXd scores = Eigen::ArrayXd::LinSpaced(nodes, -farthest, farthest);
    const WeightedSample grid{scores.unaryExpr([&](double z) { return quantile(j, z); }),
                              {(-scores.square() / 2).exp()}};
    MarginSummary margin{name, grid.mean()[0], grid.sd()[0]};
    for (std::size_t i = 0; i < margin.quantiles.size(); ++i)
      margin.quantiles.at(i) = quantile(j, normal_score(logit(MarginSummary::levels.at(i))));
    return margin;
  }

  void draw(Rng& rng, Eigen::VectorXd& theta) const {
    mixture_.draw(rng, theta);
    for (Index j = 0; j < theta.size(); ++j)
      theta[j] = corrections_[j].is_identity() ? scales_[j].value(theta[j])
                                               : quantile(j, tables_[j].score(theta[j]));
  }

 private:
  const std::vector<ParameterScale>& scales_;
  NormalMixture mixture_;
  std::vector<TwoCorrections> corrections_;
  std::vector<MarginTable> tables_;
};

/// The network as `infer` uses it: trained, recalibrated and scored.
class NetworkMethod {
 public:
  NetworkMethod(const Screening& screening, PriorSupport support, const InferOptions& options)
      : support_{std::move(support)},
        ensemble_{screening, support_, {options.seed, options.threads, options.progress}},
        calibration_{ensemble_,
                     screening,
                     options.seed,
                     {options.threads, 1, options.progress, "recalibrating"}} {}

  const Ensemble& ensemble() const { return ensemble_; }
  const std::vector<Index>& test_rows() const { return ensemble_.split().test(); }

  Answer answer(const Eigen::VectorXd& observed, Index draw_count, Rng rng) const {
    const std::vector<std::string>& names = ensemble_.table().parameter_names();
    const NormalMixture mixture = ensemble_.at(observed);
    const RecalibratedMixture posterior{ensemble_, mixture, calibration_.at(mixture)};
    const double ruled_out = share_ruled_out(posterior, rng);
    const auto sample = [&](Index count, Rng stream) {
      return WeightedSample{draws(posterior, ruled_out, count, stream),
                            {{}, names, support_.discrete(names)}};
    };
    std::vector<MarginSummary> margins;
    constexpr double negligible_share = 0.01;
    if (ruled_out > negligible_share) {
      // Rejection changes the margins, so they come from a large sample of a fixed size.
      constexpr Index large_sample = 40'000;
      margins = margins_of(sample(large_sample, rng));
    } else {
      for (Index j = 0; j < std::ssize(names); ++j)
        margins.push_back(posterior.summary(j, names[j]));
    }
    return {sample(draw_count, rng), std::move(margins),
            disagreement_warnings(mixture, ensemble_.split().members(), names)};
  }

  /// The final quantiles of the test row in this position, a row for each scored level.
  Eigen::MatrixXd test_quantiles(Index position) const {
    const NormalMixture mixture =
        ensemble_.at(summaries_of_row(ensemble_.table(), test_rows()[position]));
    const RecalibratedMixture posterior{ensemble_, mixture, calibration_.at(mixture, position)};
    Eigen::MatrixXd quantiles(scored_levels, mixture.dimension());
    for (Index i = 0; i < scored_levels; ++i) {
      const double score = normal_score(logit(scored_level(i)));
      for (Index j = 0; j < quantiles.cols(); ++j) quantiles(i, j) = posterior.quantile(j, score);
    }
    return quantiles;
  }

  HeldOutScores scores(const Screening& screening, int threads) const {
    const Eigen::VectorXd weights = weights_at(ensemble_.table(), test_rows());
    HeldOutScores found =
        coverage_of(calibration_.test_log_odds(), weights, screening.constant_parameters);
    // A density that is higher by a factor e^g in d dimensions is narrower by e^(g/d) in each.
    const Estimate gain = mean_of(
        ensemble_.gains_from_doubling(threads) / static_cast<double>(ensemble_.scales().size()),
        weights);
    found.gain_from_doubling = {-std::expm1(-gain.value),
                                gain.standard_error * std::exp(-gain.value)};
    return found;
  }

 private:
  /// The share of the draws that the prior rules out.
  double share_ruled_out(const RecalibratedMixture& posterior, Rng rng) const {
    constexpr int tries = 400;
    double ruled_out = 0;
    Eigen::VectorXd theta;
    for (int i = 0; i < tries && support_.is_constrained(); ++i) {
      posterior.draw(rng, theta);
      ruled_out += support_.allows(theta) ? 0 : 1;
    }
    return ruled_out / tries;
  }

  /// Draws that the prior rules out are drawn again. Where that is hopeless, as with many orderings
  /// or an observation unlike any simulation, they are moved inside instead.
  Eigen::MatrixXd draws(const RecalibratedMixture& posterior, double ruled_out, Index count,
                        Rng& rng) const {
    constexpr double hopeless = 0.97;
    const int most_attempts = ruled_out < hopeless ? 100 : 1;
    Eigen::MatrixXd values(count, std::ssize(ensemble_.scales()));
    Eigen::VectorXd theta;
    for (Index i = 0; i < count; ++i) {
      posterior.draw(rng, theta);
      for (int attempt = 1; attempt < most_attempts && !support_.allows(theta); ++attempt)
        posterior.draw(rng, theta);
      support_.put_in_order(theta);
      support_.move_inside(theta);
      values.row(i) = theta;
    }
    return values;
  }

  PriorSupport support_;
  Ensemble ensemble_;
  NetworkCalibration calibration_;
};

}  // namespace recal::detail
