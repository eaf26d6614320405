#include <cmath>
#include <numbers>
#include <set>
#include <vector>

#include <recal/infer.hpp>
#include <recal/learnt/members.hpp>

#include "support/catch.hpp"
#include "support/learning.hpp"

namespace network_approximation_test {

using namespace recal;
using namespace learning;

const NetworkApproximation& trained() {
  static const NetworkApproximation network{simulate(conjugate_model(), 1500, {.seed = 1})};
  return network;
}

TEST_CASE("the network's margins, density and draws are those of the closed form",
          "[network][trains]") {
  const NetworkPosterior posterior = trained().posterior({1.0, -0.5});
  const double tolerance = mean_tolerance(1500) * posterior_sd;
  for (const double z : {-1.0, 0.0, 1.0}) {
    const double log_odds = detail::logit(detail::normal_cdf(z));
    CHECK(posterior.quantile(0, log_odds) ==
          Approx(shrinkage + z * posterior_sd).margin(tolerance));
    CHECK(std::log(posterior.quantile(1, log_odds)) ==
          Approx(-0.5 * shrinkage + z * posterior_sd).margin(tolerance));
  }
  const double b = std::exp(-0.5 * shrinkage);
  CHECK(posterior.log_density({shrinkage, b}) ==
        Approx(-std::log(2 * std::numbers::pi * 0.2 * b)).margin(0.2));
  CHECK(posterior.log_density({0.0, -1.0}) == -detail::infinity);

  // The exact margins against the draws, and the density against both.
  const WeightedSample draws = posterior.sample(20'000, 3);
  for (const double log_odds : {-200.0, -30.0, -2.0, 0.5, 30.0}) {
    const double quantile = posterior.quantile(1, log_odds);
    CHECK(posterior.log_odds(1, quantile) == Approx(log_odds).margin(1e-6));
    CHECK((draws.values().col(1).array() < quantile).cast<double>().mean() ==
          Approx(detail::logistic(log_odds)).margin(0.012));
  }
  double mass = 0;
  for (int i = 0; i < 100; ++i) {
    for (int j = 0; j < 100; ++j)
      mass += std::exp(posterior.log_density({-2.2 + 0.06 * i, 0.005 + 0.01 * j})) * 0.06 * 0.01;
  }
  CHECK(mass == Approx(detail::logistic(posterior.log_odds(1, 1))).margin(0.002));
  CHECK_THROWS_WITH(posterior.quantile(2, 0), support::says("no parameter"));
  CHECK_THROWS_WITH(trained().posterior({1.0}), support::says("2 summaries"));
}

TEST_CASE("the network places many rows as it does one, and can be recalibrated",
          "[network][trains]") {
  const ReferenceTable& table = trained().table();
  const std::vector<Index> indices = detail::all_indices(150);
  const RowsToPlace rows{table, indices};
  const Placements ranked = trained().place(rows);
  for (const Index i : indices)
    REQUIRE(ranked.log_odds(i, 1) ==
            trained().marginals(rows.dataset(i)).log_odds(1, table.parameters()(i, 1)));
  const AbcSample sample = RejectionSampler{table, nearest(700)}.sample({1.0, -0.5});
  const Recalibration result = Recalibrator{trained(), {.shrink = true}}.recalibrate(sample);
  CHECK(result.posterior().mean()[0] ==
        Approx(shrinkage).margin(mean_tolerance(700) * posterior_sd));
}

TEST_CASE(
    "no member is fitted or validated on its own fold or the test rows, and replicates stay "
    "together",
    "[network]") {
  const TableContents draws = simulate(conjugate_model(), 400, {.seed = 2}).contents();
  Rng rng{2};
  const Eigen::MatrixXd summaries =
      Eigen::MatrixXd::NullaryExpr(1200, 2, [&] { return rng.uniform(); });
  const detail::Screening screening =
      detail::screen(ReferenceTable{draws.parameters.replicate(3, 1), summaries});
  const auto [training, tests] = set_tests_apart(split_at_random(screening, 0));
  CHECK(tests.one_row_a_block().size() == 40);
  CHECK(training.size() == 1080);
  for (Index member = 0; member < 8; ++member) {
    const detail::TrainingRows rows = rows_of_member(training, member, 8);
    std::vector<std::set<Index>> parts(4);  // Of the draws from the prior.
    for (const Index i : rows.fitting) parts[0].insert(training.rows[i] % 400);
    for (const Index i : rows.validation) parts[1].insert(training.rows[i] % 400);
    for (const Index row : training.hold_out(member, 8).held_out.rows) parts[2].insert(row % 400);
    for (const Index row : tests.rows) parts[3].insert(row % 400);
    for (Index draw = 0; draw < 400; ++draw)
      REQUIRE(std::count_if(parts.begin(), parts.end(),
                            [&](const auto& part) { return part.contains(draw); }) == 1);
  }
}

TEST_CASE("the network says whether it has seen a table's rows", "[network][trains]") {
  const ReferenceTable& own = trained().table();
  CHECK(trained().training(own) == Training::held_out);
  CHECK(trained().training(simulate(conjugate_model(), 300, {.seed = 2})) == Training::independent);
  const ReferenceTable renumbered{own.parameters().bottomRows(300),
                                  own.summaries().bottomRows(300)};
  CHECK(trained().training(renumbered) == Training::in_sample);
}

TEST_CASE("a network that could learn its rows by heart does not answer for them",
          "[network][trains]") {
  // A linear fit to 150 summaries is far closer to its own rows. With the larger noise many are
  // doubtful, and the choice among them, which sees every row, is worth up to 0.1 on those rows.
  const double noise = GENERATE(3.0, 6.0);
  const double from_choice = noise > 3 ? 0.1 : 0;
  const auto simulator = [=](const Eigen::VectorXd& theta, Rng& rng) -> Eigen::VectorXd {
    return Eigen::VectorXd::NullaryExpr(150,
                                        [&] { return theta[0] + noise * standard_normal(rng); });
  };
  const ReferenceTable table = simulate(Model{standard_normal, simulator}, 500, {.seed = 3});
  // A bound that was inferred by chance would give a fresh row no density.
  const NetworkApproximation network{table, {.bounds = {{"theta1", {}}}}};
  const auto log_scores = [&](const ReferenceTable& rows, bool gives_numbers) -> Eigen::VectorXd {
    return Eigen::VectorXd::NullaryExpr(rows.size(), [&](Index i) {
      const Dataset data{rows.summaries().row(i), gives_numbers ? rows.row_number(i) : 0};
      // The exact posterior's score is taken off, since most of the noise is in it.
      const double precision = 1 + 150 / (noise * noise);
      const double miss =
          rows.parameters()(i, 0) - rows.summaries().row(i).sum() / (noise * noise) / precision;
      return network.marginals(data).log_density(rows.parameters().row(i)) +
             precision * miss * miss / 2;
    });
  };
  const auto mean = [](const Eigen::VectorXd& values) {
    return detail::mean_of(values, Eigen::VectorXd::Ones(values.size()));
  };
  const Eigen::VectorXd held_out = log_scores(table, true);
  const Estimate gain_in_sample = mean(log_scores(table, false) - held_out);
  CHECK(gain_in_sample.value > 3 * gain_in_sample.standard_error);
  // A leak would make its own rows score better than new ones.
  const Estimate fresh =
      mean(log_scores(simulate(Model{standard_normal, simulator}, 2000, {.seed = 4}), false));
  CHECK(mean(held_out).value - from_choice <
        fresh.value + 3 * std::hypot(mean(held_out).standard_error, fresh.standard_error));
}

TEST_CASE("the network gives the same bits on any number of threads, and can be cancelled",
          "[network]") {
  const ReferenceTable table = simulate(conjugate_model(), 200, {.seed = 4});
  Index reports = 0;
  const auto count = [&](const Progress& progress) {
    return ++reports > 0 && progress.done <= progress.total;
  };
  const auto draws = [&](const NetworkOptions& options) {
    return NetworkApproximation{table, options}.posterior({0.0, 0.0}).sample(20).values();
  };
  const Eigen::MatrixXd on_one = draws({.threads = 1, .progress = count});
  CHECK(on_one == draws({.threads = 3}));
  CHECK(on_one != draws({.seed = 1}));
  CHECK(reports > 20);
  CHECK_THROWS_AS(draws({.progress = [](const Progress& progress) { return progress.done < 100; }}),
                  Cancelled);
  CHECK_THROWS_WITH(NetworkApproximation{simulate(conjugate_model(), 199)},
                    support::says("at least 200"));
}

TEST_CASE("the network honours importance weights", "[network][trains]") {
  // Drawn from N(1, 2²) and weighted back to the standard normal, with noise of sd 1.
  Rng rng{5};
  Eigen::MatrixXd theta(2000, 1);
  Eigen::MatrixXd data(2000, 1);
  Eigen::VectorXd weights(2000);
  for (Index i = 0; i < 2000; ++i) {
    const double z = standard_normal(rng);
    theta(i, 0) = 1 + 2 * z;
    data(i, 0) = theta(i, 0) + standard_normal(rng);
    weights[i] = 1e-200 * std::exp((z * z - theta(i, 0) * theta(i, 0)) / 2);
  }
  const NetworkApproximation network{ReferenceTable{theta, data, {.weights = weights}}};
  // Without the weights the median would be 1.4.
  CHECK(network.posterior(1.5).quantile(0, 0) == Approx(0.75).margin(mean_tolerance(1000) * 0.71));
}

TEST_CASE("a discrete parameter gets its exact probabilities", "[network][trains]") {
  const auto prior = [](Rng& rng) { return std::floor(3 * rng.uniform()); };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return theta[0] + 0.5 * standard_normal(rng);
  };
  const NetworkApproximation network{simulate(Model{prior, simulator}, 4000, {.seed = 6})};
  const NetworkPosterior posterior = network.posterior(0.7);
  CHECK(posterior.discrete(0));
  const Eigen::Array3d exact = (-2 * (Eigen::Array3d{0, 1, 2} - 0.7).square()).exp();
  const Eigen::ArrayXd draws = posterior.sample(10'000).values();
  CHECK(((draws == 0) || (draws == 1) || (draws == 2)).all());
  for (const int value : {0, 1, 2}) {
    const double share = (draws == value).cast<double>().mean();
    CHECK(share == Approx(exact[value] / exact.sum()).margin(0.08));  // About 600 rows lie near.
    CHECK(std::exp(posterior.log_density(value)) == Approx(share).margin(0.01 + 0.2 * share));
  }
  CHECK(posterior.log_density(0.5) == -detail::infinity);
}

}  // namespace network_approximation_test
