#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include <recal/inference/infer/abc_method.hpp>
#include <recal/inference/infer/network_method.hpp>

// ABC on held-out rows: against the network, and by itself.
namespace recal::detail {

/// The screened table less these rows and their replicates.
inline Screening screened_without(const Screening& screening, std::span<const Index> indices) {
  const std::vector<Index> all = screening.with_replicates({indices.begin(), indices.end()});
  return screen(screening.table.without(row_numbers_at(screening.table, all)));
}

/// Recalibrated ABC against the recalibrated network, on rows that neither has seen.
struct Contest {
  Estimate abc_to_network{};  ///< The ratio of their mean CRPS.
  Index rows = 0;
  Index accepted = 0;  ///< ABC's k.

  /// A tie goes to the network, which gives any number of draws and a smooth density.
  bool abc_wins() const { return abc_to_network.value + 2 * abc_to_network.standard_error < 1; }
};

inline Contest hold_contest(const Screening& screening, const PriorSupport& support,
                            const NetworkMethod& network, const PriorScale& scale,
                            const InferOptions& options) {
  constexpr Index most_rows = 200;
  constexpr Index usual_accepted = 1000;
  // ABC refits at every row that a test row accepts, so in a large table each test row is dear.
  // There a few come first, and the rest only if ABC is ahead.
  constexpr Index first_rows = 32;
  const ReferenceTable& table = screening.table;
  const std::span<const Index> tests =
      std::span{network.test_rows()}.first(std::min(most_rows, std::ssize(network.test_rows())));
  const AbcMethod abc{screened_without(screening, tests), support, options,
                      std::min(usual_accepted, table.size() / 5)};
  Eigen::VectorXd abc_scores(tests.size());
  Eigen::VectorXd network_scores(tests.size());
  Contest contest{.accepted = abc.accepted()};
  while (contest.rows < std::ssize(tests) && contest.abc_to_network.value < 1) {
    const Index begin = contest.rows;
    const bool is_dear = begin == 0 && table.size() > first_rows * usual_accepted;
    contest.rows = std::min(std::ssize(tests), is_dear ? first_rows : most_rows);
    const std::vector<Forecast> forecasts =
        abc.forecasts(table, tests.subspan(begin, contest.rows - begin));
    parallel_for(contest.rows - begin, {options.threads}, [&](Index i, Index, int) {
      const Eigen::VectorXd truth = table.parameters().row(tests[begin + i]);
      abc_scores[begin + i] = scale.crps(forecasts[i].quantiles, truth);
      network_scores[begin + i] = scale.crps(network.test_quantiles(begin + i), truth);
    });
    contest.abc_to_network =
        ratio_of(abc_scores.head(contest.rows), network_scores.head(contest.rows),
                 weights_at(table, tests.first(contest.rows)));
  }
  return contest;
}

/// Scores ABC with k = `accepted` by cross-validation, holding out up to a tenth of the table at a
/// time, and again with half of the table.
inline HeldOutScores score_abc(const Screening& screening, const PriorSupport& support,
                               Index accepted, const PriorScale& scale,
                               const InferOptions& options) {
  const ReferenceTable& table = screening.table;
  const auto [shuffled_rows, ranks] = shuffle_groups(screening, rng_for("split", options.seed, 0));
  const Index groups = ranks.back() + 1;
  const Index count = std::min<Index>(groups, table.size() <= 20'000 ? 500 : 200);
  std::vector<Index> tests;
  std::vector<Index> other_half;
  for (std::size_t i = 0; i < ranks.size(); ++i) {
    if (i > 0 && ranks[i] == ranks[i - 1]) continue;
    if (ranks[i] < count) tests.push_back(shuffled_rows[i]);
    if (ranks[i] % 2 == 1) other_half.push_back(shuffled_rows[i]);
  }

  Eigen::MatrixXd log_odds(count, table.parameter_count());
  Eigen::VectorXd spreads(count);
  Eigen::VectorXd spreads_on_half(count);
  for (Index begin = 0; begin < count; begin += groups / 10) {
    const auto fold =
        std::span<const Index>{tests}.subspan(begin, std::min(groups / 10, count - begin));
    std::vector<Index> left_out = other_half;
    left_out.insert(left_out.end(), fold.begin(), fold.end());
    const std::vector<Forecast> whole =
        AbcMethod{screened_without(screening, fold), support, options, accepted}.forecasts(table,
                                                                                           fold);
    // The best k grows a little more slowly than the table.
    const std::vector<Forecast> half =
        AbcMethod{screened_without(screening, left_out), support, options, accepted * 3 / 5}
            .forecasts(table, fold);
    for (Index i = 0; i < std::ssize(fold); ++i) {
      log_odds.row(begin + i) = whole[i].log_odds;
      spreads[begin + i] = scale.spread(whole[i].quantiles);
      spreads_on_half[begin + i] = scale.spread(half[i].quantiles);
    }
  }
  const Eigen::VectorXd weights = weights_at(table, tests);
  HeldOutScores scores = coverage_of(log_odds, weights, screening.constant_parameters);
  const Estimate ratio = ratio_of(spreads, spreads_on_half, weights);
  scores.gain_from_doubling = {1 - ratio.value, ratio.standard_error};
  return scores;
}

}  // namespace recal::detail
