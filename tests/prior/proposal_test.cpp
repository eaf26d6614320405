#include <boost/math/distributions/normal.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace proposal_test {
using namespace support;
using recal::nearest;

TEST_CASE("a table from a proposal gives the posterior under the prior", "[methods]") {
  const recal::Proposal proposal{recal::independent(boost::math::normal{0, 1}),
                                 recal::independent(boost::math::normal{1.5, 1.2})};
  const auto table =
      recal::simulate(recal::Model{proposal, conjugate_model().simulator()}, 10'000, {.seed = 1});
  const auto result =
      recalibrated({table, nearest(3000), {}, recal::LocalLinear{}}, vector_of({1}));
  check_moments(result.uncalibrated(), 0.8, conjugate_sd, 2);
  check_moments(result.posterior(), 0.8, conjugate_sd, 2);
  CHECK(recal::check_calibration(result)[0].kolmogorov_smirnov.p_value > 1e-3);
  CHECK(recalibrated(
            {{table.parameters(), table.summaries()}, nearest(3000), {}, recal::LocalLinear{}},
            vector_of({1}))
            .posterior()
            .mean()[0] > 1);
}

}  // namespace proposal_test
