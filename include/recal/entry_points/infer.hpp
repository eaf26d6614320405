#pragma once

#include <algorithm>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/entry_points/likelihood.hpp>
#include <recal/entry_points/network.hpp>
#include <recal/inference/engine/answer.hpp>
#include <recal/inference/infer/estimator.hpp>
#include <recal/inference/rounds/rounds.hpp>
#include <recal/io/saved/fit/posterior.hpp>
#include <recal/report/inference/document.hpp>
#include <recal/report/inference/files.hpp>

namespace recal {

RECAL_ENTRY_POINT PosteriorEstimator::PosteriorEstimator(const ReferenceTable& table,
                                                         InferOptions options)
    : table_{table}, options_{std::move(options)} {
  if (options_.simulations != 0 || options_.predictive_simulations != 0)
    throw Error{detail::concat("the option ", options_.simulations != 0 ? "" : "predictive_",
                               "simulations is for a model; a table is used as it is")};
  // These two throw for bad options, before any time is spent.
  detail::draws_for(options_, 1);
  detail::parse_new_prior(options_.new_prior, table.parameter_names());
  const detail::Screening screening =
      screen_raw(raw_table(table, detail::find_layout(table.summary_names(), options_)));
  const detail::KnownPrior prior = detail::describe_prior(screening, options_);
  detail::InferenceFit fit = detail::fit_posterior(screening, prior, options_);
  fit.record.table = detail::RowCounts::of(table);
  original_ = std::make_shared<const detail::InferenceFit>(std::move(fit));
  *this = with_new_prior(options_.new_prior);
}

RECAL_ENTRY_POINT PosteriorEstimator::PosteriorEstimator(
    ReferenceTable table, std::shared_ptr<const detail::InferenceFit> fit,
    const std::map<std::string, std::string>& new_prior)
    : table_{std::move(table)}, options_{.seed = fit->seed}, original_{std::move(fit)} {
  original_->record.raw_data.copy_to(options_);
  *this = with_new_prior(new_prior);
}

RECAL_ENTRY_POINT PosteriorEstimator::PosteriorEstimator(const Inference& result)
    : PosteriorEstimator{result.table_, result.fit_, result.record_->new_prior} {}

RECAL_ENTRY_POINT PosteriorEstimator PosteriorEstimator::load(const std::filesystem::path& path,
                                                              const LoadFitOptions& options) {
  detail::ByteSource source{path};
  const auto [fit, priors] = detail::read_fit<detail::StoredEstimator>(source, options.threads);
  std::map<std::string, std::string> new_prior;
  for (const auto& [name, text] : priors) new_prior[name] = text;
  PosteriorEstimator loaded{
      detail::table_of_columns(fit->record.prior.draws.names(), fit->record.layout.names), fit,
      new_prior};
  loaded.options_.draw_count = options.draw_count;
  loaded.options_.threads = options.threads;
  loaded.options_.progress = options.progress;
  return loaded;
}

RECAL_ENTRY_POINT void PosteriorEstimator::save(const std::filesystem::path& path) const {
  detail::StoredEstimator stored{original_};
  for (const auto& [name, text] : record_->new_prior) stored.new_prior.push_back({name, text});
  detail::write_fit(path, stored);
}

RECAL_ENTRY_POINT PosteriorEstimator
PosteriorEstimator::with_new_prior(const std::map<std::string, std::string>& prior) const {
  PosteriorEstimator other = *this;
  other.options_.new_prior = prior;
  other.fit_ = detail::under_new_prior(original_, prior);
  other.record_ = {other.fit_, &other.fit_->record};
  return other;
}

RECAL_ENTRY_POINT Inference PosteriorEstimator::answer_for(const Eigen::MatrixXd& observed) const {
  return {table_, record_,
          answer(*fit_, data_set_of(observed, fit_->record.layout), detail::draws_for(options_, 1)),
          original_};
}

RECAL_ENTRY_POINT InferenceBatch
PosteriorEstimator::infer_all(const Eigen::MatrixXd& observations) const {
  return infer_all(observations, {});
}

RECAL_ENTRY_POINT void PosteriorEstimator::answer_more(InferenceBatch& all,
                                                       const std::vector<Eigen::VectorXd>& data,
                                                       Index end) const {
  const Index done = std::ssize(all.results);
  const Index draws = detail::draws_for(options_, std::ssize(data));
  std::vector<std::optional<detail::Answer>> answers(end - done);
  const detail::Schedule schedule{
      .threads = options_.threads,
      .progress = detail::continuing(options_.progress, done, std::ssize(data)),
      .stage = "answering"};
  detail::parallel_for(end - done, schedule, [&](Index i, Index, int) {
    answers[i] = detail::naming_observation(done + i, all.labels,
                                            [&] { return answer(*fit_, data[done + i], draws); });
  });
  for (std::optional<detail::Answer>& each : answers)
    all.results.emplace_back(table_, record_, std::move(each.value()), original_);
}

RECAL_ENTRY_POINT InferenceBatch PosteriorEstimator::infer_all(
    const Eigen::MatrixXd& observations, const std::vector<std::string>& labels) const {
  const auto observed = detail::ObservedSets::of(observations, labels, record_->layout);
  InferenceBatch all{
      .settings = record_->settings, .warnings = record_->warnings, .labels = observed.labels};
  answer_more(all, observed.data, observed.size());
  return all;
}

RECAL_ENTRY_POINT InferenceBatch PosteriorEstimator::infer_all_into(
    const std::filesystem::path& folder, const Eigen::MatrixXd& observations,
    const InferAllIntoOptions& options) const {
  constexpr Index values_at_a_time = 2'000'000;
  constexpr Index kept_draws = 100;
  const auto observed = detail::ObservedSets::of(observations, options.labels, record_->layout);
  InferenceBatch all{.first_number = options.first_number,
                     .settings = options.settings,
                     .warnings = record_->warnings,
                     .labels = observed.labels};
  all.settings.insert(all.settings.end(), record_->settings.begin(), record_->settings.end());
  all.warnings.insert(all.warnings.end(), options.warnings.begin(), options.warnings.end());
  make_folder(folder);
  detail::InferenceFiles files{folder, detail::predictive_count(observed.value_count())};
  const Index values_each = detail::draws_for(options_, observed.size()) * table_.parameter_count();
  const Index at_a_time =
      std::max<Index>(4 * detail::thread_count(options_.threads), values_at_a_time / values_each);
  for (Index o = 0; o < observed.size(); ++o) {
    if (o % at_a_time == 0)
      answer_more(all, observed.data, std::min(observed.size(), o + at_a_time));
    files.add(all, o);
    if (o < detail::most_shown_observations) continue;
    detail::Answer lighter = detail::answer_of(all.results[o]);
    lighter.posterior = lighter.posterior.resample(kept_draws);
    lighter.is_thinned = true;
    all.results[o] = {table_, record_, std::move(lighter), original_};
  }
  files.finish(all);
  return all;
}

RECAL_ENTRY_POINT Inference detail::infer_in_rounds(const AnyModel& model,
                                                    const Eigen::MatrixXd& observed,
                                                    const InferOptions& options,
                                                    const SimulateRound& simulate) {
  require_budget(options.simulations);
  if (options.predictive_simulations < 0)
    throw Error{concat("predictive_simulations is ", options.predictive_simulations,
                       "; it must not be negative")};
  const Index draws = draws_for(options, 1);
  thread_count(options.threads);  // It throws for a bad count, before anything is simulated.
  Rounds rounds{model, observed, options, simulate};
  try {
    return rounds.infer(draws);
  } catch (const Cancelled& error) {
    throw InferenceCancelled{error.what(), rounds.finished()};
  } catch (const Error& error) {
    throw SimulationError{error.what(), rounds.finished()};
  }
}

}  // namespace recal
