#pragma once

#include <algorithm>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/choose.hpp>

#include "cli/abc_flags.hpp"

namespace tool {

/// What only `choose` is asked.
struct ChoiceRequest {
  recal::ModelChoiceOptions options;
  std::vector<std::string> names;
};

/// Unless the columns are spelt out, those that the observation does not name are the parameters.
inline recal::ModelTable read_models(const Input& input, const std::vector<std::string>& names) {
  const auto read = [&](const recal::ReadOptions& options) {
    return options.model_column.empty() ? recal::read_model_files(input.tables, options, names)
                                        : recal::read_model_table(input.tables, options);
  };
  recal::ReadOptions options = input.read_options();
  const auto can_reread = [](const auto& path) { return std::filesystem::is_regular_file(path); };
  if (options.parameters.empty() && options.summaries.empty() && options.summaries_from.empty() &&
      can_reread(input.observed) &&
      std::all_of(input.tables.begin(), input.tables.end(), can_reread)) {
    options.summaries_from = input.observed;
    try {
      return read(options);
    } catch (const recal::Error& error) {
      if (std::string_view{error.what()}.find("names none of") == std::string_view::npos) throw;
      options.summaries_from.clear();
    }
  }
  return read(options);
}

inline void save_and_answer(const Request& request, const recal::ModelChooser& chooser,
                            const recal::Observations& observed) {
  request.save_and_answer(chooser, [&] {
    recal::ModelChoice answer = chooser.choose(observed.values, observed.labels);
    answer.first_number = request.input.observed_row.value_or(1);
    request.publish(std::move(answer), observed.warnings);
  });
}

inline const Outputs choice_files{"models.csv", "summary.json", "report.html"};

inline void choose_by_fit(Request& request) {
  require(request.options.seed == 0, "a saved fit keeps its own --seed");
  const auto chooser = recal::ModelChooser::load(
      request.fit, {.threads = request.options.threads, .progress = request.options.progress});
  Input& input = request.input;
  input.adopt_raw_data(chooser.options());
  input.check_observation(/*is_needed=*/true);
  request.prepare(choice_files);
  save_and_answer(request, chooser, input.observations(chooser.columns(), input.is_raw()));
}

inline void choose(const Request& request, const ChoiceRequest& asked) {
  const Input& input = request.input;
  input.check(/*needs_observation=*/request.save.empty(), /*needs_parameters=*/false);
  const bool has_column = !input.read.model_column.empty();
  require(has_column || input.tables.size() > 1,
          "give --model-column, or one --table for each model");
  require(!input.read.model, "--model keeps one model, which leaves nothing to choose");
  require(asked.names.empty() || (!has_column && asked.names.size() == input.tables.size()),
          "--model-names takes one name for each --table, and no --model-column");
  recal::ModelChoiceOptions options = asked.options;
  require(options.method != "network" || (!options.bandwidth && !options.kernel),
          "--method network takes no --accept, --tol, --radius or --kernel");
  request.copy_to(options);
  request.prepare(choice_files);
  const recal::ModelTable table = read_models(input, asked.names);
  const recal::Observations observed = input.observations(table.table, input.is_raw());
  save_and_answer(request, recal::ModelChooser{table, options}, observed);
}

inline Command choose_command(Request& request) {
  using recal::ModelChoiceOptions;
  const auto asked = std::make_shared<ChoiceRequest>();
  ModelChoiceOptions& options = asked->options;
  const auto prior = [&options](const std::string& text) {
    const std::size_t equals = text.rfind('=');
    require(equals != std::string::npos, "takes MODEL=NUMBER, not '" + text + "'");
    require(
        options.priors.emplace(text.substr(0, equals), real_number(text.substr(equals + 1))).second,
        "is given twice for '" + text.substr(0, equals) + "'");
  };
  const FlagGroup models{
      "Models",
      {{"--model-names", "A,B", "With one --table for each model (default: the files' names)",
        append(asked->names), Takes::list},
       {"--priors", "A=1,B=2", "For every model (default: its share of the rows)", prior,
        Takes::list},
       choice("--method", "auto takes the best on held-out rows", options.method,
              ModelChoiceOptions::methods),
       on_or_off("--recalibrate", "Correct miscalibrated probabilities (default: on)",
                 options.recalibrate)}};
  const FlagGroup kernel{
      "Acceptance",
      {choice("--kernel", "Default: uniform for rejection, epanechnikov for logistic",
              options.kernel, ModelChoiceOptions::kernels, ModelChoiceOptions::kernels)}};
  return {"choose",
          "Find how probable each of several models is",
          {request.input.flags(), request.input.raw_data_flags(), models,
           bandwidth_flags("For rejection and logistic: the K nearest rows, or auto (the default)",
                           one_bandwidth(options.bandwidth), true),
           kernel,
           request.fit_flags({"--model-names", "--priors", "--method", "--recalibrate", "--accept",
                              "--tol", "--radius", "--kernel"}),
           request.general_flags("Write models.csv, summary.json and report.html")},
          [&request, asked] {
            request.fit.empty() ? choose(request, *asked) : choose_by_fit(request);
          }};
}

}  // namespace tool
