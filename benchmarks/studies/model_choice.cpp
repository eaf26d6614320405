// Model probabilities against exact ones, for each method. With --data, also on a real table.

#include <boost/random/normal_distribution.hpp>
#include <ctime>

#include <recal/choose.hpp>

#include "common/count_models.hpp"
#include "studies/replicates.hpp"

namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;

constexpr Index budget = 20'000;

struct Problem {
  std::string name;
  std::vector<recal::Candidate> models;
  std::function<VectorXd(const VectorXd&)> exact;  ///< With equal priors.
};

Problem poisson_or_geometric() {
  return {"counts",
          {{"poisson", counts::poisson()}, {"geometric", counts::geometric()}},
          [](const VectorXd& s) -> VectorXd {
            const double p = counts::exact_probability(s);
            return Eigen::Vector2d{p, 1 - p};
          }};
}

/// Ten normal values: standard, or with a N(0, 1) mean, or with an InvGamma(3, 2) variance. Their
/// sum and their sum of squares are sufficient across the three.
Problem nested_normals() {
  static constexpr double n = 10;
  const auto normal = [](recal::Rng& rng) { return boost::random::normal_distribution<>{}(rng); };
  const auto model = [&](bool has_mean, bool has_variance) {
    const auto prior = [=](recal::Rng& rng) {
      const double mean = has_mean ? normal(rng) : 0;
      const double gamma = -std::log(rng.uniform() * rng.uniform() * rng.uniform());
      return Eigen::Vector2d{mean, has_variance ? 2 / gamma : 1};
    };
    return recal::Model{prior, [=](const VectorXd& theta, recal::Rng& rng) {
                          Eigen::Vector2d sums{0, 0};
                          for (int i = 0; i < static_cast<int>(n); ++i) {
                            const double y = theta[0] + std::sqrt(theta[1]) * normal(rng);
                            sums += Eigen::Vector2d{y, y * y};
                          }
                          return sums;
                        }};
  };
  const auto exact = [](const VectorXd& s) -> VectorXd {
    const Eigen::Array3d logs{
        -s[1] / 2, -s[1] / 2 + s[0] * s[0] / (2 * (n + 1)) - std::log(n + 1) / 2,
        std::log(4.0) + boost::math::lgamma(3 + n / 2) - (3 + n / 2) * std::log(2 + s[1] / 2)};
    const Eigen::Array3d evidence = (logs - logs.maxCoeff()).exp();
    return evidence / evidence.sum();
  };
  return {"normals",
          {{"null", model(false, false)},
           {"mean", model(true, false)},
           {"variance", model(false, true)}},
          exact};
}

/// Each table answers for the same fresh data sets, so the spread of its answers over the tables
/// can be set beside the Monte Carlo errors that it claims.
void compare(study::Results& results, const Problem& problem, const std::string& method,
             Index tables) {
  const Index models = std::ssize(problem.models);
  const MatrixXd observed =
      recal::join_models(problem.models, 300 / models, {.seed = 0}).table.summaries();
  const Index answers = observed.rows() * models;
  const MatrixXd trials = study::replicate(tables, [&](std::uint64_t seed) {
    const recal::ModelChoice choice = recal::choose_model(
        problem.models, observed, {.method = method, .simulations = budget, .seed = seed});
    std::vector<double> row(3, 0);
    for (Index i = 0; i < observed.rows(); ++i) {
      const recal::ModelProbabilities& answer = choice.observations[i];
      const VectorXd exact = problem.exact(observed.row(i));
      row[0] += (answer.uncalibrated - exact).lpNorm<1>() / static_cast<double>(answers);
      row[1] += (answer.probabilities - exact).lpNorm<1>() / static_cast<double>(answers);
      row[2] += answer.standard_errors.squaredNorm() / static_cast<double>(answers);
      row.insert(row.end(), answer.probabilities.begin(), answer.probabilities.end());
    }
    return row;
  });
  const auto count = static_cast<double>(tables);
  const double variance =
      recal::WeightedSample{trials.rightCols(answers)}.sd().array().square().mean();
  const recal::Estimate after = study::average(trials, 1);
  results.add(problem.name + ", " + method,
              {trials.col(0).mean(), after.value, after.standard_error,
               std::sqrt(trials.col(2).mean()), std::sqrt(variance * count / (count - 1))});
}

/// Learns from the first 80% of the rows, and is scored on the rest.
void score_on_real_table(const study::Flags& flags) {
  const recal::ModelTable all =
      recal::read_model_table({flags.data}, {.parameters = {"N1:r"}, .model_column = "scenario"});
  const Index learning = all.table.size() * 4 / 5;
  const Index tests = all.table.size() - learning;
  const recal::ModelTable first{
      all.models,
      {all.table.parameters().topRows(learning), all.table.summaries().topRows(learning)}};
  study::Results results{{"real table", "error_rate", "log_loss", "cpu_seconds"}, 20};
  const std::clock_t start = std::clock();
  const recal::ModelChoice choice =
      recal::choose_model(first, MatrixXd{all.table.summaries().bottomRows(tests)});
  std::vector<double> row{0, 0, static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC};
  for (Index i = 0; i < tests; ++i) {
    const auto truth = static_cast<Index>(all.table.parameters()(learning + i, 0));
    row[0] += (choice.observations[i].best == truth ? 0 : 1) / static_cast<double>(tests);
    row[1] -= std::log(choice.observations[i].probabilities[truth]) / static_cast<double>(tests);
  }
  results.add(choice.method, row);
  results.save(flags.out / "model_choice_real.csv");
}

void run(const study::Flags& flags) {
  study::Results results{
      {"problem, method", "error_before", "error", "error_se", "claimed_sd", "actual_sd"}, 20};
  for (const Problem& problem : {poisson_or_geometric(), nested_normals()}) {
    for (const char* method : recal::ModelChoiceOptions::methods)
      compare(results, problem, method, flags.full ? 5 : 2);
  }
  results.save(flags.out / "model_choice.csv");
  if (!flags.data.empty()) score_on_real_table(flags);
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run, true); }
