#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/fit.hpp>
#include <recal/inference/infer/truncated_prior.hpp>
#include <recal/model/shards.hpp>
#include <recal/model/simulate.hpp>

namespace recal {

/// `infer` on a model was cancelled. As with `simulate`, the finished simulations are not lost.
class InferenceCancelled : public Cancelled {
 public:
  /// For the library's use.
  InferenceCancelled(const std::string& message, std::optional<ReferenceTable> finished)
      : Cancelled{message}, finished_{std::move(finished)} {}

  /// The simulations that were finished, if there were any.
  const std::optional<ReferenceTable>& finished() const { return finished_; }

 private:
  std::optional<ReferenceTable> finished_;
};

namespace detail {

/// Carries out one round's run, counted from 0. A checkpoint replaces it.
using ExecuteRound = std::function<ReferenceTable(Run&, Index round)>;

/// Makes the run of a model whose parameters come from a truncated prior, and hands it on.
using WithRun =
    std::function<ReferenceTable(const TruncatedPrior&, Index rows, const SimulateOptions&,
                                 const std::function<ReferenceTable(Run&)>&)>;

/// Simulates in rounds, each from the prior restricted to a region round the posterior so far
/// (Deistler, Gonçalves and Macke, 2022). Each region lies within the one before. So the rows of
/// all rounds that lie in the latest are draws from the prior there, and are fitted like any table.
class Rounds {
 public:
  Rounds(AnyPrior prior, std::vector<std::optional<Bounds>> declared, WithRun with_run,
         ExecuteRound execute, Eigen::VectorXd observed, const InferOptions& options)
      : prior_{std::move(prior)},
        declared_{std::move(declared)},
        with_run_{std::move(with_run)},
        execute_{std::move(execute)},
        observed_{std::move(observed)},
        options_{options} {}

  Inference infer() {
    constexpr Index fewest_simulations = 50;
    if (options_.simulations < fewest_simulations) {
      throw Error{concat("simulations is ", options_.simulations, "; give a budget of at least ",
                         fewest_simulations, ", as in {.simulations = 10'000}")};
    }
    const Index draws = draws_for(options_, 1);
    thread_count(options_.threads);
    try {
      return run(draws);
    } catch (const Cancelled& error) {
      throw InferenceCancelled{error.what(), finished()};
    } catch (const Error& error) {
      throw SimulationError{error.what(), finished()};
    }
  }

 private:
  /// A round needs enough rows to train on, and more rounds than this gain little.
  Index round_count() const {
    constexpr Index fewest_rows = 1000;
    constexpr Index most_rounds = 5;
    return options_.in_rounds
               ? std::clamp<Index>(options_.simulations / fewest_rows, 1, most_rounds)
               : 1;
  }

  Inference run(Index draws) {
    simulate_round(0);
    Screening screening = screen(merged());
    PriorSupport support = find_support(screening, options_.bounds, options_.discrete, declared_);
    if (const auto log_density = prior_.original().log_density) {
      support.has_density = [log_density](const Eigen::VectorXd& theta) {
        return log_density(theta) > -infinity;
      };
      // The density knows the edges exactly.
      std::erase_if(support.constraints,
                    [](const Constraint& rule) { return !rule.is_ordering(); });
    }
    WeightedSample prior = prior_sample(screening, support, options_.seed);
    while (std::ssize(rounds_) < round_count()) {
      simulate_round(narrow(screening, support));
      const ReferenceTable all = merged();
      widen_to_hold(all, support);
      screening = screen(all.without(rows_outside(all, prior_)));
    }
    Origin origin{finished().value(), std::move(support), std::move(prior), rounds_,
                  truncation_warnings()};
    return InferenceFit{std::move(screening), std::move(origin), options_}.infer(observed_, draws,
                                                                                 options_.threads);
  }

