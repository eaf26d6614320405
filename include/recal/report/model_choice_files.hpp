#pragma once

#include <algorithm>
#include <filesystem>
#include <string>
#include <vector>

#include <recal/inference/model_choice/text.hpp>
#include <recal/io/csv.hpp>
#include <recal/io/write.hpp>
#include <recal/report/json_parts.hpp>
#include <recal/report/page.hpp>
#include <recal/report/panels.hpp>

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
            {"summaries_at_fault", Json::array(answer.goodness_of_fit[m].summaries_at_fault)}};
  };
  return {{"observation", choice.first_number + position},
          {"best", choice.models[answer.best]},
          {"models", Json::array(models, model)}};
}

/// The band is where calibrated probabilities would fall, bin by bin, 95% of the time.
inline Plot reliability_panel(const ModelChoice& choice, Index model) {
  Plot plot{{"Model " + choice.models[model], unit_axis("probability given"),
             unit_axis("share that it had made")}};
  const auto column = [&](const ClassifierCheck& check, const auto& value_of) {
    std::vector<double> values;
    for (const ReliabilityBin& bin : check.reliability[model]) values.push_back(value_of(bin));
    return values;
  };
  const auto predicted = [](const ReliabilityBin& bin) { return bin.predicted; };
  const auto observed = [](const ReliabilityBin& bin) { return bin.observed.value; };
  const auto edge = [&](double errors) {
    return column(choice.check, [=](const ReliabilityBin& bin) {
      return std::clamp(bin.predicted + errors * bin.observed.standard_error, 0.0, 1.0);
    });
  };
  const std::vector<double> x = column(choice.check, predicted);
  plot.band(x, edge(-2), edge(2), {Colour::grey, false, "calibrated, ± 2 errors"})
      .line({0, 1}, {0, 1}, {Colour::grey, true});
  if (choice.correction_kept > 0) {
    plot.line(column(choice.check_before, predicted), column(choice.check_before, observed),
              {Colour::orange, true, "before"});
  }
  const std::vector<double> y = column(choice.check, observed);
  return plot.line(x, y, {Colour::blue, false, choice.correction_kept > 0 ? "after" : "held out"})
      .points(x, y);
}

inline std::string paragraph(const std::string& text) {
  return text.empty() ? "" : "<p>" + escaped(text) + "</p>\n";
}

inline std::string html_answers(const ModelChoice& choice) {
  constexpr std::size_t most_lines = 200;  // Keeps the file small.
  if (choice.observations.size() > most_answers_in_full)
    return html_table(overview_cells(choice, most_lines)) +
           paragraph(overview_note(choice, most_lines));
  std::string markup;
  for (std::size_t i = 0; i < choice.observations.size(); ++i) {
    markup += concat("<h3>", escaped(answer_heading(choice, i)), "</h3>",
                     html_table(answer_cells(choice, choice.observations[i])));
  }
  return markup + paragraph(answer_legend);
}

}  // namespace detail

/// The text of models.csv: the columns `observation`, `model` and `probability`.
inline std::string to_csv(const ModelChoice& choice) {
  std::string text = "observation,model,probability\n";
  for (std::size_t i = 0; i < choice.observations.size(); ++i) {
    for (Index m = 0; m < std::ssize(choice.models); ++m) {
      text +=
          detail::concat(detail::number_of(choice, i), ',', detail::csv_cell(choice.models[m]), ',',
                         detail::round_trip(choice.observations[i].probabilities[m]), '\n');
    }
  }
  return text;
}

/// The text of summary.json, which docs/model-choice.md describes.
inline std::string to_json(const ModelChoice& choice) {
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

/// The text of report.html: one self-contained page, with no script and no network use.
inline std::string to_html(const ModelChoice& choice) {
  using detail::html_table;
  using detail::paragraph;
  constexpr Index most_panels = 40;  // Keeps the file small.
  std::vector<Plot> panels;
  for (Index m = 0; m < std::min<Index>(most_panels, std::ssize(choice.models)); ++m)
    panels.push_back(detail::reliability_panel(choice, m));
  return detail::html_page(
      "Model choice",
      detail::concat(
          paragraph(detail::choice_headline(choice)), "<h2>Answer</h2>",
          detail::html_answers(choice), detail::html_warnings(choice.warnings),
          paragraph("These are probabilities given the summaries. Given the full data they can be "
                    "quite different, even if the summaries are sufficient within each model."),
          "<h2>How often is it right?</h2>", paragraph(detail::check_sentence(choice)),
          html_table(detail::confusion_cells(choice)), "<h2>Can the probabilities be trusted?</h2>",
          paragraph("Of the held-out simulations that gave a model some probability, that share "
                    "should have come from it. " +
                    detail::correction_sentence(choice)),
          detail::html_panels(panels), "<h2>Methods</h2>",
          paragraph("Their log loss on held-out simulations, with equal priors and before "
                    "recalibration. Lower is better."),
          html_table(detail::method_cells(choice)), detail::html_settings(choice.settings)));
}

/// Writes models.csv, summary.json and report.html into the folder, which is made if need be.
/// Throws an Error, and replaces none of them, unless all can be written.
inline void write_results(const std::filesystem::path& folder, const ModelChoice& choice) {
  make_folder(folder);
  write_files({{folder / "models.csv", to_csv(choice)},
               {folder / "summary.json", to_json(choice)},
               {folder / "report.html", to_html(choice)}});
}

}  // namespace recal
