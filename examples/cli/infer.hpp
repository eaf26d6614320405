#pragma once

#include <array>
#include <iostream>
#include <memory>
#include <optional>
#include <set>

#include <recal/infer.hpp>

#include "cli/interruption.hpp"
#include "cli/study.hpp"

namespace tool {

inline const Outputs inference_files{"draws.csv", "posteriors.csv", "predictive.csv",
                                     "summary.json", "report.html"};

/// What only `infer` is asked.
struct InferRequest {
  StudyRequest study{};
  NamedTexts new_prior{};
};

inline void show(const recal::InferenceBatch& all) {
  std::cout << recal::summary_text(all) << std::flush;
  std::cerr << recal::shown_warnings(all);
}

inline recal::InferAllIntoOptions batch_options(const Request& request,
                                                const recal::Observations& observations) {
  return {.labels = observations.labels,
          .first_number = request.input.observed_row.value_or(1),
          .settings = {{"command", request.command_line}},
          .warnings = observations.warnings};
}

inline void publish(const Request& request, recal::InferenceBatch all,
                    const recal::Observations& observations) {
  const recal::InferAllIntoOptions more = batch_options(request, observations);
  all.first_number = more.first_number;
  all.settings.insert(all.settings.begin(), more.settings.begin(), more.settings.end());
  all.warnings.insert(all.warnings.end(), more.warnings.begin(), more.warnings.end());
  if (!request.out.empty()) recal::write_results(request.out, all);
  show(all);
}

inline void save_and_answer(const Request& request, const recal::PosteriorEstimator& estimator,
                            const recal::Observations& observations) {
  request.save_and_answer(estimator, [&] {
    if (request.out.empty())
      return publish(request, estimator.infer_all(observations.values, observations.labels),
                     observations);
    const DeferredStop deferred;
    show(estimator.infer_all_into(request.out, observations.values,
                                  batch_options(request, observations)));
  });
}

inline void infer_from_table(const Request& request, const recal::InferOptions& options) {
  request.input.check(/*needs_observation=*/request.save.empty());
  request.prepare(inference_files);
  const recal::ReferenceTable table = request.input.table();
  const recal::Observations observations =
      request.input.observations(table, /*allow_missing=*/true);
  save_and_answer(request, recal::PosteriorEstimator{table, options}, observations);
}

inline void infer_from_fit(Request& request, const recal::InferOptions& options) {
  auto estimator = recal::PosteriorEstimator::load(
      request.fit,
      {.draw_count = options.draw_count, .threads = options.threads, .progress = options.progress});
  require(options.seed == 0 || options.seed == estimator.options().seed,
          "a saved fit keeps its own --seed");
  request.input.adopt_raw_data(estimator.options());
  request.input.check_observation(/*is_needed=*/request.save.empty());
  request.prepare(inference_files);
  if (!options.new_prior.empty()) estimator = estimator.with_new_prior(options.new_prior);
  save_and_answer(request, estimator,
                  request.input.observations(estimator.columns(), /*allow_missing=*/true));
}

/// One observation gets rounds near its posterior. Several share a table from the whole prior.
inline void infer_from_program(const Request& request, StudyRequest& asked) {
  const Input& input = request.input;
  require(input.tables.empty() && request.fit.empty(),
          "give a program, --table or --fit, but only one");
  require(input.read.parameters.empty() && input.read.exclude.empty() && input.read.weight.empty(),
          "--params, --exclude and --weight are for a table; --prior names a program's parameters");
  require(input.read.parameter_files.empty() && input.read.model_column.empty() &&
              !input.read.model && !input.read.total_rows,
          "--param-table, --model-column, --model and --total-rows are for a table");
  input.check_observation(/*is_needed=*/request.save.empty());
  request.prepare(inference_files);
  constexpr const char* table_file = "simulations.recal";
  request.protect({input.observed, asked.program.checkpoint}, {table_file});
  recal::ExternalStudy study = asked.start(request);
  const recal::Observations observations =
      input.observations(study.columns(), /*allow_missing=*/true);
  const auto keep = [&](const recal::ReferenceTable& table) {
    if (!request.out.empty()) recal::save_table(request.out / table_file, table);
  };
  const auto& labels = observations.labels;
  const bool is_one = input.trials && input.series.empty()
                          ? std::set(labels.begin(), labels.end()).size() <= 1
                          : observations.values.rows() == 1;
  if (!input.has_observation() || !is_one) {
    keep(study.simulate());
    return save_and_answer(request, study.fit(), observations);
  }
  std::optional<recal::Inference> result;
  try {
    result = study.infer(observations.values);
  } catch (const recal::SimulationError& error) {
    if (error.finished()) keep(*error.finished());
    throw;
  }
  keep(result->table());
  auto all = recal::InferenceBatch::of(*result);
  if (!labels.empty()) all.labels = {labels[0]};
  if (request.save.empty()) return publish(request, all, observations);
  request.save_and_answer(recal::PosteriorEstimator{*result},
                          [&] { publish(request, all, observations); });
  if (result->rounds().back().prior_share < 1)
    std::cerr << "The saved fit comes from rounds, and serves this observation only. For others, "
                 "add --rounds off.\n";
}

inline void infer(Request& request, InferRequest& asked) {
  recal::InferOptions& options = asked.study.options;
  request.copy_to(options);
  options.progress = [bar = options.progress](const recal::Progress& progress) {
    return (!bar || bar(progress)) && !DeferredStop::is_asked();
  };
  options.new_prior = {asked.new_prior.begin(), asked.new_prior.end()};
  if (!request.program.empty()) return infer_from_program(request, asked.study);
  require(!asked.study.program.has_any(),
          "--simulations, --jobs, --timeout, --batch and --checkpoint need a program, given last: "
          "-- ./model {a} {seed}");
  if (!request.fit.empty()) return infer_from_fit(request, options);
  options.prior = {asked.study.prior.begin(), asked.study.prior.end()};
  infer_from_table(request, options);
}

inline Command infer_command(Request& request) {
  using recal::InferenceMethod;
  const auto asked = std::make_shared<InferRequest>();
  recal::InferOptions& options = asked->study.options;
  const FlagGroup method{
      "Method",
      {{"--prior", "NAME=DISTRIBUTION",
        "What the rows follow, after any weights, as 'a=uniform(0,1)' 'b=lognormal(0,0.5)'",
        distributions(asked->study.prior), Takes::several},
       {"--new-prior", "NAME=DISTRIBUTION",
        "Answer under this prior instead; other parameters keep theirs",
        distributions(asked->new_prior), Takes::several},
       bounds_flag(options, "The prior's bounds, as a=0:1 b=0:inf (default: inferred)"),
       {"--discrete", "A,B", "Parameters that take only the table's values",
        append(options.discrete), Takes::list},
       choice("--method", "The approximation (default: auto, the best on held-out rows)",
              options.method, std::array{"auto", "abc", "network", "likelihood", "steps"},
              std::array{InferenceMethod::automatic, InferenceMethod::abc, InferenceMethod::network,
                         InferenceMethod::likelihood, InferenceMethod::steps}),
       {"--draw-count", "N", "The draws for each observation, but for ABC's (default: 10000)",
        count(options.draw_count)}}};
  FlagGroup program = asked->study.program.flags("Keep finished runs here, and carry on from them");
  program.flags.push_back(on_or_off("--rounds",
                                    "Simulate near the posterior of one observation (default: on)",
                                    options.in_rounds));
  return {"infer",
          "The best posterior with no choices, and how far to trust it",
          {request.input.flags(), request.input.raw_data_flags(), method, program,
           request.fit_flags({"--prior", "--bounds", "--discrete", "--method"}),
           request.general_flags("Write the draws, predictions, summary.json and report.html")},
          [&request, asked] { infer(request, *asked); }};
}

}  // namespace tool