  /// Restricts the prior to the posterior that these rows give, and returns the mass that may cut.
  double narrow(const Screening& screening, const PriorSupport& support) {
    if (screening.draw_count() < RowSplit::fewest_draws) return 0;  // Most failed.
    const auto round = static_cast<std::uint64_t>(rounds_.size());
    // A generous region does not need the accuracy that emulated rows would add.
    const Ensemble ensemble{
        screening,
        support,
        {options_.seed, options_.threads, options_.progress, /*may_emulate=*/false}};
    TruncatedPrior narrower = prior_.within({ensemble.scales(), ensemble.at(observed_)},
                                            rng_for("region", options_.seed, round));
    if (!is_worthwhile(narrower, ensemble)) return 0;
    prior_ = std::move(narrower);
    return mass_cut(ensemble, options_.threads);
  }

  /// A region's edges are one more thing to learn, and the rows outside it are lost. That is repaid
  /// if it halves the range of a typical parameter, or if the networks are still short of rows.
  bool is_worthwhile(const TruncatedPrior& narrower, const Ensemble& ensemble) const {
    constexpr double least_gain = 0.04;  // In width, from doubling the rows.
    const auto parameters = static_cast<double>(ensemble.scales().size());
    return prior_.share() < 1 || narrower.share() < std::pow(0.5, parameters) ||
           ensemble.gains_from_doubling(options_.threads).mean() > least_gain * parameters;
  }

  void simulate_round(double cut) {
    const Index round = std::ssize(rounds_);
    const Shard part = shard(options_.simulations, round, round_count());
    const SimulateOptions how{
        seed_of(round), part.first_row, options_.on_failure, options_.threads,
        continuing(options_.progress, part.first_row - 1, options_.simulations)};
    try {
      parts_.push_back(with_run_(prior_, part.rows, how, [&](Run& run) {
        run.is_repeatable = round == 0;
        if (round > 0) run.table_options.warnings.push_back(truncated_prior_warning());
        // Only a simulation shows how many summaries there are, and only the first need be spent on
        // it.
        run.inspect = [&](const ReferenceTable& columns) {
          check_observation(columns, observed_);
          check_support_options(columns, options_.bounds, options_.discrete);
        };
        return execute_(run, round);
      }));
    } catch (const SimulationError& error) {
      if (error.finished()) parts_.push_back(*error.finished());
      throw;
    }
    if (parts_.back().total_size() < part.rows) throw Cancelled{"cancelled while simulating"};
    rounds_.push_back({part.rows, prior_.share(), cut});
  }

  /// The first round is the table that `simulate` would give. A later one depends on the
  /// observation and the options, and so does its seed: another run's checkpoint is then refused.
  std::uint64_t seed_of(Index round) const {
    std::uint64_t stream =
        hash_with(static_cast<std::uint64_t>(round), static_cast<double>(options_.simulations));
    for (const double value : observed_) stream = hash_with(stream, value);
    for (const auto& [name, bounds] : options_.bounds)
      stream = hash_with(hash_with(stream, bounds.lower), bounds.upper);
    for (const std::string& name : options_.discrete) stream = rng_for(name.c_str(), stream, 0)();
    return round == 0 ? options_.seed : rng_for("round", options_.seed, stream)();
  }

