#include <boost/math/distributions/normal.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <functional>
#include <numbers>

#include <recal/infer.hpp>

#include "support/catch.hpp"
#include "support/fixtures.hpp"
#include "support/learning.hpp"

namespace likelihood_test {

using namespace recal;
using namespace learning;
using support::has_warning;

constexpr InferenceMethod likelihood = InferenceMethod::likelihood;
constexpr Index rows = 1500;
const double tolerance = mean_tolerance(rows);  // In posterior sds.

/// a is standard normal. x and y see it with noises of sd 1/2, whose correlation is 0.8; z is
/// noise.
ReferenceTable correlated_table() {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    const double shared = standard_normal(rng);
    const double other = 0.8 * shared + 0.6 * standard_normal(rng);
    return Eigen::Vector3d{theta[0] + shared / 2, theta[0] + other / 2, standard_normal(rng)};
  };
  return simulate(Model{standard_normal, simulator}.named({"a"}, {"x", "y", "z"}), rows,
                  {.seed = 1});
}

const PosteriorEstimator& trained() {
  static const PosteriorEstimator estimator{correlated_table(), {.method = likelihood}};
  return estimator;
}

/// The exact posterior of a normal mean, given a datum with this variance.
void check_normal(const Inference& result, double datum, double variance, double prior_mean = 0,
                  double prior_sd = 1) {
  const double precision = 1 / variance + 1 / (prior_sd * prior_sd);
  const double mean = (datum / variance + prior_mean / (prior_sd * prior_sd)) / precision;
  const double sd = 1 / std::sqrt(precision);
  CHECK(result.margins()[0].mean == Approx(mean).margin(tolerance * sd));
  CHECK(result.margins()[0].sd == Approx(sd).margin(tolerance * sd / 1.4));
  CHECK(result.posterior().mean()[0] == Approx(mean).margin(tolerance * sd));
  CHECK(result.mode()[0] == Approx(mean).margin(1.5 * tolerance * sd));
  CHECK(result.log_density(mean + sd) + result.log_density(mean - sd) -
            2 * result.log_density(mean) ==
        Approx(-1).margin(2 * tolerance));
}

constexpr double variance_of_mean = 0.225;  // Of x and y.

TEST_CASE("a learnt likelihood finds a known posterior, with its density and mode",
          "[likelihood][trains]") {
  const Inference result = trained().infer({1.2, 0.8, -1.0});
  check_normal(result, 1, variance_of_mean);
  CHECK(result.warnings().empty());
  CHECK(result.held_out().coverage.value ==
        Approx(0.9).margin(3.5 * result.held_out().coverage.standard_error));
  CHECK_THAT(summary_text(result), support::says("by a recalibrated learnt likelihood"));
  CHECK_THROWS_WITH(result.log_density({1.0, 2.0}), support::says("each of the 1"));

  const PosteriorEstimator alone{correlated_table(),
                                 {.method = likelihood, .draw_count = 700, .threads = 1}};
  CHECK(alone.infer({1.2, 0.8, -1.0}).posterior().values() ==
        result.posterior().values().topRows(700));
  for (const double far : {1e6, -1e300})
    CHECK(has_warning(trained().infer({far, 0.0, 0.0}).warnings(), "model-misfit"));
}

TEST_CASE("predictions from the likelihood have the exact mean and covariance",
          "[likelihood][trains]") {
  const Inference result = trained().infer({1.0, 0.8, 0.0});
  CHECK(result.predictive_source() == PredictiveSource::likelihood);
  const WeightedSample predicted{result.predictive(4000).leftCols(2)};
  const MarginSummary& a = result.margins()[0];
  CHECK(predicted.mean()[1] == Approx(a.mean).margin(tolerance / 2));
  CHECK(predicted.covariance()(1, 1) == Approx(a.sd * a.sd + 0.25).epsilon(tolerance / 2));
  // That of x - y is the noise's alone.
  CHECK(predicted.covariance().trace() - 2 * predicted.covariance()(0, 1) ==
        Approx(0.1).epsilon(tolerance));
  CHECK(result.predictive(10).leftCols(2) == result.predictive(10).leftCols(2));
  CHECK_THROWS_WITH(result.predictive(0), support::says("at least 1"));
}

