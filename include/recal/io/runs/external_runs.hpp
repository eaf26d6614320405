#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/options.hpp>
#include <recal/io/runs/failures.hpp>
#include <recal/io/runs/output_shape.hpp>
#include <recal/io/runs/run_log.hpp>
#include <recal/simulation/declared_priors.hpp>
#include <recal/simulation/shards.hpp>

namespace recal::detail {

/// Makes the tables of simulation jobs from an ExternalModel's runs, and keeps those in a log.
class ExternalRuns {
 public:
  ExternalRuns(ExternalModel model, const InferOptions& options, Index first_number)
      : model_{std::move(model)},
        prior_{DeclaredPriors::parse(model_.prior, options.bounds)},
        seed_{options.seed},
        raw_{RawDataNames::of(options)},
        log_{model_.checkpoint,
             {{"simulator", model_.identity},
              {"prior", prior_.text()},
              {"seed", std::to_string(seed_)},
              {"first run", std::to_string(first_number)},
              {"batch size", std::to_string(model_.batch_size)}}},
        resumed_{log_.size()} {}

  Index resumed() const { return resumed_; }
  ReferenceTable columns() const { return table_of_columns(prior_.names, shape_.summaries); }

  /// A model with no simulator. Pass its jobs to `table_of`.
  AnyModel model() const {
    return {.prior = prior_.erased(),
            .simulate_summaries = {},
            .parameter_names = prior_.names,
            .summary_names = shape_.summaries,
            .rows_per_run = shape_.rows};
  }

  /// For runs from the whole prior. They are those that the first round of `infer` makes.
  SimulationJob job_from_prior(const Shard& part, const ProgressCallback& progress) const {
    SimulationJob job{};
    job.rows = part.rows;
    job.options = {.seed = seed_, .first_row = part.first_row, .progress = progress};
    job.draw = [prior = prior_.erased(), seed = seed_, part](Index position, SimulatedRow& row) {
      Rng rng{seed, static_cast<std::uint64_t>(part.first_row + position)};
      prior.draw(rng, row.theta);
      return rng;
    };
    return job;
  }

  /// Makes a job's first runs one at a time, until one succeeds and shows the shape of the output.
  /// Several are tried, since a sound model may fail; in a shard more, since there are many shards.
  void find_shape(const SimulationJob& job, bool is_shard) {
    const Index most_tries = is_shard ? 15 : 5;
    FailureCount failures;
    std::vector<LoggedRun> made;  // They are only kept if the simulator works.
    for (Index position = 0; position < std::min(most_tries, job.rows); ++position) {
      const LoggedRun* run = log_.find(planned(job, position));
      if (run == nullptr) {
        LoggedRun& own = made.emplace_back(planned(job, position));
        run_all({{own}},
                [&](Index /*position*/, RunOutput output) { own.output = std::move(output); });
        if (own.output.failure.empty() && own.output.values.size() == 0)
          own.output.failure = "gave no values";
        run = &own;
      }
      failures.add(run->output.failure);
      if (!run->output.failure.empty()) continue;
      shape_ = OutputShape::of(run->output, raw_);
      first_warnings_ = run->output.warnings;
      find_layout(columns().summary_names(), raw_);
      if (!made.empty()) log_.add(std::move(made));
      return;
    }
    throw Error{"the simulator does not work: the first " + failures.text() +
                ". If that was bad luck, try another seed"};
  }

  ReferenceTable table_of(const SimulationJob& job) {
    if (job.check_columns) job.check_columns(columns());
    std::vector<LoggedRun> plan;
    plan.reserve(job.rows);
    for (Index position = 0; position < job.rows; ++position)
      plan.push_back(planned(job, position));
    make_missing_runs(plan, job.options.progress);
    log_.sync();
    const Index first = job.options.first_row;
    const Index each = shape_.rows;
    TableContents contents{
        Eigen::MatrixXd(job.rows * each, prior_.names.size()),
        Eigen::MatrixXd::Constant(job.rows * each, std::ssize(shape_.summaries), NAN),
        {.parameter_names = prior_.names,
         .summary_names = shape_.summaries,
         .seed = job.options.seed,
         .first_row = (first - 1) * each + 1,
         .warnings = joined(first_warnings_, job.table_options.warnings)}};
    FailureCount failures;
    for (Index i = 0; i < job.rows; ++i) {
      const LoggedRun& run = *log_.find(plan[i]);
      contents.parameters.middleRows(i * each, each).rowwise() = run.parameters.transpose();
      const std::string fault = fault_of(run.output);
      if (fault.empty())
        contents.summaries.middleRows(i * each, each) =
            run.output.values.reshaped(each, contents.summaries.cols());
      failures.add(fault);
    }
    if (failures.is_clear_majority()) stop(plan, failures);
    if (failures.failed() > 0) {
      contents.options.warnings.push_back(
          {failed_runs_code,
           concat(first > 1 ? "From run " + with_commas(first) + " on, " : "", failures.text(),
                  '.'),
           "Check that these are failures that you expect, and not a bug."});
    }
    return ReferenceTable{std::move(contents)};
  }

