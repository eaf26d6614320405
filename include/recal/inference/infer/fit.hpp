#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/contest.hpp>
#include <recal/inference/infer/warnings.hpp>

namespace recal::detail {

/// Up to 4,000 of a table's draws from the prior.
inline WeightedSample prior_sample(const Screening& screening, const PriorSupport& support,
                                   std::uint64_t seed) {
  constexpr Index most_draws = 4000;
  const ReferenceTable& table = screening.table;
  const std::vector<Index> rows =
      choose_at_random(all_indices(table.size()), most_draws, rng_for("prior", seed, 0));
  return WeightedSample{pick_rows(table.parameters(), rows),
                        {weights_at(table, rows), table.parameter_names(),
                         support.discrete(table.parameter_names())}};
}

/// What is known of a table's prior. For a table simulated in rounds, the rows that are fitted do
/// not show it.
struct Origin {
  ReferenceTable simulations;
  PriorSupport support;
  WeightedSample prior;
  std::vector<SimulationRound> rounds{};
  std::vector<Warning> warnings{};
};

/// All the work of `infer` that does not depend on the observation: training, the choice between
/// the network and ABC, and the scores on held-out rows.
class InferenceFit {
 public:
  InferenceFit(Screening screening, Origin origin, const InferOptions& options)
      : screening_{with_enough_rows(std::move(screening))},
        seed_{options.seed},
        fit_test_{screening_.table, screening_.one_row_a_draw(), screening_.summaries, options.seed,
                  options.threads},
        prior_ranges_{ranges_of(origin.prior, 0, 1)},
        prior_intervals_{ranges_of(origin.prior, 0.05, 0.95)},
        prior_sd_{origin.prior.sd()} {
    const ReferenceTable& table = screening_.table;
    const PriorScale scale{origin.prior};
    const bool is_automatic = options.method == InferenceMethod::automatic;
    std::vector<Warning> warnings = joined(joined(screening_.warnings, origin.support.warnings),
                                           joined(weight_warnings(table), origin.warnings));

    if (options.method == InferenceMethod::network || (is_automatic && suits_a_network()))
      network_.emplace(screening_, origin.support, options);
    std::optional<Contest> contest;
    if (network_ && is_automatic)
      contest = try_contest(*network_, origin.support, scale, options, warnings);
    if (contest && contest->abc_wins()) network_.reset();

    HeldOutScores scores;
    std::vector<Setting> settings;
    Index rows_used = table.size();
    if (network_) {
      scores = network_->scores(screening_, options.threads);
      settings = network_->ensemble().settings();
      rows_used = network_->ensemble().split().rows_used();
    } else {
      abc_.emplace(screening_, origin.support, options,
                   contest ? std::optional{contest->accepted} : std::nullopt);
      scores = score_abc(screening_, origin.support, abc_->accepted(), scale, options);
      settings = abc_->settings();
      warnings = joined(std::move(warnings), abc_->warnings());
    }
    if (contest) {
      scores.abc_to_network = contest->abc_to_network;
      scores.compared_rows = contest->rows;
    }
    warnings = joined(std::move(warnings), coverage_warnings(scores, table.parameter_names()));
    const InferenceMethod method = network_ ? InferenceMethod::network : InferenceMethod::abc;
    settings.insert(settings.begin(),
                    {{"method", concat(to_string(method), is_automatic ? " (automatic)" : "")},
                     {"seed", std::to_string(options.seed)}});
    origin.support.has_density = {};  // It refers to a model, which the result may outlive.
    record_ = std::make_shared<const FitRecord>(
        FitRecord{origin.simulations, std::move(origin.prior), std::move(origin.support), method,
                  std::move(scores), rows_used, rows_used < table.size(), std::move(origin.rounds),
                  std::move(settings), std::move(warnings)});
  }

  const FitRecord& record() const { return *record_; }
  /// Empty if ABC was chosen.
  const std::optional<NetworkMethod>& network() const { return network_; }

