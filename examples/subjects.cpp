// A drift-diffusion study: three subjects' choices and response times, from one fit to single
// trials. One response of the last subject is a fast guess, which the model knows nothing of.

#include <boost/random/normal_distribution.hpp>
#include <boost/random/uniform_real_distribution.hpp>
#include <cmath>
#include <iostream>
#include <string>
#include <utility>
#include <vector>

#include <recal/infer.hpp>

namespace {

// Evidence drifts until it reaches one of two boundaries.
Eigen::Vector2d one_trial(const Eigen::VectorXd& theta, recal::Rng& rng) {
  constexpr double step = 0.001;
  boost::random::normal_distribution<> move{theta[0] * step, std::sqrt(step)};
  double time = theta[2] + step * rng.uniform();
  double evidence = 0;
  for (; std::abs(evidence) < theta[1] / 2; time += step) evidence += move(rng);
  return {evidence > 0 ? 1 : 0, time};
}

}  // namespace

int main() {
  using Uniform = boost::random::uniform_real_distribution<>;
  const auto model =
      recal::Model{recal::independent(Uniform{-2, 2}, Uniform{0.7, 2}, Uniform{0.1, 0.6}),
                   one_trial}
          .named({"drift", "boundary", "delay"}, {"choice", "time"});

  // In a study these come from a file; see read_observations.
  const std::vector<std::pair<std::string, Eigen::Vector3d>> subjects{
      {"S1", {1.0, 1.2, 0.3}}, {"S2", {-0.5, 1.6, 0.25}}, {"S3", {0.3, 1.0, 0.5}}};
  constexpr recal::Index trials = 80;
  Eigen::MatrixXd observed(3 * trials, 2);
  std::vector<std::string> labels;
  recal::Rng rng{1};
  for (recal::Index i = 0; i < observed.rows(); ++i) {
    observed.row(i) = one_trial(subjects[i / trials].second, rng);
    labels.push_back(subjects[i / trials].first);
  }
  observed(2 * trials + 6, 1) = 0.2;

  const recal::PosteriorEstimator estimator{recal::simulate(model, 40'000), {.trials = true}};
  std::cout << estimator.infer_all(observed, labels);
}
