#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace coverage_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("the coverage check passes a narrow bandwidth and fails a wide one", "[diagnostics]") {
  const auto table = conjugate_table(5000, 1);
  const auto checks = recal::check_coverage(RejectionSampler{table, nearest(1)}, 1.0,
                                            {nearest(200), nearest(4500)});
  CHECK(checks[0].calibration[0].kolmogorov_smirnov.p_value > 1e-3);
  CHECK(checks[1].calibration[0].verdict == recal::Verdict::too_wide);
  REQUIRE(checks[1].row_numbers == RejectionSampler{table, nearest(200)}.sample(1.0).row_numbers());
  const literal::Abc oracle{table.parameters(), table.summaries(), {}, {.k = 4500}};
  CHECK(checks[1].p_values(7, 0) == Approx(oracle.p_values(checks[1].row_numbers[7] - 1)[0]));
}

}  // namespace coverage_test
