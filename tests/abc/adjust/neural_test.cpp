#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace neural_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("the network's gradient matches finite differences", "[methods][simd]") {
  recal::Rng rng{1};
  const MatrixXd inputs = normal_matrix(24, 5, rng);
  const MatrixXd targets = normal_matrix(24, 2, rng);
  const VectorXd weights = normal_matrix(24, 1, rng).cwiseAbs();
  recal::detail::Network network{5, 3, 2, rng};
  const recal::detail::Network::Data data{24, weights.data(), inputs.data(), targets.data()};
  const VectorXd point = network.coefficients();
  VectorXd gradient(point.size());
  VectorXd numeric(point.size());
  for (Index c = 0; c < point.size(); ++c) {
    const VectorXd step = 1e-6 * VectorXd::Unit(point.size(), c);
    numeric[c] = (network.loss(data, 0.1, point + step, gradient) -
                  network.loss(data, 0.1, point - step, gradient)) /
                 2e-6;
  }
  network.loss(data, 0.1, point, gradient);
  CHECK(largest_error(gradient, numeric) < 1e-7);
}

TEST_CASE("the neural adjustment beats the linear one on a curve", "[methods]") {
  // theta | s is N(s², (0.2 exp(0.3 s))²).
  recal::Rng rng{GENERATE(1U, 2U, 3U)};
  const Eigen::ArrayXd s = normal_matrix(2000, 1, rng);
  const recal::ReferenceTable table{
      s.square() + 0.2 * (0.3 * s).exp() * normal_matrix(2000, 1, rng).array(), s};
  const auto neural =
      RejectionSampler{table, nearest(1800), {}, recal::Neural{}}.sample(0).posterior();
  check_moments(neural, 0, 0.2, 6);
  CHECK(moment_error(
            RejectionSampler{table, nearest(1800), {}, recal::LocalLinear{}}.sample(0).posterior(),
            0, 0.2) > 50 * moment_error(neural, 0, 0.2));
}

TEST_CASE("the neural adjustment recalibrates, seeded, each row outside its own fit", "[methods]") {
  const auto table = conjugate_table(1000, 1);
  const RejectionSampler sampler{table, nearest(150), {}, recal::Neural{.evaluations = 15}};
  const auto result = recalibrated(sampler, vector_of({1}), {.threads = 1});
  check_moments(result.posterior(), 0.8, conjugate_sd, 3);
  CHECK(largest_error(recalibrated(sampler, vector_of({1}), {.threads = 3}).p_values(),
                      result.p_values()) == 0);
  const Index row = result.abc().indices()[5];
  const auto without_row =
      sampler.marginals({.summaries = table.summaries().row(row), .row_number = row + 1});
  CHECK(without_row.log_odds(0, table.parameters()(row, 0)) ==
        Approx(result.log_odds()(5, 0)).margin(1e-6));
}

}  // namespace neural_test
