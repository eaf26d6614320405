#include <cmath>
#include <numbers>
#include <vector>

#include <recal/diagnostics/step_fit_test.hpp>
#include <recal/inference/infer/options.hpp>
#include <recal/learnt/steps/loss.hpp>
#include <recal/learnt/steps/posterior.hpp>

#include "support/fixtures.hpp"

namespace steps_test {

using namespace recal::detail;
using recal::Index;
using recal::Rng;

/// Random networks for the last of three channels, and 16 random rows.
struct RandomSteps {
  static constexpr Index rows = 16;

  explicit RandomSteps(bool are_trials) {
    std::vector<std::string> names{"z"};
    for (const char* stem : {"x", "y"}) {
      for (int step = 1; step <= 16; ++step) names.push_back(stem + std::to_string(step));
    }
    likelihood.layout =
        find_layout(names, recal::InferOptions{.series = {"x", "y"}, .trials = are_trials});
    likelihood.inputs.resize(3);
    values = support::normal_matrix(33, rows, rng);
    parameters = support::normal_matrix(2, rows, rng).cast<float>();
    inputs.resize(values.size());
    for (Index row = 0; row < rows; ++row) {
      likelihood.write_inputs(&values(0, row), &inputs[33 * row]);
      for (const Index j : likelihood.layout.channels[2].columns)
        targets.push_back(recipe.scale.target(values(j, row)));
    }
  }

  StepExamples examples() const { return {likelihood, recipe, parameters, inputs, targets}; }

  Perceptron network() {
    NetworkWeights weights = examples().untrained(rng).stored();
    for (float& weight : weights.values) weight += static_cast<float>(0.05 * standard_normal(rng));
    return Perceptron{weights};
  }

