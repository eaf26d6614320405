#include <functional>

#include <recal/inference/engine/fit.hpp>

#include "support/catch.hpp"
#include "support/learning.hpp"

namespace methods_test {

using namespace recal;
using namespace learning;

// A sound network is made wrong by recalibrating it on a table whose parameters were moved.

detail::TrainingData data_of(const ReferenceTable& table) {
  const detail::Screening screening = detail::screen(table);
  return training_data(screening, detail::find_box(screening, {}), {});
}

struct Sound {
  detail::TrainingData data = data_of(simulate(conjugate_model(), 3000, {.seed = 5}));
  detail::Partition rows = set_tests_apart(split_at_random(data.screening, 0));
  detail::NetworkMethod network =
      detail::NetworkMethod::fit(data, rows).continued(data, rows).continued(data, rows);
};

const Sound& sound() {
  static const Sound trained;
  return trained;
}

/// The table with a raised by `shift(row, x)` posterior standard deviations.
TableContents moved(const std::function<double(Index, double)>& shift) {
  TableContents contents = sound().data.table().contents();
  for (Index i = 0; i < contents.parameters.rows(); ++i)
    contents.parameters(i, 0) += shift(i, contents.summaries(i, 0)) * posterior_sd;
  return contents;
}

/// The method, recalibrated on another table, and its scores at the test rows.
std::pair<detail::RecalibratedMethod, detail::RowScores> tested_on(const TableContents& contents) {
  const detail::TrainingData data = data_of(ReferenceTable{contents});
  const auto tests = detail::TestRows::of(split_at_random(data.screening, 0));
  const detail::KnownPrior prior = describe_prior(sound().data.screening, {});
  const detail::IsPossible anywhere;
  const detail::Scorer scorer{data.screening, prior, anywhere, data.options};
  const detail::Testing testing{data, tests, scorer};
  detail::TestedMethod tested{testing, ranked(sound().network, data, sound().rows)};
  return {tested.method(), tested.scores(tested.size())};
}

detail::RecalibratedMethod recalibrated_on(const TableContents& contents) {
  return tested_on(contents).first;
}

/// Checks how far the median of a, and that of its draws, lie above the exact one at x.
void check_shift(const detail::RecalibratedMethod& method, double x, double expected,
                 double tolerance) {
  const detail::KnownPrior prior = describe_prior(sound().data.screening, {});
  const detail::IsPossible anywhere;
  const detail::FinalPosterior posterior{method.posterior({Eigen::Vector2d{x, 0}}), prior, anywhere,
                                         Rng{1}};
  const double median = posterior.margins(1)(0, 0);
  CHECK((median - shrinkage * x) / posterior_sd == Approx(expected).margin(tolerance));
  // Its standard error is 0.01.
  CHECK(posterior.draws(2500).expectation([&](const auto& t) { return t[0] < median; }) ==
        Approx(0.5).margin(0.035));
}

// The local step rests on 300 rows and the overall one on as many: an error of 0.08 sd in all.
TEST_CASE("recalibration mends a network that is wrong in one region, or everywhere",
          "[infer][trains]") {
  const auto in_part = recalibrated_on(moved([](Index, double x) { return x > 0 ? 0.8 : 0; }));
  check_shift(in_part, -1.2, 0, 0.32);
  check_shift(in_part, 1.2, 0.8, 0.32);
  check_shift(recalibrated_on(moved([](Index, double) { return 0.7; })), 0, 0.7, 0.24);
}

TEST_CASE("recalibration of a network heeds the rows' weights", "[infer][trains]") {
  // Every other row is far off on either side of 0, but weighs next to nothing.
  TableContents contents =
      moved([](Index row, double x) { return row % 2 == 0 ? 0 : std::copysign(2, x); });
  contents.options.weights =
      Eigen::VectorXd::NullaryExpr(3000, [](Index row) { return row % 2 == 0 ? 1 : 1e-6; });
  check_shift(recalibrated_on(contents), 1.2, 0, 0.34);  // Half of the rows are left.
}

TEST_CASE("a test row has no part in the correction that it is scored under", "[infer][trains]") {
  const Index first = sound().rows.held_out.rows.front();
  const auto before = tested_on(moved([](Index, double) { return 0.7; })).second;
  const auto after =
      tested_on(moved([&](Index row, double) { return row == first ? 3 : 0.7; })).second;
  // Every fifth test row is scored under the same correction as the first.
  CHECK(before.crps.row(5) == after.crps.row(5));
  CHECK(before.crps.row(6) != after.crps.row(6));
}

TEST_CASE("two methods are pooled by how often each has the higher density", "[infer]") {
  // One or the other has nearly all of the density at each row, so the share is a beta mean.
  const auto scores_with = [](Index wins_from, Index wins_to) {
    detail::RowScores scores{.crps = Eigen::MatrixXd::Zero(100, 5),
                             .log_density = Eigen::VectorXd::Constant(100, -10),
                             .weights = Eigen::VectorXd::Ones(100)};
    scores.log_density.segment(wins_from, wins_to - wins_from).setZero();
    return scores;
  };
  CHECK(stacked_share(scores_with(0, 70), scores_with(70, 100)) == Approx(31.0 / 102).margin(1e-3));
  CHECK(stacked_share(scores_with(0, 50), scores_with(0, 50)) == Approx(0.5));
}

TEST_CASE("a fit is stopped only if it trails by more than it may gain, and than noise",
          "[infer]") {
  // Two parameters, so pooling may add 0.06. The gaps have a standard error of `noise` / 10.
  const auto trails = [](double gap, double noise, double hoped_gain) {
    const detail::RowScores own{.crps = Eigen::MatrixXd::Zero(100, 2),
                                .log_density = Eigen::VectorXd::Zero(100),
                                .weights = Eigen::VectorXd::Ones(100)};
    detail::RowScores best = own;
    for (Index i = 0; i < 100; ++i) best.log_density[i] = gap + (i % 2 == 0 ? noise : -noise);
    return trails_in_log_score(own, best, hoped_gain);
  };
  CHECK(trails(0.07, 0, 0));
  CHECK_FALSE(trails(0.05, 0, 0));
  CHECK(trails(0.5, 1, 0.3));
  CHECK_FALSE(trails(0.5, 1, 0.4));
  CHECK_FALSE(trails(0.5, 2, 0.3));
}

TEST_CASE("ABC in infer is corrected as the Recalibrator corrects it", "[infer]") {
  // The regression cannot follow this curve, so there is an error to correct.
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return std::sinh(2 * theta[0] + 0.2 * standard_normal(rng));
  };
  const detail::TrainingData data = data_of(simulate(Model{standard_normal, simulator}, 2500));
  const detail::Partition rows{.training = split_at_random(data.screening, 0)};
  const auto abc = detail::AbcMethod::fit(data, rows);
  const Recalibration paper =
      Recalibrator{abc.sampler, {.shrink = true}}.recalibrate(abc.sampler.sample(3.0));
  REQUIRE(paper.correction_kept()[0] > 0);
  const detail::KnownPrior prior = describe_prior(data.screening, {});
  const detail::IsPossible anywhere;
  const WeightedSample draws = detail::FinalPosterior{
      ranked(abc, data, rows).posterior({detail::to_vector(3.0)}), prior, anywhere,
      Rng{}}.draws(1);
  // They read the same map at different ranks, of which there are 500.
  for (const double level : {0.1, 0.5, 0.9})
    CHECK(draws.quantile(level)[0] ==
          Approx(paper.posterior().quantile(level)[0]).margin(0.05 * draws.sd()[0]));
}

