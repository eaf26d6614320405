// The automatic bandwidth against every fixed one. README.md says which models the rule's
// constants were set on.

#include "studies/known_posteriors.hpp"
#include "studies/replicates.hpp"
#include "studies/twisted.hpp"

namespace {

using recal::Index;

const std::vector<Index> fixed_sizes{100,  200,  400,  700,  1000, 1500,
                                     2000, 3000, 4000, 5000, 6500, 8000};

recal::WeightedSample posterior_at(const recal::RejectionSampler& any, Index k,
                                   const Eigen::VectorXd& observed, bool shrink = false) {
  const auto sampler = any.with_bandwidth(recal::nearest(k));
  return recal::Recalibrator{sampler, {.shrink = shrink}}
      .recalibrate(sampler.sample(observed))
      .posterior();
}

recal::RejectionSampler sampler_for(const known::Problem& problem, std::uint64_t seed) {
  return {recal::simulate(problem.model(), 10'000, {.seed = seed}),
          recal::everything(),
          recal::Epanechnikov{},
          recal::LocalLinear{},
          {.transforms = problem.transforms}};
}

/// The squared errors of the means and standard deviations, in exact standard deviations, averaged.
double moment_error(const recal::WeightedSample& sample, const recal::WeightedSample& exact) {
  return ((sample.mean() - exact.mean()).cwiseQuotient(exact.sd()).squaredNorm() +
          (sample.sd() - exact.sd()).cwiseQuotient(exact.sd()).squaredNorm()) /
         static_cast<double>(2 * exact.parameter_count());
}

void add_row(study::Results& results, const std::string& label, const Eigen::MatrixXd& trials) {
  const recal::Estimate automatic = study::average(trials, 1);
  std::vector<double> row{recal::WeightedSample{trials}.quantile(0.5)[0],
                          automatic.value,
                          automatic.standard_error,
                          NAN,
                          NAN,
                          NAN};
  if (trials.cols() > 2) {
    Index best = 0;
    row[4] = trials.rightCols(trials.cols() - 2).colwise().mean().minCoeff(&best);
    row[3] = static_cast<double>(fixed_sizes[best]);
    row[5] = automatic.value / row[4];
  }
  results.add(label, row);
}

/// The observation stays fixed while tables vary, so the best fixed k is the best for that
/// observation.
void compare(study::Results& results, const known::Problem& problem,
             const Eigen::VectorXd& observed, Index replicates) {
  const recal::WeightedSample exact{problem.exact(observed)};
  add_row(results, problem.name, study::replicate(replicates, [&](std::uint64_t seed) {
            const auto sampler = sampler_for(problem, seed);
            const Index chosen = recal::choose_bandwidth(sampler, observed).k;
            std::vector<double> row{static_cast<double>(chosen),
                                    moment_error(posterior_at(sampler, chosen, observed), exact)};
            for (const Index k : fixed_sizes)
              row.push_back(moment_error(posterior_at(sampler, k, observed), exact));
            return row;
          }));
}

void run(const study::Flags& flags) {
  study::Results results{
      {"model", "median_k", "error", "error_se", "best_fixed_k", "its_error", "ratio"}, 30};
  const Eigen::VectorXd one = Eigen::VectorXd::Constant(1, twisted::observed);
  for (const bool shrink : {false, true}) {
    add_row(results, shrink ? "twisted, shrunk" : "twisted, theta1 - theta2",
            study::replicate(flags.full ? 1000 : 5, [&](std::uint64_t seed) {
              const auto sampler = sampler_for(known::twisted_normal(), seed);
              const Index chosen = recal::choose_bandwidth(sampler, one).k;
              return std::vector{static_cast<double>(chosen), twisted::squared_error(posterior_at(
                                                                  sampler, chosen, one, shrink))};
            }));
  }
  const Index replicates = flags.full ? 100 : 2;
  compare(results, known::conjugate_normal(), Eigen::Vector2d{1, 0.8}, replicates);
  compare(results, known::bimodal(), Eigen::Vector2d{1, 0.5}, replicates);
  compare(results, known::poisson_counts(), Eigen::Vector3d{18, 2, 4}, replicates);
  results.save(flags.out / "automatic_bandwidth.csv");
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run); }
