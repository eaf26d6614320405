#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/method.hpp>
#include <recal/learnt/ensemble_ranks.hpp>
#include <recal/learnt/margin_table.hpp>

namespace recal::detail {

/// Warns of the margins of a pool whose spread is largely its members' differing about the mean.
inline std::vector<Warning> disagreement_warnings(const NormalMixture& mixture, Index members,
                                                  const std::vector<std::string>& parameters) {
  constexpr double largest_share = 1.0 / 3;  // Of the variance.
  std::vector<std::string> names;
  for (Index j = 0; j < mixture.dimension(); ++j) {
    const auto [mean, sd] = mixture.moments(j);
    Eigen::VectorXd gaps = Eigen::VectorXd::Zero(members);
    double passed = 0;  // The components come member by member, and each member's weigh 1.
    for (Index k = 0; k < mixture.size(); ++k) {
      const double weight = static_cast<double>(members) * mixture.weight(k);
      gaps[static_cast<Index>(passed + weight / 2)] += weight * (mixture.mean(k, j) - mean);
      passed += weight;
    }
    if (gaps.squaredNorm() / static_cast<double>(members) > largest_share * sd * sd)
      names.push_back(parameters[j]);
  }
  if (names.empty()) return {};
  return {{"networks-disagree",
           concat("Networks trained on different rows disagree about ", listed(names),
                  " at this observation."),
           "Few simulations resemble it, so these intervals are wide and less sure than the "
           "coverage suggests. Simulate more."}};
}

/// A posterior density learnt by an ensemble of networks.
///
/// The ranks of the training rows come from single members, so they only show how the error near an
/// observation differs from that elsewhere. The pool's error overall is measured on the test rows.
struct NetworkMethod {
  static constexpr InferenceMethod name = InferenceMethod::network;
  static constexpr Index test_groups = 5;

  Ensemble ensemble;
  std::vector<std::string> parameters;
  std::vector<Correction> overall{};
  /// The same without each group of the test rows, by row number. A test row is answered by these.
  std::vector<std::vector<Correction>> overall_without{};
  Index rows_used = 0;

  /// Few draws from the prior leave few test rows to check a network by. It is then tried only
  /// where ABC is weak: among many summaries, or on a parameter with few values, which it cannot
  /// adjust.
  static bool suits(const TrainingData& data) {
    constexpr Index ample_draws = 1000;
    constexpr Index draws_per_summary = 20;  // That ABC needs.
    const Screening& screening = data.screening;
    const Index draws = screening.draw_count();
    const bool is_abc_weak = draws < draws_per_summary * std::ssize(screening.summaries) ||
                             !screening.few_valued_parameters.empty();
    return draws >= ample_draws || (draws >= fewest_network_draws && is_abc_weak);
  }

  static NetworkMethod fit(const TrainingData& data, const Partition& rows, bool /*is_compared*/) {
    const InferOptions& options = data.options;
    return corrected_overall(train_ensemble(data.screening, data.supports, rows.training,
                                            {.seed = options.seed,
                                             .threads = options.threads,
                                             .progress = options.progress,
                                             .edge_widths = data.edge_widths}),
                             data, rows);
  }

  /// One member stands in for the pool.
  std::pair<NetworkMethod, NetworkMethod> on_all_and_half(const TrainingData& data,
                                                          const Partition& rows) const {
    return {corrected_overall(ensemble.with({ensemble.members.at(1)}), data, rows),
            corrected_overall(ensemble.with(ensemble.on_half_the_rows), data, rows)};
  }

  Posterior posterior(const Dataset& data) const {
    struct Margins {
      MixturePosterior pool;
      std::vector<Correction> corrections;
      std::vector<MarginTable> tables{};
    };
    const auto own = std::make_shared<Margins>(Margins{
        .pool = ensemble.at(data.summaries),
        .corrections =
            data.row_number == 0 ? overall : overall_without[data.row_number % test_groups]});
    for (Index j = 0; j < own->pool.size(); ++j) own->tables.emplace_back(own->pool.mixture, j);
    const auto quantile = [own](Index j, double score) {
      return own->pool.scale(j).value(own->tables[j].value(own->corrections[j].map(score)));
    };
    const auto draw = [own](Index count, Rng& rng) {
      CopulaSample copula{.scores = Eigen::MatrixXd(count, own->pool.size()),
                          .weights = Eigen::VectorXd::Ones(count)};
      Eigen::VectorXd point;
      for (Index i = 0; i < count; ++i) {
        own->pool.mixture.draw(rng, point);
        for (Index j = 0; j < point.size(); ++j)
          copula.scores(i, j) = own->tables[j].score(point[j]);
      }
      return copula;
    };
    return {.quantile = quantile,
            .draw = draw,
            .position = own->pool.position(),
            .warnings =
                disagreement_warnings(own->pool.mixture, std::ssize(ensemble.members), parameters)};
  }

  RankedRows ranks(const TrainingData& data, const Partition& rows) const {
    RankedRows ranked = ranks_under_members(ensemble, data.table(), rows.training,
                                            data.options.seed, data.schedule("recalibrating"));
    const Index count = ranked.weights.size();
    // The ranks are made uniform over the table, which removes the members' error overall.
    ranked.weights /= ranked.weights.maxCoeff();
    ranked.weights /= ranked.weights.sum();
    for (Index j = 0; j < ranked.log_odds.cols(); ++j)
      ranked.log_odds.col(j) =
          mid_ranks(&ranked.log_odds(0, j), ranked.weights.data(), count).unaryExpr(&logit);
    // Enough rows to measure an error by, and few enough for it to be the error here.
    ranked.neighbours = std::min(count / 2, std::clamp<Index>(count / 15, 300, 1200));
    return ranked;
  }

  MethodFacts facts(const TrainingData& data) const {
    return {.name = name,
            .rows_used = rows_used,
            .test_count = 2000,
            .settings = ensemble.settings(data.table().summary_names())};
  }

  /// Measures the overall error of a pool, on the held-out rows.
  static NetworkMethod corrected_overall(Ensemble pool, const TrainingData& data,
                                         const Partition& rows) {
    const std::vector<Index> tests = rows.held_out.one_row_a_block();
    const RankedRows ranked =
        ranks_under(pool, data.table(), tests, data.options.seed, data.schedule("recalibrating"));
    NetworkMethod method{
        .ensemble = std::move(pool),
        .parameters = data.table().parameter_names(),
        .overall = overall_corrections(ranked),
        .rows_used = network_examples(rows.training).size() + rows.held_out.size()};
    for (Index group = 0; group < test_groups; ++group) {
      std::vector<Index> others = all_indices(std::ssize(tests));
      std::erase_if(others, [&](Index i) {
        return data.table().row_number(tests[i]) % test_groups == group;
      });
      method.overall_without.push_back(
          others.empty() ? std::vector<Correction>(method.overall.size())
                         : overall_corrections({.log_odds = pick_rows(ranked.log_odds, others),
                                                .weights = pick_rows(ranked.weights, others)}));
    }
    return method;
  }
};

}  // namespace recal::detail
