#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/inference/model_choice/result.hpp>

namespace recal::detail {

/// What the table and the held-out rows say against any answer.
inline std::vector<Warning> warnings_about_models(const ModelChoice& choice) {
  // With fewer, the test of fit cannot reach its level of 0.01.
  constexpr Index enough_rows = 200;
  std::vector<Warning> warnings;
  std::vector<std::string> small;
  for (std::size_t m = 0; m < choice.models.size(); ++m) {
    if (choice.rows[m] < enough_rows)
      small.push_back(concat(choice.models[m], " (", choice.rows[m], ')'));
  }
  if (!small.empty()) {
    warnings.push_back({"few-model-rows", concat("Some models have few rows: ", listed(small), '.'),
                        "Their probabilities are rough, and only a gross misfit shows. Simulate "
                        "a few thousand of each."});
  }
  const double blind_loss = -choice.priors.dot(choice.priors.array().log().matrix());
  if (choice.checked_trials != 1 &&
      choice.check.log_loss.value > blind_loss - 2 * choice.check.log_loss.standard_error) {
    warnings.push_back(
        {"models-alike",
         "On held-out simulations, the probabilities are not clearly better than the priors.",
         "The summaries do not tell these models apart, or the rows are too few to "
         "learn how. Add summaries in which the models differ."});
  }
  return warnings;
}

/// "the observation", or "observations 2, 5" when there are several.
inline std::string observations_text(const ModelChoice& choice, const std::vector<Index>& numbers) {
  if (choice.observations.size() == 1) return "the observation";
  return concat(numbers.size() == 1 ? "observation " : "observations ", listed(numbers));
}

inline bool any_model_fits(const ModelProbabilities& answer) {
  return std::any_of(answer.goodness_of_fit.begin(), answer.goodness_of_fit.end(),
                     [](const GoodnessOfFit& fit) { return fit.fits(); });
}

/// What the tests of fit say against the answers.
inline std::vector<Warning> warnings_about_fit(const ModelChoice& choice) {
  std::vector<Index> none_fits;
  std::vector<Index> best_does_not;
  Index number = 0;
  for (const ModelProbabilities& answer : choice.observations) {
    ++number;
    if (!answer.goodness_of_fit[answer.best].fits())
      (any_model_fits(answer) ? best_does_not : none_fits).push_back(number);
  }
  const char* chance =
      choice.observations.size() > 1 ? " Up to 1 in 100 are flagged by chance." : "";
  std::vector<Warning> warnings;
  if (!none_fits.empty()) {
    warnings.push_back({"no-model-fits",
                        concat("No model fits ", observations_text(choice, none_fits), '.'),
                        concat("The most probable is then only the best of bad models, and its "
                               "probability is an extrapolation. Check the summaries at fault, "
                               "widen the priors or add a model.",
                               chance)});
  }
  if (!best_does_not.empty()) {
    warnings.push_back({"best-model-misfit",
                        concat("The most probable model does not fit ",
                               observations_text(choice, best_does_not), ", though another does."),
                        concat("Few of its simulations resemble the data, so distrust the "
                               "probabilities. Check the summaries at fault.",
                               chance)});
  }
  return warnings;
}

}  // namespace recal::detail
