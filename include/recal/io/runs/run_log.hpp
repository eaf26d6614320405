#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/files/output_file.hpp>
#include <recal/io/saved/archive.hpp>
#include <recal/io/saved/frames.hpp>
#include <recal/simulation/external_model.hpp>

// The checkpoint of an ExternalStudy; docs/file-formats.md specifies it.
namespace recal::detail {

/// One finished run.
struct LoggedRun {
  std::uint64_t stream = 0;  ///< The seed of its round. With the number, it fixes the run.
  Index number = 0;
  Eigen::VectorXd parameters{};  ///< Empty in an entry that withdraws an earlier one.
  RunOutput output{};
};

inline void fields(Archive& archive, LoggedRun& run) {
  archive("stream", run.stream)("number", run.number)("parameters", run.parameters);
  archive.allowing_nan("values", run.output.values)("names", run.output.names);
  archive("failure", run.output.failure)("warnings", run.output.warnings);
  archive.require(
      run.parameters.size() == 0 || !run.output.failure.empty() || run.output.values.size() > 0,
      "a run has no values");
}

/// The finished runs of a study, kept in a file if one is named. Unlike a table's checkpoint it
/// takes them in any order, so that a slow run keeps no other off the disk.
class RunLog {
 public:
  /// `identity` is all that must stay the same for earlier runs to count, as words and values.
  RunLog(std::filesystem::path path, std::vector<std::array<std::string, 2>> identity)
      : path_{std::move(path)}, identity_{std::move(identity)}, file_{path_.string()} {
    if (path_.empty()) return;
    file_.open_checkpoint(path_);
    read();
  }

  RunLog(const RunLog&) = delete;
  RunLog& operator=(const RunLog&) = delete;

  /// A study that never got going leaves no file.
  ~RunLog() {
    std::error_code ignored;
    if (path_.empty() || !is_regular_file(path_, ignored) || file_size(path_, ignored) > 0) return;
    if (remove(path_, ignored)) return;
    file_.close();  // Windows removes no open file. Elsewhere the lock is held to the last.
    remove(path_, ignored);
  }

  Index size() const { return std::ssize(runs_); }

  /// Null unless it has finished, and with the same parameters: a round may find another region
  /// than last time, as on another processor. Draws from a prior may differ there by rounding.
  const LoggedRun* find(const LoggedRun& planned) const {
    const auto found = runs_.find({planned.stream, planned.number});
    if (found == runs_.end()) return nullptr;
    const auto then = found->second.parameters.array();
    const auto now = planned.parameters.array();
    const bool is_same =
        then.size() == now.size() && ((then - now).abs() <= 1e-9 * now.abs()).all();
    return is_same ? &found->second : nullptr;
  }

  /// After a kill, the file has all of these or none.
  void add(std::vector<LoggedRun> runs) {
    if (!path_.empty()) append(Archive::encode(runs));
    take(std::move(runs));
  }

  /// So that those of these runs that failed are tried again, once the cause is mended.
  void withdraw_failures(const std::vector<LoggedRun>& planned) {
    std::vector<LoggedRun> failed;
    for (const LoggedRun& each : planned) {
      if (const LoggedRun* run = find(each); run != nullptr && !run->output.failure.empty())
        failed.push_back({.stream = run->stream, .number = run->number});
    }
    add(std::move(failed));
    sync();
  }

  void sync() {
    if (!path_.empty()) file_.sync();
    last_sync_ = Clock::now();
  }

 private:
  using Clock = std::chrono::steady_clock;

  void take(std::vector<LoggedRun> runs) {
    for (LoggedRun& run : runs) {
      const std::pair key{run.stream, run.number};
      runs_.erase(key);
      if (run.parameters.size() > 0) runs_.emplace(key, std::move(run));
    }
  }

  void read() {
    const std::string name = path_.string();
    ByteSource source{std::filesystem::absolute(path_)};
    const std::string header = header_of(run_log_format);
    if (const std::string_view start = source.peek(header.size());
        start.size() < header.size() && header.starts_with(start))
      return;
    read_header(source, run_log_format);
    const std::optional<std::string> first = read_frame(source);
    if (!first) return;
    std::vector<std::array<std::string, 2>> earlier;
    Archive::decode(name, *first, earlier);
    for (const auto& [what, then] : earlier) {
      for (const auto& [same, now] : identity_) {
        if (what != same || then == now) continue;
        throw Error{concat("the checkpoint ", name, " belongs to another study: its ", what, " is ",
                           then, ", not ", now, "; delete it to start afresh, or name another")};
      }
    }
    while (true) {
      whole_bytes_ = source.position();
      const std::optional<std::string> frame = read_frame(source);
      if (!frame) return;
      std::vector<LoggedRun> runs;
      Archive::decode(name, *frame, runs);
      take(std::move(runs));
    }
  }

  /// What is written survives a kill. Waiting for the disk only guards against a loss of power, and
  /// would take longer than a quick run.
  void append(std::string contents) {
    constexpr std::chrono::seconds between_syncs{2};
    std::string bytes = framed(std::move(contents));
    if (whole_bytes_ == 0)
      bytes = header_of(run_log_format) + framed(Archive::encode(identity_)) + bytes;
    if (std::exchange(may_be_torn_, true)) file_.cut_to(whole_bytes_);
    file_.write(bytes);
    whole_bytes_ += bytes.size();
    may_be_torn_ = false;
    if (Clock::now() - last_sync_ > between_syncs) sync();
  }

  std::filesystem::path path_;
  std::vector<std::array<std::string, 2>> identity_;
  OutputFile file_;
  std::map<std::pair<std::uint64_t, Index>, LoggedRun> runs_;
  std::size_t whole_bytes_ = 0;
  bool may_be_torn_ = true;
  Clock::time_point last_sync_{};
};

}  // namespace recal::detail
