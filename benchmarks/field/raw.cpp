// Runs `infer` on the field models of series and trials, against references from their exact
// likelihoods. benchmarks/README.md explains the columns.

#include <array>
#include <chrono>
#include <cstdio>
#include <iostream>
#include <string>
#include <vector>

#include "common/request.hpp"
#include "field/raw_models.hpp"
#include "field/reference.hpp"

namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;

/// A data set, with one trial a row, and the parameters that made it.
struct Simulated {
  VectorXd truth;
  MatrixXd rows;
};

Simulated simulated(const field::FieldModel& model, Index trials, recal::Rng rng) {
  Simulated data{.truth = model.prior()(rng), .rows = {}};
  for (Index i = 0; i < trials; ++i)
    recal::detail::append_rows(data.rows, MatrixXd{model.simulate(data.truth, rng).transpose()});
  return data;
}

/// In percent, over the parameters of fresh data sets.
double coverage(const recal::PosteriorEstimator& estimator, const field::FieldModel& model,
                Index trials, Index count) {
  Eigen::ArrayXd covered = Eigen::ArrayXd::Zero(count);
  recal::detail::parallel_for(count, {}, [&](Index i, Index, int) {
    const Simulated data = simulated(model, trials, recal::Rng(7, i));
    const recal::Inference result = estimator.infer(data.rows);
    for (Index j = 0; j < data.truth.size(); ++j) {
      const auto& quantiles = result.margins()[j].quantiles;
      covered[i] += quantiles[1] <= data.truth[j] && data.truth[j] <= quantiles[5] ? 1 : 0;
    }
  });
  return 100 * covered.mean() / static_cast<double>(model.dimension);
}

void score(const field::FieldModel& model, const scoring::Request& request) {
  constexpr std::array<Index, 4> subjects{30, 100, 100, 400};
  constexpr Index reference_draws = 3000;
  const bool are_trials = model.options.trials;
  recal::InferOptions options = model.options;
  options.method = request.method;
  options.seed = request.seed;
  const recal::ReferenceTable table = recal::simulate(
      model.model(), request.simulations * (are_trials ? 10 : 1), {.seed = request.seed});
  const auto start = std::chrono::steady_clock::now();
  const recal::PosteriorEstimator estimator{table, options};
  const double fit_seconds = scoring::seconds_since(start);

  const Index count = std::min<Index>(8, static_cast<Index>(request.observations));
  Eigen::ArrayXd distances(count);
  Eigen::ArrayXd seconds(count);
  recal::detail::parallel_for(count, {}, [&](Index i, Index, int) {
    const MatrixXd rows =
        simulated(model, are_trials ? subjects.at(i % 4) : 1, recal::Rng(99, i)).rows;
    const auto own_start = std::chrono::steady_clock::now();
    const recal::Inference result = estimator.infer(rows);
    seconds[i] = scoring::seconds_since(own_start);
    distances[i] = scoring::distance(
        result.posterior(),
        field::exact_posterior(model, result.observed(), reference_draws, recal::Rng(i)));
  });
  std::string notes{to_string(estimator.method())};
  for (const double each : distances) notes += ' ' + recal::detail::with_decimals(each, 2);
  const Index fresh = request.fresh_data_sets;
  std::printf("%-16s %8.1f %8.2f %9.3f %9.1f %9.1f  %s\n", model.name.c_str(), fit_seconds,
              seconds.maxCoeff(), distances.mean(),
              fresh > 0 ? coverage(estimator, model, are_trials ? 30 : 1, fresh) : NAN,
              fresh > 0 && are_trials ? coverage(estimator, model, 400, fresh) : NAN,
              notes.c_str());
  std::fflush(stdout);
}

}  // namespace

int main(int count, char** words) {
  try {
    const scoring::Request request = scoring::parse({words + 1, words + count});
    const std::vector<field::FieldModel> models = field::raw_models();
    std::printf("%-16s %8s %8s %9s %9s %9s  %s\n", "model", "fit", "answer", "distance", "coverage",
                "at 400", "method, and each observation's distance");
    for (const Index position : scoring::chosen_tasks(models, request))
      score(models[position], request);
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
