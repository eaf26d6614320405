#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/uniform.hpp>

#include <boost/math/distributions/beta.hpp>

#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace methods_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

/// The conjugate model with more summaries: noisy copies of y, which add nothing, then pure noise.
recal::ReferenceTable cluttered(Index rows, Index copies, Index noises, std::uint64_t seed) {
  const auto table = conjugate_table(rows, seed);
  recal::Rng rng{seed, 0};
  MatrixXd summaries = normal_matrix(rows, 1 + copies + noises, rng);
  summaries.col(0) = table.summaries();
  for (Index j = 1; j <= copies; ++j)
    summaries.col(j) = table.summaries() + 0.05 * summaries.col(j);
  return {table.parameters(), summaries};
}

double moment_error(const recal::WeightedSample& posterior, double mean, double sd) {
  return std::pow(posterior.mean()[0] - mean, 2) + std::pow(posterior.sd()[0] - sd, 2);
}

/// Within four Monte Carlo errors, of which a regression on q summaries adds about q times the
/// variance.
void check_moments(const recal::WeightedSample& posterior, double mean, double sd,
                   double summaries = 1) {
  CHECK(std::sqrt(moment_error(posterior, mean, sd)) <
        4 * sd * std::sqrt((1.5 + summaries) / posterior.effective_size()));
}

TEST_CASE("ridge with a given penalty is the textbook estimator", "[methods]") {
  const auto table = cluttered(500, 2, 2, 1);
  const VectorXd observed = VectorXd::Ones(5);
  const auto plain = RejectionSampler{table, nearest(100)}.sample(observed);
  const VectorXd& weights = plain.posterior().weights();
  const MatrixXd x =
      plain.offsets() *
      recal::WeightedSample{plain.offsets(), {weights}}.sd().cwiseInverse().asDiagonal();
  const MatrixXd expected =
      plain.posterior().values() -
      x.lazyProduct(literal::slopes(x, plain.posterior().values(), weights, 0.3));
  CHECK(largest_error(RejectionSampler{table, nearest(100), {}, recal::Ridge{0.3}}
                          .sample(observed)
                          .posterior()
                          .values(),
                      expected) < 1e-10);
  CHECK_THROWS_WITH(RejectionSampler(table, nearest(100), {}, recal::Ridge{0.0}).sample(observed),
                    says("must be positive"));
}

TEST_CASE("ridge beats the linear adjustment among many collinear summaries", "[methods]") {
  MatrixXd gains(30, 1);
  for (Index i = 0; i < gains.rows(); ++i) {
    const auto table = cluttered(1000, 30, 10, i + 1);
    const VectorXd observed = cluttered(1, 30, 10, 100 + i).summaries().row(0);
    const auto error = [&](const auto& adjustment) {
      return moment_error(
          RejectionSampler{table, nearest(100), {}, adjustment}.sample(observed).posterior(),
          0.8 * observed[0], conjugate_sd);
    };
    gains(i, 0) = error(recal::LocalLinear{}) - error(recal::Ridge{});
  }
  const recal::WeightedSample gain{gains};
  CHECK(gain.mean()[0] > 2 * gain.sd()[0] / std::sqrt(29));
  check_moments(
      recalibrated({cluttered(3000, 6, 2, 1), nearest(400), {}, recal::Ridge{}}, VectorXd::Ones(9))
          .posterior(),
      0.8, conjugate_sd, 9);
}

TEST_CASE("the network's gradient matches finite differences", "[methods][simd]") {
  recal::Rng rng{1};
  const MatrixXd inputs = normal_matrix(24, 5, rng);
  const MatrixXd targets = normal_matrix(24, 2, rng);
  const VectorXd weights = normal_matrix(24, 1, rng).cwiseAbs();
  recal::detail::Network network{5, 3, 2, rng};
  const recal::detail::Network::Data data{24, weights.data(), inputs.data(), targets.data()};
  const VectorXd point = network.coefficients();
  VectorXd gradient(point.size());
  VectorXd numeric(point.size());
  for (Index c = 0; c < point.size(); ++c) {
    const VectorXd step = 1e-6 * VectorXd::Unit(point.size(), c);
    numeric[c] = (network.loss(data, 0.1, point + step, gradient) -
                  network.loss(data, 0.1, point - step, gradient)) /
                 2e-6;
  }
  network.loss(data, 0.1, point, gradient);
  CHECK(largest_error(gradient, numeric) < 1e-7);
}

