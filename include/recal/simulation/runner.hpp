#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <recal/simulation/job.hpp>

namespace recal::detail {

/// Simulates in batches those rows of a job that the table lacks, from `table.start()` on. A runner
/// may wrap another, as a checkpoint does. It may refuse the job, by throwing before that call.
using Runner = std::function<void(const SimulationJob&, TableBuilder& table)>;

/// The Runner that uses this process's threads. Slow simulators go a row at a time, so that
/// stopping loses little and threads stay balanced.
inline void on_threads(const SimulationJob& job, TableBuilder& table) {
  constexpr double most_rows = 2048;           // In one batch.
  constexpr double seconds_per_batch = 0.005;  // Long beside the cost of handing it out.
  constexpr Index fewest_batches = 256;        // So that all threads finish at about the same time.
  const Index first = table.start();
  const auto affordable =
      static_cast<Index>(std::min(most_rows, seconds_per_batch / (job.seconds_per_row + 1e-9)));
  parallel_for(
      job.rows - first,
      {.threads = job.options.threads,
       .chunk = std::max<Index>(1, std::min(affordable, (job.rows - first) / fewest_batches)),
       .progress = continuing(job.options.progress, first, job.rows),
       .stage = "simulating"},
      [&](Index begin, Index end, int) { job.simulate_batch(first + begin, first + end, table); });
}

/// Simulates rows one by one until one succeeds, because only that shows how many summaries there
/// are.
inline std::vector<SimulatedRow> simulate_until_success(const SimulationJob& job) {
  std::vector<SimulatedRow> leading;
  try {
    for (Index position = 0; position < job.rows; ++position) {
      // When every row fails, the last is left to say why.
      job.simulate_one(position, position + 1 < job.rows ? job.options.on_failure : OnFailure::stop,
                       leading.emplace_back());
      if (!leading.back().failed) break;
    }
  } catch (const Error& error) {
    throw SimulationError{
        concat(leading.size() > 1 ? "no simulation succeeded; " : "", error.what()), std::nullopt};
  }
  return leading;
}

/// The job's table, or as much of it as was finished when the job was cancelled.
inline ReferenceTable simulate_by(const Runner& runner, SimulationJob job) {
  if (job.rows < 1) throw Error{concat("cannot simulate ", job.rows, " rows; ask for at least 1")};
  thread_count(job.options.threads);
  const auto start = std::chrono::steady_clock::now();
  const std::vector<SimulatedRow> leading = simulate_until_success(job);
  job.seconds_per_row =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  TableBuilder table{job.rows, leading, job.is_weighted, job.table_options};
  try {
    if (job.check_columns) job.check_columns(table.columns());
    runner(job, table);
  } catch (const Cancelled&) {
    return table.take();
  } catch (...) {
    if (table.finished() == 0) throw;  // The job was refused.
    throw SimulationError{current_message(), table.take()};
  }
  return table.take();
}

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

}  // namespace recal::detail
