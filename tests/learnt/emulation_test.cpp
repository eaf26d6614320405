#include <algorithm>
#include <cmath>

#include <recal/learnt/ensemble_training.hpp>
#include <recal/prior/distributions.hpp>
#include <recal/prior/find_support.hpp>

#include "support/catch.hpp"
#include "support/learning.hpp"

namespace emulation_test {

using namespace recal;
using learning::standard_normal;

TEST_CASE("a feature's inverse gives its summary back, warped or not, in the tails too",
          "[network]") {
  Rng rng{1};
  const ReferenceTable table{
      Eigen::MatrixXd::Zero(500, 1),
      Eigen::MatrixXd::NullaryExpr(500, 1, [&] { return std::exp(2 * standard_normal(rng)); })};
  const detail::Features features{table.summaries(), {0}, detail::all_indices(500), 1};
  CHECK(features.has_warps());
  CHECK_FALSE(features.unwarped().has_warps());
  for (const detail::Feature& feature : {features.list()[0], features.unwarped().list()[0]}) {
    for (const double value : {-3.0, 0.5, 40.0, 1e5})
      CHECK(feature.inverse(feature(value)) == Approx(value).epsilon(1e-3));
  }
}

TEST_CASE("emulated rows follow the simulator, and come from the fitting rows alone", "[network]") {
  // The summary is exp(theta + noise), with noise of sd 1/2. The last 200 rows are held out.
  constexpr Index count = 1400;
  Rng rng{2};
  const Eigen::MatrixXf targets = Eigen::MatrixXf::NullaryExpr(
      1, count, [&] { return static_cast<float>(standard_normal(rng)); });
  const Eigen::MatrixXd summaries = targets.transpose().unaryExpr(
      [&](float theta) { return std::exp(theta + standard_normal(rng) / 2); });
  const ReferenceTable table{targets.transpose().cast<double>(), summaries};
  const std::vector<Index> all = detail::all_indices(count);
  const detail::Features features{table.summaries(), {0}, all, 1};
  const detail::TrainingRows rows{{all.begin(), all.begin() + 1000},
                                  {all.begin() + 1000, all.begin() + 1200}};
  std::vector<float> weights(count, 1);
  weights[0] = 3;
  const detail::EmulatorRecipe recipe{
      {{.width = 16, .hidden_layers = 2, .most_steps = 300}}, true, 5};
  detail::FloatMatrix inputs = features.of(table.summaries(), all, 1);
  const detail::Examples real{inputs, targets, weights};
  const detail::EmulatedExamples more{real, features, rows, recipe, Rng{3}, {}};

  const detail::Examples examples = more.examples();
  REQUIRE(examples.count() == count + 5000);
  CHECK(more.rows().validation == rows.validation);
  CHECK(more.rows().fitting.size() == 6000);
  CHECK(std::count(examples.weights.begin(), examples.weights.end(), 3.0F) == 6);
  Eigen::ArrayXd noise(5000);
  for (Index i = 0; i < noise.size(); ++i) {
    REQUIRE(examples.targets(0, count + i) == targets(0, i / 5));
    const double summary = features.list()[0].inverse(examples.inputs[count + i][0]);
    noise[i] = std::log(std::max(summary, 0.01)) - targets(0, i / 5);
  }
  // With the error of the emulator's fit, these have standard errors of 0.02 and 0.015.
  CHECK(noise.mean() == Approx(0).margin(0.06));
  CHECK(std::sqrt(noise.square().mean()) == Approx(0.5).margin(0.05));

  for (Index i = 1200; i < count; ++i) inputs[i][0] += 1;
  const detail::EmulatedExamples again{real, features, rows, recipe, Rng{3}, {}};
  CHECK(again.examples().inputs[count + 4999][0] == examples.inputs[count + 4999][0]);
}

TEST_CASE("emulated rows bring a network closer to a posterior that rests on raw data",
          "[network][trains]") {
  // Twenty normal draws, whose mean and log variance are standard normal.
  const auto simulator = [](const Eigen::VectorXd& theta, Rng& rng) -> Eigen::VectorXd {
    return Eigen::VectorXd::NullaryExpr(
        20, [&] { return theta[0] + std::exp(theta[1] / 2) * standard_normal(rng); });
  };
  const Model model{independent(standard_normal, standard_normal), simulator};
  const detail::Screening screening = detail::screen(simulate(model, 1000, {.seed = 4}));
  const detail::PriorSupport support = detail::find_box(screening, {});
  const detail::Split rows = split_at_random(screening, 0);
  const detail::Ensemble plain =
      train_ensemble(screening, support.parameters, rows, {.may_emulate = false});
  const detail::Ensemble emulating = train_ensemble(screening, support.parameters, rows, {});
  const ReferenceTable fresh = simulate(model, 1000, {.seed = 5});
  const Eigen::ArrayXd gains = Eigen::ArrayXd::NullaryExpr(fresh.size(), [&](Index i) {
    const Eigen::VectorXd data = fresh.summaries().row(i);
    const Eigen::VectorXd truth = fresh.parameters().row(i);
    return emulating.at(data).log_density(truth) - plain.at(data).log_density(truth);
  });
  CHECK(gains.mean() > 3 * std::sqrt(gains.square().mean() / 1000));
}

}  // namespace emulation_test
