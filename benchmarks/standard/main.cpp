// Runs `infer` on the ten tasks of the standard benchmark; docs/benchmark.md explains the columns.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <iostream>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include <recal/infer.hpp>

#include "standard/reference_data.hpp"

namespace standard {

struct Request {
  std::filesystem::path reference_data{};
  std::filesystem::path draws{};  ///< A folder for each observation's draws.
  Index simulations = 10'000;
  std::uint64_t seed = 1;
  std::vector<std::string> tasks{};
  bool in_rounds = false;
  std::size_t observations = 10;  ///< The most to use for each task.
};

Request parse(const std::vector<std::string>& words) {
  Request request;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const bool has_value = i + 1 < words.size();
    if (words[i] == "--rounds") {
      request.in_rounds = true;
    } else if (words[i] == "--simulations" && has_value) {
      request.simulations = std::stoll(words[++i]);
    } else if (words[i] == "--seed" && has_value) {
      request.seed = std::stoull(words[++i]);
    } else if (words[i] == "--observations" && has_value) {
      request.observations = std::stoull(words[++i]);
    } else if (words[i] == "--task" && has_value) {
      request.tasks.push_back(words[++i]);
    } else if (words[i] == "--draws" && has_value) {
      request.draws = words[++i];
    } else if (!words[i].starts_with('-') && request.reference_data.empty()) {
      request.reference_data = words[i];
    } else {
      throw recal::Error{
          "usage: standard [FOLDER] [--simulations N] [--rounds] [--observations N] [--task "
          "NAME]... [--seed N] "
          "[--draws FOLDER]"};
    }
  }
  if (request.in_rounds && request.reference_data.empty())
    throw recal::Error{"--rounds needs the folder of reference data, for its observations"};
  return request;
}

/// The Wasserstein distance of the margins, in exact standard deviations, averaged over parameters.
double distance(const recal::WeightedSample& draws, const MatrixXd& exact) {
  const recal::WeightedSample reference{exact};
  double sum = 0;
  for (Index j = 0; j < exact.cols(); ++j) {
    sum += recal::detail::wasserstein(recal::detail::quantiles_of(draws, j),
                                      recal::detail::quantiles_of(reference, j)) /
           reference.sd()[j];
  }
  return sum / static_cast<double>(exact.cols());
}

/// One line of the table. What was not measured stays NaN.
struct Scores {
  double seconds = 0;
  double coverage = NAN;
  double log_score = NAN;
  double distance = NAN;
  double draws_outside = 0;
  std::string notes{};
};

/// The mean over the observations, each of which `answer` gives a result for.
void score_references(const Task& task, const Request& request,
                      const std::function<recal::Inference(const VectorXd&)>& answer,
                      Scores& scores) {
  if (request.reference_data.empty()) return;
  std::vector<Reference> references = read_references(request.reference_data, task);
  references.resize(std::clamp<std::size_t>(request.observations, 1, references.size()));
  scores.distance = 0;
  for (const Reference& reference : references) {
    const recal::Inference result = answer(reference.observed);
    const MatrixXd& draws = result.posterior().values();
    const double own = distance(result.posterior(), reference.draws);
    scores.distance += own / static_cast<double>(references.size());
    scores.notes += ' ' + recal::detail::with_decimals(own, 2);
    scores.draws_outside += static_cast<double>(
        (draws.array() < task.prior.lower || draws.array() > task.prior.upper).count());
    if (!request.draws.empty())
      recal::write_results(request.draws / task.name / std::to_string(reference.number), result);
  }
}

