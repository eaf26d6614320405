#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/diagnostics/classifier_check.hpp>
#include <recal/diagnostics/fit_test.hpp>
#include <recal/diagnostics/weights.hpp>
#include <recal/inference/model_choice/selection.hpp>
#include <recal/inference/model_choice/warnings.hpp>
#include <recal/table/raw/find_layout.hpp>
#include <recal/table/raw/resemblance.hpp>

namespace recal::detail {

inline void check_choice_options(const ModelChoiceOptions& options) {
  using Options = ModelChoiceOptions;
  index_of(options.method, {Options::methods.begin(), Options::methods.end()}, "method");
  if (options.kernel)
    index_of(*options.kernel, {Options::kernels.begin(), Options::kernels.end()}, "kernel");
  if ((options.method == "network" || options.method == "steps") &&
      (options.bandwidth || options.kernel))
    throw Error{"a bandwidth and a kernel are for rejection and logistic, not for the " +
                options.method};
}

inline Eigen::VectorXd model_priors(const LabelledRows& data, const ModelChoiceOptions& options) {
  if (options.priors.empty()) return data.shares();
  Eigen::VectorXd priors = Eigen::VectorXd::Zero(data.size());
  for (const auto& [name, prior] : options.priors) {
    if (!(prior > 0 && std::isfinite(prior)))
      throw Error{
          concat("the prior of '", name, "' is ", prior, "; it must be positive and finite")};
    priors[index_of(name, data.models(), "model")] = prior;
  }
  for (Index m = 0; m < data.size(); ++m) {
    if (priors[m] > 0) continue;
    throw Error{
        concat("the model '", data.models()[m], "' has no prior; give one for each, or none")};
  }
  priors /= priors.maxCoeff();
  constexpr double least_ratio = 1e-100;  // Squares of weights must not underflow.
  if (priors.minCoeff() < least_ratio)
    throw Error{"the priors differ by a factor of over 1e100; leave the unlikely model out"};
  return priors / priors.sum();
}

/// All that `choose_model` learns before it sees an observation.
struct ChoiceFit {
  std::optional<AnyClassifier> classifier;  ///< Unset if the steps answer every observation.
  std::optional<ProbabilityCorrection> correction;
  std::optional<TestedSteps> steps;
  Layout layout;
  RawDataNames raw_data;
  ModelChoice common;                ///< All of a result that does not depend on the observations.
  std::vector<FitTest> fit_tests{};  ///< One for each model.
};

inline std::vector<Setting> choice_settings(const ClassifierSelection& selection,
                                            const std::vector<std::string>& summaries,
                                            const ModelChoiceOptions& options) {
  const MethodScore& chosen = selection.scores[selection.best];
  std::vector<Setting> list{{"method asked for", options.method}, {"method", chosen.method}};
  if (!chosen.bandwidth.empty())
    list.insert(list.end(), {{"bandwidth", chosen.bandwidth}, {"kernel", selection.kernel}});
  list.insert(list.end(), {{"summaries", listed(summaries, summaries.size())},
                           {"priors", options.priors.empty() ? "the table's shares" : "given"},
                           {"recalibration", options.recalibrate ? "on" : "off"},
                           {"seed", std::to_string(options.seed)}});
  return list;
}

inline std::vector<Warning> table_warnings(const LabelledRows& data) {
  std::vector<Warning> warnings =
      joined(data.screening().warnings, raw_data_hints(data.screening()));
  for (Index m = 0; m < data.size(); ++m)
    warnings =
        joined(std::move(warnings), weight_warnings(weights_at(data.table(), data.rows_of(m)),
                                                    concat("the model ", data.models()[m], "'s")));
  return warnings;
}

/// A ModelTable does not name its parameters. Both tables must outlive the result.
inline NamedParameters parameters_of(const ModelTable& models, const ReferenceTable& screened) {
  if (models.parameters.size() == 0) return {};
  return {complete_names({}, models.parameters.cols(), "parameter ", "parameter"),
          [&](std::vector<Index> rows) {
            for (Index& row : rows) row = position_among_all(screened, row);
            return pick_rows(models.parameters, rows);
          }};
}

/// The steps of `choose_model` that need no observation.
inline ChoiceFit fit_choice(const ModelTable& table, const ModelChoiceOptions& options) {
  check_choice_options(options);
  const LabelledRows data{table, options.seed, find_layout(table.table.summary_names(), options)};
  const Eigen::VectorXd priors = model_priors(data, options);

  const ClassifierSelection selection = select_classifier(data, table.parameters, options);
  const auto& [before, after, correction] = selection.held_out;

  const std::vector<std::string> summaries =
      names_at(data.table().summary_names(), data.screening().summaries);
  ChoiceFit fit{.classifier = selection.classifier,
                .correction = correction,
                .steps = selection.steps,
                .layout = data.screening().layout,
                .raw_data = RawDataNames::of(options),
                .common = {.models = data.models(),
                           .summaries = summaries,
                           .priors = priors,
                           .method = selection.scores[selection.best].method,
                           .method_scores = selection.scores,
                           .asked_to_recalibrate = options.recalibrate,
                           .correction_kept = correction ? correction->kept() : 0,
                           .check = check_classifier(data.predictions(after, priors)),
                           .check_before = check_classifier(data.predictions(before, priors)),
                           .settings = choice_settings(selection, summaries, options),
                           .checked_trials = selection.steps ? selection.steps->trials : 0}};
  for (Index m = 0; m < data.size(); ++m) {
    fit.common.rows.push_back(std::ssize(data.rows_of(m)));
    fit.fit_tests.emplace_back(data.screening(), data.one_a_draw(data.rows_of(m)), options.seed,
                               options.threads, parameters_of(table, data.table()));
  }
  fit.common.warnings = joined(table_warnings(data), warnings_about_models(fit.common));
  return fit;
}

}  // namespace recal::detail
