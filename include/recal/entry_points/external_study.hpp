#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include <recal/entry_points/infer.hpp>
#include <recal/io/runs/external_runs.hpp>
#include <recal/io/runs/external_study.hpp>

namespace recal {

RECAL_ENTRY_POINT ExternalStudy::ExternalStudy(ExternalModel model, InferOptions options,
                                               const std::optional<Shard>& part)
    : options_{std::move(options)}, part_{part.value_or(Shard{1, options_.simulations})} {
  using detail::concat;
  if (options_.simulations < 1 || options_.simulations > INT32_MAX)
    throw Error{concat("simulations is ", options_.simulations, "; give 1 to ", INT32_MAX)};
  if (part_.first_row < 1 || part_.rows < 1 ||
      part_.rows > options_.simulations - part_.first_row + 1)
    throw Error{concat("the shard is no part of ", options_.simulations, " simulations")};
  if (!model.run || model.batch_size < 1)
    throw Error{"an ExternalModel needs a function `run`, and a batch_size of at least 1"};
  if (!options_.prior.empty() || options_.predictive_simulations != 0)
    throw Error{"the options prior and predictive_simulations are not for an ExternalModel"};
  options_.prior = {model.prior.begin(), model.prior.end()};
  runs_ = std::make_shared<detail::ExternalRuns>(std::move(model), options_, part_.first_row);
  detail::parse_new_prior(options_.new_prior, runs_->model().parameter_names);
  runs_->find_shape(runs_->job_from_prior(part_, {}), part_.rows < options_.simulations);
  detail::check_statements(columns(), detail::statements_in(options_));
}

RECAL_ENTRY_POINT ReferenceTable ExternalStudy::columns() const { return runs_->columns(); }

RECAL_ENTRY_POINT Index ExternalStudy::resumed_runs() const { return runs_->resumed(); }

RECAL_ENTRY_POINT ReferenceTable ExternalStudy::simulate() {
  return runs_->table_of(runs_->job_from_prior(part_, options_.progress));
}

RECAL_ENTRY_POINT PosteriorEstimator ExternalStudy::fit() {
  detail::require_budget(part_.rows);
  InferOptions on_table = options_;
  on_table.simulations = 0;
  return PosteriorEstimator{simulate(), on_table};
}

RECAL_ENTRY_POINT Inference ExternalStudy::answer_for(const Eigen::MatrixXd& observed) {
  if (part_.rows < options_.simulations)
    throw Error{"a shard can only simulate; merge the shards' tables, and infer from that"};
  return detail::infer_in_rounds(
      runs_->model(), observed, options_,
      [&](Index /*round*/, const detail::SimulationJob& job) { return runs_->table_of(job); });
}

}  // namespace recal