TEST_CASE("each observation may lack other summaries", "[likelihood][trains]") {
  const InferenceBatch all =
      trained().infer_all(Eigen::Matrix3d{{NAN, 0.8, 0}, {1.2, NAN, NAN}, {NAN, NAN, 1}});
  check_normal(all.results[0], 0.8, 0.25);
  check_normal(all.results[1], 1.2, 0.25);
  check_normal(all.results[2], 0, 1e9);
  CHECK(all.results[1].missing() == std::vector<std::string>{"y", "z"});
  CHECK(all.results[1].goodness_of_fit().fits());
  CHECK_THAT(shown_warnings(all).at(0).message,
             support::says("Observation 1") && support::says("lacks x."));
  CHECK_FALSE(trained().infer({NAN, 30.0, 0.0}).goodness_of_fit().fits());
  CHECK_THROWS_WITH(trained().infer({NAN, NAN, NAN}), support::says("at least one must be finite"));
  CHECK_THROWS_WITH(trained().infer({NAN, INFINITY, 0.0}), support::says("'y' is inf"));
}

TEST_CASE("a new prior needs no new fit", "[likelihood][trains]") {
  const Eigen::Vector3d observed{1.2, 0.8, -1.0};
  const Inference sampled = trained().with_new_prior({{"a", "normal(0,0.3)"}}).infer(observed);
  check_normal(sampled, 1, variance_of_mean, 0, 0.3);
  CHECK(sampled.warnings().empty());
  CHECK(sampled.prior().sd()[0] == Approx(0.3).margin(0.03));
  CHECK_THAT(summary_text(sampled), support::says("was sampled under it"));

  const Inference cut = trained().with_new_prior({{"a", "uniform(1,9)"}}).infer(observed);
  CHECK(cut.posterior().values().minCoeff() >= 1);
  CHECK(cut.log_density(0.9) == -detail::infinity);
  CHECK(has_warning(cut.warnings(), "new-prior-beyond"));

  const Inference weighted =
      infer(correlated_table(), observed,
            {.method = InferenceMethod::network, .new_prior = {{"a", "normal(0.5,0.3)"}}});
  check_normal(weighted, 1, variance_of_mean, 0.5, 0.3);
  CHECK_THAT(summary_text(weighted), support::says("were reweighted"));

  CHECK_THROWS_WITH(trained().with_new_prior({{"b", "normal(0,1)"}}),
                    support::says("no parameter"));
  CHECK_THROWS_WITH(trained().with_new_prior({{"a", "integers(0,3)"}}),
                    support::says("is discrete"));
  CHECK_THROWS_WITH(trained().with_new_prior({{"a", "uniform(50,60)"}}),
                    support::says("rules out all"));
}

TEST_CASE("a new prior allows for dependence, failed simulations and a narrow range",
          "[likelihood][trains]") {
  // a and b have a correlation of 0.8, the data say nothing, and a simulation succeeds with Phi(c).
  const auto prior = [](Rng& rng) {
    const double a = standard_normal(rng);
    return Eigen::Vector3d{{a, 0.8 * a + 0.6 * standard_normal(rng), standard_normal(rng)}};
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return standard_normal(rng) < theta[2] ? standard_normal(rng) : NAN;
  };
  const PosteriorEstimator estimator{
      simulate(Model{prior, simulator}.named({"a", "b", "c"}, {"x"}), 2 * rows),
      {.method = likelihood}};
  const Eigen::VectorXd means =
      estimator
          .with_new_prior(
              {{"a", "normal(0.3,0.3)"}, {"b", "normal(-0.3,0.3)"}, {"c", "normal(0,1)"}})
          .infer(0.0)
          .posterior()
          .mean();
  CHECK(means[0] == Approx(0.3).margin(0.3 * tolerance));
  CHECK(means[1] == Approx(-0.3).margin(0.3 * tolerance));
  CHECK(means[2] == Approx(std::numbers::inv_sqrtpi).margin(0.83 * tolerance));  // A skew normal.
  const Inference pinned = estimator.with_new_prior({{"a", "uniform(1,1.0001)"}}).infer(0.0);
  CHECK(pinned.margins()[1].mean == Approx(0.8).margin(0.6 * tolerance));
  CHECK(pinned.observation_warnings().empty());
}

