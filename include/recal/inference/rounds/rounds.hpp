#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/engine/answer.hpp>
#include <recal/inference/infer/on_model.hpp>
#include <recal/inference/rounds/next_region.hpp>
#include <recal/inference/rounds/round_job.hpp>
#include <recal/simulation/shards.hpp>

namespace recal::detail {

inline void require_budget(Index simulations) {
  constexpr Index fewest = 50;
  if (simulations >= fewest) return;
  throw Error{concat("simulations is ", simulations, "; give a budget of at least ", fewest,
                     ", such as 10000")};
}

/// Simulates in rounds, each from the prior restricted to a region round the posterior so far
/// (Deistler, Gonçalves and Macke, 2022). Each region lies within the one before. So the rows of
/// all rounds that lie in the latest are draws from the prior there, and are fitted like any table.
class Rounds {
 public:
  /// All arguments must outlive it.
  Rounds(const AnyModel& model, const Eigen::MatrixXd& observed, const InferOptions& options,
         const SimulateRound& simulate)
      : model_{model},
        given_{observed},
        options_{options},
        simulate_{simulate},
        prior_{model.prior} {}

  Inference infer(Index draws) {
    simulate_round(0);
    while (std::ssize(rounds_) < round_count() && usable().table.size() < fewest_draws_in_rounds)
      simulate_round(0);
    Screening screening = screen_raw(usable());
    whole_ = screening;
    KnownPrior known = describe_prior(screening, options_, model_.prior.bounds);
    while (std::ssize(rounds_) < round_count()) {
      simulate_round(narrow(screening, known.support));
      screening = screened_within_region();
      if (prior_.regions().empty()) {  // The round has shown more of the whole prior.
        whole_ = screening;
        known = describe_prior(screening, options_, model_.prior.bounds);
      } else {
        widen_to_hold(usable().table, known.support);
      }
    }
    if (rows_of_whole_sets() > 0) {
      simulate_sets();
      screening = screened_within_region();
      widen_to_hold(usable().table, known.support);
    }
    IsPossible is_possible;
    if (const auto& log_density = model_.prior.log_density)
      is_possible = [&](const Eigen::VectorXd& theta) { return log_density(theta) > -infinity; };
    const auto original = std::make_shared<InferenceFit>(
        fit_posterior(screening, known, options_, is_possible, truncation(known.support)));
    const ReferenceTable table = finished().value();
    FitRecord& record = original->record;
    record.table = RowCounts::of(table);
    record.rounds = reported_rounds();
    if (!prior_.regions().empty()) record.only_observation = observed_;
    record.warnings = joined(record.warnings, widening_warnings());
    const auto fit = under_new_prior(original, options_.new_prior);
    Answer found = answer(*fit, data_set_of(given_, fit->record.layout), draws, is_possible);
    if (options_.predictive_simulations > 0)
      found.predictor = predictor_of(model_, found, layout_.column_count(), options_);
    return {table, {fit, &fit->record}, std::move(found), original};
  }

  /// All simulations so far.
  std::optional<ReferenceTable> finished() const {
    if (parts_.empty()) return std::nullopt;
    return merged(truncation_warnings());
  }

 private:
  static constexpr Index ample_rows = 1000;  // For a round.

  bool learns_steps() const {
    return (options_.trials || !options_.series.empty()) && allows_a_likelihood(options_.method);
  }

  /// Of trials, the last fifth of the budget makes data sets like the observed one, for the checks,
  /// unless every run gives one.
  Index rows_of_whole_sets() const {
    constexpr Index least_budget = 1000;
    return options_.trials && options_.series.empty() && model_.rows_per_run == 1 &&
                   options_.simulations >= least_budget
               ? options_.simulations / 5
               : 0;
  }

  /// A round needs enough rows to train on, and more rounds than this gain little; for the steps,
  /// too little to repay another fit. The regions suit no other prior, and only those of the steps
  /// suit an observation with gaps.
  Index round_count() const {
    constexpr Index fewest_rows = 150;
    if (!options_.in_rounds || !options_.new_prior.empty()) return 1;
    if (learns_steps()) {
      const bool has_trials_to_spare = options_.simulations * model_.rows_per_run >= 2 * ample_rows;
      return options_.simulations >= 2 * fewest_rows &&
                     (!options_.series.empty() || has_trials_to_spare)
                 ? 2
                 : 1;
    }
    if (given_.hasNaN()) return 1;
    return is_small() ? std::clamp<Index>(options_.simulations / fewest_rows, 1, 3)
                      : std::min<Index>(options_.simulations / ample_rows, 5);
  }

  /// Whether the budget is too small for two rounds of ample size.
  bool is_small() const { return options_.simulations < 2 * ample_rows; }

  /// Whether the rounds so far are only parts of the table that `simulate` would give.
  bool is_one_table() const {
    return rounds_.empty() || (is_small() && prior_.share() == 1 && rows_of_whole_sets() == 0);
  }