 private:
  using Batches = std::vector<std::vector<LoggedRun>>;

  static LoggedRun planned(const SimulationJob& job, Index position) {
    SimulatedRow row;
    job.draw(position, row);
    return {job.options.seed, job.options.first_row + position, std::move(row.theta)};
  }

  std::string fault_of(const RunOutput& output, Index runs = 1) const {
    return output.failure.empty() ? shape_.fault_of(output.values, runs) : output.failure;
  }

  /// Has `receive` called exactly once for each batch.
  void run_all(const Batches& batches, const ReceiveOutput& receive) const {
    std::vector<RunBatch> asked;
    for (const std::vector<LoggedRun>& runs : batches) {
      RunBatch& batch =
          asked.emplace_back(RunBatch{Eigen::MatrixXd(runs.size(), prior_.names.size())});
      for (const LoggedRun& run : runs) {
        batch.parameters.row(std::ssize(batch.seeds)) = run.parameters;
        batch.seeds.push_back(seed_of_run(seed_, run.number));
      }
    }
    std::vector<bool> is_done(batches.size(), false);
    model_.run(asked, [&](Index position, RunOutput output) {
      if (position < 0 || position >= std::ssize(batches) || is_done[position])
        throw Error{concat("the simulator gave output for position ", position,
                           ", where no batch is waiting")};
      is_done[position] = true;
      receive(position, std::move(output));
    });
    if (std::count(is_done.begin(), is_done.end(), false) > 0)
      throw Error{"the simulator returned without the output of every batch"};
  }

  /// Batches begin at multiples of their size, so they are the same after an interruption.
  Batches missing_batches(const std::vector<LoggedRun>& plan) const {
    Batches batches;
    const auto block_of = [&](const LoggedRun& run) {
      return (run.number - 1) / model_.batch_size;
    };
    for (const LoggedRun& run : plan) {
      if (log_.find(run) != nullptr) continue;
      if (batches.empty() || block_of(batches.back().back()) != block_of(run))
        batches.emplace_back();
      batches.back().push_back(run);
    }
    return batches;
  }

  void make_missing_runs(const std::vector<LoggedRun>& plan, const ProgressCallback& progress) {
    Batches batches = missing_batches(plan);
    if (batches.empty()) return;
    const Index total = std::ssize(plan);
    Index done = total;
    for (const std::vector<LoggedRun>& runs : batches) done -= std::ssize(runs);
    const auto report = [&] {
      if (progress && !progress({"simulating", done, total}) && done < total)
        throw Cancelled{concat("cancelled while simulating, at ", done, " of ", total)};
    };
    report();
    FailureCount failures;
    BreakdownAlarm alarm;
    run_all(batches, [&](Index position, const RunOutput& output) {
      std::vector<LoggedRun> runs = std::move(batches[position]);
      std::string fault = fault_of(output, std::ssize(runs));
      if (fault.empty() && output.names != shape_.header) fault = "named other columns";
      for (Index i = 0; i < std::ssize(runs); ++i) {
        runs[i].output.failure = fault;
        if (fault.empty())
          runs[i].output.values = output.values.middleRows(i * shape_.lines, shape_.lines);
        failures.add(fault);
      }
      done += std::ssize(runs);
      log_.add(std::move(runs));
      if (alarm.rings(!fault.empty())) stop(plan, failures);
      report();
    });
  }

  [[noreturn]] void stop(const std::vector<LoggedRun>& plan, const FailureCount& failures) {
    log_.withdraw_failures(plan);
    throw Error{concat("stopped because most runs fail; ", failures.text(),
                       model_.checkpoint.empty()
                           ? ""
                           : ". The others are kept, and these will be tried again next time")};
  }

  ExternalModel model_;
  DeclaredPriors prior_;
  std::uint64_t seed_;
  RawDataNames raw_;
  RunLog log_;
  Index resumed_;
  OutputShape shape_;
  std::vector<Warning> first_warnings_;
};

}  // namespace recal::detail
