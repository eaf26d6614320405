#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"
#include "support/literal.hpp"

namespace ridge_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("ridge with a given penalty is the textbook estimator", "[methods]") {
  const auto table = cluttered(500, 2, 2, 1);
  const VectorXd observed = VectorXd::Ones(5);
  const auto plain = RejectionSampler{table, nearest(100)}.sample(observed);
  const VectorXd& weights = plain.posterior().weights();
  const MatrixXd x =
      plain.offsets() *
      recal::WeightedSample{plain.offsets(), {weights}}.sd().cwiseInverse().asDiagonal();
  const MatrixXd expected =
      plain.posterior().values() -
      x.lazyProduct(literal::slopes(x, plain.posterior().values(), weights, 0.3));
  CHECK(largest_error(RejectionSampler{table, nearest(100), {}, recal::Ridge{0.3}}
                          .sample(observed)
                          .posterior()
                          .values(),
                      expected) < 1e-10);
  CHECK_THROWS_WITH(RejectionSampler(table, nearest(100), {}, recal::Ridge{0.0}).sample(observed),
                    says("must be positive"));
}

TEST_CASE("ridge beats the linear adjustment among many collinear summaries", "[methods]") {
  MatrixXd gains(30, 1);
  for (Index i = 0; i < gains.rows(); ++i) {
    const auto table = cluttered(1000, 30, 10, i + 1);
    const VectorXd observed = cluttered(1, 30, 10, 100 + i).summaries().row(0);
    const auto error = [&](const auto& adjustment) {
      return moment_error(
          RejectionSampler{table, nearest(100), {}, adjustment}.sample(observed).posterior(),
          0.8 * observed[0], conjugate_sd);
    };
    gains(i, 0) = error(recal::LocalLinear{}) - error(recal::Ridge{});
  }
  const recal::WeightedSample gain{gains};
  CHECK(gain.mean()[0] > 2 * gain.sd()[0] / std::sqrt(29));
  check_moments(
      recalibrated({cluttered(3000, 6, 2, 1), nearest(400), {}, recal::Ridge{}}, VectorXd::Ones(9))
          .posterior(),
      0.8, conjugate_sd, 9);
}

}  // namespace ridge_test