TEST_CASE("the neural adjustment beats the linear one on a curve", "[methods]") {
  // theta | s is N(s², (0.2 exp(0.3 s))²).
  recal::Rng rng{GENERATE(1U, 2U, 3U)};
  const Eigen::ArrayXd s = normal_matrix(2000, 1, rng);
  const recal::ReferenceTable table{
      s.square() + 0.2 * (0.3 * s).exp() * normal_matrix(2000, 1, rng).array(), s};
  const auto neural =
      RejectionSampler{table, nearest(1800), {}, recal::Neural{}}.sample(0).posterior();
  check_moments(neural, 0, 0.2, 6);
  CHECK(moment_error(
            RejectionSampler{table, nearest(1800), {}, recal::LocalLinear{}}.sample(0).posterior(),
            0, 0.2) > 50 * moment_error(neural, 0, 0.2));
}

TEST_CASE("the neural adjustment recalibrates, seeded, each row outside its own fit", "[methods]") {
  const auto table = conjugate_table(1000, 1);
  const RejectionSampler sampler{table, nearest(150), {}, recal::Neural{.evaluations = 15}};
  const auto result = recalibrated(sampler, vector_of({1}), {.threads = 1});
  check_moments(result.posterior(), 0.8, conjugate_sd, 3);
  CHECK(largest_error(recalibrated(sampler, vector_of({1}), {.threads = 3}).p_values(),
                      result.p_values()) == 0);
  const Index row = result.abc().indices()[5];
  const auto without_row =
      sampler.marginals({.summaries = table.summaries().row(row), .row_number = row + 1});
  CHECK(without_row.log_odds(0, table.parameters()(row, 0)) ==
        Approx(result.log_odds()(5, 0)).margin(1e-6));
}

