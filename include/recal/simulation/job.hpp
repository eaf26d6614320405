#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/detail/text.hpp>
#include <recal/progress.hpp>
#include <recal/simulation/model.hpp>
#include <recal/simulation/table_builder.hpp>

namespace recal {

/// What to do when the simulator or the summary throws.
enum class OnFailure {
  stop,  ///< Throw a SimulationError.
  mark,  ///< Give the row NaN summaries, so that it is dropped and counted.
};

/// The choices of `simulate` and `extend`.
struct SimulateOptions {
  std::uint64_t seed = 0;  ///< With a row's number, fixes that row.
  Index first_row = 1;     ///< The number of the first row; above 1 for a shard of a larger table.
  OnFailure on_failure = OnFailure::stop;  ///< What to do when a simulation throws.
  int threads = 0;                         ///< 0 for all cores.
  ProgressCallback progress{};             ///< Cancelling returns the rows finished so far.
};

/// The Error of a run of simulations that stopped part-way. It keeps the rows that were finished.
class SimulationError : public Error {
 public:
  /// `finished` is empty if no row had succeeded.
  SimulationError(const std::string& message, std::optional<ReferenceTable> finished)
      : Error{message}, finished_{std::move(finished)} {}

  /// The rows before the one that failed, if any had succeeded.
  const std::optional<ReferenceTable>& finished() const { return finished_; }

 private:
  std::optional<ReferenceTable> finished_;
};

namespace detail {

/// A prior that is really a proposal: its rows carry the weight prior density / proposal density.
template <class P>
concept WeightedPrior = requires(const P& prior, const Eigen::VectorXd& theta) {
  { prior.importance_weight(theta) } -> std::convertible_to<double>;
};

/// Handles the exception of one simulation, in a catch block. Throws an Error that names the row,
/// or returns if the row is merely to be marked as failed.
[[gnu::noinline]] inline void handle_failure(Index row_number, OnFailure on_failure,
                                             SimulatedRow& row) {
  row.failure = current_message();
  if (!row.failed)
    throw Error{concat("the prior draw of row ", row_number, " failed: ", row.failure)};
  if (on_failure == OnFailure::mark) return;
  const std::vector<double> theta(row.theta.data(), row.theta.data() + row.theta.size());
  throw Error{concat("the simulation of row ", row_number, " failed: ", row.failure,
                     " (its parameters: ", listed(theta),
                     "). To drop such rows and go on, set on_failure to mark")};
}

template <class P, class Sim, class Sum>
[[gnu::always_inline]] inline void simulate_row(const Model<P, Sim, Sum>& model, Rng rng,
                                                Index row_number, OnFailure on_failure,
                                                SimulatedRow& row) {
  if constexpr (ValidModel<P, Sim, Sum>) {
    row.failed = false;
    try {
      assign(row.theta, model.prior()(rng));
      if constexpr (WeightedPrior<P>) row.weight = model.prior().importance_weight(row.theta);
      row.failed = true;
      assign(row.summaries, model.summary()(model.simulator()(std::as_const(row.theta), rng)));
      row.failed = false;
    } catch (...) {
      handle_failure(row_number, on_failure, row);
    }
  }
}

/// The rows that are to be simulated, with the model's type erased.
struct SimulationJob {
  Index rows;
  SimulateOptions options;
  bool is_weighted;
  TableOptions table_options;
  std::function<void(Index position, OnFailure, SimulatedRow&)> simulate_one;
  /// Simulates the rows [begin, end) into the table.
  std::function<void(Index begin, Index end, TableBuilder&)> simulate_batch;
  /// Whether earlier rows must begin as these do. Not where the prior was itself fitted, and can
  /// differ a little from one processor to another.
  bool is_repeatable = true;
  double seconds_per_row = 0;  ///< Measured on the first.
  /// For a simulator elsewhere: draws a row's parameters and weight, and returns the row's Rng in
  /// its state after that draw.
  std::function<Rng(Index position, SimulatedRow&)> draw{};
  Index rows_per_draw = 1;  ///< Above 1 if each run of so many rows shares its parameters.
  /// If set, it may refuse the table's columns, as soon as one simulation has shown them.
  std::function<void(const ReferenceTable&)> check_columns{};
};

/// The `simulate_batch` that only calls a job's `simulate_one`.
inline auto one_by_one(const SimulationJob& job) {
  return [one = job.simulate_one, on_failure = job.options.on_failure](Index begin, Index end,
                                                                       TableBuilder& table) {
    SimulatedRow row;
    for (Index position = begin; position < end; ++position) {
      one(position, on_failure, row);
      table.store(position, row);
      table.mark_finished(position, position + 1);
    }
  };
}

/// The model must outlive the job.
template <class P, class Sim, class Sum>
SimulationJob job_for(const Model<P, Sim, Sum>& model, Index rows, const SimulateOptions& options) {
  const std::uint64_t seed = options.seed;
  const Index first_row = options.first_row;
  const auto simulate_one = [=, &model](Index position, OnFailure on_failure, SimulatedRow& row) {
    const Index number = first_row + position;
    simulate_row(model, Rng{seed, static_cast<std::uint64_t>(number)}, number, on_failure, row);
  };
  const auto simulate_batch = [=, &model, on_failure = options.on_failure](Index begin, Index end,
                                                                           TableBuilder& table) {
    // Seeding is a long chain of multiplications; several at once take no longer than one.
    std::array<Rng, 16> streams;
    SimulatedRow row;
    Index position = begin;
    try {
      for (; position < end; ++position) {
        const Index slot = (position - begin) % std::ssize(streams);
        for (Index ahead = 0; slot == 0 && ahead < std::ssize(streams); ++ahead)
          streams[ahead] = Rng{seed, static_cast<std::uint64_t>(first_row + position + ahead)};
        simulate_row(model, streams[slot], first_row + position, on_failure, row);
        table.store(position, row);
      }
    } catch (...) {
      table.mark_finished(begin, position);
      throw;
    }
    table.mark_finished(begin, end);
  };
  return {.rows = rows,
          .options = options,
          .is_weighted = WeightedPrior<P>,
          .table_options = {.parameter_names = model.parameter_names(),
                            .summary_names = model.summary_names(),
                            .seed = seed,
                            .first_row = first_row},
          .simulate_one = simulate_one,
          .simulate_batch = simulate_batch};
}

}  // namespace detail

}  // namespace recal
