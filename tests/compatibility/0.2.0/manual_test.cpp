// What 0.2.0 added: its public names, and the programs of its manual that use them. Frozen: if this
// stops compiling or running, mend the library.

#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <filesystem>
#include <random>
#include <sstream>

#include <recal/analyse.hpp>
#include <recal/choose.hpp>
#include <recal/infer.hpp>

#include "support/catch.hpp"
#include "support/fixtures.hpp"

namespace release_0_2_0 {

using recal::analyse, recal::Analysis, recal::AnalysisOptions, recal::BandwidthChecks,
    recal::BoundsSource, recal::ByteReader, recal::Candidate, recal::check_bandwidths,
    recal::choose_model, recal::ClassifierCheck, recal::CrossFitOptions, recal::CrossFitted,
    recal::DrawFiles, recal::DrawFilesOptions, recal::GoodnessOfFit, recal::Gunzip,
    recal::HeldOutScores, recal::infer, recal::Inference, recal::InferenceBatch,
    recal::InferenceCancelled, recal::InferenceMethod, recal::InferOptions, recal::join_models,
    recal::make_folder, recal::MarginSummary, recal::MethodScore, recal::ModelChoice,
    recal::ModelChoiceOptions, recal::ModelChooser, recal::ModelProbabilities, recal::ModelTable,
    recal::NetworkApproximation, recal::NetworkOptions, recal::NetworkPosterior,
    recal::Observations, recal::place, recal::Placements, recal::PosteriorEstimator,
    recal::read_model_files, recal::read_model_table, recal::read_observations,
    recal::ReliabilityBin, recal::rows_to_fit, recal::RowsToPlace, recal::shown_warnings,
    recal::SimulationRound, recal::Support, recal::to_json, recal::Training, recal::ValueKind,
    recal::write_results;

TEST_CASE("0.2.0: infer", "[compatibility][trains]") {
  const support::ScratchFolder folder;
  std::ostringstream out;
  const recal::Model model{
      recal::independent(boost::math::uniform{0, 1}),
      [](const auto& theta, recal::Rng& rng) { return theta[0] * rng.uniform(); }};
  const auto table = recal::simulate(model, 300, {.seed = 1});

  const auto result = recal::infer(table, 0.3);
  out << result;
  CHECK(result.posterior().expectation([](const auto& t) { return t[0] > 0.5; }) > 0.3);
  recal::write_results(folder / "results", result);
  CHECK(std::filesystem::exists(folder / "results/posteriors.csv"));

  const recal::PosteriorEstimator estimator{table,
                                            {.method = recal::InferenceMethod::network,
                                             .bounds = {{"theta1", {0, 1}}},
                                             .discrete = {},
                                             .draw_count = 1000,
                                             .seed = 2,
                                             .threads = 1}};
  const recal::InferenceBatch all = estimator.infer_all(Eigen::Vector3d{0.1, 0.3, 0.8});
  out << all;
  const recal::Inference& last = all.results.at(2);
  out << last.margins()[0].quantiles[3] << last.margins()[0].relative_width
      << last.goodness_of_fit().p_value << last.goodness_of_fit().fits()
      << last.held_out().coverage.value << last.held_out().gain_from_doubling.value
      << last.support()[0].bounds.lower << last.prior() << last.warnings();
  CHECK(last.posterior().size() == 1000);

  const auto focused = recal::infer(
      model, 0.9, {.simulations = 300, .on_failure = recal::OnFailure::mark, .in_rounds = true});
  CHECK(focused.table().total_size() == focused.rounds().at(0).simulations);

  const recal::NetworkApproximation network{table};
  const recal::NetworkPosterior density = network.posterior(0.3);
  out << density.log_density(0.5) << density.quantile(0, 0.0);
  CHECK(density.sample(1000).size() == 1000);
}

TEST_CASE("0.2.0: model choice", "[compatibility][trains]") {
  const support::ScratchFolder folder;
  const auto spread_of = [](double sd, recal::Rng& rng) {
    return std::abs(std::normal_distribution{0.0, sd}(rng));
  };
  const recal::Model narrow{
      [](recal::Rng& rng) { return rng.uniform(); },
      [=](const auto& theta, recal::Rng& rng) { return spread_of(theta[0], rng); }};
  const recal::Model wide{
      [](recal::Rng& rng) {
        return std::array{rng.uniform(), 1 + rng.uniform()};
      },
      [=](const auto& theta, recal::Rng& rng) { return spread_of(theta[0] + theta[1], rng); }};

  const auto choice =
      recal::choose_model({{"narrow", narrow}, {"wide", wide}}, 2.0, {.simulations = 600});
  std::ostringstream{} << choice;
  CHECK(choice.observations[0].bayes_factor(1, 0) > 1);
  recal::write_results(folder / "results", choice);
  CHECK(std::filesystem::exists(folder / "results/models.csv"));
}

TEST_CASE("0.2.0: analyse and shrinkage", "[compatibility]") {
  const support::ScratchFolder folder;
  std::ostringstream out;
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform(); },
      [](const auto& theta, recal::Rng& rng) { return theta[0] + 0.3 * rng.uniform(); }};
  const auto table = recal::simulate(model, 1000);

  const auto analysis =
      recal::analyse(table, 0.6, {.adjustment = "hetero", .validate = true, .test_rows = 20});
  out << analysis << recal::check_bandwidths(table, 0.6, {recal::nearest(50), recal::nearest(100)});
  recal::write_results(folder / "results", analysis);
  CHECK(std::filesystem::exists(folder / "results/samples.csv"));

  const recal::RejectionSampler sampler{table, recal::nearest(200)};
  const auto shrunk =
      recal::Recalibrator{sampler, {.shrink = true}}.recalibrate(sampler.sample(0.6));
  CHECK(shrunk.correction_kept().size() == 1);
}

}  // namespace release_0_2_0
