#pragma once

#include <chrono>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/saved/table_format.hpp>
#include <recal/io/write.hpp>
#include <recal/simulation/simulate.hpp>

namespace recal {

/// Where and how often `simulate` keeps its finished rows.
struct Checkpoint {
  std::filesystem::path path{};  ///< Made if absent. One run at a time may use it.
  /// Finished rows are written at most this often, so a kill loses about this much work.
  std::chrono::duration<double> interval = std::chrono::seconds{5};
};

namespace detail {

/// Appends a run's finished rows to a file in the format of saved tables. Rows on the disk are
/// never rewritten, so a kill can only tear the last block.
class Journal {
 public:
  explicit Journal(Checkpoint checkpoint)
      : checkpoint_{std::move(checkpoint)}, file_{checkpoint_.path.string()} {}

  /// Takes over the rows on the disk, has `runner` simulate the rest, and writes them as they come.
  void run(const Runner& runner, const SimulationJob& job, TableBuilder& builder) {
    resume(builder, job.is_repeatable);
    try {
      runner(job, builder);
    } catch (const Cancelled&) {
      // The finished rows are kept all the same.
    } catch (...) {
      try {
        conclude(builder);
      } catch (const Error&) {
        // The first failure is the one to report.
      }
      throw;
    }
    conclude(builder);
  }

 private:
  using Clock = std::chrono::steady_clock;

  void resume(TableBuilder& builder, bool is_repeatable) {
    file_.open_checkpoint(checkpoint_.path);
    const std::string header = encode_header(builder.contents);
    ByteSource source{std::filesystem::absolute(checkpoint_.path)};
    const std::string_view start = source.peek(header.size());
    if (start.size() < header.size() && header.starts_with(start)) {
      file_.cut_to(0);
      file_.write(header);
      good_bytes_ = header.size();
    } else {
      const TableDecoder earlier{source};
      check_same_run(earlier.contents, earlier.has_weights, builder,
                     "the checkpoint " + checkpoint_.path.string(), is_repeatable);
      builder.adopt(earlier.contents);
      saved_ = earlier.contents.parameters.rows();
      saved_warnings_ = earlier.contents.options.warnings;
      good_bytes_ = earlier.whole_bytes;
      is_ended_ = earlier.finished;
    }
    builder.on_finished = [this, &builder](Index finished) {
      if (Clock::now() - last_write_ >= checkpoint_.interval) append(builder, finished);
    };
  }

  void conclude(TableBuilder& builder) {
    builder.on_finished = nullptr;
    append(builder, builder.finished());
    if (builder.finished() < builder.rows() || saved_ > builder.rows() || is_ended_) return;
    file_.cut_to(good_bytes_);
    file_.write(encode_block(builder.contents, saved_, saved_));
    file_.sync();
  }

  void append(const TableBuilder& builder, Index finished) {
    if (finished <= saved_) return;
    // Removes a torn block, a failed write, or the end mark of a shorter run.
    file_.cut_to(good_bytes_);
    is_ended_ = false;
    std::size_t written = 0;
    const auto write = [&](const std::string& block) {
      file_.write(block);
      written += block.size();
    };
    // Warnings go before their rows, so that a kill cannot leave the rows without them.
    std::vector<Warning> warnings = saved_warnings_;
    add_new_warnings(warnings, builder.warnings(finished));
    for (std::size_t i = saved_warnings_.size(); i < warnings.size(); ++i)
      write(encode_warning(warnings[i], saved_));
    encode_blocks(builder.contents, saved_, finished, write);
    file_.sync();
    saved_warnings_ = std::move(warnings);
    good_bytes_ += written;
    saved_ = finished;
    last_write_ = Clock::now();
  }

  Checkpoint checkpoint_;
  OutputFile file_;
  Index saved_ = 0;
  std::vector<Warning> saved_warnings_;
  std::size_t good_bytes_ = 0;
  bool is_ended_ = false;
  Clock::time_point last_write_ = Clock::now();
};

/// The same runner, keeping its rows in a checkpoint.
inline Runner with_checkpoint(const Checkpoint& checkpoint, const Runner& runner) {
  return [=](const SimulationJob& job, TableBuilder& builder) {
    Journal{checkpoint}.run(runner, job, builder);
  };
}

}  // namespace detail

/// `simulate`, keeping the finished rows in a file. Called again after a kill, a failure or a
/// cancellation, or with more rows, it carries on, and ends with the table of an uninterrupted run.
/// A file that is damaged or belongs to another run is refused and left untouched.
template <class P, class Sim, class Sum,
          std::same_as<Checkpoint> C>  // Deduced, so that a braced list means options.
ReferenceTable simulate(const Model<P, Sim, Sum>& model, Index rows, const C& checkpoint,
                        const SimulateOptions& options = {}) {
  return detail::simulate_by(detail::with_checkpoint(checkpoint, detail::on_threads),
                             detail::job_for(model, rows, options));
}

}  // namespace recal
