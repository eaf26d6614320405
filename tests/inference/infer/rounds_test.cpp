#include <atomic>
#include <boost/math/distributions/normal.hpp>
#include <cmath>
#include <stdexcept>

#include <recal/infer.hpp>
#include <recal/inference/rounds/truncated_prior.hpp>
#include <recal/prior/find_support.hpp>

#include "support/catch.hpp"
#include "support/fixtures.hpp"
#include "support/learning.hpp"

namespace rounds_test {

using namespace recal;
using learning::standard_normal;

/// A region round a normal posterior at (centre, centre), under a standard normal prior.
detail::Region region_at(double centre, double sd) {
  std::vector<double> sorted(1001);
  for (std::size_t i = 0; i < sorted.size(); ++i)
    sorted[i] = detail::normal_score(detail::logit((static_cast<double>(i) + 0.5) / 1001));
  const detail::ParameterScale scale{sorted, {}};
  detail::NormalMixture mixture{2};
  // Two components that overlap, so that evenness depends on counting the overlap.
  for (const double shift : {-sd, sd})
    mixture.add(0.5, Eigen::Vector2d{scale.target(centre + shift), scale.target(centre)},
                sd * Eigen::Matrix2d::Identity());
  return {detail::FreeCoordinates{{.parameters = {{}, {}}}},
          {std::make_shared<const std::vector<detail::ParameterScale>>(2, scale), mixture}};
}

const detail::AnyPrior normal_prior{
    [](Rng& rng, Eigen::VectorXd& theta) {
      theta = Eigen::Vector2d{{standard_normal(rng), standard_normal(rng)}};
    },
    [](const Eigen::VectorXd& theta) {
      return -theta.squaredNorm() / 2 - std::log(2 * std::numbers::pi);
    }};

TEST_CASE("a truncated prior is the prior within its region, however small", "[rounds]") {
  const double sd = GENERATE(0.15, 0.03, 1e-4);
  const detail::Region region = region_at(1.5, sd);
  const detail::TruncatedPrior prior = detail::TruncatedPrior{normal_prior}.within(region, Rng{1});
  CHECK_FALSE(prior.was_widened());
  // The same by summing over a grid.
  double mass = 0;
  Eigen::Array2d moments{0, 0};
  for (int i = -120; i <= 120; ++i) {
    for (int j = -120; j <= 120; ++j) {
      const Eigen::VectorXd theta = Eigen::Vector2d{1.5 + i * sd / 20, 1.5 + j * sd / 20};
      const double cell =
          region.contains(theta) ? std::exp(normal_prior.log_density(theta)) * sd * sd / 400 : 0;
      mass += cell;
      moments += cell * Eigen::Array2d{i / 20.0, i * i / 400.0};
    }
  }
  CHECK(prior.share() == Approx(mass).epsilon(0.25).scale(0));
  Rng rng{2};
  const Eigen::ArrayXd draws =
      Eigen::ArrayXd::NullaryExpr(4000, [&] { return (prior(rng)[0] - 1.5) / sd; });
  CHECK(draws.mean() == Approx(moments[0] / mass).margin(0.15));          // Its error is 0.04,
  CHECK(draws.square().mean() == Approx(moments[1] / mass).margin(0.4));  // and this one's 0.1.
}

TEST_CASE("a region holds its posterior, and is widened for a prior with no density", "[rounds]") {
  const detail::Region region = region_at(0, 0.1);
  Rng rng{3};
  int outside = 0;
  for (int i = 0; i < 20'000; ++i)
    outside += region.contains(
                   Eigen::Vector2d{{0.1 + 0.1 * standard_normal(rng), 0.1 * standard_normal(rng)}})
                   ? 0
                   : 1;
  CHECK(outside < 20);  // At most 10 are expected.
  const auto prior = detail::TruncatedPrior{{normal_prior.draw}}.within(region_at(0, 1e-3), Rng{4});
  CHECK(prior.was_widened());
  CHECK((prior.share() >= detail::TruncatedPrior::least_acceptance && prior.share() < 1e-3));
}

TEST_CASE("a later region cannot reach beyond an earlier one", "[rounds]") {
  const detail::TruncatedPrior prior = detail::TruncatedPrior{normal_prior}
                                           .within(region_at(0, 0.1), Rng{1})
                                           .within(region_at(0.3, 0.1), Rng{2});
  CHECK(prior.allows(Eigen::Vector2d{0.15, 0.15}));
  CHECK_FALSE(prior.allows(Eigen::Vector2d{-0.1, -0.1}));
  CHECK_FALSE(prior.allows(Eigen::Vector2d{0.4, 0.4}));
}

TEST_CASE("the mass cut off is the share of test rows outside their regions", "[rounds][trains]") {
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return theta[0] + 0.02 * standard_normal(rng);
  };
  TableContents contents = simulate(Model{standard_normal, simulator}, 500).contents();
  const detail::Partition rows =
      set_tests_apart(split_at_random(detail::screen(ReferenceTable{contents}), 0));
  const std::vector<Index>& tests = rows.held_out.rows;
  // Ten test rows get ordinary summaries that lie 75 standard deviations from their parameters.
  for (const Index index : std::span{tests}.first(10))
    contents.summaries(index, 0) -= std::copysign(1.5, contents.summaries(index, 0));
  const detail::Screening screening = detail::screen(ReferenceTable{contents});
  const detail::PriorSupport support = detail::find_box(screening, {});
  const detail::Ensemble ensemble =
      train_ensemble(screening, support.parameters, rows.training, {});
  // A faint, broad component can stretch a region over some of them, so they are counted.
  double outside = 0;
  for (const Index row : tests) {
    const detail::Region region{detail::FreeCoordinates{support},
                                ensemble.at(contents.summaries.row(row))};
    outside += region.contains(contents.parameters.row(row)) ? 0 : 1;
  }
  CHECK(outside > 0);  // Otherwise only the floor would be tested.
  CHECK(outside <= 11);
  CHECK(detail::mass_cut(ensemble, screening.table, tests, 1) ==
        Approx(std::max(outside / 50, detail::Region::left_out)));
}

TEST_CASE("draws keep to where the model's prior has a density", "[rounds][trains][slow]") {
  struct Disc {
    Eigen::VectorXd operator()(Rng& rng) const {
      const double angle = 2 * std::numbers::pi * rng.uniform();
      return std::sqrt(rng.uniform()) * Eigen::Vector2d{std::cos(angle), std::sin(angle)};
    }
    static double log_density(const Eigen::VectorXd& theta) {
      return theta.norm() <= 1 ? -std::log(std::numbers::pi) : -detail::infinity;
    }
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector2d{
        {theta[0] + 0.2 * standard_normal(rng), theta[1] + 0.2 * standard_normal(rng)}};
  };
  const InferenceMethod method = GENERATE(InferenceMethod::abc, InferenceMethod::network);
  const Inference result =
      infer(Model{Disc{}, simulator}, {0.95, 0.4}, {.simulations = 900, .method = method});
  CHECK(result.posterior().expectation([](const auto& t) { return t.norm() > 1; }) == 0);
  // The exact posterior is the noise about the observation, cut to the disc.
  Rng rng{1};
  const Eigen::ArrayXd radii = Eigen::ArrayXd::NullaryExpr(20'000, [&] {
    return simulator(Eigen::Vector2d{0.95, 0.4}, rng).norm();
  });
  const WeightedSample exact{radii.matrix(), {.weights = (radii <= 1).cast<double>()}};
  // About 50 of the rows lie near it.
  CHECK(result.posterior().expectation([](const auto& t) { return t.norm(); }) ==
        Approx(exact.mean()[0]).margin(4 * exact.sd()[0] / std::sqrt(50)));
}

