#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <functional>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include <recal/choose.hpp>
#include <recal/infer.hpp>

#include "support/fixtures.hpp"

namespace raw_data_test {

using namespace recal;
using namespace support;

/// The mean and sd of a posterior with this log density, on a grid.
std::pair<double, double> exact_moments(double lower, double upper,
                                        const std::function<double(double)>& log_density) {
  const Eigen::ArrayXd grid = Eigen::ArrayXd::LinSpaced(4000, lower, upper);
  const Eigen::ArrayXd logs = grid.unaryExpr(log_density);
  const WeightedSample sample{grid.matrix(), {.weights = (logs - logs.maxCoeff()).exp()}};
  return {sample.mean()[0], sample.sd()[0]};
}

/// A likelihood from N values is off by a few times sqrt(n / N) posterior sds at n values, which is
/// under 0.1 throughout.
void check_close(const Inference& result, const std::pair<double, double>& exact) {
  CHECK(result.margins()[0].mean == Approx(exact.first).margin(0.35 * exact.second));
  CHECK(result.margins()[0].sd == Approx(exact.second).epsilon(0.2));
}

/// slope ~ N(0, 1), a dose from 0 to 2, and y ~ N(slope × dose, 1).
Eigen::Vector2d dose_trial(const VectorXd& theta, Rng& rng) {
  const double dose = 2 * rng.uniform();
  return {dose, theta[0] * dose + normal(rng)};
}
const auto dose_model = Model{normal, dose_trial}.named({"slope"}, {"dose", "y"});
const InferOptions of_doses{.trials = true, .covariates = {"dose"}};

MatrixXd subject(Index trials, std::uint64_t seed) {
  Rng rng{seed};
  MatrixXd rows(trials, 2);
  for (Index i = 0; i < trials; ++i) rows.row(i) = dose_trial(vector_of({0.6}), rng);
  return rows;
}

std::pair<double, double> exact_slope(const MatrixXd& rows, double prior_mean = 0,
                                      double prior_precision = 1) {
  const double precision = prior_precision + rows.col(0).squaredNorm();
  return {(prior_precision * prior_mean + rows.col(0).dot(rows.col(1))) / precision,
          1 / std::sqrt(precision)};
}

const PosteriorEstimator& from_single_trials() {
  static const PosteriorEstimator estimator{simulate(dose_model, 10'000), of_doses};
  return estimator;
}

TEST_CASE("one fit to single trials answers for any number of them", "[raw][trains]") {
  for (const Index trials : {1, 5, 40}) {
    const Inference result = from_single_trials().infer(subject(trials, 1));
    check_close(result, exact_slope(subject(trials, 1)));
    CHECK((result.warnings().empty() && result.goodness_of_fit().fits()));
    CHECK((result.method() == InferenceMethod::steps && result.held_out().trials == 1));
  }
  MatrixXd rows = subject(40, 2);
  CHECK_THAT(summary_text(from_single_trials().infer(rows)), says("held-out single trials"));
  check_close(from_single_trials().with_new_prior({{"slope", "normal(0.2,0.1)"}}).infer(rows),
              exact_slope(rows, 0.2, 100));
  rows.col(1).tail(30).fill(NAN);
  check_close(from_single_trials().infer(rows), exact_slope(rows.topRows(10)));
}

TEST_CASE("predicted trials keep the design, and follow the exact predictive", "[raw][trains]") {
  const MatrixXd rows = subject(40, 1);
  const Inference result = from_single_trials().infer(rows);
  const MatrixXd predicted = result.predictive(500);
  const auto [mean, sd] = exact_slope(rows);
  Eigen::ArrayXXd scores(500, 40);
  for (Index t = 0; t < 40; ++t) {
    CHECK((predicted.col(2 * t).array() == rows(t, 0)).all());
    scores.col(t) =
        (predicted.col(2 * t + 1).array() - mean * rows(t, 0)) / std::hypot(1, sd * rows(t, 0));
  }
  // The likelihood has seen 9,000 trials, so its own errors are about 0.02.
  CHECK(scores.mean() == Approx(0).margin(0.07));
  CHECK(std::sqrt(scores.square().mean()) == Approx(1).margin(0.07));
  CHECK_THAT(to_html(result), says("share of trials up to it") && says("mean against dose"));
}

TEST_CASE("trials whose best parameter lies far out in the prior are put down to it",
          "[raw][trains]") {
  MatrixXd rows = subject(200, 1);
  rows.col(1) += 3.4 * rows.col(0);
  CHECK(from_single_trials().infer(rows).goodness_of_fit().parameters_at_fault ==
        std::vector<std::string>{"slope"});
}

TEST_CASE("with very many trials the intervals widen, and more simulations are asked for",
          "[raw][trains][slow]") {
  const MatrixXd rows = subject(40'000, 3);
  const Inference result = from_single_trials().infer(rows);
  CHECK(has_warning(result.warnings(), "more-simulations"));
  CHECK(result.margins()[0].sd > 1.2 * exact_slope(rows).second);
  CHECK(result.margins()[0].mean ==
        Approx(exact_slope(rows).first).margin(4 * result.margins()[0].sd));
}

TEST_CASE("a wild trial, a misfit and a new design are named", "[raw][trains][slow]") {
  const auto text_for = [](const std::function<void(MatrixXd&)>& change) {
    MatrixXd rows = subject(40, 4);
    change(rows);
    std::ostringstream text;
    text << from_single_trials().infer(rows);
    return text.str();
  };
  CHECK_THAT(text_for([](MatrixXd& rows) { rows.row(6) << 2, 14; }), says("y in trial 7"));
  CHECK_THAT(text_for([](MatrixXd& rows) { rows.col(1) = 0.6 * rows.col(0); }),
             says("does not fit"));
  CHECK_THAT(text_for([](MatrixXd& rows) { rows.row(2) << 3, 1.8; }), says("dose in trial 3 is 3"));
  // At the level of 1%, three false alarms in 40 would be a chance of under 1 in 100.
  int alarms = 0;
  for (std::uint64_t seed = 10; seed < 50; ++seed)
    alarms += from_single_trials().infer(subject(20, seed)).warnings().empty() ? 0 : 1;
  CHECK(alarms < 3);
}

TEST_CASE("whole data sets give a check at about the subject's number of trials", "[raw][trains]") {
  constexpr Index draws = 600;
  constexpr Index trials = 27;
  Rng rng{5};
  const MatrixXd slopes = normal_matrix(draws, 1, rng).replicate(trials, 1);
  MatrixXd values(draws * trials, 2);
  for (Index i = 0; i < values.rows(); ++i) values.row(i) = dose_trial(slopes.row(i), rng);
  const PosteriorEstimator estimator{{slopes, values, {.summary_names = {"dose", "y"}}}, of_doses};
  MatrixXd rows = subject(33, 6);
  std::vector<std::string> labels(33, "late");
  std::fill(labels.begin() + 2, labels.begin() + 27, "=early");
  const InferenceBatch all = estimator.infer_all(rows, labels);
  CHECK(all.labels == std::vector<std::string>{"late", "=early"});
  CHECK((all.results[0].held_out().trials == 9 && all.results[1].held_out().trials == 27));
  check_close(all.results[1], exact_slope(rows.middleRows(2, 25)));
  const Estimate coverage = all.results[1].held_out().coverage;
  CHECK(coverage.value == Approx(0.9).margin(3.5 * coverage.standard_error));
  CHECK_THROWS_WITH(
      (PosteriorEstimator{{slopes, values}, {.method = InferenceMethod::abc, .trials = true}}),
      says("whole data set"));
}

TEST_CASE("on a model of one trial, rounds close in and check at the observed number",
          "[raw][trains]") {
  const MatrixXd rows = subject(40, 7);
  InferOptions options = of_doses;
  options.simulations = 20'000;
  const Inference result = infer(dose_model, rows, options);
  check_close(result, exact_slope(rows));
  CHECK(result.table().total_size() == 20'000);
  CHECK((result.rounds().size() == 2 && result.rounds()[1].prior_share < 0.7));
  CHECK(result.held_out().trials == 40);
}

TEST_CASE("a discrete parameter that the counts settle gets no other value", "[raw][trains]") {
  const Model model{[](Rng& rng) { return between(1, 3, rng); },
                    [](const VectorXd& k, Rng& rng) {
                      return boost::random::poisson_distribution<>{2 * k[0]}(rng);
                    }};
  const PosteriorEstimator estimator{simulate(model, 3000), {.trials = true}};
  Rng rng{1};
  VectorXd counts =
      VectorXd::NullaryExpr(200, [&] { return model.simulator()(vector_of({2}), rng); });
  CHECK((estimator.infer(counts).posterior().values().array() == 2).all());
  counts[4] = 2.5;
  CHECK_THROWS_WITH(estimator.infer(counts), says("trial 5 is 2.5"));
  counts[4] = -1;
  CHECK_THROWS_WITH(estimator.infer(counts), says("trial 5 is -1"));
}

/// An autoregression of 30 steps from 0, which `ends_early` in some rows.
auto autoregression(bool ends_early) {
  return Model{[](Rng& rng) { return 1.8 * rng.uniform() - 0.9; },
               [=](const VectorXd& theta, Rng& rng) {
                 VectorXd values(30);
                 double last = 0;
                 for (double& value : values) value = last = theta[0] * last + normal(rng);
                 if (ends_early) values.tail(between(0, 15, rng)).fill(NAN);
                 return values;
               }};
}

std::pair<double, double> exact_autoregression(const VectorXd& values) {
  return exact_moments(-0.9, 0.9, [&](double slope) {
    double mean = 0;
    double variance = 0;
    double sum = 0;
    for (const double value : values) {
      mean *= slope;
      variance = slope * slope * variance + 1;
      if (std::isnan(value)) continue;
      sum -= (std::pow(value - mean, 2) / variance + std::log(variance)) / 2;
      mean = value;
      variance = 0;
    }
    return sum;
  });
}

VectorXd observed_series() {
  Rng rng{8};
  return autoregression(false).simulator()(vector_of({0.5}), rng);
}

TEST_CASE("series of any length teach a likelihood that serves gaps and shorter ones",
          "[raw][trains][slow]") {
  const PosteriorEstimator estimator{simulate(autoregression(true), 5000), {.series = {"s*"}}};
  VectorXd values = observed_series();
  check_close(estimator.infer(values), exact_autoregression(values));
  check_close(estimator.infer(VectorXd{values.head(12)}), exact_autoregression(values.head(12)));
  for (const Index gap : {0, 5, 6, 7, 20}) values[gap] = NAN;
  const Inference result = estimator.infer(values);
  check_close(result, exact_autoregression(values));
  CHECK(result.missing().size() == 5);
  CHECK_THAT(summary_text(result), says("from 5,000 simulations"));

  // Predicted series have the posterior's slope and unit noise. The draws' errors are 0.03.
  const Eigen::ArrayXXd predicted = result.predictive(2000);
  const double slope =
      (predicted.col(0) * predicted.col(1)).sum() / predicted.col(0).square().sum();
  CHECK(slope == Approx(result.margins()[0].mean).margin(0.1));
  CHECK(predicted.col(0).square().mean() == Approx(1).margin(0.15));
  CHECK((predicted.col(10) * predicted.col(11)).sum() / predicted.col(10).square().sum() ==
        Approx(result.margins()[0].mean).margin(0.12));
}

TEST_CASE("the plain methods stay in the contest for a series", "[raw][trains][long]") {
  const Inference result =
      infer(simulate(autoregression(false), 2000), observed_series(), {.series = {"s*"}});
  CHECK(result.held_out().methods.size() == 4);
  // Either likelihood can learn an autoregression exactly.
  CHECK((result.method() == InferenceMethod::steps ||
         result.method() == InferenceMethod::likelihood));
  check_close(result, exact_autoregression(observed_series()));
}

TEST_CASE("trials choose between models by their exact evidence, on any number of threads",
          "[raw][choice][trains]") {
  // Both have a mean from 1 to 4; the second's counts are geometric.
  const auto mean = [](Rng& rng) { return 1 + 3 * rng.uniform(); };
  const Model poisson{mean, [](const VectorXd& t, Rng& rng) {
                        return boost::random::poisson_distribution<>{t[0]}(rng);
                      }};
  const Model geometric{mean, [](const VectorXd& t, Rng& rng) {
                          return std::floor(std::log(rng.uniform()) / -std::log1p(1 / t[0]));
                        }};
  const VectorXd counts = vector_of({0, 3, 1, 5, 2, 0, 1, 4, 2, 6});
  const Eigen::ArrayXd means = Eigen::ArrayXd::LinSpaced(1000, 1, 4);
  const double factorials = counts.unaryExpr([](double k) { return std::lgamma(k + 1); }).sum();
  const double exact =
      std::log((counts.sum() * means.log() - 10 * means - factorials).exp().sum() /
               (counts.sum() * means.log() - (counts.sum() + 10) * means.log1p()).exp().sum());
  const auto choice_on = [&](int threads) {
    return choose_model({{"poisson", poisson}, {"geometric", geometric}}, counts,
                        {.simulations = 16'000, .threads = threads, .trials = true});
  };
  const ModelChoice choice = choice_on(2);
  // Each trial's log density is learnt to about 0.03.
  CHECK(std::log(choice.observations.at(0).bayes_factor(0, 1)) == Approx(exact).margin(0.4));
  CHECK(has_warning(choice.warnings, "unchecked-trials"));
  CHECK(choice_on(1).observations.at(0).probabilities == choice.observations.at(0).probabilities);
}

}  // namespace raw_data_test