TEST_CASE("marginal adjustment takes each margin from its own summaries and keeps the ranks",
          "[methods]") {
  recal::Rng rng{1};
  const MatrixXd parameters = normal_matrix(10'000, 6, rng);
  const RejectionSampler joint{{parameters, parameters + 0.5 * normal_matrix(10'000, 6, rng)},
                               nearest(500)};
  const recal::MarginalSampler sampler{joint, {{"theta1", {"s1"}}}};
  const VectorXd observed = VectorXd::Ones(6);
  const auto adjusted = sampler.sample(observed);
  const auto plain = joint.sample(observed).posterior();
  check_moments(adjusted.posterior(), 0.8, conjugate_sd, 0);
  CHECK(moment_error(plain, 0.8, conjugate_sd) >
        4 * moment_error(adjusted.posterior(), 0.8, conjugate_sd));
  CHECK(largest_error(adjusted.posterior().values().rightCols(5), plain.values().rightCols(5)) ==
        0);
  const auto ranks = [&](const recal::WeightedSample& sample) {
    return recal::detail::mid_ranks(sample.values().data(), plain.weights().data(), 500);
  };
  CHECK(largest_error(ranks(adjusted.posterior()), ranks(plain)) <
        2.0 / 500);  // Only the held ends can tie.

  const auto result = recal::Recalibrator{sampler}.recalibrate(adjusted);
  check_moments(result.posterior(), 0.8, conjugate_sd, 12);
  CHECK(largest_error(result.p_values().col(0),
                      recal::Recalibrator{joint.with_options({.summaries = {"s1"}})}
                          .recalibrate(adjusted)
                          .p_values()
                          .col(0)) == 0);
  CHECK(largest_error(result.p_values().col(1), recalibrated(joint, observed).p_values().col(1)) ==
        0);
}

TEST_CASE("a margin keeps the fixed scales of its own summaries", "[methods]") {
  recal::Rng rng{1};
  const RejectionSampler joint{{normal_matrix(500, 1, rng), normal_matrix(500, 3, rng)},
                               nearest(50),
                               {},
                               {},
                               {.scale = recal::Scale::fixed({1, 2, 9})}};
  const auto sample = joint.sample({0, 0, 0});
  const recal::MarginalSampler margins{joint, {{"theta1", {"s3", "s1"}}}};
  const auto own =
      joint.with_options({.scale = recal::Scale::fixed({1, 9}), .summaries = {"s1", "s3"}});
  CHECK(largest_error(recal::Recalibrator{margins}.recalibrate(sample).p_values(),
                      recal::Recalibrator{own}.recalibrate(sample).p_values()) < 1e-12);
}

TEST_CASE("reductions find the one informative summary among fifty", "[methods]") {
  const auto table = cluttered(10'000, 0, 49, 1);
  const bool use_pls = GENERATE(false, true);
  const auto reduction =
      use_pls ? recal::partial_least_squares(table) : recal::semi_automatic_summaries(table);
  CHECK(reduction.table().summary_count() <= 2);
  CHECK(reduction.table().size() == 8000);
  CHECK(reduction.coefficients().col(0).tail(49).cwiseAbs().maxCoeff() <
        4.5 / std::sqrt(2000) / std::sqrt(0.8));
  const Index row = reduction.table().row_number(5) - 1;
  CHECK(largest_error(reduction.project(table.summaries().row(row)),
                      reduction.table().summaries().row(5).transpose()) == 0);

  const auto result = recalibrated({reduction.table(), nearest(500), {}, recal::LocalLinear{}},
                                   reduction.project(VectorXd::Unit(50, 0)));
  check_moments(result.posterior(), 0.8, conjugate_sd, 2);
  CHECK(!has_warning(result.warnings(), "dropped-rows"));
}

TEST_CASE("all the components of PLS span the least-squares fit, and powers find curves",
          "[methods]") {
  const auto table = cluttered(3000, 2, 2, 1);
  const auto pls = recal::partial_least_squares(table, {.components = 5});
  const MatrixXd& basis = pls.coefficients();
  const MatrixXd least_squares = recal::semi_automatic_summaries(table).coefficients();
  CHECK(
      largest_error(basis.lazyProduct(literal::solve(basis.transpose().lazyProduct(basis),
                                                     basis.transpose().lazyProduct(least_squares))),
                    least_squares) < 1e-6);

  const recal::ReferenceTable curved{table.summaries().col(0).array().square(), table.summaries()};
  const auto quadratic = recal::semi_automatic_summaries(curved, {.degree = 2});
  const auto at = [&](double y) { return quadratic.project(y * VectorXd::Unit(5, 0))[0]; };
  CHECK((at(2) - at(0)) / (at(-1) - at(0)) == Approx(4));
  CHECK_THROWS_WITH(recal::semi_automatic_summaries(table, {.training_rows = 3}),
                    says("at least 7"));
}

TEST_CASE("subset selection keeps the informative summary and drops the noise", "[methods]") {
  const Index noises = GENERATE(3, 9);  // Exhaustive, then stepwise.
  const auto criterion =
      GENERATE(recal::SelectionCriterion::entropy, recal::SelectionCriterion::two_stage);
  auto contents = cluttered(3000, 0, noises, 1).contents();
  contents.summaries.col(0) =
      contents.parameters + 0.1 * (contents.summaries.col(0) - contents.parameters);
  const auto ranked =
      recal::select_summaries(recal::ReferenceTable{contents}, VectorXd::Zero(1 + noises),
                              nearest(150), {.criterion = criterion, .test_rows = 30});
  CHECK(ranked.front().summaries == std::vector<std::string>{"s1"});
  CHECK(ranked.size() == (noises == 3 ? 15 : 19));
}

TEST_CASE("noisy ABC is calibrated at a radius where plain ABC is not", "[methods]") {
  const auto scale = GENERATE(recal::Scale::mad(), recal::Scale::mahalanobis());
  const RejectionSampler plain{
      cluttered(3000, 1, 0, 1), recal::radius(2), {}, {}, {.scale = scale}};
  // Calibration is over the prior predictive, so the test rows are a fair sample of the table.
  const auto tests =
      recal::detail::subset(plain.with_bandwidth(recal::everything()).sample({0.0, 0.0}),
                            recal::detail::all_indices(1500));
  const recal::NoisySampler noisy{plain, {.seed = 1}};
  const auto found = recal::check_calibration(recal::Recalibrator{noisy}.recalibrate(tests))[0];
  CHECK(found.score_sd == Approx(1).margin(4 / std::sqrt(3000)));
  CHECK(found.kolmogorov_smirnov.p_value > 1e-4);
  CHECK(recal::check_calibration(recal::Recalibrator{plain}.recalibrate(tests))[0].verdict ==
        recal::Verdict::too_wide);

  const auto sample = noisy.sample({1.0, 1.0});
  CHECK(sample.observed()[0] != 1);
  CHECK(largest_error(recal::Recalibrator{noisy}.recalibrate(sample).uncalibrated().values(),
                      sample.posterior().values()) == 0);
  CHECK_THROWS_WITH(recal::NoisySampler{plain.with_bandwidth(nearest(10))},
                    says("fixed, finite radius"));
}

TEST_CASE("a table from a proposal gives the posterior under the prior", "[methods]") {
  const recal::Proposal proposal{recal::independent(boost::math::normal{0, 1}),
                                 recal::independent(boost::math::normal{1.5, 1.2})};
  const auto table =
      recal::simulate(recal::Model{proposal, conjugate_model().simulator()}, 10'000, {.seed = 1});
  const auto result =
      recalibrated({table, nearest(3000), {}, recal::LocalLinear{}}, vector_of({1}));
  check_moments(result.uncalibrated(), 0.8, conjugate_sd, 2);
  check_moments(result.posterior(), 0.8, conjugate_sd, 2);
  CHECK(recal::check_calibration(result)[0].kolmogorov_smirnov.p_value > 1e-3);
  CHECK(recalibrated(
            {{table.parameters(), table.summaries()}, nearest(3000), {}, recal::LocalLinear{}},
            vector_of({1}))
            .posterior()
            .mean()[0] > 1);
}

TEST_CASE("population Monte Carlo finds a posterior inside a diffuse prior, and keeps every row",
          "[methods]") {
  const boost::math::uniform wide{-300, 300};
  const recal::Model model{recal::independent(wide, wide),
                           [](const VectorXd& theta, recal::Rng& rng) -> VectorXd {
                             return theta + normal_matrix(2, 1, rng);
                           }};
  const VectorXd observed = vector_of({290, -3});  // Near a bound, so that proposals spill over it.
  const auto table =
      recal::population_monte_carlo(model, observed, 12'000, {.seed = 1, .threads = 1});
  CHECK(table.size() == 12'000);
  CHECK(identical(
      table, recal::population_monte_carlo(model, observed, 12'000, {.seed = 1, .threads = 3})));
  // The weights restore the prior: they average 1, and the first round alone fixes that to 1 /
  // sqrt(2000).
  CHECK(table.weights().mean() == Approx(1).margin(4 / std::sqrt(2000)));
  CHECK(recal::WeightedSample{table.parameters(), {table.weights()}}.mean()[0] ==
        Approx(0).margin(4 * 173 / std::sqrt(2000)));

  const RejectionSampler sampler{table, nearest(1000)};
  check_moments(recalibrated(sampler, observed).posterior(), 290, 1, 2);
  CHECK(sampler.with_table(recal::simulate(model, 12'000)).sample(observed).posterior().sd()[0] >
        10 * sampler.sample(observed).posterior().sd()[0]);
}

TEST_CASE("population Monte Carlo keeps prior draws that round onto a bound", "[methods]") {
  const recal::Model model{
      recal::independent(boost::math::beta_distribution<>{0.05, 0.05}),
      [](const VectorXd& theta, recal::Rng& rng) { return theta[0] + 0.1 * normal(rng); }};
  const auto table = recal::population_monte_carlo(model, 0.5, 2000, {.rounds = 2});
  REQUIRE(table.parameters().maxCoeff() == 1);
  CHECK(table.size() == 2000);
  CHECK(recal::WeightedSample{table.parameters(), {table.weights()}}.mean()[0] ==
        Approx(0.5).margin(4 * 0.5 / std::sqrt(1000)));
}

TEST_CASE("population Monte Carlo keeps its simulations when it fails", "[methods]") {
  int calls = 0;
  const recal::Model model{recal::independent(boost::math::normal{}),
                           [&](const VectorXd& theta, recal::Rng&) {
                             return ++calls == 390 ? throw std::runtime_error{"no"} : theta[0];
                           }};
  const auto rows_kept = [&](const std::vector<double>& observed) -> Index {
    calls = 0;
    try {
      recal::population_monte_carlo(model, observed, 1200, {.threads = 1});
    } catch (const recal::SimulationError& error) {
      return error.finished()->size();
    }
    return 0;
  };
  CHECK(rows_kept({0}) == 389);
  CHECK(rows_kept({0, 0}) == 200);
}

}  // namespace methods_test
