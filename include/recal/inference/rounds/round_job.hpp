#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include <recal/inference/rounds/truncated_prior.hpp>
#include <recal/simulation/any_model.hpp>

namespace recal::detail {

/// A model's prior during one round: the truncated one, with the original's importance weights.
struct RoundPrior {
  const TruncatedPrior& truncated;
  const AnyPrior& original;
  std::optional<Rng> stream{};  ///< If set, every draw is the first of this stream.

  Eigen::VectorXd operator()(Rng& rng) const {
    if (!stream) return truncated(rng);
    Rng own = *stream;
    return truncated(own);
  }
  double importance_weight(const Eigen::VectorXd& theta) const {
    return original.importance_weight ? original.importance_weight(theta) : 1;
  }
};

/// The prior of a job's row, where each run of `trials` rows shares its parameters.
inline RoundPrior prior_at(RoundPrior prior, const SimulateOptions& options, Index trials,
                           Index position) {
  if (trials > 1) prior.stream = rng_for("whole set", options.seed, position / trials);
  return prior;
}

/// For SimulationJob::draw.
inline auto drawing(const SimulateOptions& options, Index trials, const RoundPrior& prior) {
  return [=](Index position, SimulatedRow& row) {
    Rng rng{options.seed, static_cast<std::uint64_t>(options.first_row + position)};
    row.theta = prior_at(prior, options, trials, position)(rng);
    row.weight = prior.importance_weight(row.theta);
    return rng;
  };
}

/// Makes each run of `trials` rows of a job share its parameters. The model must outlive the job.
inline void simulate_whole_sets(SimulationJob& job, Index trials, const RoundPrior& prior,
                                const AnyModel& model) {
  job.rows_per_draw = trials;
  job.simulate_one = [=, &model, options = job.options](Index position, OnFailure on_failure,
                                                        SimulatedRow& row) {
    const Index number = options.first_row + position;
    simulate_row(
        Model{prior_at(prior, options, trials, position), std::cref(model.simulate_summaries)},
        Rng{options.seed, static_cast<std::uint64_t>(number)}, number, on_failure, row);
  };
  job.simulate_batch = one_by_one(job);
}

}  // namespace recal::detail
