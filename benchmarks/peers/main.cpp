// `infer` beside Python's sbi, on the same table and one thread; docs/performance.md explains the
// columns. Usage: peers [MODEL]... The variable PYTHON names an interpreter that has sbi.

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include <recal/infer.hpp>
#include <recal/io.hpp>

#include "common/request.hpp"
#include "common/shell.hpp"
#include "common/timing.hpp"
#include "field/reference.hpp"
#include "peers/models.hpp"

namespace peers {
namespace {

using Eigen::MatrixXd;
using recal::detail::concat;
namespace fs = std::filesystem;

constexpr Index observation_count = 3;
constexpr Index draw_count = 2000;

std::string python() {
  const char* const named = std::getenv("PYTHON");
  return concat('\'', named != nullptr ? named : "python3", '\'');
}

/// Data, with one trial a row, and draws from their exact posterior.
struct Observation {
  MatrixXd rows;
  MatrixXd exact;
};

Observation observe(const Contest& contest, Index number) {
  constexpr Index exact_draws = 6000;
  recal::Rng rng(99, number);
  const VectorXd truth = contest.model.prior()(rng);
  MatrixXd rows;
  for (Index i = 0; i < contest.trials; ++i)
    recal::detail::append_rows(rows, MatrixXd{contest.model.simulate(truth, rng).transpose()});
  return {rows, field::exact_posterior(contest.model, rows.reshaped<Eigen::RowMajor>(), exact_draws,
                                       rng)};
}

/// The seconds are the processor's, for the fit and one answer.
struct Outcome {
  double seconds = NAN;
  double distance = 0;
};

Outcome by_infer(const Contest& contest, const recal::ReferenceTable& table,
                 const std::vector<Observation>& observations) {
  recal::InferOptions options = contest.model.options;
  options.threads = 1;
  options.draw_count = draw_count;
  std::optional<recal::PosteriorEstimator> estimator;
  Outcome outcome{.seconds = timing::processor_seconds(
                      [&] { estimator.emplace(table, options).infer(observations[0].rows); })};
  for (const auto& [rows, exact] : observations)
    outcome.distance +=
        scoring::distance(estimator.value().infer(rows).posterior(), exact) / observation_count;
  return outcome;
}

void write_problem(const fs::path& folder, const Contest& contest,
                   const recal::ReferenceTable& table,
                   const std::vector<Observation>& observations) {
  const auto write = [&](const std::string& name, const MatrixXd& values) {
    recal::write_files(
        {{folder / name, recal::to_csv(std::vector<std::string>(values.cols(), "x"), values)}});
  };
  // MNLE wants the choice after the time.
  const auto ordered = [&](const MatrixXd& data) {
    return contest.trials > 1 ? MatrixXd{data.rowwise().reverse()} : data;
  };
  MatrixXd bounds(2, contest.model.dimension);
  for (const Index end : {0, 1})
    bounds.row(end) = contest.model.parameters(
        ArrayXd::Constant(bounds.cols(), (end == 0 ? -1 : 1) * recal::detail::infinity));
  fs::create_directories(folder);
  write("parameters.csv", table.parameters());
  write("data.csv", ordered(table.summaries()));
  write("bounds.csv", bounds);
  for (Index i = 0; i < observation_count; ++i)
    write(concat("observed_", i, ".csv"), ordered(observations[i].rows));
}

Outcome by_sbi(const std::string& method, const fs::path& folder,
               const std::vector<Observation>& observations) {
  const std::string command =
      concat(python(), " '" RECAL_SBI_SCRIPT "' ", method, " '", folder.string(), "' ", draw_count);
  Outcome outcome{.seconds = shell::number_printed_by(command)};
  if (std::isnan(outcome.seconds)) throw recal::Error{"sbi failed; to see why, run " + command};
  for (Index i = 0; i < observation_count; ++i) {
    const recal::WeightedSample draws{
        recal::read_columns(folder / concat("draws_", i, ".csv")).values};
    outcome.distance += scoring::distance(draws, observations[i].exact) / observation_count;
  }
  return outcome;
}

void run(const Contest& contest) {
  const recal::ReferenceTable table =
      recal::simulate(contest.model.model(), contest.simulations, {.seed = 1});
  std::vector<Observation> observations(observation_count);
  for (Index i = 0; i < observation_count; ++i) observations[i] = observe(contest, i);
  const Outcome ours = by_infer(contest, table, observations);
  const auto print = [&](const std::string& method, const Outcome& own) {
    std::printf("%-24s %-6s %8.1f %9.3f %12.1f\n", contest.model.name.c_str(), method.c_str(),
                own.seconds, own.distance, own.seconds / ours.seconds);
    std::fflush(stdout);
  };
  print("infer", ours);
  const fs::path folder = fs::temp_directory_path() / concat("recal-peers-", getpid());
  write_problem(folder, contest, table, observations);
  for (const std::string& method : contest.methods)
    print(method, by_sbi(method, folder, observations));
  fs::remove_all(folder);
}

}  // namespace
}  // namespace peers

int main(int count, char** words) try {
  if (std::isnan(shell::number_printed_by(peers::python() + " -c 'import sbi; print(1)'"))) {
    std::cout << "Skipping the comparison with sbi, which " << peers::python() << " lacks.\n";
    return 0;
  }
  const std::vector<peers::Contest> all = peers::contests();
  std::vector<field::FieldModel> models(all.size());
  std::transform(all.begin(), all.end(), models.begin(), std::mem_fn(&peers::Contest::model));
  const auto chosen = scoring::chosen_tasks(models, {.tasks = {words + 1, words + count}});
  std::printf("%-24s %-6s %8s %9s %12s\n", "model", "method", "seconds", "distance",
              "over infer's");
  for (const recal::Index position : chosen) peers::run(all[position]);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
