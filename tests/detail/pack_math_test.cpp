#include "support/fixtures.hpp"

namespace pack_math_test {
using namespace support;
namespace detail = recal::detail;

TEST_CASE("vectorised exp and log are accurate to a few units in the last place", "[stats][simd]") {
  recal::Rng rng{1};
  double worst = 0;
  for (int draw = 0; draw < 20'000; ++draw) {
    const double x = (draw % 2 == 0 ? 1400 : 2) * (rng.uniform() - 0.5);
    const double y = std::exp(x);
    const auto results = detail::vectorised([=]<int Bytes>() {
      return std::array{detail::exponential(detail::Doubles<Bytes>{x}).smallest(),
                        detail::logarithm(detail::Doubles<Bytes>{y}).smallest()};
    });
    worst = std::max({worst, std::abs(results[0] / y - 1), std::abs(results[1] / std::log(y) - 1)});
  }
  CHECK(worst < 4 * std::numeric_limits<double>::epsilon());
}

}  // namespace pack_math_test
