#include <sstream>

#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace weighted_sample_test {
using namespace support;

TEST_CASE("a weighted sample matches hand calculation", "[stats]") {
  MatrixXd values(4, 2);
  values << 1, 2, 3, 2, 3, 4, 7, 0;
  const recal::WeightedSample sample{values,
                                     {.weights = vector_of({2, 1, 3, 2}), .names = {"a", "b"}}};
  CHECK(largest_error(sample.mean(), vector_of({3.5, 2.25})) < 1e-15);
  CHECK(sample.sd()[0] == Approx(std::sqrt(4.75)));
  CHECK(sample.covariance()(0, 1) == Approx(-17.0 / 8));
  CHECK(sample.effective_size() == Approx(64.0 / 18));
  CHECK(sample.expectation([](const auto& theta) { return theta[0] > theta[1]; }) == Approx(0.375));
  // The merged values 1, 3 and 7 stand at 1/8, 1/2 and 7/8.
  CHECK(sample.quantile(0.05)[0] == 1);
  CHECK(sample.quantile(0.3125)[0] == Approx(2));
  CHECK(sample.interval(0.375).upper[0] == Approx(5));
  CHECK(sample.quantile(1)[0] == 7);
  CHECK(sample.index_of("b") == 1);
  std::ostringstream text;
  text << sample;
  CHECK_THAT(text.str(), says("4 draws") && says("97.5%") && says("a   3.5  2.179"));
}

TEST_CASE("quantiles equal the definition for any weights", "[stats]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 10))};
  const Index size = between(1, 300, rng);
  const VectorXd values = (normal_matrix(size, 1, rng).array().cube() * 4).round();
  const VectorXd weights = normal_matrix(size, 1, rng).array().exp();
  const recal::WeightedSample sample{values, {.weights = weights * 1e300}};
  const recal::WeightedSample steps{values, {.weights = weights, .discrete = {"theta1"}}};
  for (int draw = 0; draw < 10; ++draw) {
    const double p = rng.uniform();
    CHECK(sample.quantile(p)[0] == Approx(literal::quantile(values, weights, p)).margin(1e-9));
    const double step = steps.quantile(p)[0];
    CHECK(steps.expectation([&](const auto& theta) { return theta[0] <= step; }) >= p);
    CHECK(steps.expectation([&](const auto& theta) { return theta[0] < step; }) < p);
  }
}

TEST_CASE("resampling follows the weights and the seed", "[stats]") {
  const recal::WeightedSample sample{vector_of({0, 5, 1}), {.weights = vector_of({1, 0, 3})}};
  const auto drawn = sample.resample(10'000, 3);
  CHECK(drawn.values().maxCoeff() == 1);
  CHECK(drawn.mean()[0] == Approx(0.75).margin(4 * std::sqrt(0.75 * 0.25 / 10'000)));
  CHECK(largest_error(drawn.values(), sample.resample(10'000, 3).values()) == 0);
  CHECK(largest_error(drawn.values(), sample.resample(10'000, 4).values()) > 0);
}

TEST_CASE("the standard deviation neither overflows nor underflows", "[stats]") {
  const double unit = GENERATE(1e-200, 1e200);
  CHECK(recal::WeightedSample{vector_of({unit, 3 * unit})}.sd()[0] / unit == Approx(1));
}

TEST_CASE("a malformed sample names its fault", "[stats]") {
  using recal::WeightedSample;
  CHECK_THROWS_WITH(WeightedSample(vector_of({1, NAN})), says("draw 2"));
  CHECK_THROWS_WITH(WeightedSample(vector_of({1, 2}), {.weights = vector_of({0, 0})}),
                    says("every weight"));
  CHECK_THROWS_WITH(WeightedSample(vector_of({1, 2})).quantile(95), says("[0, 1]"));
  CHECK_THROWS_WITH(WeightedSample(vector_of({1, 2})).index_of("theta"),
                    says("did you mean 'theta1'"));
}

}  // namespace weighted_sample_test