TEST_CASE("the mode keeps out of a hole in the model's prior", "[rounds]") {
  struct Ring {
    Eigen::VectorXd operator()(Rng& rng) const {
      const double angle = 2 * std::numbers::pi * rng.uniform();
      return std::sqrt(0.04 + 0.96 * rng.uniform()) *
             Eigen::Vector2d{std::cos(angle), std::sin(angle)};
    }
    static double log_density(const Eigen::VectorXd& theta) {
      return std::abs(theta.norm() - 0.6) <= 0.4 ? -std::log(0.96 * std::numbers::pi)
                                                 : -detail::infinity;
    }
  };
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) {
    return Eigen::Vector2d{
        {theta[0] + 0.4 * standard_normal(rng), theta[1] + 0.4 * standard_normal(rng)}};
  };
  const Inference result =
      infer(Model{Ring{}, simulator}, {0.0, 0.0},
            {.simulations = 500, .method = InferenceMethod::abc, .in_rounds = false});
  CHECK(Ring::log_density(result.mode()) > -detail::infinity);
}

TEST_CASE("rounds keep a mode of 5%, and stay within the budget", "[rounds][trains][long]") {
  // |theta| is seen sharply, and the prior N(0.8, 1) puts 5% of the posterior at the negative mode.
  // About four of the first round's rows lie beyond it.
  const double mode = std::log(19.0) / 1.6;
  std::atomic<int> calls{0};
  const Model model{independent(boost::math::normal{0.8, 1}),
                    [&](const Eigen::VectorXd& theta, Rng& rng) {
                      ++calls;
                      return std::abs(theta[0]) + 0.02 * standard_normal(rng);
                    }};
  const Inference result = infer(model, mode, {.simulations = 4000, .seed = 5});
  CHECK(calls == 4000);
  CHECK(result.rounds().size() == 4);
  CHECK(result.rounds().back().prior_share < 0.2);
  // Most of the first round's rows lie outside the last region, and are not fitted.
  CHECK(detail::record_of(result).rows_used < 3300);
  CHECK(result.support()[0].source == BoundsSource::model);
  const WeightedSample& posterior = result.posterior();
  CHECK(posterior.expectation([](const auto& t) { return t[0] < 0; }) == Approx(0.05).margin(0.03));
  CHECK(posterior.expectation([&](const auto& t) { return std::abs(std::abs(t[0]) - mode); }) ==
        Approx(0.016).margin(0.005));
  CHECK(result.prior().sd()[0] == Approx(1).margin(0.1));
  CHECK_THAT(to_html(result), support::says("may have cut off"));

  // The table cannot pass for draws from the prior, even once saved.
  const support::ScratchFolder folder;
  save_table(folder / "rounds.recal", result.table());
  const ReferenceTable table = load_table(folder / "rounds.recal");
  CHECK(table.total_size() == 4000);
  CHECK(table.warnings().at(0).code == "truncated-prior");
  CHECK_THROWS_WITH(extend(model, table, 5000), support::says("no seed"));
}