TEST_CASE("a missing summary is filled in from a total", "[likelihood]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    const Eigen::Vector2d parts{{theta[0] + standard_normal(rng), standard_normal(rng)}};
    return Eigen::Vector3d{parts[0], parts[1], parts.sum()};
  };
  const PosteriorEstimator estimator{simulate(Model{standard_normal, simulator}, 100)};
  CHECK(estimator.infer({NAN, 0.25, 1.0}).margins()[0].mean ==
        Approx(estimator.infer({0.75, 0.25, 1.0}).margins()[0].mean));
}

/// Checks a posterior of one parameter against a density, which is summed over a grid.
void check_on_grid(const MarginSummary& margin, const Eigen::ArrayXd& grid,
                   const std::function<double(double)>& density) {
  const WeightedSample exact{grid, {.weights = grid.unaryExpr(density)}};
  CHECK(margin.mean == Approx(exact.mean()[0]).margin(tolerance * exact.sd()[0]));
  CHECK(margin.sd == Approx(exact.sd()[0]).margin(tolerance * exact.sd()[0]));
}

TEST_CASE("counts, extra zeros, censored values and yes or no are all modelled",
          "[likelihood][trains]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    boost::random::poisson_distribution<> count{2 * std::exp(theta[0])};
    Eigen::VectorXd data = Eigen::VectorXd::NullaryExpr(60, [&] { return standard_normal(rng); });
    data[0] = count(rng);
    data[1] = rng.uniform() < 0.3 ? 0 : count(rng);
    data[2] = std::max(0.0, theta[0] + data[2]);
    data[3] = rng.uniform() < detail::logistic(2 * theta[0]) ? 1 : 0;
    return data;
  };
  const auto prior = [](Rng& rng) { return 4 * rng.uniform() - 2; };
  const PosteriorEstimator estimator{simulate(Model{prior, simulator}, 2 * rows),
                                     {.method = likelihood}};
  for (const Eigen::Vector4d& x : {Eigen::Vector4d{0, 0, 0, 0}, {4, 0, 0, 1}, {3, 5, 1.3, 1}}) {
    Eigen::VectorXd observed = Eigen::VectorXd::Constant(60, 0.5);
    observed.head(4) = x;
    check_on_grid(
        estimator.infer(observed).margins()[0], Eigen::ArrayXd::LinSpaced(400, -2, 2),
        [&](double t) {
          const auto poisson = [&](double k) {
            return std::exp(k * (t + std::numbers::ln2) - 2 * std::exp(t) - std::lgamma(k + 1));
          };
          return poisson(x[0]) * ((x[1] == 0 ? 0.3 : 0) + 0.7 * poisson(x[1])) *
                 (x[2] == 0 ? detail::normal_cdf(-t) : std::exp(-std::pow(x[2] - t, 2) / 2)) *
                 detail::logistic((4 * x[3] - 2) * t);
        });
  }
}

TEST_CASE("the prior is learnt with its importance weights and its discrete values",
          "[likelihood][trains]") {
  const auto prior = [](Rng& rng) { return std::floor(5 * rng.uniform()); };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return theta[0] + 1.5 * standard_normal(rng);
  };
  TableContents contents = simulate(Model{prior, simulator}, 4 * rows).contents();
  contents.options.weights = (-0.5 * contents.parameters.col(0)).array().exp();
  const Inference result = infer(ReferenceTable{contents}, 3.0, {.method = likelihood});
  CHECK((result.posterior().values().array() == result.posterior().values().array().round()).all());
  const auto density = [](double t) { return std::exp(-t / 2 - std::pow(t - 3, 2) / 4.5); };
  check_on_grid(result.margins()[0], Eigen::ArrayXd::LinSpaced(5, 0, 4), density);
  CHECK(result.log_density(2.0) - result.log_density(0.0) ==
        Approx(std::log(density(2) / density(0))).margin(2 * tolerance));
  CHECK(result.log_density(1.5) == -detail::infinity);
}

