// Every method, without recalibration, with it, and with it shrunk, on models with exact
// posteriors. Each data set comes from the prior predictive distribution and gets a fresh table of
// 10,000 simulations.

#include <array>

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

/// The result holds the p-values, so the paper's posterior needs no second set of fits.
template <recal::Approximation S>
recal::Recalibration recalibrated(const S& sampler, const Eigen::VectorXd& observed) {
  return recal::Recalibrator{sampler, {.shrink = true}}.recalibrate(sampler.sample(observed));
}

recal::Recalibration at_automatic_k(const Case& c) {
  const Index k = recal::choose_bandwidth(c.sampler(), c.observed).k;
  return recalibrated(c.sampler().with_bandwidth(recal::nearest(k)), c.observed);
}

recal::Recalibration after_reducing(const Case& c, const recal::Reduction& reduction) {
  return recalibrated(c.sampler().with_table(reduction.table()), reduction.project(c.observed));
}

using Method = std::pair<std::string, recal::Recalibration (*)(const Case&)>;

const std::vector<Method> methods{
    {"rejection",
     [](const Case& c) { return recalibrated(c.sampler(recal::NoAdjustment{}), c.observed); }},
    {"linear", [](const Case& c) { return recalibrated(c.sampler(), c.observed); }},
    {"linear, automatic k", at_automatic_k},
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
       return recal::Recalibrator{noisy, {.shrink = true}}.recalibrate(noisy.sample(c.observed));
     }},
    {"population Monte Carlo", [](const Case& c) {
       return recalibrated(c.sampler().with_table(recal::population_monte_carlo(
                               c.problem.model(), c.observed, budget, {.seed = c.seed})),
                           c.observed);
     }}};

/// The columns for one parameter: the distance and the coverage, each before recalibration, after
/// the paper's and after the shrunk one; then the share of the correction that was kept.
const std::vector<std::string> scores{"w1",          "w1_paper",     "w1_shrunk", "cover",
                                      "cover_paper", "cover_shrunk", "kept"};

/// A row for each parameter and a column for each score.
Eigen::MatrixXd score(const recal::Recalibration& result, const Eigen::MatrixXd& exact) {
  const std::array samples{result.uncalibrated(),
                           study::inverted(result, result.regressed_p_values()),
                           result.posterior()};
  Eigen::MatrixXd values(exact.cols(), scores.size());
  for (Index s = 0; s < 3; ++s) {
    values.col(s) = study::wasserstein(samples.at(s), exact);
    values.col(3 + s) = known::coverages(samples.at(s), exact);
  }
  values.col(6) = recal::VectorView{result.correction_kept().data(), exact.cols()};
  return values;
}

/// The scores of each method: averaged over the parameters, or for each in turn. NaN where the
/// method gave an error.
std::vector<double> trial(const known::Problem& problem, bool by_parameter, std::uint64_t seed) {
  const Case current{problem, seed};
  const Eigen::MatrixXd exact = problem.exact(current.observed);
  std::vector<double> all;
  for (const Method& method : methods) {
    Eigen::MatrixXd values = Eigen::MatrixXd::Constant(exact.cols(), std::ssize(scores), NAN);
    try {
      values = score(method.second(current), exact);
    } catch (const recal::Error&) {
      // The NaNs count as a failure.
    }
    if (!by_parameter) values = values.colwise().mean().eval();
    for (const auto& row : values.rowwise()) all.insert(all.end(), row.begin(), row.end());
  }
  return all;
}

/// The mean and standard error of each score from column `first` on, and the number of failures.
std::vector<double> averages(const Eigen::MatrixXd& trials, Index first) {
  std::vector<Index> succeeded;
  for (Index i = 0; i < trials.rows(); ++i) {
    if (!std::isnan(trials(i, first))) succeeded.push_back(i);
  }
  std::vector<double> row;
  for (Index column = first; column < first + std::ssize(scores); ++column) {
    const auto estimate = succeeded.size() > 1
                              ? study::average(recal::detail::pick_rows(trials, succeeded), column)
                              : recal::Estimate{NAN, NAN};
    row.insert(row.end(), {estimate.value, estimate.standard_error});
  }
  row.push_back(static_cast<double>(trials.rows() - std::ssize(succeeded)));
  return row;
}

void compare(const known::Problem& problem, bool by_parameter, const study::Flags& flags) {
  // Ten parameters average out much of the noise, and are by far the slowest.
  const Index data_sets = problem.name == "linear" ? 40 : 100;
  const Eigen::MatrixXd trials =
      study::replicate(flags.full ? data_sets : 2,
                       [&](std::uint64_t seed) { return trial(problem, by_parameter, seed); });
  std::vector<std::string> headings{problem.name};
  for (const std::string& name : scores) headings.insert(headings.end(), {name, name + "_se"});
  headings.emplace_back("failures");
  study::Results results{headings, 40};
  const Index rows = trials.cols() / std::ssize(scores);
  const Index rows_per_method = rows / std::ssize(methods);
  for (Index row = 0; row < rows; ++row) {
    const std::string parameter = ", theta" + std::to_string(row % rows_per_method + 1);
    results.add(methods[row / rows_per_method].first + (by_parameter ? parameter : ""),
                averages(trials, row * std::ssize(scores)));
  }
  results.save(flags.out / ("accuracy_" + problem.name + ".csv"));
}

void run(const study::Flags& flags) {
  for (const known::Problem& problem :
       {known::conjugate_normal(), known::twisted_normal(), known::bimodal(),
        known::linear_gaussian(), known::poisson_counts()})
    compare(problem, false, flags);
  compare(known::one_biased(), true, flags);
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run); }
