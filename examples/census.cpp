// A population that is counted each year, with some years missed. Its true size is hidden, and the
// counts are used as they are.

#include <boost/random/normal_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <boost/random/uniform_real_distribution.hpp>
#include <cmath>
#include <iostream>

#include <recal/infer.hpp>

namespace {

// Ricker growth in a noisy environment, from 20 animals.
Eigen::VectorXd forty_years(const Eigen::VectorXd& theta, recal::Rng& rng) {
  boost::random::normal_distribution<> weather{0, theta[2]};
  Eigen::VectorXd counts(40);
  double size = 20;
  for (double& count : counts) {
    size *= std::exp(theta[0] * (1 - size / theta[1]) + weather(rng));
    count = boost::random::poisson_distribution<>{size + 0.1}(rng);
  }
  return counts;
}

}  // namespace

int main() {
  using Uniform = boost::random::uniform_real_distribution<>;
  const auto model =
      recal::Model{recal::independent(Uniform{0.1, 1.5}, Uniform{30, 300}, Uniform{0.05, 0.5}),
                   forty_years}
          .named({"growth", "capacity", "noise"});

  recal::Rng rng{1};
  Eigen::VectorXd counts = forty_years(Eigen::Vector3d{0.5, 120, 0.2}, rng);
  for (const recal::Index year : {7, 8, 9, 21, 33}) counts[year] = NAN;

  const recal::InferOptions options{.method = recal::InferenceMethod::steps, .series = {"s*"}};
  std::cout << recal::infer(recal::simulate(model, 3000), counts, options);
}
