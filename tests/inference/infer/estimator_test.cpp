#include <algorithm>
#include <cmath>
#include <sstream>
#include <string>

#include <recal/infer.hpp>
#include <recal/inference/engine/network_method.hpp>

#include "support/catch.hpp"
#include "support/learning.hpp"

namespace estimator_test {

using namespace recal;
using namespace learning;

const PosteriorEstimator& trained() {
  static const PosteriorEstimator estimator{simulate(conjugate_model(), 2000, {.seed = 1}),
                                            {.method = InferenceMethod::network}};
  return estimator;
}

bool has_warning(const Inference& result, const std::string& code) {
  const std::vector<Warning> warnings = result.warnings();
  return std::any_of(warnings.begin(), warnings.end(),
                     [&](const Warning& each) { return each.code == code; });
}

void check_against_closed_form(const Inference& result, Index rows) {
  const double tolerance = mean_tolerance(rows) * posterior_sd;
  const MarginSummary& a = result.margins()[0];
  CHECK(a.mean == Approx(shrinkage * result.observed()[0]).margin(tolerance));
  CHECK(a.sd == Approx(posterior_sd).margin(tolerance));
  CHECK(a.relative_width == Approx(posterior_sd).margin(tolerance));
  CHECK(std::log(result.margins()[1].quantiles[3]) ==
        Approx(shrinkage * result.observed()[1]).margin(tolerance));
  CHECK(result.posterior().values().col(1).minCoeff() > 0);
  const Estimate& coverage = result.held_out().coverage;
  CHECK(coverage.value == Approx(0.9).margin(3.5 * coverage.standard_error));
  CHECK(coverage.standard_error ==
        Approx(0.3 / std::sqrt(2.0 * static_cast<double>(result.held_out().rows))).epsilon(0.3));
}

TEST_CASE("infer finds a known posterior, and says that it can be trusted", "[infer][trains]") {
  const Inference result = infer(simulate(conjugate_model(), 2000, {.seed = 1}), {1.0, -0.5});
  CHECK(result.method() != InferenceMethod::abc);
  CHECK(result.held_out().methods.size() == 3);
  check_against_closed_form(result, 2000);
  CHECK(result.warnings().empty());
  CHECK(result.held_out().abc_to_network.value().value == Approx(1).margin(0.08));
  CHECK(std::abs(result.held_out().gain_from_doubling.value) < 0.05);
  CHECK(result.held_out().joint.p_value > 0.001);
  const LocalChecks& local = result.local_checks();
  CHECK(local.coverage.value == Approx(0.9).margin(3.5 * local.coverage.standard_error));
  CHECK(local.disagreement.value() < mean_tolerance(2000));
  CHECK(local.change_from_halving.value() < mean_tolerance(1000));
  std::ostringstream text;
  text << result;
  CHECK_THAT(text.str(), support::says("Posterior from 2,000 simulations") &&
                             support::says("is plausible") &&
                             support::says("Inferred from the table: a unbounded, b at least 0"));

  // The figures come from the density, and the draws agree with them.
  const WeightedSample& draws = result.posterior();
  CHECK(draws.size() == 10'000);
  for (const Index j : {0, 1}) {
    const MarginSummary& margin = result.margins()[j];
    CHECK(draws.mean()[j] == Approx(margin.mean).margin(0.04 * margin.sd));
    CHECK(draws.sd()[j] == Approx(margin.sd).epsilon(0.06));
    CHECK(draws.quantile(0.25)[j] == Approx(margin.quantiles[2]).margin(0.055 * margin.sd));
  }
}

TEST_CASE("infer's intervals hold 90% of fresh simulations, and few of those are called misfits",
          "[infer][trains]") {
  const ReferenceTable fresh = simulate(conjugate_model(), 2000, {.seed = 2});
  const InferenceBatch all = trained().infer_all(fresh.summaries());
  double covered = 0;
  int misfits = 0;
  for (Index i = 0; i < 2000; ++i) {
    for (const Index j : {0, 1}) {
      const auto& quantiles = all.results[i].margins()[j].quantiles;
      covered += fresh.parameters()(i, j) > quantiles[1] && fresh.parameters()(i, j) < quantiles[5]
                     ? 0.00025
                     : 0;
    }
    misfits += all.results[i].goodness_of_fit().fits() ? 0 : 1;
  }
  CHECK(covered ==
        Approx(0.9).margin(0.035));  // The fit's error is about 0.008, and the count's 0.005.
  CHECK(misfits < 50);
  // An answer depends neither on the other observations nor on the number of draws.
  const Inference alone = trained().infer(fresh.summaries().row(7));
  CHECK(all.results[7].posterior().size() == 500);
  CHECK(alone.margins()[1].quantiles == all.results[7].margins()[1].quantiles);
  CHECK(alone.posterior().values().topRows(500) == all.results[7].posterior().values());
}

TEST_CASE("infer names the summary of an observation that the model cannot produce",
          "[infer][trains]") {
  for (const double far : {7.0, -1e6, 1e300}) {
    const Inference result = trained().infer({0.0, far});
    CHECK(result.goodness_of_fit().summaries_at_fault.at(0) == "y");
    CHECK(has_warning(result, "model-misfit"));
    CHECK_THAT(summary_text(result), support::says("does not fit"));
  }
  const Inference beyond = trained().infer({7.0, 0.0});
  CHECK(has_warning(beyond, "beyond-prior"));
  CHECK(beyond.goodness_of_fit().parameters_at_fault == std::vector<std::string>{"a"});
  CHECK_THAT(summary_text(beyond), support::says("The prior may be at fault"));
}

TEST_CASE("from 200 rows the methods are cross-validated", "[infer][trains]") {
  const Inference result = infer(simulate(conjugate_model(), 200, {.seed = 3}), {1.0, -0.5});
  CHECK(result.held_out().methods.size() == 3);
  CHECK(result.held_out().rows >= 100);
  check_against_closed_form(result, 200);
}

TEST_CASE("a smaller table gets ABC, which is scored too", "[infer]") {
  const ReferenceTable table = simulate(conjugate_model(), 199, {.seed = 3});
  const Inference result = infer(table, {1.0, -0.5}, {.bounds = {{"b", {0, 1e4}}}});
  CHECK(result.method() == InferenceMethod::abc);
  CHECK(result.support()[1].source == BoundsSource::given);
  CHECK_FALSE(result.held_out().abc_to_network);
  check_against_closed_form(result, 199);
  CHECK(infer(simulate(conjugate_model(), 50), {0.0, 0.0}).held_out().rows == 50);
}

TEST_CASE("infer refuses bad input before it trains", "[infer]") {
  const ReferenceTable table = simulate(conjugate_model(), 60);
  CHECK_THROWS_WITH(infer(table, {1.0}), support::says("2 summaries"));
  CHECK_THROWS_WITH(infer(table, {1.0, std::nan("")}), support::says("must be finite"));
  CHECK_THROWS_WITH(infer(table, {1.0, 1.0}, {.simulations = 100}),
                    support::says("is for a model"));
  CHECK_THROWS_WITH(infer(table, {1.0, 1.0}, {.draw_count = 0}), support::says("draw_count"));
  CHECK_THROWS_WITH(infer(table, {1.0, 1.0}, {.method = InferenceMethod::network}),
                    support::says("at least 200"));
  CHECK_THROWS_WITH(infer(simulate(conjugate_model(), 49), {1.0, 1.0}),
                    support::says("at least 50"));
  Eigen::MatrixXd observations = Eigen::MatrixXd::Zero(3, 2);
  observations(1, 0) = std::nan("");
  CHECK_THROWS_WITH(PosteriorEstimator{table}.infer_all(observations),
                    support::says("observation 2"));
}

TEST_CASE("draws keep the prior's bounds, whole numbers, constants and orderings",
          "[infer][trains][slow]") {
  const auto prior = [](Rng& rng) {
    const Eigen::Vector2d times{{rng.uniform(), rng.uniform()}};
    return Eigen::Vector4d{times.minCoeff(), times.maxCoeff(),
                           std::floor(100 + 3e4 * rng.uniform()), 2.5};
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector3d{{theta[0] + 0.2 * standard_normal(rng),
                            theta[1] + 0.2 * standard_normal(rng),
                            theta[2] + 3e3 * standard_normal(rng)}};
  };
  const InferenceMethod method =
      GENERATE(InferenceMethod::abc, InferenceMethod::network, InferenceMethod::likelihood);
  const Inference result = infer(simulate(Model{prior, simulator}, 500, {.seed = 4}),
                                 {0.1, -0.1, 29'000.0}, {.method = method});
  CHECK(result.method() == method);
  const Eigen::ArrayXXd draws = result.posterior().values();
  CHECK((draws.col(0) >= 0 && draws.col(0) <= draws.col(1) && draws.col(1) <= 1).all());
  CHECK((draws.col(2) == draws.col(2).round() && draws.col(2) <= 30'100 && draws.col(3) == 2.5)
            .all());
  CHECK(result.margins()[3].sd == 0);
  CHECK(result.margins()[0].mean ==
        Approx(result.posterior().mean()[0]).margin(0.04 * result.margins()[0].sd));
  CHECK_THAT(to_html(result), support::says("theta1 at most theta2"));
  CHECK_THAT(summary_text(result), !support::says("e+0"));
}

TEST_CASE("draws keep a limit on the sum of two parameters", "[infer][trains][slow]") {
  const auto prior = [](Rng& rng) {
    const Eigen::Vector2d cuts{{rng.uniform(), rng.uniform()}};
    return Eigen::Vector2d{cuts.minCoeff(), 1 - cuts.maxCoeff()};
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector2d{
        {theta[0] + 0.1 * standard_normal(rng), theta[1] + 0.1 * standard_normal(rng)}};
  };
  const InferenceMethod method =
      GENERATE(InferenceMethod::abc, InferenceMethod::network, InferenceMethod::likelihood);
  const Inference result =
      infer(simulate(Model{prior, simulator}, 900, {.seed = 4}), {0.5, 0.5}, {.method = method});
  CHECK(result.posterior().values().rowwise().sum().maxCoeff() <= 1);
  // The sum is half of a normal distribution, whose sd is 0.14, below 1; without the limit its mean
  // would be 1. Its sd is 0.085, and about 150 rows lie near.
  CHECK(result.margins()[0].mean + result.margins()[1].mean ==
        Approx(1 - 0.2 / std::sqrt(std::numbers::pi)).margin(0.085 * mean_tolerance(150) / 2));
  CHECK_THAT(to_html(result), support::says("theta1 + theta2 at most"));
}

TEST_CASE("a small table gets a network for a parameter that ABC cannot adjust",
          "[infer][trains][slow]") {
  const auto prior = [](Rng& rng) { return rng.uniform() < 0.1 ? 1.0 : 0.0; };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector3d{
        {2 * theta[0] + standard_normal(rng), standard_normal(rng), standard_normal(rng)}};
  };
  const Inference result = infer(simulate(Model{prior, simulator}, 600), {2.0, 0.0, 0.0});
  CHECK(result.held_out().abc_to_network);
  // A logistic regression's error here is 0.06.
  CHECK(result.margins()[0].mean == Approx(1 / (1 + 9 * std::exp(-2))).margin(0.18));
}

TEST_CASE("draws keep a prior's spike, and stay out of its gap", "[infer][trains][slow]") {
  // Half of the prior is at 0, and the rest is even on 1 to 3.
  const auto prior = [](Rng& rng) { return rng.uniform() < 0.5 ? 0 : 1 + 2 * rng.uniform(); };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return theta[0] + standard_normal(rng);
  };
  const InferenceMethod method =
      GENERATE(InferenceMethod::abc, InferenceMethod::network, InferenceMethod::likelihood);
  const Inference result =
      infer(simulate(Model{prior, simulator}, 2000, {.seed = 6}), 1.0, {.method = method});
  const double spike = std::exp(-0.5) / std::sqrt(2 * std::numbers::pi);
  const double slab = (detail::normal_cdf(2) - 0.5) / 2;
  const WeightedSample& posterior = result.posterior();
  // About 330 rows lie near.
  CHECK(posterior.expectation([](const auto& t) { return t[0] == 0; }) ==
        Approx(spike / (spike + slab)).margin(0.125));
  CHECK(posterior.expectation([](const auto& t) { return t[0] != 0 && t[0] < 1; }) == 0);
}

TEST_CASE("infer says when a table or an observation cannot be trusted", "[infer]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector2d{theta[0] + 0.1 * standard_normal(rng), 0};
  };
  const Model model{[](Rng& rng) { return rng.uniform(); }, simulator};
  const PosteriorEstimator small{simulate(model, 100, {.seed = 7})};
  CHECK(small.infer({0.5, 0.0}).goodness_of_fit().fits());
  CHECK(small.infer({1000.0, 0.0}).goodness_of_fit().summaries_at_fault ==
        std::vector<std::string>{"s1"});
  CHECK(small.infer({0.5, 50.0}).goodness_of_fit().summaries_at_fault ==
        std::vector<std::string>{"s2"});

  TableContents contents = simulate(model, 800, {.seed = 7}).contents();
  const Inference too_wide =
      infer(ReferenceTable{contents}, {1.1, 0.0},
            {.method = InferenceMethod::abc, .bounds = {{"theta1", {-1e18, 100}}}});
  CHECK(has_warning(too_wide, "bounds-too-wide"));
  CHECK((too_wide.support()[0].source == BoundsSource::given &&
         too_wide.support()[0].bounds.upper == 100));
  contents.options.weights = (60 * contents.parameters.col(0)).array().exp();
  CHECK(has_warning(infer(ReferenceTable{contents}, {0.5, 0.0}, {.method = InferenceMethod::abc}),
                    "uneven-weights"));
}

TEST_CASE("a small table with many summaries still finds the useful one", "[infer][trains][slow]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    Eigen::VectorXd data = Eigen::VectorXd::NullaryExpr(400, [&] { return standard_normal(rng); });
    data[17] = theta[0] + 0.1 * data[17];
    return data;
  };
  Rng rng{8};
  Eigen::VectorXd observed = simulator(Eigen::VectorXd::Zero(1), rng);
  observed[17] = 1;
  const MarginSummary margin =
      infer(simulate(Model{standard_normal, simulator}, 600), observed).margins()[0];
  CHECK(margin.mean == Approx(0.99).margin(0.1 * mean_tolerance(600)));
  CHECK(margin.sd == Approx(0.1).margin(0.1 * mean_tolerance(600)));
}

TEST_CASE("methods that start far behind are not finished", "[infer][trains][slow]") {
  // Eight peaks in the posterior, from a likelihood that is only a curve.
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector3d{theta.array().square() + 0.05 * Eigen::Array3d::NullaryExpr([&] {
                                                      return standard_normal(rng);
                                                    })};
  };
  const auto prior = [](Rng& rng) {
    return Eigen::Vector3d{Eigen::Vector3d::NullaryExpr([&] { return 2 * rng.uniform() - 1; })};
  };
  bool trained_an_ensemble = false;
  const auto watch = [&](const Progress& progress) {
    trained_an_ensemble = trained_an_ensemble || progress.stage == "training";
    return true;
  };
  const PosteriorEstimator fit{simulate(Model{prior, simulator}, 1000), {.progress = watch}};
  CHECK_FALSE(trained_an_ensemble);
  for (const ComparedMethod& each : fit.held_out().methods) {
    if (each.method != InferenceMethod::abc)
      CHECK(each.was_stopped_early == (each.method == InferenceMethod::network));
  }
}