  Rng rng{3};
  StepLikelihood likelihood;
  ChannelRecipe recipe{.channel = 2,
                       .head = {.components = 2},
                       .training = {.width = 16, .hidden_layers = 2, .batch_size = 256}};
  Eigen::MatrixXd values;
  Eigen::MatrixXf parameters;
  std::vector<InputPair> inputs;
  std::vector<StepTarget> targets;
};

TEST_CASE("the gradient through a series matches finite differences", "[steps][simd]") {
  RandomSteps steps{false};
  const StepExamples examples = steps.examples();
  const Perceptron network = steps.network();
  FloatVector gradient(network.coefficients().size(), 0.0F);
  Index next = 0;
  StepLoss{examples, network, 0, Rng{0}}.gradient(
      network, [&] { return next++; }, 0, gradient);
  REQUIRE(next == RandomSteps::rows);
  for (int direction = 0; direction < 5; ++direction) {
    const Perceptron other = steps.network();
    const auto loss_at = [&](float step) {
      Perceptron moved = network;
      blend(moved.coefficients().data(), 1, other.coefficients().data(), step,
            std::ssize(gradient));
      return StepLoss{examples, moved, 0, Rng{0}}
          .of_rows(moved, all_indices(RandomSteps::rows))
          .sum();
    };
    CHECK(dot_product(gradient.data(), other.coefficients().data(), std::ssize(gradient)) ==
          Approx((loss_at(0.001F) - loss_at(-0.001F)) / 0.002).epsilon(0.01).margin(0.05));
  }
}

TEST_CASE("the sampler's likelihood is the one that was trained, gaps included", "[steps][simd]") {
  const bool are_trials = GENERATE(false, true);
  RandomSteps steps{are_trials};
  for (const Index step : {3, 4, 15}) {
    steps.values(17 + step, 0) = NAN;
    steps.targets[step] = {NAN, NAN, NAN};
  }
  steps.values(6, 0) = NAN;
  steps.likelihood.write_inputs(steps.values.data(), steps.inputs.data());
  const Perceptron network = steps.network();
  const StepExamples examples = steps.examples();
  const Eigen::ArrayXd losses =
      StepLoss{examples, network, 0, Rng{0}}.of_rows(network, all_indices(2));
  steps.likelihood.densities.push_back({steps.recipe, {network.stored(), network.stored()}});
  for (const Index row : {0, 1}) {
    const StepEvaluator evaluator{steps.likelihood, steps.values.col(row)};
    const Eigen::ArrayXXd found = evaluator(steps.parameters.transpose(), 2);
    CHECK(found(row, 0) == Approx(-losses[row]).epsilon(1e-4));
    CHECK(found(row, 1) == Approx(0).margin(1e-3));  // Equal members do not deviate.
    CHECK(evaluator.each_factor(steps.parameters.transpose()).row(row).sum() ==
          Approx(-losses[row]).epsilon(1e-4));
  }
}

TEST_CASE("importance sampling finds the weights and the evidence of two sharp modes", "[steps]") {
  const auto normal_at = [](double centre, double sd) {
    NormalMixture normal{3};
    normal.add(1, Eigen::Vector3d::Constant(centre), sd * Eigen::Matrix3d::Identity());
    return normal;
  };
  NormalMixture exact{3};
  exact.add(normal_at(-0.7, 0.05), 0.3);
  exact.add(normal_at(0.7, 0.05), 0.7);
  Rng rng{GENERATE(1U, 2U, 3U)};
  const ImportanceSample sample = sample_by_importance(
      normal_at(0, 1),
      [&](const Eigen::MatrixXd& points) -> Eigen::ArrayXXd {
        return exact.log_densities(points) + 5;
      },
      {.round_size = 512, .effective_size = 2000}, rng);
  REQUIRE(sample.has_converged);
  // Four standard errors of 2,000 independent draws.
  CHECK((sample.points.col(0).array() > 0).select(sample.weights, 0).sum() ==
        Approx(0.7).margin(0.04));
  CHECK(sample.log_evidence == Approx(5).margin(0.09));
}

TEST_CASE("the members' disagreement is added to the posterior variance", "[steps]") {
  // Tilting a standard normal by exp(0.5 x) moves it by 0.5. Two such moves have a variance of 0.5.
  Rng rng{1};
  NormalMixture standard{1};
  standard.add(1, Eigen::VectorXd::Zero(1), Eigen::MatrixXd::Ones(1, 1));
  ImportanceSample sample{.points = even_draws(standard, 4000, rng),
                          .values = Eigen::ArrayXXd::Zero(4000, 3),
                          .weights = equal_weights(4000)};
  sample.values.col(1) = 0.5 * sample.points;
  sample.values.col(2) = -0.5 * sample.points;
  const WidenedPosterior found = widened(sample, rng);
  CHECK(found.mixture.moments(0).second == Approx(std::sqrt(1.5)).epsilon(0.01));
  CHECK(found.noise_shares[0] == Approx(1.0 / 3).epsilon(0.02));
}

TEST_CASE("the tails below and above a category leave exactly its own probability", "[steps]") {
  RandomSteps steps{true};
  steps.recipe.head = {.components = 3, .is_categorical = true};
  steps.recipe.scale.categories = {0, 1, 2};
  for (Index step = 0; step < 16; ++step)
    steps.values(17 + step, 0) = static_cast<double>(step % 3);
  const NetworkWeights weights = steps.network().stored();
  steps.likelihood.densities.push_back({steps.recipe, {weights, weights}});
  const StepEvaluator evaluator{steps.likelihood, steps.values.col(0)};
  const Eigen::MatrixXf at = steps.parameters.col(0).transpose();
  const Eigen::ArrayXd own = evaluator.each_factor(at).row(0).cast<double>().exp();
  const Eigen::ArrayXXd tails = tails_of_factors(steps.likelihood, evaluator, at);
  CHECK((tails.col(0) + own + tails.col(1) - 1).abs().maxCoeff() < 1e-4);
}

}  // namespace steps_test
