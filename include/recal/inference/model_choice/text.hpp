#pragma once

#include <algorithm>
#include <cmath>
#include <ostream>
#include <string>
#include <vector>

#include <recal/diagnostics/summary.hpp>
#include <recal/inference/model_choice/warnings.hpp>

// The sentences and tables that the terminal and the report share.
namespace recal {

namespace detail {

/// Three decimals. No table of ordinary size can confirm a probability beyond those.
inline std::string probability_text(double p) {
  const long thousandths = std::lround(1000 * p);
  if (thousandths < 1) return "<0.001";
  if (thousandths > 999) return ">0.999";
  return "0." + std::to_string(1000 + thousandths).substr(1);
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
    if (!fit.fits()) cells.back().push_back("misfit in " + listed(fit.summaries_at_fault, 3));
  }
  return cells;
}

inline constexpr const char* answer_legend =
    "The error is the Monte Carlo standard error. Bayes factors are against the most probable "
    "model.\nA fit p under 0.01 says that the model hardly ever gives data like these.";

inline std::string check_sentence(const ModelChoice& choice) {
  const ClassifierCheck& check = choice.check;
  return concat("On ", check.rows, " held-out simulations the most probable model was wrong for ",
                percent(check.error_rate.value), " (standard error ",
                significant(100 * check.error_rate.standard_error, 2), "),\nand the log loss was ",
                significant(check.log_loss.value, 3), " (",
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
      const long tenths = std::lround(1000 * share);
      cells.back().push_back(concat(tenths / 10, '.', tenths % 10, '%'));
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
inline Index number_of(const ModelChoice& choice, std::size_t position) {
  return choice.first_number + static_cast<Index>(position);
}

/// One line for each of the first `limit` observations.
inline Cells overview_cells(const ModelChoice& choice, std::size_t limit) {
  Cells cells;
  add_row(cells, {"observation", "most probable", "its fit p"}, choice.models);
  for (std::size_t i = 0; i < std::min(limit, choice.observations.size()); ++i) {
    const ModelProbabilities& answer = choice.observations[i];
    cells.push_back({std::to_string(number_of(choice, i)), choice.models[answer.best],
                     probability_text(answer.goodness_of_fit[answer.best].p_value)});
    for (const double p : answer.probabilities) cells.back().push_back(probability_text(p));
  }
  return cells;
}

/// More observations than this get one line each.
inline constexpr std::size_t most_answers_in_full = 5;

inline std::string answer_heading(const ModelChoice& choice, std::size_t i) {
  return (choice.observations.size() > 1 ? concat("Observation ", number_of(choice, i), ": ")
                                         : "") +
         choice_verdict(choice, choice.observations[i]);
}

inline std::string overview_note(const ModelChoice& choice, std::size_t limit) {
  if (choice.observations.size() <= limit) return {};
  return concat("These are the first ", limit, " of ", choice.observations.size(),
                " observations; models.csv has them all.");
}

}  // namespace detail

/// The answers, and how far to trust them, without the warnings.
inline std::string summary_text(const ModelChoice& choice) {
  using detail::aligned;
  using detail::concat;
  std::string text = detail::choice_headline(choice) + "\n\n";
  if (choice.observations.size() <= detail::most_answers_in_full) {
    for (std::size_t i = 0; i < choice.observations.size(); ++i) {
      text += concat(detail::answer_heading(choice, i), '\n',
                     aligned(detail::answer_cells(choice, choice.observations[i])), '\n');
    }
    text += concat(detail::answer_legend, '\n');
  } else {
    constexpr std::size_t most_lines = 20;
    const std::string note = detail::overview_note(choice, most_lines);
    text += aligned(detail::overview_cells(choice, most_lines)) + (note.empty() ? "" : note + '\n');
  }
  return concat(
      text, '\n', detail::check_sentence(choice), '\n', detail::correction_sentence(choice), "\n\n",
      aligned(detail::confusion_cells(choice)), '\n', aligned(detail::method_cells(choice)));
}

/// Prints the summary text, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const ModelChoice& choice) {
  return out << summary_text(choice) << (choice.warnings.empty() ? "" : "\n") << choice.warnings;
}

}  // namespace recal
