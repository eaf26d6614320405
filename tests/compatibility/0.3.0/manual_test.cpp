// What 0.3.0 added: its public names, and the programs of its manual that use them. Frozen: if this
// stops compiling or running, mend the library.

#include <filesystem>
#include <sstream>
#include <string>
#include <vector>

#include <recal/choose.hpp>
#include <recal/infer.hpp>

#include "support/catch.hpp"
#include "support/fixtures.hpp"

namespace release_0_3_0 {

using recal::check_joint_calibration, recal::ComparedMethod, recal::ExternalModel,
    recal::ExternalStudy, recal::InferAllIntoOptions, recal::JointCalibration,
    recal::LikelihoodApproximation, recal::LoadFitOptions, recal::LocalChecks, recal::parse_columns,
    recal::PredictiveSource, recal::ReceiveOutput, recal::RunBatch, recal::RunOutput;

/// Each of three values is the parameter with noise.
const recal::Model three_values{
    [](recal::Rng& rng) { return rng.uniform(); },
    [](const Eigen::VectorXd& theta, recal::Rng& rng) -> Eigen::VectorXd {
      return Eigen::VectorXd::NullaryExpr(3, [&] { return theta[0] + rng.uniform() / 2; });
    }};

TEST_CASE("0.3.0: priors, missing values and saved fits", "[compatibility][trains]") {
  const support::ScratchFolder folder;
  std::ostringstream out;
  const auto table = recal::simulate(three_values, 300);
  const recal::PosteriorEstimator estimator{table,
                                            {.method = recal::InferenceMethod::likelihood,
                                             .prior = {{"theta1", "uniform(0,1)"}},
                                             .new_prior = {}}};
  const auto result =
      estimator.with_new_prior({{"theta1", "normal(0.5,0.3)"}}).infer({0.7, NAN, 0.8});
  CHECK(result.missing() == std::vector<std::string>{"s2"});
  CHECK(result.log_density(result.mode()) > result.log_density(0.05));
  CHECK(result.predictive_source() == recal::PredictiveSource::likelihood);
  const recal::HeldOutScores& scores = result.held_out();
  const recal::ComparedMethod& method = scores.methods.at(0);
  const recal::LocalChecks& local = result.local_checks();
  out << result.predictive() << result.goodness_of_fit().parameters_at_fault.size() << scores.trials
      << scores.joint.p_value << scores.joint.rows << method.share << method.relative_error.value
      << method.rows << method.was_stopped_early << local.rows << local.coverage.value
      << local.disagreement.has_value() << to_string(local.other_method)
      << local.change_from_halving.has_value();

  estimator.save(folder / "model.fit");
  const auto loaded =
      recal::PosteriorEstimator::load(folder / "model.fit", {.draw_count = 100, .threads = 1});
  CHECK(loaded.columns().summary_names() == table.summary_names());
  const recal::InferenceBatch all = loaded.infer_all_into(
      folder / "results", Eigen::RowVector3d{0.7, 0.6, 0.8},
      {.labels = {"first"}, .first_number = 1, .settings = {}, .warnings = {}});
  CHECK(all.labels.at(0) == "first");
  CHECK(std::filesystem::exists(folder / "results/predictive.csv"));

  const recal::LikelihoodApproximation auxiliary{table};
  CHECK(auxiliary.log_likelihood(0.45, {0.7, 0.6, 0.8}) >
        auxiliary.log_likelihood(0.05, {0.7, 0.6, 0.8}));
  out << auxiliary.posterior({0.7, 0.6, 0.8});
}

TEST_CASE("0.3.0: series and trials", "[compatibility][trains]") {
  const auto table = recal::simulate(three_values, 300);
  const auto series =
      recal::infer(table, {0.7, NAN}, {.method = recal::InferenceMethod::steps, .series = {"s*"}});
  CHECK(series.method() == recal::InferenceMethod::steps);

  const recal::PosteriorEstimator estimator{table, {.trials = true, .covariates = {}}};
  const Eigen::MatrixXd trials{{0.7, 0.6, 0.8}, {0.6, 0.6, 0.7}, {0.2, 0.3, 0.4}};
  CHECK(estimator.infer_all(trials, {"A", "A", "B"}).results.size() == 2);
}

TEST_CASE("0.3.0: a saved choice of models, on trials", "[compatibility][trains]") {
  const support::ScratchFolder folder;
  const auto scaled_by = [](double scale) {
    return recal::Model{three_values.prior(), [=](const Eigen::VectorXd& theta, recal::Rng& rng) {
                          return scale * (theta[0] + rng.uniform());
                        }};
  };
  const recal::ModelTable table =
      recal::join_models({{"small", scaled_by(1)}, {"large", scaled_by(3)}}, 400);
  recal::ModelChooser{table, {.series = {}, .trials = true, .covariates = {}}}.save(folder / "fit");
  const auto loaded = recal::ModelChooser::load(folder / "fit");
  CHECK(loaded.columns().summary_names().size() == 1);
  const recal::ModelChoice choice =
      loaded.choose(Eigen::MatrixXd{{3.5}, {4.0}, {0.3}, {0.6}}, {"A", "A", "B", "B"});
  CHECK(choice.labels == std::vector<std::string>{"A", "B"});
  CHECK(choice.observations.at(0).best == 1);
  CHECK(choice.checked_trials == 1);
}

TEST_CASE("0.3.0: a simulator outside the library", "[compatibility]") {
  const support::ScratchFolder folder;
  const auto run = [](const std::vector<recal::RunBatch>& batches,
                      const recal::ReceiveOutput& receive) {
    for (recal::Index b = 0; b < std::ssize(batches); ++b) {
      recal::Rng rng(batches[b].seeds[0]);
      receive(b, {.values = batches[b].parameters * rng.uniform(),
                  .names = {"x"},
                  .failure = {},
                  .warnings = {}});
    }
  };
  recal::ExternalStudy study{{.prior = {{"a", "uniform(0,1)"}},
                              .run = run,
                              .batch_size = 1,
                              .checkpoint = folder / "study.runs",
                              .identity = "scaled"},
                             {.simulations = 100, .predictive_simulations = 0}};
  CHECK(study.resumed_runs() == 0);
  CHECK(study.columns().summary_names().at(0) == "x");
  const recal::Inference result = study.infer(0.3);
  CHECK(recal::InferenceBatch::of(result).results.size() == 1);
  CHECK(recal::PosteriorEstimator{result}.infer(0.3).method() == study.fit().infer(0.3).method());
  CHECK(study.simulate().size() == 100);
  CHECK(recal::parse_columns(",x\nfirst,1\n", "output").row_labels.at(0) == "first");
}

}  // namespace release_0_3_0
