// Every method, with and without recalibration, on models with exact posteriors. Each data set
// comes from the prior predictive distribution and gets a fresh table of 10,000 simulations.

#include <recal/methods.hpp>

#include "studies/known_posteriors.hpp"
#include "studies/replicates.hpp"

namespace {

using recal::Index;

constexpr Index budget = 10'000;
constexpr Index accepted = 500;

struct Case {
  const known::Problem& problem;
  std::uint64_t seed;
  Eigen::VectorXd observed = known::observation(problem, seed);
  recal::ReferenceTable table = recal::simulate(problem.model(), budget, {.seed = seed});

  template <recal::Adjustment A = recal::LocalLinear>
  recal::RejectionSampler sampler(const A& adjustment = {}) const {
    return {table,
            recal::nearest(accepted),
            recal::Epanechnikov{},
            adjustment,
            {.transforms = problem.transforms}};
  }
};

template <recal::Approximation S>
recal::Recalibration recalibrated(const S& sampler, const Eigen::VectorXd& observed) {
  return recal::Recalibrator{sampler}.recalibrate(sampler.sample(observed));
}

recal::Recalibration after_reducing(const Case& c, const recal::Reduction& reduction) {
  return recalibrated(c.sampler().with_table(reduction.table()), reduction.project(c.observed));
}

using Method = std::pair<std::string, recal::Recalibration (*)(const Case&)>;

const std::vector<Method> methods{
    {"rejection",
     [](const Case& c) { return recalibrated(c.sampler(recal::NoAdjustment{}), c.observed); }},
    {"linear", [](const Case& c) { return recalibrated(c.sampler(), c.observed); }},
    {"linear, automatic k",
     [](const Case& c) {
       return recalibrated(c.sampler().with_bandwidth(
                               recal::nearest(recal::choose_bandwidth(c.sampler(), c.observed).k)),
                           c.observed);
     }},
    {"heteroscedastic",
     [](const Case& c) { return recalibrated(c.sampler(recal::Heteroscedastic{}), c.observed); }},
    {"ridge", [](const Case& c) { return recalibrated(c.sampler(recal::Ridge{}), c.observed); }},
    {"neural",
     [](const Case& c) {
       return recalibrated(c.sampler(recal::Neural{.seed = c.seed}), c.observed);
     }},
    {"marginal",
     [](const Case& c) {
       return recalibrated(recal::MarginalSampler{c.sampler(), c.problem.margins}, c.observed);
     }},
    {"semi-automatic",
     [](const Case& c) {
       return after_reducing(c, recal::semi_automatic_summaries(c.table, {.seed = c.seed}));
     }},
    {"partial least squares",
     [](const Case& c) {
       return after_reducing(c, recal::partial_least_squares(c.table, {.seed = c.seed}));
     }},
    {"selected summaries",
     [](const Case& c) {
       const auto best =
           recal::select_summaries(c.table, c.observed, recal::nearest(100)).front().summaries;
       return recalibrated(
           c.sampler().with_options({.summaries = best, .transforms = c.problem.transforms}),
           c.observed);
     }},
    {"noisy",
     [](const Case& c) {
       const auto plain = c.sampler(recal::NoAdjustment{});
       // The noise moves the observation outwards, so the radius must be generous to keep enough
       // rows.
       const double radius =
           plain.with_bandwidth(recal::nearest(4 * accepted)).sample(c.observed).bandwidth();
       const recal::NoisySampler noisy{plain.with_bandwidth(recal::radius(radius)), {c.seed}};
       return recal::Recalibrator{noisy, {.p_regression = false}}.recalibrate(
           noisy.sample(c.observed));
     }},
    {"population Monte Carlo", [](const Case& c) {
       return recalibrated(c.sampler().with_table(recal::population_monte_carlo(
                               c.problem.model(), c.observed, budget, {.seed = c.seed})),
                           c.observed);
     }}};

/// For each method: distance before and after, then coverage before and after; NaN where it gave an
/// error.
std::vector<double> trial(const known::Problem& problem, std::uint64_t seed) {
  const Case current{problem, seed};
  const Eigen::MatrixXd exact = problem.exact(current.observed);
  std::vector<double> scores;
  for (const Method& method : methods) {
    try {
      const recal::Recalibration result = method.second(current);
      scores.insert(scores.end(), {study::wasserstein(result.uncalibrated(), exact).mean(),
                                   study::wasserstein(result.posterior(), exact).mean(),
                                   known::coverage(result.uncalibrated(), exact),
                                   known::coverage(result.posterior(), exact)});
    } catch (const recal::Error&) {
      scores.insert(scores.end(), 4, NAN);
    }
  }
  return scores;
}

void run(const study::Flags& flags) {
  for (const known::Problem& problem :
       {known::conjugate_normal(), known::twisted_normal(), known::bimodal(),
        known::linear_gaussian(), known::poisson_counts()}) {
    const Eigen::MatrixXd scores = study::replicate(
        flags.full ? 100 : 2, [&](std::uint64_t seed) { return trial(problem, seed); });
    study::Results results{{problem.name, "w1", "w1_se", "w1_recal", "w1_recal_se", "cover",
                            "cover_se", "cover_recal", "cover_recal_se", "failures"},
                           24};
    for (Index m = 0; m < std::ssize(methods); ++m) {
      std::vector<Index> succeeded;
      for (Index i = 0; i < scores.rows(); ++i) {
        if (!std::isnan(scores(i, 4 * m))) succeeded.push_back(i);
      }
      std::vector<double> row;
      for (Index column = 4 * m; column < 4 * m + 4; ++column) {
        const auto estimate =
            succeeded.size() > 1
                ? study::average(recal::detail::pick_rows(scores, succeeded), column)
                : recal::Estimate{NAN, NAN};
        row.insert(row.end(), {estimate.value, estimate.standard_error});
      }
      row.push_back(static_cast<double>(scores.rows() - std::ssize(succeeded)));
      results.add(methods[m].first, row);
    }
    results.save(flags.out / ("accuracy_" + problem.name + ".csv"));
  }
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run); }