  /// A small budget's rounds from the whole prior count as one.
  std::vector<SimulationRound> reported_rounds() const {
    std::vector<SimulationRound> rounds = rounds_;
    while (is_small() && rounds.size() > 1 && rounds[1].prior_share == 1) {
      rounds[0].simulations += rounds[1].simulations;
      rounds.erase(rounds.begin() + 1);
    }
    return rounds;
  }

  /// Draws from which to learn the prior's density. They cost no simulations, so there can be many;
  /// but if simulations fail, only the first round shows where.
  std::optional<Screening> whole_prior(const PriorSupport& support) const {
    constexpr Index wanted = 10'000;
    const Screening& first = whole_.value();
    if (first.table.size() >= wanted || first.table.size() < first.table.total_size())
      return prior_.regions().empty() ? std::nullopt : std::optional{first};
    const TruncatedPrior whole{model_.prior};
    const auto check = [&](const Eigen::VectorXd& theta, Rng& /*rng*/) {
      return support.holds(theta) ? 0.0 : NAN;
    };
    const auto draws =
        Model{RoundPrior{whole, model_.prior}, check}.named(first.table.parameter_names(), {});
    // On one thread, since a prior in Python draws from a stream of its own.
    SimulationJob job =
        job_for(draws, wanted, {.seed = rng_for("prior", options_.seed, 1)(), .threads = 1});
    job.is_weighted = model_.prior.importance_weight != nullptr;
    return Screening{.table = simulate_by(on_threads, std::move(job))};
  }

  /// Restricts the prior to the posterior that these rows give, and returns the mass that may cut.
  double narrow(const Screening& screening, const PriorSupport& support) {
    if (screening.draw_count() < fewest_draws_in_rounds) return 0;  // Most failed.
    const TrainingData data = training_data(screening, support, options_, truncation(support));
    const Partition rows = set_tests_apart(split_at_random(screening, options_.seed));
    std::optional<NextRegion> next;
    if (learns_steps()) {
      next = region_from_steps(data, rows, observed_);
      if (!next) return 0;
    } else if (is_small() && allows_a_likelihood(options_.method)) {
      next = region_from_likelihood(data, rows, observed_);
    }
    if (!next) next = region_from_networks(data, rows, observed_);
    TruncatedPrior narrower =
        prior_.within(next->region, rng_for("region", options_.seed, rounds_.size()));
    // A region's edges are one more thing to learn, and the rows outside it are lost. That is
    // repaid if it halves the range of a typical parameter, or if the fit is still short of rows.
    constexpr double largest_for_a_small_budget = 0.5;
    const bool is_much_smaller = narrower.share() < std::pow(0.5, data.supports.size());
    if ((prior_.share() == 1 && !is_much_smaller && !next->is_short_of_rows) ||
        (is_small() && narrower.share() > largest_for_a_small_budget))
      return 0;
    prior_ = std::move(narrower);
    return next->mass_cut;
  }

  Truncation truncation(const PriorSupport& support) const {
    Truncation known{.prior_rows = whole_prior(support),
                     .regions = prior_.regions(),
                     .unrestricted = whole_.value().table};
    if (!known.regions.empty()) known.outside = Screening{.table = outside()};
    return known;
  }

  void simulate_round(double cut) {
    const Shard part =
        shard(options_.simulations - rows_of_whole_sets(), std::ssize(rounds_), round_count());
    simulate_part(part, 1);
    rounds_.push_back({part.rows, prior_.share(), cut});
  }

  /// They have the observed number of trials, unless that would leave too few of them. They count
  /// towards the last round.
  void simulate_sets() {
    const Index rows = rows_of_whole_sets();
    const Index trials = observed_.size() / layout_.column_count();
    simulate_part({.first_row = options_.simulations - rows + 1, .rows = rows},
                  std::min({trials, most_checked_trials, rows / fewest_whole_sets}));
    rounds_.back().simulations += rows;
  }

  /// Each run of `trials` rows shares its parameters.
  void simulate_part(const Shard& part, Index trials) {
    const Index round = std::ssize(rounds_);
    if (prior_.share() < 1 && first_truncated_row_ == 0)
      first_truncated_row_ = (part.first_row - 1) * model_.rows_per_run + 1;
    const auto focused =
        Model{RoundPrior{prior_, model_.prior}, std::cref(model_.simulate_summaries)}.named(
            model_.parameter_names, model_.summary_names);
    SimulationJob job = job_for(
        focused, part.rows,
        {.seed = seed_of(round),
         .first_row = part.first_row,
         .on_failure = options_.on_failure,
         .threads = options_.threads,
         .progress = continuing(options_.progress, part.first_row - 1, options_.simulations)});
    job.is_weighted = model_.prior.importance_weight != nullptr;
    job.draw = drawing(job.options, trials, focused.prior());
    if (trials > 1) simulate_whole_sets(job, trials, focused.prior(), model_);
    job.is_repeatable = is_one_table();
    job.table_options.warnings = truncation_warnings();
    // Only a simulation shows how many summaries there are, and only the first need be spent on it.
    job.check_columns = [&](const ReferenceTable& columns) {
      observed_ = answerable(columns.summary_names(), given_, options_);
      layout_ = find_layout(columns.summary_names(), options_);
      parse_new_prior(options_.new_prior, columns.parameter_names());
      check_statements(columns, statements_in(options_));
    };
    try {
      parts_.push_back(simulate_(round, job));
    } catch (const SimulationError& error) {
      if (error.finished()) parts_.push_back(*error.finished());
      throw;
    }
    if (parts_.back().total_size() < part.rows) throw Cancelled{"cancelled while simulating"};
  }

