#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/normal.hpp>

#include "support/fixtures.hpp"

namespace normal_test {
using namespace support;
namespace detail = recal::detail;

TEST_CASE("normal scores and chi-squared tails agree with Boost", "[stats]") {
  for (const double log_odds : {-690.0, -66.0, -5.0, -0.3, 0.0, 1e-3, 2.0, 66.0}) {
    const double tail = quantile(boost::math::normal{}, detail::logistic(-std::abs(log_odds)));
    CHECK(detail::normal_score(log_odds) ==
          Approx(log_odds > 0 ? -tail : tail).epsilon(1e-13).margin(1e-14));
  }
  for (const double degrees : {10.0, 100.0, 2500.5}) {
    for (const double tail : {0.001, 0.025, 0.5, 0.975}) {
      const double x = quantile(boost::math::chi_squared{degrees}, 1 - tail);
      CHECK(detail::chi_squared_tail(x, degrees) ==
            Approx(tail).margin(degrees < 100 ? 2e-3 : 2e-4));
    }
  }
}

}  // namespace normal_test
