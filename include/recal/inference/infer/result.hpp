#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/inference/infer/checks.hpp>
#include <recal/posterior/log_densities.hpp>
#include <recal/posterior/weighted_sample.hpp>
#include <recal/prior/failure_region.hpp>
#include <recal/prior/prior_support.hpp>
#include <recal/table/reference_table.hpp>

namespace recal {

/// One parameter's posterior. But for ABC's, the figures do not depend on the number of draws: they
/// come from the margin itself, or from 20,000 draws for a parameter that the prior ties to others.
struct MarginSummary {
  /// The levels of `quantiles`.
  static constexpr std::array levels{0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975};

  std::string name{};                             ///< The parameter's.
  double mean = 0;                                ///< The posterior mean.
  double sd = 0;                                  ///< The posterior standard deviation.
  std::array<double, levels.size()> quantiles{};  ///< At the `levels`.
  /// The width of the central 90% interval over that of the prior's. Near 1, the data say little.
  /// For a parameter with listed values it is the ratio of the standard deviations.
  double relative_width = 1;
};

/// One round of simulation by `infer` on a model.
struct SimulationRound {
  Index simulations = 0;   ///< Made in this round.
  double prior_share = 1;  ///< The prior's probability of the region that they were drawn from.
  /// An estimate of the posterior probability that this round's region left out of the one before.
  double mass_cut = 0;
};

/// What makes new data at draws from a posterior.
enum class PredictiveSource {
  none,        ///< Nothing: no likelihood was learnt, and the simulator was not run for this.
  likelihood,  ///< The learnt likelihood.
  simulator    ///< The model's own simulator.
};

/// "none", "likelihood" or "simulator".
inline std::string_view to_string(PredictiveSource source) {
  return source == PredictiveSource::none         ? "none"
         : source == PredictiveSource::likelihood ? "likelihood"
                                                  : "simulator";
}

class Inference;
class PosteriorEstimator;

namespace detail {

/// `level` is one of MarginSummary::levels.
inline double quantile_at(const MarginSummary& margin, double level) {
  const auto& levels = MarginSummary::levels;
  return margin.quantiles.at(std::find(levels.begin(), levels.end(), level) - levels.begin());
}

inline std::vector<MarginSummary> margins_of(const WeightedSample& posterior) {
  const std::vector<double> levels(MarginSummary::levels.begin(), MarginSummary::levels.end());
  const Eigen::MatrixXd quantiles = posterior.quantiles(levels);
  const Eigen::VectorXd mean = posterior.mean();
  const Eigen::VectorXd sd = posterior.sd();
  std::vector<MarginSummary> margins;
  for (Index j = 0; j < mean.size(); ++j) {
    margins.push_back({posterior.names()[j], mean[j], sd[j]});
    std::copy_n(&quantiles(0, j), levels.size(), margins.back().quantiles.begin());
  }
  return margins;
}

/// Stands in for a sample until that is read from a file.
inline WeightedSample no_draws() { return WeightedSample{Eigen::MatrixXd::Zero(1, 1)}; }

/// What is known of a table's prior.
struct KnownPrior {
  PriorSupport support;
  WeightedSample draws = no_draws();   ///< Up to 4,000.
  std::vector<MarginSummary> margins;  ///< Of those draws.
  std::vector<Warning> warnings{};
};

struct Answer;
struct InferenceFit;

/// Makes so many data sets, one a row, at draws from an answer's posterior.
struct Predictor {
  PredictiveSource source = PredictiveSource::none;
  std::function<Eigen::MatrixXd(const Answer&, Index count)> draw{};
};

/// What is found for one observation.
struct Answer {
  Eigen::VectorXd observed;
  WeightedSample posterior;
  GoodnessOfFit goodness_of_fit;
  InferenceMethod method;  ///< That answered, which need not be the one that was selected.
  HeldOutScores held_out;  ///< That method's, like the next.
  std::shared_ptr<const HeldOutRows> held_out_rows;
  std::vector<std::string> missing{};
  bool is_reweighted = false;  ///< To a new prior.
  Index trials = 0;            ///< Where a row is one trial.
  double noise_share = 0;      ///< See Posterior.
  double effective_draws = 0;  ///< Of all that were made.
  bool is_thinned = false;     ///< Whether `posterior` keeps only some.
  std::vector<MarginSummary> margins{};
  LogDensities log_density{};
  Eigen::VectorXd mode{};
  LocalChecks local{};
  Predictor predictor{};
  std::vector<Warning> warnings{};
};

/// The size of a table.
struct RowCounts {
  Index usable = 0;
  Index total = 0;

  static RowCounts of(const ReferenceTable& table) { return {table.size(), table.total_size()}; }
};

/// What all answers from one fit have in common.
struct FitRecord {
  KnownPrior prior;
  InferenceMethod method;
  HeldOutScores held_out;
  std::shared_ptr<const HeldOutRows> held_out_rows;
  Layout layout;
  RawDataNames raw_data;
  FailureRegion failures;
  RowCounts table{};       ///< Before screening, and of all rounds.
  Index rows_used;         ///< For training and testing, or for ABC.
  bool is_subsampled;      ///< Whether the table had more rows than a network takes.
  Index short_series = 0;  ///< Rows that were used though the table counts them as unusable.
  std::vector<SimulationRound> rounds{};
  /// Set if rounds have kept to a region, which suits no other data.
  std::optional<Eigen::VectorXd> only_observation{};
  std::map<std::string, std::string> new_prior{};
  std::vector<Setting> settings;
  std::vector<Warning> warnings;
};

inline const FitRecord& record_of(const Inference& result);
inline const Answer& answer_of(const Inference& result);

}  // namespace detail

/// What `infer` gives for one observation: the posterior, and how far to trust it. It prints with
/// `<<`. Copies share storage.
class Inference {
 public:
  /// For the library's use; call `infer` instead.
  Inference(ReferenceTable table, std::shared_ptr<const detail::FitRecord> record,
            detail::Answer answer, std::shared_ptr<const detail::InferenceFit> fit)
      : table_{std::move(table)},
        record_{std::move(record)},
        answer_{std::make_shared<const detail::Answer>(std::move(answer))},
        fit_{std::move(fit)} {}