  /// The first round is the table that `simulate` would give. A later one depends on the
  /// observation and the options, and so does its seed: another run's checkpoint is then refused.
  /// So is one of release 0.2, which chose other regions.
  std::uint64_t seed_of(Index round) const {
    if (is_one_table()) return options_.seed;
    std::uint64_t stream =
        hash_with(static_cast<std::uint64_t>(round), static_cast<double>(options_.simulations));
    for (const double value : observed_)
      stream = hash_with(stream, std::isnan(value) ? infinity : value);
    for (const auto& [name, bounds] : options_.bounds)
      stream = hash_with(hash_with(stream, bounds.lower), bounds.upper);
    for (const auto& names : {options_.discrete, options_.series, options_.covariates}) {
      for (const std::string& name : names) stream = rng_for(name.c_str(), stream, 0)();
    }
    for (const auto& [name, text] : options_.prior)
      stream = rng_for((name + text).c_str(), stream, 0)();
    return rng_for("round of release 0.3", options_.seed, stream)();
  }

  /// All rows so far. Those of several rounds carry `warnings` in place of each round's own
  /// "truncated-prior", and have no seed, so that they can be neither extended nor replayed.
  ReferenceTable merged(const std::vector<Warning>& warnings = {}) const {
    if (parts_.size() == 1) return parts_.front();
    if (is_one_table()) return merge(parts_);
    std::vector<ReferenceTable> unseeded;
    for (const ReferenceTable& part : parts_) {
      TableContents contents = part.contents();
      contents.options.seed.reset();
      std::erase_if(contents.options.warnings,
                    [](const Warning& each) { return each.code == "truncated-prior"; });
      add_new_warnings(contents.options.warnings, warnings);
      unseeded.emplace_back(std::move(contents));
    }
    return merge(std::move(unseeded));
  }

  std::vector<Warning> truncation_warnings() const {
    if (first_truncated_row_ == 0) return {};
    const std::vector<double> values(observed_.begin(), observed_.end());
    return {
        {"truncated-prior",
         concat("From row ", first_truncated_row_,
                " on, the simulations were not drawn from the whole prior, but in rounds from "
                "ever smaller regions round the posterior of the observation (",
                listed(values, 6), ")."),
         "They give a posterior for that observation only. For other data, or to choose between "
         "models, simulate afresh."}};
  }

  std::vector<Warning> widening_warnings() const {
    if (!prior_.was_widened()) return {};
    return {{"region-limited",
             "The posterior's region was too small a part of the prior to draw from, so a wider "
             "one was used.",
             "The result stands. A prior with a member log_density, on continuous parameters, lets "
             "the rounds go further."}};
  }

  RawTable usable() const { return raw_table(merged(), layout_); }

  Screening screened_within_region() const {
    RawTable all = usable();
    std::vector<Index> beyond;
    for (Index i = 0; i < all.table.size(); ++i) {
      if (!prior_.allows(all.table.parameters().row(i))) beyond.push_back(all.table.row_number(i));
    }
    all.table = all.table.without(beyond);
    return screen_raw(all);
  }

  ReferenceTable outside() const {
    const ReferenceTable all = merged();
    std::vector<Index> indices = all_indices(all.size());
    std::erase_if(indices, [&](Index i) { return prior_.allows(all.parameters().row(i)); });
    return with_only(all, indices);
  }

  /// What was inferred from the first round must hold for the later rows too.
  static void widen_to_hold(const ReferenceTable& table, PriorSupport& support) {
    const MatrixView parameters = table.parameters();
    for (Index j = 0; j < parameters.cols(); ++j) {
      auto& [bounds, source, kind] = support.parameters[j];
      Bounds& range = support.ranges[j];
      range = {parameters.col(j).minCoeff(), parameters.col(j).maxCoeff()};
      if (source == BoundsSource::given) check_bounds(table, j, bounds);
      bounds = {std::min(bounds.lower, range.lower), std::max(bounds.upper, range.upper)};
    }
    for (Constraint& rule : support.constraints) rule.widen_to_hold(parameters);
  }

  const AnyModel& model_;
  const Eigen::MatrixXd& given_;
  Eigen::VectorXd observed_;  // Like the next, it is known once a simulation has shown the columns.
  Layout layout_;
  const InferOptions& options_;
  const SimulateRound& simulate_;
  TruncatedPrior prior_;
  Index first_truncated_row_ = 0;  // 0 while all come from the whole prior.
  std::vector<ReferenceTable> parts_;
  std::optional<Screening> whole_;  // The rows that come from the whole prior.
  std::vector<SimulationRound> rounds_;
};

}  // namespace recal::detail