double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Scores score_table(const Task& task, const Request& request) {
  constexpr Index fresh_rows = 2000;
  const recal::ReferenceTable table =
      recal::simulate(task.model(), request.simulations, {.seed = request.seed});
  const recal::ReferenceTable fresh = recal::simulate(
      task.model(), fresh_rows, {.seed = request.seed, .first_row = request.simulations + 1});
  const auto start = std::chrono::steady_clock::now();
  // The steps of a PosteriorEstimator; the log score needs the network inside it.
  const recal::InferOptions options{.seed = request.seed};
  const recal::detail::Screening screening = recal::detail::screen(table);
  const recal::detail::InferenceFit fit =
      fit_posterior(screening, describe_prior(screening, options), options);
  const auto record = std::make_shared<const recal::detail::FitRecord>(fit.record);
  const auto answer = [&](const VectorXd& observed) {
    return recal::Inference{table, record, recal::detail::answer(fit, observed, 10'000)};
  };
  answer(fresh.summaries().row(0));
  Scores scores{seconds_since(start)};
  scores.notes = recal::to_string(record->method);

  VectorXd covered = VectorXd::Zero(fresh_rows);
  VectorXd log_scores = VectorXd::Constant(fresh_rows, NAN);
  recal::detail::parallel_for(fresh_rows, {}, [&](Index i, Index, int) {
    const VectorXd truth = fresh.parameters().row(i);
    const VectorXd data = fresh.summaries().row(i);
    const recal::detail::Answer result = recal::detail::answer(fit, data, 1);
    for (Index j = 0; j < truth.size(); ++j) {
      const auto& quantiles = result.margins[j].quantiles;
      covered[i] += truth[j] >= quantiles[1] && truth[j] <= quantiles[5] ? 1 : 0;
    }
    const auto* network = std::get_if<recal::detail::NetworkMethod>(&fit.method.method);
    if (network == nullptr) return;
    // A fresh draw can lie just beyond an inferred bound, where the density is 0.
    constexpr double lowest_log_score = -30;
    log_scores[i] = std::max(network->ensemble.at(data).log_density(truth), lowest_log_score);
  });
  scores.coverage = 100 * covered.mean() / static_cast<double>(fresh.parameter_count());
  scores.log_score = log_scores.mean();
  score_references(task, request, answer, scores);
  return scores;
}

Scores score_rounds(const Task& task, const Request& request) {
  Scores scores;
  const auto answer = [&](const VectorXd& observed) {
    const auto start = std::chrono::steady_clock::now();
    recal::Inference result = recal::infer(
        task.model(), observed, {.simulations = request.simulations, .seed = request.seed});
    scores.seconds = std::max(scores.seconds, seconds_since(start));
    return result;
  };
  score_references(task, request, answer, scores);
  return scores;
}

void print(const std::string& name, const Scores& scores) {
  std::printf("%-24s %8.1f %9.1f %10.3f %9.3f %8.0f  %s\n", name.c_str(), scores.seconds,
              scores.coverage, scores.log_score, scores.distance, scores.draws_outside,
              scores.notes.c_str());
  std::fflush(stdout);
}

void run(const Request& request) {
  std::vector<Task> chosen =
      tasks(request.reference_data.empty() ? stand_in_constants()
                                           : read_constants(request.reference_data));
  std::vector<std::string> names(chosen.size());
  std::transform(chosen.begin(), chosen.end(), names.begin(),
                 [](const Task& task) { return task.name; });
  for (const std::string& name : request.tasks) recal::detail::index_of(name, names, "task");
  std::erase_if(chosen, [&](const Task& task) {
    return !request.tasks.empty() &&
           std::count(request.tasks.begin(), request.tasks.end(), task.name) == 0;
  });
  std::printf("%-24s %8s %9s %10s %9s %8s  %s\n", "task", "seconds", "coverage", "log score",
              "distance", "outside", "each observation's distance");
  Scores mean{0, 0, 0, 0};
  for (const Task& task : chosen) {
    const Scores scores =
        request.in_rounds ? score_rounds(task, request) : score_table(task, request);
    print(task.name, scores);
    for (double Scores::*field : {&Scores::seconds, &Scores::coverage, &Scores::log_score,
                                  &Scores::distance, &Scores::draws_outside})
      mean.*field += scores.*field / static_cast<double>(chosen.size());
  }
  print("mean", mean);
}

}  // namespace standard

int main(int count, char** words) {
  try {
    standard::run(standard::parse({words + 1, words + count}));
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
