#pragma once

#include <algorithm>
#include <ostream>
#include <string>
#include <vector>

#include <recal/inference/model_choice/warnings.hpp>
#include <recal/report/document.hpp>
#include <recal/report/figures.hpp>
#include <recal/report/model_choice.hpp>
#include <recal/table/raw/data_sets.hpp>

namespace recal {

namespace detail {

/// Three decimals. No table of ordinary size can confirm a probability beyond those.
inline std::string probability_text(double p) {
  return p < 0.0005 ? "<0.001" : p >= 0.9995 ? ">0.999" : with_decimals(p, 3);
}

inline std::string bayes_factor_text(double factor) {
  constexpr double largest = 1000;  // As for probabilities.
  if (factor >= largest - 0.5) return ">1000";
  return factor < 1 / largest ? "<0.001" : significant(factor, 3);
}

inline std::string choice_headline(const ModelChoice& choice) {
  Index rows = 0;
  for (const Index count : choice.rows) rows += count;
  return concat(choice.models.size(), " models, ", rows, " simulations, ",
                counted(std::ssize(choice.summaries), "summary", "summaries"), " (",
                listed(choice.summaries, 4), ").");
}

inline std::string choice_verdict(const ModelChoice& choice, const ModelProbabilities& answer) {
  const std::string& name = choice.models[answer.best];
  const std::string probability = probability_text(answer.probabilities[answer.best]);
  if (!any_model_fits(answer))
    return concat("No model fits. Model ", name, " (", probability,
                  ") is only the best of bad models.");
  return concat(
      "Model ", name, " is the most probable (", probability, ')',
      answer.goodness_of_fit[answer.best].fits() ? ", and it fits." : ", but it does not fit.");
}

inline Cells answer_cells(const ModelChoice& choice, const ModelProbabilities& answer) {
  Cells cells{{"model", "prior", "probability", "error", "Bayes factor", "fit p"}};
  for (Index m = 0; m < choice.priors.size(); ++m) {
    const GoodnessOfFit& fit = answer.goodness_of_fit[m];
    cells.push_back(
        {choice.models[m], probability_text(choice.priors[m]),
         probability_text(answer.probabilities[m]), probability_text(answer.standard_errors[m]),
         bayes_factor_text(answer.bayes_factor(m, answer.best)), probability_text(fit.p_value)});
    if (fit.fits()) continue;
    cells.back().push_back(concat("misfit in ", listed(fit.summaries_at_fault, 3),
                                  fit.parameters_at_fault.empty() ? "" : "; beyond its prior"));
  }
  return cells;
}

inline std::string check_sentence(const ModelChoice& choice) {
  const ClassifierCheck& check = choice.check;
  return concat("On ", check.rows, " held-out ",
                choice.checked_trials == 0
                    ? "simulations"
                    : "data sets of " + counted(choice.checked_trials, "trial", "trials"),
                " the most probable model was wrong for ", percent(check.error_rate.value),
                " (standard error ", significant(100 * check.error_rate.standard_error, 2),
                "),\nand the log loss was ", significant(check.log_loss.value, 3), " (",
                significant(check.log_loss.standard_error, 2), ").");
}

inline std::string correction_sentence(const ModelChoice& choice) {
  if (!choice.asked_to_recalibrate) return "The probabilities were not recalibrated.";
  if (choice.correction_kept == 0)
    return "No miscalibration stood out from noise, so the probabilities were left as they were.";
  return concat("Recalibration kept ", percent(choice.correction_kept),
                " of its correction to the probabilities; the log loss had been ",
                significant(choice.check_before.log_loss.value, 3), '.');
}

inline Cells confusion_cells(const ModelChoice& choice) {
  Cells cells;
  add_row(cells, {"true \\ chosen"}, choice.models);
  for (Index m = 0; m < choice.priors.size(); ++m) {
    cells.push_back({choice.models[m]});
    for (const double share : choice.check.confusion.row(m)) {
      cells.back().push_back(as_percentage(share, 1));
    }
  }
  return cells;
}

inline Cells method_cells(const ModelChoice& choice) {
  Cells cells{{"method", "log loss", "test rows"}};
  for (const MethodScore& score : choice.method_scores) {
    cells.push_back({score.method + (score.bandwidth.empty() ? "" : ", " + score.bandwidth),
                     significant(score.log_loss, 3), std::to_string(score.rows)});
    if (score.chosen) cells.back().emplace_back("used");
  }
  return cells;
}

/// What the observation in this position is called.
inline std::string name_in(const ModelChoice& choice, Index position) {
  return observation_name(choice.first_number + position, choice.labels, position);
}

/// One line for each of the first `limit` observations.
inline Cells overview_cells(const ModelChoice& choice, Index limit) {
  Cells cells;
  add_row(cells, {"observation", "most probable", "its fit p"}, choice.models);
  for (Index i = 0; i < std::min(limit, std::ssize(choice.observations)); ++i) {
    const ModelProbabilities& answer = choice.observations[i];
    cells.push_back({name_in(choice, i), choice.models[answer.best],
                     probability_text(answer.goodness_of_fit[answer.best].p_value)});
    for (const double p : answer.probabilities) cells.back().push_back(probability_text(p));
  }
  return cells;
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

inline void describe_answers(Document& out, const ModelChoice& choice) {
  constexpr Index most_in_full = 5;  // More observations than this get one line each.
  const Index count = std::ssize(choice.observations);
  if (count > most_in_full) {
    const Index lines = out.is_page() ? 200 : 20;
    out.table(overview_cells(choice, lines));
    if (count > lines)
      out.paragraph(concat("These are the first ", lines, " of ", count,
                           " observations; models.csv has them all."));
    return;
  }
  for (Index i = 0; i < count; ++i) {
    out.heading(
        (count > 1 || !choice.labels.empty() ? concat("Observation ", name_in(choice, i), ": ")
                                             : "") +
            choice_verdict(choice, choice.observations[i]),
        3);
    out.table(answer_cells(choice, choice.observations[i]));
  }
  out.paragraph(
      "The error is the Monte Carlo standard error. Bayes factors are against the most probable "
      "model.\nA fit p under 0.01 says that the model hardly ever gives data like these.");
}

inline void describe(Document& out, const ModelChoice& choice) {
  constexpr Index most_models_drawn = 40;  // Keeps the file small.
  out.paragraph(choice_headline(choice));
  out.section(
      "Answer",
      choice.method == "steps"
          ? "These are probabilities given the full data."
          : "These are probabilities given the summaries. Given the full data they can be quite "
            "different, even if the summaries are sufficient within each model.");
  describe_answers(out, choice);
  out.warnings(choice.warnings);
  out.section("How often is it right?");
  out.paragraph(check_sentence(choice) + '\n' + correction_sentence(choice));
  out.table(confusion_cells(choice));
  out.section("Can the probabilities be trusted?",
              "Of the held-out simulations that gave a model some probability, that share should "
              "have come from it.");
  std::vector<Plot> panels;
  for (Index m = 0; out.is_page() && m < std::min(most_models_drawn, std::ssize(choice.models));
       ++m)
    panels.push_back(reliability_panel(choice, m));
  out.figures(pictures(panels));
  out.section("Methods",
              "Their log loss on held-out simulations, with equal priors. Lower is better.");
  out.table(method_cells(choice));
  out.settings(choice.settings);
}

}  // namespace detail

RECAL_ENTRY_POINT std::string summary_text(const ModelChoice& choice) {
  return detail::described(choice);
}

RECAL_ENTRY_POINT std::ostream& operator<<(std::ostream& out, const ModelChoice& choice) {
  return detail::print(out, summary_text(choice), choice.warnings);
}

RECAL_ENTRY_POINT std::string to_html(const ModelChoice& choice) {
  return detail::described(choice, detail::Document{"Model choice"});
}

}  // namespace recal
