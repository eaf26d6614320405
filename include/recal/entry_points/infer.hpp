#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <recal/entry_points/likelihood.hpp>
#include <recal/entry_points/network.hpp>
#include <recal/inference/engine/answer.hpp>
#include <recal/inference/infer/estimator.hpp>
#include <recal/inference/rounds/rounds.hpp>
#include <recal/report/inference/document.hpp>
#include <recal/report/inference/files.hpp>

namespace recal {

RECAL_ENTRY_POINT PosteriorEstimator::PosteriorEstimator(const ReferenceTable& table,
                                                         InferOptions options)
    : table_{table}, options_{std::move(options)} {
  if (options_.simulations != 0)
    throw Error{"the option simulations is for a model; a table is used as it is"};
  detail::draws_for(options_, 1);
  detail::parse_new_prior(options_.new_prior,
                          table.parameter_names());  // Before any time is spent.
  const detail::Screening screening = detail::screen(table);
  const detail::KnownPrior prior = detail::describe_prior(screening, options_);
  original_ = std::make_shared<const detail::InferenceFit>(
      detail::fit_posterior(screening, prior, options_));
  *this = with_new_prior(options_.new_prior);
}

RECAL_ENTRY_POINT PosteriorEstimator
PosteriorEstimator::with_new_prior(const std::map<std::string, std::string>& prior) const {
  PosteriorEstimator other = *this;
  other.fit_ = std::make_shared<const detail::InferenceFit>(under_new_prior(*original_, prior));
  other.record_ = {other.fit_, &other.fit_->record};
  return other;
}

RECAL_ENTRY_POINT Inference PosteriorEstimator::answer_for(const Eigen::VectorXd& observed) const {
  return {table_, record_, detail::answer(*fit_, observed, detail::draws_for(options_, 1))};
}

RECAL_ENTRY_POINT InferenceBatch
PosteriorEstimator::infer_all(const Eigen::MatrixXd& observations) const {
  if (observations.rows() == 0) throw Error{"there are no observations"};
  const Index draws = detail::draws_for(options_, observations.rows());
  std::vector<std::optional<detail::Answer>> answers(observations.rows());
  const detail::Schedule schedule{
      .threads = options_.threads, .progress = options_.progress, .stage = "answering"};
  detail::parallel_for(observations.rows(), schedule, [&](Index i, Index, int) {
    try {
      answers[i] = detail::answer(*fit_, observations.row(i), draws);
    } catch (const Error& error) {
      throw Error{detail::concat("observation ", i + 1, ": ", error.what())};
    }
  });
  InferenceBatch all{.settings = record_->settings, .warnings = record_->warnings};
  for (std::optional<detail::Answer>& each : answers)
    all.results.emplace_back(table_, record_, std::move(each.value()));
  return all;
}

RECAL_ENTRY_POINT Inference detail::infer_in_rounds(const AnyModel& model,
                                                    const Eigen::VectorXd& observed,
                                                    const InferOptions& options,
                                                    const RunnerOfRound& runner) {
  constexpr Index fewest_simulations = 50;
  if (options.simulations < fewest_simulations) {
    throw Error{concat("simulations is ", options.simulations, "; give a budget of at least ",
                       fewest_simulations, ", as in {.simulations = 10'000}")};
  }
  const Index draws = draws_for(options, 1);
  thread_count(options.threads);
  Rounds rounds{model, observed, options, runner};
  try {
    return rounds.infer(draws);
  } catch (const Cancelled& error) {
    throw InferenceCancelled{error.what(), rounds.finished()};
  } catch (const Error& error) {
    throw SimulationError{error.what(), rounds.finished()};
  }
}

}  // namespace recal
