#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <nanobind/eigen/dense.h>
#include <nanobind/stl/vector.h>

#include <recal/simulation/declared_priors.hpp>

#include "watch.hpp"

namespace binding {

using recal::Index;
using recal::detail::SimulatedRow;
using recal::detail::SimulationJob;
using Names = std::vector<std::string>;

/// A model whose simulator is in Python; `recal/_model.py` makes it.
struct PythonModel {
  Names parameter_names;
  std::vector<std::optional<recal::Bounds>> bounds;
  /// `draw(seed)` gives many draws from the prior, one a row. None if the options declare it all.
  nb::object draw;
  /// `results(thetas, seeds)` gives the summaries' names, if they have any, and an iterator over
  /// each row's summaries, or the exception in their place.
  nb::object results;
};

/// The engine's view of a PythonModel. All arguments must outlive it.
class Simulator {
 public:
  Simulator(const PythonModel& model, const recal::InferOptions& options, Watch& watch)
      : model_{model}, watch_{watch}, blocks_{recal::detail::rng_for("python", options.seed, 0)} {
    if (!model.draw.is_none()) {
      erased_.prior = {.draw = [this](recal::Rng&, Eigen::VectorXd& theta) { next_draw(theta); },
                       .bounds = model.bounds};
      return;
    }
    std::vector<std::pair<std::string, std::string>> texts;
    for (const std::string& name : model.parameter_names)
      texts.emplace_back(name, options.prior.at(name));
    erased_.prior = recal::detail::DeclaredPriors::parse(texts, options.bounds).erased();
  }

  const recal::detail::AnyModel& erased() const { return erased_; }

  /// The job of simulating from the whole prior.
  SimulationJob whole_job(const recal::InferOptions& options) const {
    SimulationJob job{};
    job.rows = options.simulations;
    job.options = {
        .seed = options.seed, .on_failure = options.on_failure, .progress = options.progress};
    job.table_options = {.parameter_names = model_.parameter_names, .seed = options.seed};
    job.draw = [this, seed = options.seed](Index position, SimulatedRow& row) {
      recal::Rng rng{seed, static_cast<std::uint64_t>(position + 1)};
      erased_.prior.draw(rng, row.theta);
      return rng;
    };
    return job;
  }

  /// Python may run the rows in any way. The library takes their results in order, as if it had
  /// made them on one thread.
  recal::ReferenceTable table_of(SimulationJob job) {
    Eigen::MatrixXd thetas;
    std::vector<std::uint64_t> seeds;
    SimulatedRow drawn;
    for (Index i = 0; i < job.rows; ++i) {
      const bool is_new_draw = i % job.rows_per_draw == 0;
      seeds.push_back(is_new_draw ? job.draw(i, drawn)() : recal::Rng{seeds.back()}());
      if (i == 0) thetas.resize(job.rows, drawn.theta.size());
      thetas.row(i) = drawn.theta;
    }
    watch_.call([&] {
      const nb::object started = model_.results(thetas, seeds);
      job.table_options.summary_names = nb::cast<Names>(started[0]);
      results_ = started[1];
    });
    job.options.threads = 1;
    job.simulate_one = [&](Index position, recal::OnFailure on_failure, SimulatedRow& row) {
      row.theta = thetas.row(position);
      take_result(job.options.first_row + position, on_failure, row);
    };
    job.simulate_batch = recal::detail::one_by_one(job);
    return recal::detail::simulate_by(recal::detail::on_threads, job);
  }

 private:
  /// A call into Python for each draw would be too slow for rounds, which reject most of theirs.
  void next_draw(Eigen::VectorXd& theta) {
    if (used_ == block_.rows()) {
      block_ = watch_.call([&] { return nb::cast<Eigen::MatrixXd>(model_.draw(blocks_())); });
      used_ = 0;
    }
    theta = block_.row(used_++);
  }

  void take_result(Index number, recal::OnFailure on_failure, SimulatedRow& row) {
    row.failed = true;
    bool has_result = false;  // What the iterator itself raises is no failure of one row.
    try {
      watch_.call([&] {
        const nb::object result = results_.attr("__next__")();
        has_result = true;
        if (nb::isinstance(result, PyExc_Exception)) watch_.fail(result);
        row.summaries = nb::cast<Eigen::VectorXd>(result);
      });
      row.failed = false;
    } catch (const recal::Cancelled&) {
      throw;
    } catch (...) {
      if (!has_result)
        throw recal::Error{recal::detail::concat("the simulations stopped at row ", number, ": ",
                                                 recal::detail::current_message())};
      recal::detail::handle_failure(number, on_failure, row);
    }
  }

  const PythonModel& model_;
  Watch& watch_;
  recal::detail::AnyModel erased_{.prior = {},
                                  .simulate_summaries = {},
                                  .parameter_names = model_.parameter_names,
                                  .summary_names = {}};
  recal::Rng blocks_;
  Eigen::MatrixXd block_;
  Index used_ = 0;
  nb::object results_;
};

}  // namespace binding