  /// Joint draws within the prior's bounds. They weigh the same, unless they are ABC's or were
  /// reweighted to a new prior.
  const WeightedSample& posterior() const { return answer_->posterior; }
  /// Each parameter's mean, standard deviation and quantiles, in the table's order.
  const std::vector<MarginSummary>& margins() const { return answer_->margins; }
  /// The log of the posterior's density, up to a constant, at one value for each parameter; for
  /// ABC, that of a mixture of normals fitted to its draws. It is -infinity outside the prior's
  /// bounds and the constraints that the table showed. A parameter that is computed from others is
  /// ignored. Throws an Error unless all are finite.
  template <Values V = std::initializer_list<double>>
  double log_density(const V& theta) const {
    const Eigen::VectorXd values = detail::to_vector(theta);
    if (values.size() != posterior().parameter_count() || !values.allFinite()) {
      throw Error{detail::concat("log_density needs a finite number for each of the ",
                                 posterior().parameter_count(), " parameters")};
    }
    return answer_->log_density(values.transpose())[0];
  }
  /// The parameters at which `log_density` is highest, by a search from the best of 100 draws.
  const Eigen::VectorXd& mode() const { return answer_->mode; }
  /// The observed summaries, or one trial's after another; NaN where one is missing.
  const Eigen::VectorXd& observed() const { return answer_->observed; }
  /// The names of the summaries that the observation lacks.
  const std::vector<std::string>& missing() const { return answer_->missing; }
  /// Whether the model could have produced the observation. If not, the posterior means little.
  const GoodnessOfFit& goodness_of_fit() const { return answer_->goodness_of_fit; }
  /// The coverage of the intervals, and whether more simulations would help.
  const HeldOutScores& held_out() const { return answer_->held_out; }
  /// The coverage near this observation, and how far other fits differ here.
  const LocalChecks& local_checks() const { return answer_->local; }
  /// What `predictive` comes from: the simulator if InferOptions::predictive_simulations asked for
  /// that, and otherwise any learnt likelihood.
  PredictiveSource predictive_source() const { return answer_->predictor.source; }
  /// New data at `count` draws from the posterior: one data set a row, laid out like `observed()`.
  /// The simulator gives no more than it made, and without a source there are none. A summary that
  /// the likelihood does not model is NaN. Throws an Error unless `count` is positive.
  Eigen::MatrixXd predictive(Index count = 200) const {
    if (count < 1) throw Error{detail::concat("count is ", count, "; it must be at least 1")};
    const auto& draw = answer_->predictor.draw;
    return draw ? draw(*answer_, count) : Eigen::MatrixXd(0, observed().size());
  }
  /// The approximation that gave this answer; of a pool, the one with the larger share.
  InferenceMethod method() const { return answer_->method; }
  /// Each parameter's bounds, and where they came from.
  const std::vector<Support>& support() const { return record_->prior.support.parameters; }
  /// Up to 4,000 of the simulated draws from the whole prior, weighted to any new one.
  const WeightedSample& prior() const { return record_->prior.draws; }
  /// The table. If it was simulated in rounds, it carries the warning "truncated-prior". From a
  /// loaded fit it has no rows.
  const ReferenceTable& table() const { return table_; }
  /// The rounds of simulation; empty for a table that was given.
  const std::vector<SimulationRound>& rounds() const { return record_->rounds; }
  /// Every choice behind the result.
  const std::vector<Setting>& settings() const { return record_->settings; }
  /// Those about the table and the fit, and then those about this observation.
  std::vector<Warning> warnings() const {
    return detail::joined(record_->warnings, answer_->warnings);
  }

  /// The warnings about this observation alone.
  const std::vector<Warning>& observation_warnings() const { return answer_->warnings; }

 private:
  friend class PosteriorEstimator;
  friend const detail::FitRecord& detail::record_of(const Inference& result);
  friend const detail::Answer& detail::answer_of(const Inference& result);

  ReferenceTable table_;
  std::shared_ptr<const detail::FitRecord> record_;
  std::shared_ptr<const detail::Answer> answer_;
  std::shared_ptr<const detail::InferenceFit> fit_;  // Under the prior of the table.
};

inline const detail::FitRecord& detail::record_of(const Inference& result) {
  return *result.record_;
}

inline const detail::Answer& detail::answer_of(const Inference& result) { return *result.answer_; }

/// The answers for several observations, from one fit. Settings and warnings that you add appear in
/// its files.
struct InferenceBatch {
  std::vector<Inference> results{};   ///< One for each observation, in order.
  Index first_number = 1;             ///< What the text and the files call the first observation.
  std::vector<Setting> settings{};    ///< Those of the fit.
  std::vector<Warning> warnings{};    ///< Those of the fit; each result has its observation's.
  std::vector<std::string> labels{};  ///< One for each result, or none.

  /// The batch of one result.
  static InferenceBatch of(const Inference& result) {
    return {.results = {result},
            .settings = result.settings(),
            .warnings = detail::record_of(result).warnings};
  }
};

}  // namespace recal
