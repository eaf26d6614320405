#pragma once

#include <algorithm>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include <recal/inference/comparison.hpp>
#include <recal/inference/model_choice/local_methods.hpp>
#include <recal/inference/model_choice/network_classifier.hpp>
#include <recal/inference/model_choice/step_classifier.hpp>
#include <recal/table/raw/whole_sets.hpp>

namespace recal::detail {

/// A classifier's evidence for held-out rows, before and after its recalibration.
struct CorrectedEvidence {
  HeldOutEvidence before{};
  HeldOutEvidence after{};  ///< Each row is corrected by a fit to the others.
  std::optional<ProbabilityCorrection> correction{};  ///< Fitted to all of them.
};

inline CorrectedEvidence corrected(const HeldOutEvidence& evidence, const LabelledRows& data,
                                   const ModelChoiceOptions& options) {
  CorrectedEvidence found{.before = evidence, .after = evidence};
  if (!options.recalibrate) return found;
  const HeldOutPredictions rows = data.predictions(evidence);
  if (found.correction.emplace(rows).kept() > 0) found.after.scores = corrected_out_of_sample(rows);
  return found;
}

/// The mean log loss of the first rows, less that of `other` if there is one.
inline Estimate log_loss(const LabelledRows& data, const HeldOutEvidence& own,
                         const HeldOutEvidence& other = {}) {
  const Index count =
      std::ssize(other.rows.empty() || own.rows.size() < other.rows.size() ? own.rows : other.rows);
  const HeldOutPredictions rows = data.predictions(own.first(count));
  Eigen::VectorXd losses = rows.losses();
  if (!other.rows.empty()) losses -= data.predictions(other.first(count)).losses();
  return mean_of(losses, rows.weights);
}

/// Adds a local classifier's evidence for further test rows, up to `count` in all.
inline void extend(HeldOutEvidence& evidence, Index count, const LocalClassifier& classifier,
                   const LabelledRows& data, const std::vector<Index>& tests,
                   const ModelChoiceOptions& options) {
  const Index done = evidence.scores.rows();
  const bool has_radius =
      options.bandwidth && rule_for(*options.bandwidth, data.table().size()).k == 0;
  evidence.rows.assign(tests.begin(), tests.begin() + count);
  evidence.scores.conservativeResize(count, data.size());
  const Schedule schedule{
      .threads = options.threads, .progress = options.progress, .stage = "testing the methods"};
  parallel_for(count - done, schedule, [&](Index i, Index, int) {
    try {
      evidence.scores.row(done + i) =
          classifier(summaries_of_row(data.table(), evidence.rows[done + i])).scores;
    } catch (const Error&) {
      if (!has_radius) throw;
      evidence.scores.row(done + i).setZero();  // Nothing lies within it, so nothing is learnt.
    }
  });
}

/// The methods of `choose_model`, once fitted.
using AnyClassifier = std::variant<NetworkClassifier, LocalClassifier>;

/// The likelihood of raw data, with its own checks. It is kept even if another method is
/// better, since only it can answer for an observation with gaps.
struct TestedSteps {
  StepClassifier classifier;
  CorrectedEvidence held_out{};
  Index trials = 0;  ///< In each tested data set, where a row is one trial.
};

inline TestedSteps tested_steps(const LabelledRows& data, const Eigen::MatrixXd& parameters,
                                const ModelChoiceOptions& options) {
  const Layout& layout = data.screening().layout;
  const Partition rows = layout.has_trial_rows()
                             ? set_tests_apart(with_whole_sets_tested(data.split()))
                             : data.tests();
  Schedule schedule{
      .threads = options.threads, .progress = options.progress, .stage = "learning the steps"};
  TestedSteps found{train_step_classifier(data, parameters, rows.training, options.seed, schedule)};
  std::vector<std::vector<Index>> sets;
  for (const std::vector<Index>& block : rows_by_block(rows.held_out)) {
    for (const Index first : data.one_a_draw(block))
      std::copy_if(block.begin(), block.end(), std::back_inserter(sets.emplace_back()),
                   [&](Index row) { return data.label(row) == data.label(first); });
  }
  const Index trials = layout.has_trial_rows() ? checkable_trials(sets) : 1;
  std::erase_if(sets, [&](const std::vector<Index>& set) { return std::ssize(set) < trials; });
  sets.resize(
      std::min(std::ssize(sets),
               std::max(10 * data.size(), affordable_tests(trials * layout.column_count()))));
  HeldOutEvidence evidence{.scores = Eigen::MatrixXd(sets.size(), data.size())};
  for (const std::vector<Index>& set : sets) evidence.rows.push_back(set[0]);
  schedule.stage = "testing the methods";
  parallel_for(std::ssize(sets), schedule, [&](Index i, Index, int) {
    evidence.scores.row(i) =
        found
            .classifier(values_of_rows(data.screening(), std::span{sets[i]}.first(trials)),
                        /*is_observation=*/false)
            .evidence.scores;
  });
  found.held_out = corrected(evidence, data, options);
  found.trials = layout.has_trial_rows() ? trials : 0;
  return found;
}

/// The classifier that did best on the test rows, fitted to the whole table.
struct ClassifierSelection {
  std::optional<AnyClassifier> classifier{};  ///< Unset if the steps did best.
  std::optional<TestedSteps> steps{};
  CorrectedEvidence held_out{};
  std::vector<MethodScore> scores{};
  std::size_t best = 0;  ///< Among the scores.
  std::string kernel{};  ///< Empty for the network.
};

/// Fits and recalibrates each method for plain summaries that the options allow, and keeps the one
/// whose final probabilities have the least log loss.
inline ClassifierSelection select_plain_classifier(const LabelledRows& data,
                                                   const ModelChoiceOptions& options) {
  constexpr double most_cost_of_tests = 2e9;  // For one method.
  const Index first_tests =
      std::max<Index>(200, 10 * data.size());  // Enough to show a poor one up.
  const Partition rows = data.tests();
  const std::vector<Index> tests = data.one_a_draw(rows.held_out.rows);
  ClassifierSelection found;
  if (options.method == "auto" || options.method == "network") {
    auto [network, evidence] = train_classifier(data, options.seed,
                                                {.threads = options.threads,
                                                 .progress = options.progress,
                                                 .stage = "training the classifier"});
    found.classifier = std::move(network);
    found.held_out = corrected(evidence, data, options);
    found.scores = {{.method = "network",
                     .log_loss = log_loss(data, found.held_out.after).value,
                     .rows = std::ssize(evidence.rows)}};
  }
  for (const LocalChoice& choice : local_choices(data, options)) {
    const bool is_first = found.scores.empty();
    const LocalClassifier tested = choice.fit(data, rows.training, options);
    const Index most_tests =
        std::min(std::ssize(tests),
                 std::max(first_tests, static_cast<Index>(most_cost_of_tests / choice.cost(data))));
    CorrectedEvidence own;
    const PairedComparison comparison =
        compare_sequentially(is_first ? most_tests : first_tests, most_tests, [&](Index count) {
          extend(own.before, count, tested, data, tests, options);
          own = corrected(own.before, data, options);
          return log_loss(data, own.after, found.held_out.after);
        });
    found.scores.push_back(
        {.method = choice.name(),
         .bandwidth = choice.bandwidth.description(),
         .log_loss = comparison.excess.value + (is_first ? 0 : found.scores[found.best].log_loss),
         .rows = comparison.rows});
    // Of many methods tested on few rows, one would often win by luck.
    if (!is_first && !comparison.is_won(comparison.rows < found.scores[found.best].rows ? 1 : 0))
      continue;
    found.classifier = choice.fit(data, data.split(), options);
    found.held_out = std::move(own);
    found.best = found.scores.size() - 1;
    found.kernel = choice.kernel(options);
  }
  return found;
}

/// The same, with the steps as one more method for raw data. `parameters` are the ModelTable's.
inline ClassifierSelection select_classifier(const LabelledRows& data,
                                             const Eigen::MatrixXd& parameters,
                                             const ModelChoiceOptions& options) {
  const bool is_raw = data.screening().layout.is_raw();
  const bool allows_steps = options.method == "auto" || options.method == "steps";
  if (options.method == "steps" && !is_raw)
    throw Error{"the method steps is for series or trials; say which columns those are"};
  if (needs_steps(data.screening()) && !allows_steps) throw needs_whole_rows(options.method);
  const bool only_steps = options.method == "steps" || needs_steps(data.screening());
  const bool lacks_parameters = options.trials && parameters.size() == 0;
  if (only_steps && lacks_parameters)
    throw Error{
        "trials are independent only given the parameters, so the table must have those; name "
        "them, as with --params"};
  ClassifierSelection found;
  if (!only_steps) found = select_plain_classifier(data, options);
  if (is_raw && allows_steps && !lacks_parameters) {
    const CorrectedEvidence& own =
        found.steps.emplace(tested_steps(data, parameters, options)).held_out;
    const double excess = log_loss(data, own.after, found.held_out.after).value;
    found.scores.push_back(
        {.method = "steps",
         .log_loss = excess + (found.classifier ? found.scores[found.best].log_loss : 0),
         .rows = std::ssize(own.after.rows)});
    if (!found.classifier || excess < 0) {
      found.classifier.reset();
      found.held_out = own;
      found.best = found.scores.size() - 1;
    }
  }
  found.scores[found.best].chosen = true;
  return found;
}

}  // namespace recal::detail