TEST_CASE("a hierarchical prior is learnt, and sampled down to the neck of its funnel",
          "[likelihood][trains]") {
  const auto prior = [](Rng& rng) {
    Eigen::VectorXd theta = Eigen::VectorXd::NullaryExpr(7, [&] { return standard_normal(rng); });
    theta[0] = std::abs(theta[0]);
    theta.tail(6) *= theta[0];
    return theta;
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) -> Eigen::VectorXd {
    return theta.tail(6).unaryExpr([&](double effect) { return effect + standard_normal(rng); });
  };
  const Eigen::VectorXd observed = Eigen::VectorXd::LinSpaced(6, -1, 1);
  const Inference result =
      infer(simulate(Model{prior, simulator}, 4000), observed, {.method = likelihood});
  CHECK(result.warnings().empty());  // The funnel is no edge of the prior.
  check_on_grid(result.margins()[0], Eigen::ArrayXd::LinSpaced(400, 0.005, 4), [&](double t) {
    return std::exp(-t * t / 2 - observed.squaredNorm() / (2 + 2 * t * t)) / std::pow(1 + t * t, 3);
  });
}

TEST_CASE("a deterministic simulator goes to another method, with no warning",
          "[likelihood][trains][long]") {
  const auto prior = [](Rng& rng) {
    return Eigen::Vector2d{{standard_normal(rng), standard_normal(rng)}};
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& /*rng*/) {
    return Eigen::Vector2d{theta[0] + theta[1] * theta[1],
                           std::tanh(theta[0] + theta[1] * theta[1])};
  };
  const PosteriorEstimator estimator{simulate(Model{prior, simulator}, rows)};
  CHECK(detail::share_of(estimator.held_out(), likelihood) == 0);
  CHECK(estimator.infer({1.0, std::tanh(1.0)}).warnings().empty());
  CHECK_THROWS_WITH(estimator.infer({1.0, NAN}), support::says("only a learnt likelihood"));
}

TEST_CASE("a likelihood says when a summary's noise is finer than its own error",
          "[likelihood][trains][long]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector2d{
        {std::sin(theta[0]) + 1e-5 * standard_normal(rng), theta[0] + standard_normal(rng)}};
  };
  const Model model{[](Rng& rng) { return rng.uniform(); }, simulator};
  const Inference result = infer(simulate(model, 500), {0.5, 0.5}, {.method = likelihood});
  CHECK(result.warnings().at(0).code == "noise-unresolved");
  CHECK_THAT(result.warnings().at(0).message, support::says(": s1"));
}

TEST_CASE("rounds close in from 300 simulations, and weigh two modes",
          "[likelihood][trains][slow]") {
  // The prior N(0.5, 1) gives the positive mode odds of e.
  const Model model{independent(boost::math::normal{0.5, 1}),
                    [](const Eigen::VectorXd& theta, Rng& rng) {
                      return theta[0] * theta[0] + 0.05 * standard_normal(rng);
                    }};
  const Inference result = infer(model, 1.0, {.simulations = 300});
  CHECK(result.rounds().back().prior_share < 1);
  // Counting 100 rows near the observation would have an error of 0.044.
  CHECK(result.posterior().expectation([](const auto& t) { return t[0] > 0; }) ==
        Approx(detail::logistic(1)).margin(0.15));
  CHECK(result.posterior().expectation([](const auto& t) {
    return std::abs(std::abs(t[0]) - 1);
  }) == Approx(0.02).margin(0.025 * mean_tolerance(300)));
}

TEST_CASE("a learnt likelihood is an Approximation", "[likelihood][trains]") {
  static_assert(Approximation<LikelihoodApproximation>);
  const ReferenceTable table = correlated_table();
  const LikelihoodApproximation learnt{table};
  CHECK(learnt.training(table) == Training::held_out);
  CHECK(learnt.log_likelihood(0.5, {NAN, 1.0, NAN}) ==
        Approx(-0.5 - std::log(0.5 * std::sqrt(2 * std::numbers::pi))).margin(tolerance));
  const Eigen::Vector3d observed{1.2, 0.8, -1.0};
  const double mean = 1 / (1 + variance_of_mean);
  const double sd = std::sqrt(1 - mean);
  CHECK(learnt.posterior(observed).mean()[0] == Approx(mean).margin(tolerance * sd));
  const Recalibration result = Recalibrator{learnt}.recalibrate(
      RejectionSampler{table, nearest(300), Uniform{}}.sample(observed));
  CHECK(result.posterior().mean()[0] == Approx(mean).margin(mean_tolerance(300) / 2 * sd));
}

}  // namespace likelihood_test
