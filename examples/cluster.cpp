// Simulation and expensive fits on several processes:  mpirun -n 2 cluster [CHECKPOINT]

#include <boost/random/normal_distribution.hpp>
#include <cmath>
#include <iostream>

#include <recal/mpi.hpp>
#include <recal/recal.hpp>

namespace {

double normal(recal::Rng& rng) { return boost::random::normal_distribution<>{}(rng); }

/// A Metropolis chain that is too short to forget where it started.
Eigen::MatrixXd short_chain(const recal::Dataset& data, recal::Rng& rng) {
  const auto log_density = [&](double mu) {
    return -mu * mu / 2 - 2 * std::pow(data.summaries[0] - mu, 2);
  };
  Eigen::MatrixXd chain(400, 1);
  double mu = 3;
  for (double& draw : chain.reshaped()) {
    const double proposed = mu + 0.3 * normal(rng);
    if (std::log(rng.uniform()) < log_density(proposed) - log_density(mu)) mu = proposed;
    draw = mu;
  }
  return chain;
}

}  // namespace

int main(int count, char** words) {
  const recal::mpi::Session session;
  try {
    const auto simulator = [](const Eigen::VectorXd& theta, recal::Rng& rng) {
      return theta[0] + 0.5 * normal(rng);
    };
    const auto model = recal::Model{normal, simulator}.named({"mu"}, {"y"});
    const auto table = count > 1
                           ? recal::mpi::simulate(MPI_COMM_WORLD, model, 100'000,
                                                  recal::Checkpoint{words[1]}, {.seed = 1})
                           : recal::mpi::simulate(MPI_COMM_WORLD, model, 100'000, {.seed = 1});

    const auto accepted = recal::RejectionSampler{table, recal::nearest(2000)}.sample(1.0);
    const auto result = recal::mpi::recalibrate(
        MPI_COMM_WORLD,
        recal::Recalibrator{recal::DrawsApproximation{short_chain, recal::Training::independent}},
        accepted);
    if (session.rank() == 0)
      std::cout << result << "\nExact: mean 0.8, sd " << std::sqrt(0.2) << '\n';
    return 0;
  } catch (const recal::Error& error) {
    // Every rank arrives here with the same message.
    if (session.rank() == 0) std::cerr << error.what() << '\n';
    return 1;
  }
}
