#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/detail/text.hpp>
#include <recal/model/model.hpp>
#include <recal/model/table_builder.hpp>
#include <recal/progress.hpp>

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
                     "). OnFailure::mark drops such rows and goes on")};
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

/// A simulation run with the model's type erased. Checkpoints and MPI replace its steps.
struct Run {
  template <class P, class Sim, class Sum>
  Run(const Model<P, Sim, Sum>& model, Index row_count, const SimulateOptions& choices)
      : rows{row_count},
        options{choices},
        weighted{WeightedPrior<P>},
        table_options{
            model.parameter_names(), model.summary_names(), {}, choices.seed, choices.first_row},
        simulate_one{[&model, &choices](Index position, OnFailure on_failure, SimulatedRow& row) {
          const Index number = choices.first_row + position;
          simulate_row(model, Rng{choices.seed, static_cast<std::uint64_t>(number)}, number,
                       on_failure, row);
        }},
        simulate_many{[&model, &choices](Index begin, Index end, TableBuilder& builder) {
          // Seeding is a long chain of multiplications; several at once take no longer than one.
          std::array<Rng, 16> streams;
          const Index first_row = choices.first_row;
          SimulatedRow row;
          Index position = begin;
          try {
            for (; position < end; ++position) {
              const Index slot = (position - begin) % std::ssize(streams);
              for (Index ahead = 0; slot == 0 && ahead < std::ssize(streams); ++ahead)
                streams[ahead] =
                    Rng{choices.seed, static_cast<std::uint64_t>(first_row + position + ahead)};
              simulate_row(model, streams[slot], first_row + position, choices.on_failure, row);
              builder.store(position, row);
            }
          } catch (...) {
            builder.mark_finished(begin, position);
            throw;
          }
          builder.mark_finished(begin, end);
        }} {}

  Index rows;
  const SimulateOptions& options;
  bool weighted;
  TableOptions table_options;
  std::function<void(Index position, OnFailure, SimulatedRow&)> simulate_one;
  std::function<void(Index begin, Index end, TableBuilder&)> simulate_many;

  /// Whether earlier rows must begin as this run does. Not where the prior was itself fitted, and
  /// can differ a little from one processor to another.
  bool is_repeatable = true;
  /// Is shown an empty table with the run's columns, and may refuse them by throwing.
  std::function<void(const ReferenceTable&)> inspect{};
  std::function<void(TableBuilder&)> resume{};  ///< May adopt earlier rows.
  std::function<void(TableBuilder&)> fill{};  ///< Simulates the unfinished rows, if not by threads.
  std::function<void(TableBuilder&)> conclude{};  ///< Runs however the filling ended.

  ReferenceTable execute() const {
    if (rows < 1) throw Error{concat("cannot simulate ", rows, " rows; ask for at least 1")};
    thread_count(options.threads);
    const auto start = std::chrono::steady_clock::now();
    const std::vector<SimulatedRow> leading = simulate_until_success();
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

    TableBuilder builder{rows, leading.back(), weighted, table_options};
    for (Index position = 0; position < std::ssize(leading); ++position)
      builder.store(position, leading[position]);
    if (inspect) inspect(builder.columns());
    if (resume) resume(builder);
    std::optional<std::string> failure;
    try {
      builder.mark_finished(0, std::ssize(leading));
      if (fill) {
        fill(builder);
      } else {
        fill_by_threads(builder, elapsed.count());
      }
    } catch (const Cancelled&) {
      // The finished rows are the answer.
    } catch (...) {
      failure = current_message();
    }
    try {
      if (conclude) conclude(builder);
    } catch (const Error& error) {
      failure = failure.value_or(error.what());
    }
    if (failure) throw SimulationError{*failure, builder.take()};
    return builder.take();
  }

 private:
  /// Simulates rows one by one until one succeeds, because only that shows how many summaries there
  /// are.
  std::vector<SimulatedRow> simulate_until_success() const {
    std::vector<SimulatedRow> leading;
    try {
      for (Index position = 0; position < rows; ++position) {
        // When every row fails, the last is left to say why.
        simulate_one(position, position + 1 < rows ? options.on_failure : OnFailure::stop,
                     leading.emplace_back());
        if (!leading.back().failed) break;
      }
    } catch (const Error& error) {
      throw SimulationError{
          concat(leading.size() > 1 ? "no simulation succeeded; " : "", error.what()),
          std::nullopt};
    }
    return leading;
  }

  /// Simulates the unfinished rows in parallel. Slow simulators go a row at a time, so that
  /// stopping loses little and threads stay balanced.
  void fill_by_threads(TableBuilder& builder, double seconds_per_row) const {
    const Index first = builder.finished();
    constexpr double most_rows = 2048;           // In one chunk.
    constexpr double seconds_per_chunk = 0.005;  // Long beside the cost of handing it out.
    constexpr Index fewest_chunks = 256;  // So that all threads finish at about the same time.
    const auto per_chunk =
        static_cast<Index>(std::min(most_rows, seconds_per_chunk / (seconds_per_row + 1e-9)));
    const Index chunk = std::max<Index>(1, std::min(per_chunk, (rows - first) / fewest_chunks));
    parallel_for(
        rows - first,
        {options.threads, chunk, continuing(options.progress, first, rows), "simulating"},
        [&](Index begin, Index end, int) { simulate_many(first + begin, first + end, builder); });
  }
};

/// Whether two values differ by more than another compiler or processor would explain.
inline bool differ(double then, double now) {
  return std::isnan(then) != std::isnan(now) || std::abs(then - now) > 1e-9 * std::abs(now);
}

/// Throws unless `earlier` holds the leading rows of the table that `builder` has begun with a
/// first row of its own. `source` names it in the message.
inline void check_same_run(const TableContents& earlier, bool has_weights, TableBuilder& builder,
                           const std::string& source, bool is_repeatable = true) {
  TableContents& begun = builder.contents;
  std::string reason = incompatibility(earlier.options, has_weights, begun.options,
                                       begun.options.weights.size() > 0);
  if (reason.empty() && earlier.options.first_row != begun.options.first_row) {
    reason =
        concat("its first row is ", earlier.options.first_row, ", not ", begun.options.first_row);
  }
  const auto first_rows_differ = [&](const Eigen::MatrixXd& then, const Eigen::MatrixXd& now) {
    for (Index j = 0; is_repeatable && then.rows() > 0 && j < now.cols(); ++j) {
      if (differ(then(0, j), now(0, j))) return true;
    }
    return false;
  };
  if (reason.empty() && first_rows_differ(earlier.parameters, begun.parameters))
    reason = "it was drawn from another prior";
  if (!reason.empty()) throw Error{concat(source, " belongs to another run: ", reason)};
  // Not a refusal: a simulator may have randomness of its own, and its run must still be able to
  // resume.
  if (!first_rows_differ(earlier.summaries, begun.summaries)) return;
  begun.options.warnings.push_back(
      {"simulator-changed",
       concat("The first row of ", source, " came out differently when it was simulated again."),
       "If the simulator or the summary has changed, the table mixes two models: start a new "
       "one."});
}

}  // namespace detail

}  // namespace recal