  Inference infer(const Eigen::VectorXd& observed, Index draw_count, int threads) const {
    const Contradictions contradictions = screening_.contradictions(observed);
    // The draws depend on the observation's values, not on its place among others, and no two
    // observations share their Monte Carlo error.
    std::uint64_t stream = 0;
    for (const double value : observed) stream = hash_with(stream, value);
    Answer answer =
        network_ ? network_->answer(observed, draw_count, rng_for("posterior", seed_, stream))
                 : abc_.value().answer(observed, threads);
    GoodnessOfFit fit = fit_test_(observed);
    answer.warnings =
        joined(joined(contradictions.warnings(), misfit_warnings(fit)), answer.warnings);
    if (!contradictions.summaries.empty()) fit = {0, contradictions.summaries};
    for (Index j = 0; j < prior_sd_.size(); ++j)
      answer.margins[j].relative_width = relative_width(answer.margins[j], j);
    answer.warnings = joined(std::move(answer.warnings),
                             edge_warnings(answer.margins, record_->support, prior_ranges_));
    return {record_, observed, std::move(answer), std::move(fit)};
  }

 private:
  static std::vector<Bounds> ranges_of(const WeightedSample& sample, double from, double to) {
    const Eigen::MatrixXd quantiles = sample.quantiles({from, to});
    std::vector<Bounds> ranges;
    for (const auto& ends : quantiles.colwise()) ranges.push_back({ends[0], ends[1]});
    return ranges;
  }

  /// See MarginSummary::relative_width.
  double relative_width(const MarginSummary& margin, Index j) const {
    if (record_->support.parameters[j].kind == ValueKind::listed && prior_sd_[j] > 0)
      return margin.sd / prior_sd_[j];
    const double prior_width = prior_intervals_[j].upper - prior_intervals_[j].lower;
    const double width = quantile_at(margin, 0.95) - quantile_at(margin, 0.05);
    return prior_width > 0 ? width / prior_width : 1;
  }

  static Screening with_enough_rows(Screening screening) {
    constexpr Index fewest_draws = 50;
    if (const Index draws = screening.draw_count(); draws < fewest_draws) {
      throw Error{concat("infer needs at least ", fewest_draws,
                         " different draws from the prior, and the table has ", draws,
                         "; simulate more")};
    }
    return screening;
  }

  /// Few draws from the prior leave few test rows to check a network by. It is then tried only
  /// where ABC is weak: among many summaries, or on a parameter with few values, which it cannot
  /// adjust.
  bool suits_a_network() const {
    constexpr Index ample_draws = 1000;
    constexpr Index draws_per_summary = 20;  // That ABC needs.
    const Index draws = screening_.draw_count();
    const bool is_abc_weak = draws < draws_per_summary * std::ssize(screening_.summaries) ||
                             !screening_.few_valued_parameters.empty();
    return draws >= ample_draws || (draws >= RowSplit::fewest_draws && is_abc_weak);
  }

  /// The network stands if ABC cannot be run.
  std::optional<Contest> try_contest(const NetworkMethod& network, const PriorSupport& support,
                                     const PriorScale& scale, const InferOptions& options,
                                     std::vector<Warning>& warnings) const {
    if (screening_.table.summary_count() > AbcMethod::most_summaries) return std::nullopt;
    try {
      return hold_contest(screening_, support, network, scale, options);
    } catch (const Cancelled&) {
      throw;
    } catch (const Error& error) {
      warnings.push_back({"abc-failed",
                          concat("ABC could not be compared with the network: ", error.what(), '.'),
                          "The network's result stands."});
      return std::nullopt;
    }
  }

  Screening screening_;
  std::uint64_t seed_;
  FitTest fit_test_;
  std::vector<Bounds> prior_ranges_;
  std::vector<Bounds> prior_intervals_;  // Central, of 90%.
  Eigen::VectorXd prior_sd_;
  std::optional<NetworkMethod> network_;
  std::optional<AbcMethod> abc_;
  std::shared_ptr<const FitRecord> record_;
};

/// The fit to a table whose rows are all draws from the prior.
inline InferenceFit fit_table(const ReferenceTable& table, const InferOptions& options) {
  Screening screening = screen(table);
  const PriorSupport support = find_support(screening, options.bounds, options.discrete);
  Origin origin{table, support, prior_sample(screening, support, options.seed)};
  return {std::move(screening), std::move(origin), options};
}

/// The draws for each of this many observations. Throws an Error unless they are positive.
inline Index draws_for(const InferOptions& options, Index observations) {
  const Index count = options.draw_count.value_or(
      std::clamp<Index>(1'000'000 / std::max<Index>(1, observations), 100, 10'000));
  if (count < 1) throw Error{concat("draw_count is ", count, "; it must be at least 1")};
  return count;
}

}  // namespace recal::detail
