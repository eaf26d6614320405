#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/network/network_approximation.hpp>
#include <recal/recalibration/shrinkage.hpp>

namespace recal::detail {

/// The correction of one parameter at one observation, on normal scores.
struct TwoCorrections {
  const Correction& overall;
  Correction local;

  bool is_identity() const { return overall.map.is_identity() && local.map.is_identity(); }
  double operator()(double score) const { return local.map(overall.map(score)); }
};

/// Recalibrates an ensemble, in two shrunk steps.
///
/// The local step is the paper's, on the rows whose posteriors most resemble the observation's. But
/// each of those rows was held out by one member only, and a pool of members is wider and more
/// accurate than one. So their p-values are first made uniform over the table, and only show how
/// the error near the observation differs from that elsewhere. The overall step then corrects the
/// pool itself, on the test rows, which no member saw.
class NetworkCalibration {
 public:
  /// `screening` has the ensemble's rows, with the true parameters.
  NetworkCalibration(const Ensemble& ensemble, const Screening& screening, std::uint64_t seed,
                     const Schedule& schedule) {
    place_examples(ensemble, screening, seed, schedule);
    const std::vector<Index>& test = ensemble.split().test();
    Eigen::MatrixXd log_odds(test.size(), log_odds_.cols());
    ensemble.visit_held_out(test, schedule, [&](Index i, const NormalMixture& mixture) {
      log_odds.row(i) =
          undone(local_corrections(mixture),
                 place_in(mixture, ensemble.scales(), screening.table, test[i], seed));
    });
    const Eigen::VectorXd weights = weights_at(screening.table, test);
    const auto fit_to = [&](std::span<const Index> rows) {
      return shrunk_corrections(pick_rows(log_odds, rows), pick_rows(weights, rows),
                                Eigen::MatrixXd(rows.size(), 0));
    };
    overall_ = fit_to(all_indices(log_odds.rows()));

    // A test row is scored under an overall step that was fitted without it.
    test_log_odds_.resizeLike(log_odds);
    for (Index fold = 0; fold < test_folds; ++fold) {
      std::vector<Index> others = all_indices(log_odds.rows());
      std::erase_if(others, [&](Index i) { return i % test_folds == fold; });
      overall_without_.push_back(fit_to(others));
      for (Index i = fold; i < log_odds.rows(); i += test_folds)
        test_log_odds_.row(i) = undone(overall_without_.back(), log_odds.row(i));
    }
  }

  /// The corrections at a new data set, or at the test row in this position.
  std::vector<TwoCorrections> at(const NormalMixture& mixture,
                                 std::optional<Index> test_position = {}) const {
    const std::vector<Correction>& overall =
        test_position ? overall_without_[*test_position % test_folds] : overall_;
    std::vector<TwoCorrections> both;
    for (Correction& local : local_corrections(mixture))
      both.push_back({overall[both.size()], std::move(local)});
    return both;
  }

  /// Where each test row's parameters fall in its final posterior.
  const Eigen::MatrixXd& test_log_odds() const { return test_log_odds_; }

 private:
  static constexpr Index test_folds = 5;

  /// What the network has learnt of a data set: each margin's mean, in standard deviations of the
  /// prior, and the log of its spread.
  static Eigen::VectorXf description(const NormalMixture& mixture) {
    Eigen::VectorXf values(2 * mixture.dimension());
    for (Index j = 0; j < mixture.dimension(); ++j) {
      const auto [mean, sd] = mixture.moments(j);
      values[2 * j] = static_cast<float>(mean);
      values[2 * j + 1] = static_cast<float>(std::log(sd));
    }
    return values;
  }

  /// Where a true value falls once the corrections are made.
  static Eigen::VectorXd undone(const std::vector<Correction>& corrections,
                                Eigen::VectorXd log_odds) {
    for (Index j = 0; j < log_odds.size(); ++j) {
      if (!corrections[j].map.is_identity())
        log_odds[j] =
            log_odds_of_score(corrections[j].map.inverse(tabulated_normal_score(log_odds[j])));
    }
    return log_odds;
  }

  void place_examples(const Ensemble& ensemble, const Screening& screening, std::uint64_t seed,
                      const Schedule& schedule) {
    constexpr Index most_rows = 30'000;  // Bounds the time of each observation's search.
    const std::vector<Index>& groups = screening.groups;
    std::vector<Index> rows;
    for (const Index index : ensemble.split().examples()) {
      const bool is_replicate =
          !groups.empty() && !rows.empty() && groups[index] == groups[rows.back()];
      if (!is_replicate && std::ssize(rows) < most_rows) rows.push_back(index);
    }
    const Index parameters = screening.table.parameter_count();
    log_odds_.resize(std::ssize(rows), parameters);
    descriptions_.resize(std::ssize(rows), 2 * parameters);
    ensemble.visit_held_out(rows, schedule, [&](Index i, const NormalMixture& mixture) {
      log_odds_.row(i) = place_in(mixture, ensemble.scales(), screening.table, rows[i], seed);
      descriptions_.row(i) = description(mixture);
    });
    weights_ = weights_at(screening.table, rows);
    weights_ /= weights_.maxCoeff();
    weights_ /= weights_.sum();
    for (Index j = 0; j < parameters; ++j)
      log_odds_.col(j) =
          mid_ranks(&log_odds_(0, j), weights_.data(), log_odds_.rows()).unaryExpr(&logit);
  }

  std::vector<Correction> local_corrections(const NormalMixture& mixture) const {
    const Eigen::VectorXf here = description(mixture);
    Eigen::ArrayXf squares = Eigen::ArrayXf::Zero(descriptions_.rows());
    for (Index a = 0; a < here.size(); ++a)
      squares += (descriptions_.col(a).array() - here[a]).square();
    // Enough rows to measure an error by, and few enough for it to be the error here.
    const Index k = std::min(squares.size() / 2, std::clamp<Index>(squares.size() / 15, 300, 1200));
    std::vector<float> ordered(squares.begin(), squares.end());
    std::nth_element(ordered.begin(), ordered.begin() + k, ordered.end());
    // Epanechnikov's kernel, a little wider than the k-th distance so that its ties keep a weight.
    const double squared_bandwidth = 1.01 * ordered[k] + std::numeric_limits<float>::min();
    std::vector<Index> rows;
    for (Index i = 0; i < squares.size(); ++i) {
      if (squares[i] <= ordered[k]) rows.push_back(i);
    }
    Eigen::VectorXd weights(rows.size());
    Eigen::MatrixXd offsets(rows.size(), here.size());
    for (Index i = 0; i < weights.size(); ++i)
      weights[i] = weights_[rows[i]] * (1 - squares[rows[i]] / squared_bandwidth);
    for (Index a = 0; a < here.size(); ++a) {
      for (Index i = 0; i < weights.size(); ++i)
        offsets(i, a) = descriptions_(rows[i], a) - here[a];
    }
    return shrunk_corrections(pick_rows(log_odds_, rows), weights, offsets);
  }

  Eigen::MatrixXd log_odds_;      // Of the examples, made uniform.
  Eigen::MatrixXf descriptions_;  // Of the examples, one a row.
  Eigen::VectorXd weights_;
  std::vector<Correction> overall_;
  std::vector<std::vector<Correction>> overall_without_;  // Each fold of the test rows.
  Eigen::MatrixXd test_log_odds_;
};

}  // namespace recal::detail