TEST_CASE("ABC is used where its regression is exact", "[infer][trains][long]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    // Skewed noise bends the network's inputs, and cancels in a linear regression.
    const double noise = std::exp(standard_normal(rng));
    return Eigen::Vector2d{theta[0] + noise + 1e-4 * standard_normal(rng), noise};
  };
  const Inference result = infer(simulate(Model{standard_normal, simulator}, 1000), {1.5, 1.0});
  CHECK(result.method() == InferenceMethod::abc);
  CHECK(result.held_out().abc_to_network.value().value < 0.5);
}

TEST_CASE("networks are said to disagree where their means part", "[infer]") {
  const auto warnings_at = [](double gap) {
    detail::NormalMixture pool{1};
    for (const double mean : {-gap, gap})
      pool.add(0.5, Eigen::VectorXd::Constant(1, mean), Eigen::MatrixXd::Ones(1, 1));
    return detail::disagreement_warnings(pool, 2, {"a"});
  };
  // The share of the variance is gap² / (1 + gap²), which is a third at 0.707.
  CHECK(warnings_at(0.7).empty());
  CHECK(warnings_at(0.72).at(0).code == "networks-disagree");
}

TEST_CASE("numbers are written for people", "[infer]") {
  using detail::with_decimals;
  CHECK(with_decimals(18'563.2, -1) == "18,560");
  CHECK(with_decimals(-1'234'567.891, 2) == "-1,234,567.89");
  CHECK(with_decimals(-0.0004, 2) == "0.00");
  CHECK(with_decimals(999.96, 1) == "1,000.0");
  CHECK(with_decimals(1.2345e-20, detail::decimals_for(1.2345e-20, 3)) == "1.23e-20");
}

}  // namespace estimator_test
