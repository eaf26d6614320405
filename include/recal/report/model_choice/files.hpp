#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <recal/io/csv.hpp>
#include <recal/io/write.hpp>
#include <recal/report/json.hpp>
#include <recal/report/model_choice/document.hpp>

namespace recal {

namespace detail {

inline Json json_of(const ClassifierCheck& check) {
  const auto bin = [](const ReliabilityBin& at) -> Json {
    return {{"predicted", at.predicted}, {"observed", json_of(at.observed)}, {"rows", at.rows}};
  };
  const auto confusion_row = [&](Index m) { return Json::array(check.confusion.row(m)); };
  return {{"rows", check.rows},
          {"error_rate", json_of(check.error_rate)},
          {"log_loss", json_of(check.log_loss)},
          {"confusion", Json::array(all_indices(check.confusion.rows()), confusion_row)},
          {"reliability", Json::array(check.reliability,
                                      [&](const auto& bins) { return Json::array(bins, bin); })}};
}

inline Json json_of_answer(const ModelChoice& choice, Index position) {
  const ModelProbabilities& answer = choice.observations[position];
  const std::vector<Index> models = all_indices(std::ssize(choice.models));
  const auto model = [&](Index m) -> Json {
    const auto factor = [&](Index against) { return answer.bayes_factor(m, against); };
    return {{"name", choice.models[m]},
            {"probability", answer.probabilities[m]},
            {"standard_error", answer.standard_errors[m]},
            {"uncalibrated", answer.uncalibrated[m]},
            {"bayes_factors", Json::array(models, factor)},
            {"fit_p_value", answer.goodness_of_fit[m].p_value},
            {"fits", answer.goodness_of_fit[m].fits()},
            {"summaries_at_fault", Json::array(answer.goodness_of_fit[m].summaries_at_fault)},
            {"parameters_at_fault", Json::array(answer.goodness_of_fit[m].parameters_at_fault)}};
  };
  Json::Members members{{"observation", choice.first_number + position},
                        {"best", choice.models[answer.best]},
                        {"models", Json::array(models, model)}};
  if (position < std::ssize(choice.labels)) members.emplace_back("label", choice.labels[position]);
  if (choice.checked_trials > 0) members.emplace_back("checked_trials", choice.checked_trials);
  return members;
}

}  // namespace detail

RECAL_ENTRY_POINT std::string to_csv(const ModelChoice& choice) {
  std::string text = choice.labels.empty() ? "observation,model,probability\n"
                                           : "observation,model,probability,label\n";
  for (Index i = 0; i < std::ssize(choice.observations); ++i) {
    for (Index m = 0; m < std::ssize(choice.models); ++m) {
      text += detail::concat(choice.first_number + i, ',', detail::csv_cell(choice.models[m]), ',',
                             detail::round_trip(choice.observations[i].probabilities[m]),
                             detail::label_cell(choice.labels, i), '\n');
    }
  }
  return text;
}

RECAL_ENTRY_POINT std::string to_json(const ModelChoice& choice) {
  using detail::Json;
  const auto model = [&](Index m) -> Json {
    return {{"name", choice.models[m]}, {"rows", choice.rows[m]}, {"prior", choice.priors[m]}};
  };
  const auto method = [](const MethodScore& score) -> Json {
    return {{"method", score.method},
            {"bandwidth", score.bandwidth},
            {"log_loss", score.log_loss},
            {"rows", score.rows},
            {"chosen", score.chosen}};
  };
  const auto answer = [&](Index i) { return detail::json_of_answer(choice, i); };
  return Json{
      {"recal_version", version},
      {"warnings", detail::json_of(choice.warnings)},
      {"settings", detail::json_of(choice.settings)},
      {"models", Json::array(detail::all_indices(std::ssize(choice.models)), model)},
      {"summaries", Json::array(choice.summaries)},
      {"method", choice.method},
      {"methods", Json::array(choice.method_scores, method)},
      {"correction_kept", choice.correction_kept},
      {"check", detail::json_of(choice.check)},
      {"check_before", detail::json_of(choice.check_before)},
      {"observations", Json::array(detail::all_indices(std::ssize(choice.observations)), answer)}}
      .text();
}

RECAL_ENTRY_POINT void write_results(const std::filesystem::path& folder,
                                     const ModelChoice& choice) {
  make_folder(folder);
  write_files({{folder / "models.csv", to_csv(choice)},
               {folder / "summary.json", to_json(choice)},
               {folder / "report.html", to_html(choice)}});
}

}  // namespace recal
