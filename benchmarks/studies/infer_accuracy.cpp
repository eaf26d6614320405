// `infer` on models with exact posteriors: on tables, and in rounds beside population Monte Carlo.

#include <recal/abc/variants/population_monte_carlo.hpp>
#include <recal/infer.hpp>

#include "studies/known_posteriors.hpp"
#include "studies/replicates.hpp"

namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;

/// The distance from the exact margins, and the coverage of 90% intervals.
std::vector<double> score(const recal::WeightedSample& posterior, const MatrixXd& exact) {
  return {study::wasserstein(posterior, exact).mean(), 100 * known::coverage(posterior, exact)};
}

std::vector<double> averages(const MatrixXd& trials, Index first) {
  const recal::Estimate distance = study::average(trials, first);
  const recal::Estimate coverage = study::average(trials, first + 1);
  return {distance.value, distance.standard_error, coverage.value, coverage.standard_error};
}

/// The data sets are those of the study of ABC's accuracy. Each table of 10,000 rows serves 50.
void on_tables(const study::Flags& flags) {
  constexpr Index data_sets_a_table = 50;
  study::Results results{{"table", "w1", "w1_se", "cover", "cover_se"}};
  for (const known::Problem& problem :
       {known::conjugate_normal(), known::twisted_normal(), known::bimodal(),
        known::linear_gaussian(), known::poisson_counts()}) {
    std::vector<recal::PosteriorEstimator> estimators;
    for (std::uint64_t seed = 1; seed <= (flags.full ? 2 : 1); ++seed)
      estimators.emplace_back(recal::simulate(problem.model(), 10'000, {.seed = seed}),
                              recal::InferOptions{.seed = seed});
    const MatrixXd trials =
        study::replicate(data_sets_a_table * std::ssize(estimators), [&](std::uint64_t seed) {
          const VectorXd observed = known::observation(problem, seed);
          return score(estimators[seed % estimators.size()].infer(observed).posterior(),
                       problem.exact(observed));
        });
    results.add(problem.name, averages(trials, 0));
  }
  results.save(flags.out / "infer_on_tables.csv");
}

/// One parameter, whose posterior is a hundred times narrower than its prior, seen through a
/// ripple.
known::Problem sharp() {
  static constexpr double noise = 0.01;
  const auto curve = [](double theta) { return theta + 0.02 * std::sin(25 * theta); };
  return {"sharp", known::standard_normals(1),
          [=](const VectorXd& theta, recal::Rng& rng) -> VectorXd {
            return VectorXd::Constant(1, curve(theta[0]) + noise * known::normal(rng));
          },
          [=](const VectorXd& s) {
            // The grid's coordinate is the distance from the datum, in fiftieths.
            const auto theta = [&](double t) { return s[0] + t / 50; };
            return known::on_grid(
                [&](double t) -> VectorXd { return VectorXd::Constant(1, theta(t)); },
                [&](double t) {
                  return -(std::pow(theta(t), 2) + std::pow((s[0] - curve(theta(t))) / noise, 2)) /
                         2;
                });
          }};
}

/// Every method has the same budget for each data set.
void in_rounds(const study::Flags& flags) {
  constexpr Index budget = 3000;
  study::Results results{{"rounds", "w1", "w1_se", "cover", "cover_se"}};
  for (const known::Problem& problem : {known::conjugate_normal(), sharp()}) {
    const MatrixXd trials = study::replicate(flags.full ? 16 : 2, [&](std::uint64_t seed) {
      const VectorXd observed = known::observation(problem, seed);
      const MatrixXd exact = problem.exact(observed);
      const recal::RejectionSampler sampler{
          recal::population_monte_carlo(problem.model(), observed, budget, {.seed = seed}),
          recal::fraction(0.5),
          recal::Epanechnikov{},
          recal::LocalLinear{},
          {.transforms = problem.transforms}};
      std::vector<double> scores =
          score(recal::infer(problem.model(), observed, {.simulations = budget, .seed = seed})
                    .posterior(),
                exact);
      const std::vector<double> by_population = score(recal::Recalibrator{sampler, {.shrink = true}}
                                                          .recalibrate(sampler.sample(observed))
                                                          .posterior(),
                                                      exact);
      scores.insert(scores.end(), by_population.begin(), by_population.end());
      return scores;
    });
    results.add(problem.name + ", infer", averages(trials, 0));
    results.add(problem.name + ", population Monte Carlo", averages(trials, 2));
  }
  results.save(flags.out / "infer_in_rounds.csv");
}

}  // namespace

int main(int count, char** words) {
  return study::run(count, words, [](const study::Flags& flags) {
    on_tables(flags);
    in_rounds(flags);
  });
}
