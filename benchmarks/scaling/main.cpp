// How the time and memory of `infer` and `choose_model` grow; benchmarks/README.md explains the
// table. Usage: scaling [ROW]..., where a row is named by its first word.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <iostream>
#include <string>
#include <vector>

#include <recal/choose.hpp>
#include <recal/infer.hpp>
#include <recal/io.hpp>

#include "common/memory.hpp"
#include "common/timing.hpp"
#include "field/raw_models.hpp"

namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;
using recal::detail::standard_normal;

constexpr Index usual_rows = 10'000;

/// Uniform parameters, seen through waves of different lengths.
auto waves(Index parameters, Index summaries, double noise = 0.3) {
  const auto prior = [=](recal::Rng& rng) -> VectorXd {
    return VectorXd::NullaryExpr(parameters, [&] { return rng.uniform(); });
  };
  const auto simulator = [=](const VectorXd& theta, recal::Rng& rng) {
    VectorXd data(summaries);
    for (Index j = 0; j < summaries; ++j) {
      data[j] = std::sin(static_cast<double>(1 + j % 7) * theta[j % parameters] +
                         theta[(j + 1) % parameters]) +
                noise * standard_normal(rng);
    }
    return data;
  };
  return recal::Model{prior, simulator};
}

/// An autoregression of this length.
auto series(Index steps) {
  return recal::Model{waves(2, 1).prior(), [=](const VectorXd& theta, recal::Rng& rng) {
                        VectorXd data(steps);
                        double level = 0;
                        for (double& value : data)
                          value = level = theta[0] * level + (1 + theta[1]) * standard_normal(rng);
                        return data;
                      }};
}

template <class P, class S>
MatrixXd observations_of(const recal::Model<P, S>& model, Index count) {
  return recal::simulate(model, count, {.seed = 2}).summaries();
}

std::filesystem::path scratch_folder() {
  return std::filesystem::temp_directory_path() / recal::detail::concat("recal-scaling-", getpid());
}

struct Cost {
  double seconds = 0;  ///< By the wall clock.
  double bytes = 0;    ///< The rise at the peak.
};

Cost cost_of(const std::function<void()>& work) {
  Cost cost;
  cost.bytes = memory::peak_rise([&] { cost.seconds = timing::seconds(work); });
  return cost;
}

/// As `recal infer` does it: from a table in a text file to the files of the result.
template <class P, class S>
Cost whole_command(const recal::Model<P, S>& model, Index rows, Index observations,
                   const recal::InferOptions& options = {}) {
  const std::filesystem::path file = scratch_folder() / "table.csv";
  const recal::ReferenceTable table = recal::simulate(model, rows, {.seed = 1});
  recal::write_files({{file, recal::to_csv(table)}});
  const MatrixXd observed = observations_of(model, observations);
  return cost_of([&] {
    const recal::PosteriorEstimator fit{recal::read_table({file}, {table.parameter_names()}),
                                        options};
    fit.infer_all_into(scratch_folder(), observed);
  });
}

/// Answers from a fit that is made beforehand, and their files.
Cost answers(const recal::PosteriorEstimator& fit, const MatrixXd& observed) {
  return cost_of([&] { fit.infer_all_into(scratch_folder(), observed); });
}

MatrixXd trials_of(const field::FieldModel& model, Index count) {
  recal::Rng rng{2};
  const VectorXd truth = model.prior()(rng);
  MatrixXd rows(count, model.simulate(truth, rng).size());
  for (auto row : rows.rowwise()) row = model.simulate(truth, rng);
  return rows;
}

Cost choice(Index rows) {
  const recal::ModelTable table = recal::join_models(
      {{"quiet", waves(3, 20, 0.3)}, {"noisy", waves(3, 20, 0.36)}}, rows / 2, {.seed = 1});
  return cost_of([&] { recal::choose_model(table, observations_of(waves(3, 20), 1)); });
}

/// One row of the table: the same work at two sizes.
struct Comparison {
  std::string name;
  std::string sizes;
  std::function<std::pair<Cost, Cost>()> measure;
};

std::vector<Comparison> comparisons() {
  const auto with_threads = [](int threads) {
    return whole_command(waves(3, 20), usual_rows, 1, {.threads = threads});
  };
  const auto with_steps = [](Index steps) {
    return whole_command(series(steps), usual_rows / 5, 1, {.series = {"*"}});
  };
  return {{"threads", "2, 1",
           [=] {
             return std::pair{with_threads(2), with_threads(1)};
           }},
          {"rows", "10,000, 100,000",
           [=] {
             return std::pair{with_threads(0), whole_command(waves(3, 20), 10 * usual_rows, 1)};
           }},
          {"steps", "100, 1,000",
           [=] {
             return std::pair{with_steps(100), with_steps(1000)};
           }},
          {"trials", "1,000, 10,000",
           [] {
             const field::FieldModel model = field::diffusion();
             const recal::PosteriorEstimator fit{recal::simulate(model.model(), 10 * usual_rows),
                                                 model.options};
             return std::pair{answers(fit, trials_of(model, 1000)),
                              answers(fit, trials_of(model, 10'000))};
           }},
          {"observations", "10, 100, of 20 parameters",
           [] {
             const auto model = waves(20, 40);
             const recal::PosteriorEstimator fit{recal::simulate(model, usual_rows)};
             return std::pair{answers(fit, observations_of(model, 10)),
                              answers(fit, observations_of(model, 100))};
           }},
          {"choose", "10,000, 100,000 rows", [] {
             return std::pair{choice(usual_rows), choice(10 * usual_rows)};
           }}};
}

}  // namespace

int main(int count, char** words) try {
  const std::vector<std::string> asked{words + 1, words + count};
  std::filesystem::create_directories(scratch_folder());
  std::printf("%-13s %-26s %8s %8s %6s %8s %8s %6s\n", "", "sizes", "seconds", "", "ratio", "MB",
              "", "ratio");
  for (const auto& [name, sizes, measure] : comparisons()) {
    if (!asked.empty() && std::count(asked.begin(), asked.end(), name) == 0) continue;
    const auto [first, second] = measure();
    std::printf("%-13s %-26s %8.2f %8.2f %6.2f %8.1f %8.1f %6.2f\n", name.c_str(), sizes.c_str(),
                first.seconds, second.seconds, second.seconds / first.seconds, first.bytes / 1e6,
                second.bytes / 1e6, second.bytes / first.bytes);
    std::fflush(stdout);
  }
  std::filesystem::remove_all(scratch_folder());
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
