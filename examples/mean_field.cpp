// Recalibrating a method known only by its draws. A mean-field Gaussian, as variational Bayes would
// find, is far too narrow when the posterior is correlated. Here the exact posterior is known.

#include <array>
#include <boost/random/normal_distribution.hpp>
#include <cmath>
#include <iostream>

#include <recal/recal.hpp>

namespace {

double normal(recal::Rng& rng) { return boost::random::normal_distribution<>{}(rng); }

// With standard normal priors and y = a + b + noise, the posterior's precision matrix has
// 1 + 1 / noise² on its diagonal and 1 / noise² off it.
constexpr double noise = 0.4;
constexpr double off_diagonal = 1 / (noise * noise);
constexpr double diagonal = 1 + off_diagonal;

double exact_mean(double y) { return y * off_diagonal / (diagonal + off_diagonal); }

/// The best factorised Gaussian has the right means, and the inverse diagonal for its variances.
Eigen::MatrixXd mean_field_draws(const recal::Dataset& data, recal::Rng& rng) {
  Eigen::MatrixXd draws(5000, 2);
  for (double& draw : draws.reshaped())
    draw = exact_mean(data.summaries[0]) + normal(rng) / std::sqrt(diagonal);
  return draws;
}

}  // namespace

int main() {
  const auto simulator = [](const Eigen::VectorXd& theta, recal::Rng& rng) {
    return theta[0] + theta[1] + noise * normal(rng);
  };
  const auto model =
      recal::Model{recal::independent(normal, normal), simulator}.named({"a", "b"}, {"y"});
  const auto table = recal::simulate(model, 10'000, {.seed = 1});

  const double observed = 1.5;
  const auto accepted = recal::RejectionSampler{table, recal::nearest(4000)}.sample(observed);
  const auto result =
      recal::Recalibrator{recal::DrawsApproximation{mean_field_draws, recal::Training::independent}}
          .recalibrate(accepted);

  const Eigen::MatrixXd covariance = result.posterior().covariance();
  std::cout << result << "\nRecalibrated correlation: "
            << covariance(0, 1) / std::sqrt(covariance(0, 0) * covariance(1, 1)) << "\nExact: mean "
            << exact_mean(observed) << ", sd "
            << std::sqrt(diagonal / (diagonal * diagonal - off_diagonal * off_diagonal))
            << ", correlation " << -off_diagonal / diagonal << '\n';
}