TEST_CASE("networks disagree when their means make over a third of the variance", "[infer]") {
  // Two members of two components each. Their means are -gap and gap, and each has variance 2.
  const auto warnings_at = [](double gap) {
    detail::NormalMixture pool{1};
    for (const double mean : {-gap - 1, -gap + 1, gap - 1, gap + 1})
      pool.add(0.25, Eigen::VectorXd::Constant(1, mean), Eigen::MatrixXd::Ones(1, 1));
    return detail::disagreement_warnings(pool, 2, {"rate"});
  };
  CHECK(warnings_at(0.99).empty());
  CHECK_THAT(warnings_at(1.01).at(0).message, support::says("disagree about rate"));
}

TEST_CASE("ABC reduces many summaries, if it has the rows to", "[infer]") {
  const auto is_reduced = [](Index summaries, Index size) {
    const auto simulator = [=](const Eigen::VectorXd& theta, Rng& rng) -> Eigen::VectorXd {
      return Eigen::VectorXd::NullaryExpr(summaries, [&] { return theta[0] + rng.uniform(); });
    };
    const detail::TrainingData data = data_of(simulate(Model{standard_normal, simulator}, size));
    return detail::AbcMethod::fit(data, {.training = split_at_random(data.screening, 0)})
        .reduction.has_value();
  };
  CHECK(is_reduced(25, 270));
  CHECK_FALSE(is_reduced(25, 269));
  CHECK_FALSE(is_reduced(24, 270));
}

TEST_CASE("the search keeps the recipe of its best network", "[infer]") {
  const detail::TrainingData data = data_of(simulate(conjugate_model(), 400));
  const detail::Split rows = split_at_random(data.screening, 0);
  const detail::DensityRecipe sound_recipe = detail::Recipes{400, 2}.linear();
  detail::DensityRecipe untrained{
      .training = sound_recipe.training, .components = 3, .starts_linear = false};
  untrained.training.most_steps = 1;
  const Eigen::MatrixXf targets =
      data.table().parameters()(rows.rows, {0}).transpose().cast<float>();
  const detail::EnsembleOptions options;
  const auto winner = detail::RecipeSearch{data.table(), rows, targets, options}.run(
      {untrained, sound_recipe}, features_of(data.screening, rows, 1));
  CHECK(winner.network.components == 1);
  CHECK(winner.recipe.components == 1);
}

TEST_CASE("a method that is far behind gets no share, whichever was fitted first",
          "[infer][trains]") {
  const detail::TrainingData& data = sound().data;
  const auto tests = detail::TestRows::of(split_at_random(data.screening, 0));
  const detail::KnownPrior prior = describe_prior(data.screening, {});
  const detail::IsPossible anywhere;
  const detail::Scorer scorer{data.screening, prior, anywhere, data.options};
  const detail::Testing testing{data, tests, scorer};
  const detail::TrainingData misleading =
      data_of(ReferenceTable{moved([](Index, double x) { return std::copysign(2, x); })});
  detail::TestedMethod good{testing, ranked(sound().network, data, sound().rows)};
  detail::TestedMethod bad{testing, ranked(sound().network, misleading, sound().rows)};
  for (detail::TestedMethod best :
       {better_or_pooled(good, bad, data), better_or_pooled(bad, good, data)}) {
    CHECK_FALSE(best.method().partner.has_value());
    CHECK(best.scores(100).crps.topRows(100) == good.scores(100).crps.topRows(100));
  }
}

}  // namespace methods_test
