#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include <recal/types.hpp>

namespace recal {

/// Runs that a simulator is given together.
struct RunBatch {
  Eigen::MatrixXd parameters{};  ///< One run a row, in the order of the prior.
  /// One for each run, from 1 to 2^31 - 1. No two runs of a study have the same.
  std::vector<std::int32_t> seeds{};
};

/// What a simulator gave for a RunBatch.
struct RunOutput {
  /// Equally many lines for each run, one run after another. One line holds summaries; several are
  /// trials, or the steps of a series for each column.
  Eigen::MatrixXd values{};
  std::vector<std::string> names{};  ///< Of the columns; s1, s2, ... when empty.
  /// If set, all of the runs have failed. It completes "the run ...", as "timed out" does, and runs
  /// with the same text are counted together.
  std::string failure{};
  std::vector<Warning> warnings{};  ///< Those of the first run go into the table.
};

/// Takes the output of the batch at a position. It may throw, to end the work.
using ReceiveOutput = std::function<void(Index position, RunOutput)>;

/// A model whose simulator works outside the library, as another program does.
struct ExternalModel {
  /// Each parameter's name and distribution, as in InferOptions::prior. They are independent.
  std::vector<std::pair<std::string, std::string>> prior{};
  /// Runs the batches, in any order, and passes on each one's output as soon as it has it, on the
  /// calling thread.
  std::function<void(const std::vector<RunBatch>&, const ReceiveOutput&)> run{};
  Index batch_size = 1;  ///< The most runs in a batch.
  /// If set, each finished batch is written to this file at once, and a study that finds the file
  /// carries on from it.
  std::filesystem::path checkpoint{};
  /// Says which simulator this is. A checkpoint that was made with another text is refused.
  std::string identity{};
};

}  // namespace recal
