#pragma once

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include <recal/infer.hpp>

#include "common/request.hpp"

// Runs `infer` on models whose posteriors are known; docs/benchmark.md explains the columns.
namespace scoring {

/// An observation, and draws from its true posterior.
struct Reference {
  int number;
  VectorXd observed;
  MatrixXd draws;
};

/// A model, and the means to get its references.
struct Problem {
  std::string name;
  recal::Model<std::function<VectorXd(recal::Rng&)>,
               std::function<VectorXd(const VectorXd&, recal::Rng&)>>
      model;
  std::function<std::vector<Reference>()> references;
};

/// One line of the table. What was not measured stays NaN.
struct Scores {
  double seconds = 0;
  double distance = NAN;
  double coverage = NAN;
  double distance_before = NAN;  ///< Like the next, without recalibration.
  double coverage_before = NAN;
  double crps = NAN;  ///< On the same fresh rows at any number of simulations.
  double gain = NAN;  ///< From doubling, as `infer` measured it.
  std::string notes{};
};

/// The mean distance over the observations, each of which `answer` gives a result for.
inline double mean_distance(const std::string& name, const std::vector<Reference>& references,
                            const std::filesystem::path& draws,
                            const std::function<recal::Inference(const VectorXd&)>& answer,
                            std::string& notes) {
  double sum = 0;
  for (const Reference& reference : references) {
    const recal::Inference result = answer(reference.observed);
    const double own = distance(result.posterior(), reference.draws);
    sum += own;
    const std::vector<recal::Warning>& warnings = result.observation_warnings();
    notes += ' ' + recal::detail::with_decimals(own, 2) + (warnings.empty() ? "" : "!");
    if (!draws.empty())
      recal::write_results(draws / name / std::to_string(reference.number), result);
  }
  return sum / static_cast<double>(references.size());
}

/// The coverage in percent, and the geometric mean of the parameters' CRPS. The sampler of a
/// likelihood treats these rows as it does its own test rows.
inline std::pair<double, double> scores_on(const recal::ReferenceTable& fresh,
                                           const recal::detail::InferenceFit& fit) {
  const recal::detail::Screening screening{.table = fresh};
  const recal::detail::IsPossible anywhere;
  const recal::InferOptions options;
  const recal::detail::Scorer scorer{screening, fit.record.prior, anywhere, options};
  const auto posterior_of = [&](Index i) {
    return fit.method.posterior({fresh.summaries().row(i), fresh.row_number(i)});
  };
  const auto scores = scorer(posterior_of, recal::detail::all_indices(fresh.size()));
  return {100 * scorer.coverage(scores).coverage.value,
          std::exp(scores.crps.colwise().mean().array().log().mean())};
}

inline Scores score_table(const Problem& problem, const std::vector<Reference>& references,
                          const Request& request) {
  constexpr Index fresh_rows = 1000;
  const recal::ReferenceTable table =
      recal::simulate(problem.model, request.simulations, {.seed = request.seed});
  const recal::ReferenceTable fresh = recal::simulate(
      problem.model, fresh_rows, {.seed = request.seed, .first_row = 1'000'000'001});
  const auto start = std::chrono::steady_clock::now();
  // The steps of a PosteriorEstimator, whose recalibration is taken off below.
  const recal::InferOptions options{.method = request.method, .seed = request.seed};
  const recal::detail::Screening screening =
      screen_raw(raw_table(table, recal::detail::find_layout(table.summary_names(), options)));
  recal::detail::InferenceFit fit =
      fit_posterior(screening, describe_prior(screening, options), options);
  const auto record = std::make_shared<const recal::detail::FitRecord>(fit.record);
  const auto answer = [&](const VectorXd& observed) {
    return recal::Inference{table, record, recal::detail::answer(fit, observed, 10'000), {}};
  };
  answer(fresh.summaries().row(0));
  Scores scores{.seconds = seconds_since(start)};
  for (const recal::ComparedMethod& each : record->held_out.methods) {
    if (each.share == 0) continue;
    scores.notes += recal::detail::concat(recal::to_string(each.method), ' ',
                                          recal::detail::as_percentage(each.share), ',');
  }
  scores.distance = mean_distance(problem.name, references, request.draws, answer, scores.notes);
  std::tie(scores.coverage, scores.crps) = scores_on(fresh, fit);
  scores.gain = 100 * record->held_out.gain_from_doubling.value;
  if (request.method == recal::InferenceMethod::automatic) return scores;

  fit.method.main.ranks = {};
  fit.method.overall.clear();
  std::string unused;
  scores.distance_before = mean_distance(problem.name, references, {}, answer, unused);
  scores.coverage_before = scores_on(fresh, fit).first;
  return scores;
}

inline Scores score_rounds(const Problem& problem, const std::vector<Reference>& references,
                           const Request& request) {
  if (references.empty())
    throw recal::Error{"--rounds needs the folder of reference data, for its observations"};
  Scores scores;
  const auto answer = [&](const VectorXd& observed) {
    const auto start = std::chrono::steady_clock::now();
    recal::Inference result = recal::infer(
        problem.model, observed,
        {.simulations = request.simulations, .method = request.method, .seed = request.seed});
    scores.seconds = std::max(scores.seconds, seconds_since(start));
    return result;
  };
  scores.distance = mean_distance(problem.name, references, request.draws, answer, scores.notes);
  return scores;
}

inline void print(const std::string& name, const Scores& scores) {
  std::printf("%-24s %8.1f %9.3f %9.1f %9.3f %9.1f %8.5f %5.1f  %s\n", name.c_str(), scores.seconds,
              scores.distance, scores.coverage, scores.distance_before, scores.coverage_before,
              scores.crps, scores.gain, scores.notes.c_str());
  std::fflush(stdout);
}

inline void run(const std::vector<Problem>& problems, const Request& request) {
  const std::vector<Index> chosen = chosen_tasks(problems, request);
  std::printf("%-24s %8s %9s %9s %19s %8s %5s  %s\n", "task", "seconds", "distance", "coverage",
              "not recalibrated", "CRPS", "gain", "method, and each distance (! if warned of)");
  Scores mean{0, 0, 0, 0, 0};
  for (const Index position : chosen) {
    const Problem& problem = problems[position];
    std::vector<Reference> references = problem.references();
    references.resize(std::min(request.observations, references.size()));
    const Scores scores = request.in_rounds ? score_rounds(problem, references, request)
                                            : score_table(problem, references, request);
    print(problem.name, scores);
    for (double Scores::*field : {&Scores::seconds, &Scores::distance, &Scores::coverage,
                                  &Scores::distance_before, &Scores::coverage_before})
      mean.*field += scores.*field / static_cast<double>(chosen.size());
  }
  print("mean", mean);
}

}  // namespace scoring
