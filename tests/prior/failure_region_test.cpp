#include <cmath>
#include <functional>

#include <recal/prior/failure_region.hpp>

#include "support/fixtures.hpp"

namespace failure_region_test {
using namespace support;

recal::detail::FailureRegion region_where(const std::function<double(const VectorXd&)>& chance) {
  recal::Rng rng{1};
  const MatrixXd parameters = MatrixXd::NullaryExpr(3000, 3, [&] { return rng.uniform(); });
  const VectorXd summaries = VectorXd::NullaryExpr(
      3000, [&](Index i) { return rng.uniform() < chance(parameters.row(i)) ? NAN : normal(rng); });
  return recal::detail::find_failure_region({parameters, summaries});
}

TEST_CASE("failed simulations are traced to their corner of the prior", "[prior]") {
  const auto region = region_where(
      [](const VectorXd& theta) { return theta[0] > 0.7 && theta[2] < 0.5 ? 0.8 : 0.01; });
  REQUIRE(region.conditions.size() == 2);
  for (const auto& [parameter, limit, is_above] : region.conditions) {
    CHECK(parameter == (is_above ? 0 : 2));
    CHECK(limit == Approx(is_above ? 0.7 : 0.5).margin(0.01));  // Rows there are 0.001 apart.
  }
  CHECK(region.rate_inside == Approx(0.8).margin(3.5 * std::sqrt(0.16 / 450)));
  CHECK(region.rate_outside == Approx(0.01).margin(3.5 * std::sqrt(0.01 / 2550)));
}

TEST_CASE("failures at random have no region", "[prior]") {
  const auto region = region_where([](const VectorXd& /*theta*/) { return 0.2; });
  CHECK((region.conditions.empty() && region.total == 3000));
  CHECK(region.failed == Approx(600).margin(3.5 * std::sqrt(3000 * 0.16)));
}

}  // namespace failure_region_test