TEST_CASE("rounds resume from their checkpoints after a failure, and refuse another run's",
          "[rounds][trains][slow]") {
  std::atomic<int> calls{0};
  int failing_call = 1500;
  const Model model{standard_normal, [&](const Eigen::VectorXd& theta, Rng& rng) {
                      if (++calls == failing_call) throw std::runtime_error{"out of luck"};
                      return theta[0] + 0.05 * standard_normal(rng);
                    }};
  const support::ScratchFolder folder;
  const Checkpoint checkpoint{folder / "run.recal"};
  const InferOptions options{.simulations = 2000, .draw_count = 50, .threads = 1};
  try {
    infer(model, 1.0, checkpoint, options);
    FAIL("the failure was not reported");
  } catch (const SimulationError& error) {
    CHECK(error.finished().value().total_size() == 1499);
    CHECK(error.finished().value().warnings().at(0).code == "truncated-prior");
  }
  failing_call = -1;
  calls = 0;
  const Inference resumed = infer(model, 1.0, checkpoint, options);
  CHECK(calls == 501 + 2);  // Each round's first row shows its columns.
  const Inference whole = infer(model, 1.0, {.simulations = 2000, .draw_count = 50, .threads = 2});
  CHECK(resumed.posterior().values() == whole.posterior().values());
  CHECK_THROWS_WITH(infer(model, 1.001, checkpoint, options), support::says("another run"));
}

TEST_CASE("rounds that narrow nothing leave a table of draws from the prior", "[rounds][trains]") {
  const Model model{
      [](Rng& rng) { return rng.uniform(); },
      [](const Eigen::VectorXd& theta, Rng& rng) { return theta[0] + standard_normal(rng); }};
  const Inference result = infer(model, 0.5, {.simulations = 2000, .method = InferenceMethod::abc});
  REQUIRE(result.rounds().at(1).prior_share == 1);
  CHECK(result.table().warnings().empty());

  const Inference small = infer(model, 0.5, {.simulations = 300, .method = InferenceMethod::abc});
  CHECK(small.rounds().size() == 1);
  CHECK(extend(model, small.table(), 400).summaries() == simulate(model, 400).summaries());
}

TEST_CASE("a cancelled or refused run loses no simulation, and wastes none", "[rounds]") {
  std::atomic<int> calls{0};
  const Model model{standard_normal, [&](const Eigen::VectorXd& theta, Rng& rng) {
                      ++calls;
                      if (theta[0] > 2) throw std::runtime_error{"too large"};
                      return theta[0] + standard_normal(rng);
                    }};
  const auto until_training = [](const Progress& progress) {
    return progress.stage == "simulating";
  };
  try {
    infer(model, 0.0,
          {.simulations = 3000, .on_failure = OnFailure::mark, .progress = until_training});
    FAIL("the run was not cancelled");
  } catch (const InferenceCancelled& cancelled) {
    const ReferenceTable from_prior = simulate(model, 1000, {.on_failure = OnFailure::mark});
    CHECK(cancelled.finished().value().summaries() == from_prior.summaries());
  }
  calls = 0;
  CHECK_THROWS_WITH(infer(model, {0.0, 1.0}, {.simulations = 3000}), support::says("1 summary"));
  CHECK_THROWS_WITH(infer(model, 0.0, {.simulations = 3000, .bounds = {{"other", {0, 1}}}}),
                    support::says("no parameter"));
  CHECK_THROWS_WITH(infer(model, 0.0, {}), support::says("budget"));
  CHECK(calls == 2);

  const Inference unfocused = infer(model, 0.0,
                                    {.simulations = 2000,
                                     .method = InferenceMethod::abc,
                                     .on_failure = OnFailure::mark,
                                     .in_rounds = false});
  CHECK(unfocused.rounds().size() == 1);
  CHECK(unfocused.warnings().at(0).code == "simulator-threw");
}

}  // namespace rounds_test
