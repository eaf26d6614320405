#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace prediction_error_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("prediction error is the unexplained share of the variance", "[diagnostics]") {
  const auto table = conjugate_table(5000, 1);
  const RejectionSampler sampler{table, nearest(1), {}, recal::LocalLinear{}};
  const auto check = recal::check_prediction(sampler, {nearest(500)}, {.test_rows = 2000}).at(0);
  CHECK(check.error[0] ==
        Approx(0.2).epsilon(4 * 2 / std::sqrt(2000)));  // A ratio of two variances.
  const Index row = check.row_numbers[3] - 1;
  const auto others = literal::Abc{table.parameters(),
                                   table.summaries(),
                                   {},
                                   {.k = 500, .adjustment = literal::Adjustment::linear}}
                          .sample(table.summaries().row(row), row);
  CHECK(check.estimates(3, 0) == Approx(literal::quantile(others.values, others.weights, 0.5)));
  const auto blind =
      recal::check_prediction(RejectionSampler{table, nearest(1)}, {recal::everything()},
                              {.estimate = recal::PointEstimate::mean});
  CHECK(blind[0].error[0] == Approx(1).margin(16.0 / 200));  // 1 + z² / n for a standard normal z.
}

TEST_CASE("a test row with no neighbour is left out of the prediction error", "[diagnostics]") {
  const RejectionSampler sampler{{vector_of({1, 3, 8}), vector_of({0, 1, 50})},
                                 nearest(1),
                                 {},
                                 {},
                                 {.scale = recal::Scale::none()}};
  const auto check = recal::check_prediction(sampler, {recal::radius(2)}).at(0);
  CHECK(check.row_numbers == std::vector<Index>{1, 2});
  CHECK(largest_error(check.estimates, vector_of({3, 1})) == 0);
  CHECK(check.error[0] == Approx(4 / (26.0 / 3)));
  CHECK_THROWS_WITH(recal::check_prediction(sampler, {recal::radius(0.5)}),
                    says("no test row has a neighbour"));
}

}  // namespace prediction_error_test