  /// All rows so far, without the warning about how they were drawn. Rows of several rounds have no
  /// seed, so that they can be neither extended nor replayed.
  ReferenceTable merged(const std::vector<Warning>& warnings = {}) const {
    if (parts_.size() == 1) return parts_.front();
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

  std::optional<ReferenceTable> finished() const {
    if (parts_.empty()) return std::nullopt;
    return merged({truncated_prior_warning()});
  }

  Warning truncated_prior_warning() const {
    const std::vector<double> values(observed_.begin(), observed_.end());
    return {"truncated-prior",
            concat("From row ", shard(options_.simulations, 0, round_count()).rows + 1,
                   " on, the simulations were not drawn from the whole prior, but in rounds from "
                   "ever smaller regions round the posterior of the observation (",
                   listed(values, 6), ")."),
            "They give a posterior for that observation only. For other data, or to choose between "
            "models, simulate afresh."};
  }

  std::vector<Warning> truncation_warnings() const {
    if (!prior_.was_widened()) return {};
    return {{"region-limited",
             "The posterior's region was too small a part of the prior to draw from, so a wider "
             "one was used.",
             "The result stands. A prior with a member log_density, on continuous parameters, lets "
             "the rounds go further."}};
  }

  static std::vector<Index> rows_outside(const ReferenceTable& table, const TruncatedPrior& prior) {
    std::vector<Index> rows;
    for (Index i = 0; i < table.size(); ++i) {
      if (!prior.allows(table.parameters().row(i))) rows.push_back(table.row_number(i));
    }
    return rows;
  }

  /// What was inferred from the first round must hold for the later rows too.
  static void widen_to_hold(const ReferenceTable& table, PriorSupport& support) {
    const MatrixView parameters = table.parameters();
    for (Index j = 0; j < parameters.cols(); ++j) {
      auto& [bounds, source, kind] = support.parameters[j];
      if (source == BoundsSource::given) check_bounds(table, j, bounds);
      bounds = {std::min(bounds.lower, parameters.col(j).minCoeff()),
                std::max(bounds.upper, parameters.col(j).maxCoeff())};
    }
    for (Constraint& rule : support.constraints) rule.widen_to_hold(parameters);
  }

  TruncatedPrior prior_;
  std::vector<std::optional<Bounds>> declared_;
  WithRun with_run_;
  ExecuteRound execute_;
  Eigen::VectorXd observed_;
  const InferOptions& options_;
  std::vector<ReferenceTable> parts_;
  std::vector<SimulationRound> rounds_;
};

/// Stands in for a model's prior during one round, and passes on its importance weights.
template <Prior P>
struct RoundPrior {
  const P& original;
  const TruncatedPrior& truncated;

  Eigen::VectorXd operator()(Rng& rng) const { return truncated(rng); }
  double importance_weight(const Eigen::VectorXd& theta) const requires WeightedPrior<P> {
    return original.importance_weight(theta);
  }
};

template <class P, class Sim, class Sum>
Inference infer_in_rounds(const Model<P, Sim, Sum>& model, Eigen::VectorXd observed,
                          const InferOptions& options, ExecuteRound execute) {
  const P& prior = model.prior();
  AnyPrior erased{[&](Rng& rng, Eigen::VectorXd& theta) { assign(theta, prior(rng)); }};
  if constexpr (DensityPrior<P> && !WeightedPrior<P>)
    erased.log_density = [&](const Eigen::VectorXd& theta) { return prior.log_density(theta); };
  std::vector<std::optional<Bounds>> declared;
  if constexpr (requires { prior.bounds(); }) {
    for (const auto& bounds : prior.bounds()) declared.emplace_back(bounds);
  }
  const auto with_run = [&](const TruncatedPrior& truncated, Index rows, const SimulateOptions& how,
                            const std::function<ReferenceTable(Run&)>& use) {
    const auto focused = Model{RoundPrior<P>{prior, truncated}, std::cref(model.simulator()),
                               std::cref(model.summary())}
                             .named(model.parameter_names(), model.summary_names());
    Run run{focused, rows, how};
    return use(run);
  };
  return Rounds{std::move(erased),  std::move(declared), with_run,
                std::move(execute), std::move(observed), options}
      .infer();
}

}  // namespace detail

/// `infer` with the simulator at hand. It makes `options.simulations` simulations in all, in up to
/// five rounds that close in on the posterior, and then answers as on a table.
///
/// The prior need only draw. With a member `log_density` the rounds can close in on less than a
/// 20,000th of it, and with `bounds()` its bounds need not be inferred. An error after the first
/// simulation is a SimulationError, and cancelling throws InferenceCancelled; both hold the
/// finished simulations.
template <class P, class Sim, class Sum, Values V = std::initializer_list<double>>
Inference infer(const Model<P, Sim, Sum>& model, const V& observed, const InferOptions& options) {
  return detail::infer_in_rounds(model, detail::to_vector(observed), options,
                                 [](detail::Run& run, Index /*round*/) { return run.execute(); });
}

}  // namespace recal
