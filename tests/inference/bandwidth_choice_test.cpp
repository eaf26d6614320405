#include "support/fixtures.hpp"

namespace bandwidth_choice_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("the bandwidth is large where the regression is right and small where it is not",
          "[diagnostics]") {
  const auto table = conjugate_table(5000, GENERATE(1, 2, 3));
  const RejectionSampler linear{table, nearest(1), {}, recal::LocalLinear{}};
  CHECK(recal::choose_bandwidth(linear, 1.0).k >= 2000);

  // Here the posterior's width grows quickly away from the observation.
  recal::TableContents contents = table.contents();
  contents.parameters = (contents.parameters - 0.8 * contents.summaries).array() *
                        (0.1 + contents.summaries.array().square());
  const auto choice =
      recal::choose_bandwidth(linear.with_table(recal::ReferenceTable{contents}), 0.0);
  CHECK(choice.k < 1500);
  CHECK(choice.path.back().disagreement > 1);
  const auto chosen = std::find_if(choice.path.begin(), choice.path.end(),
                                   [&](const auto& step) { return step.k == choice.k; });
  REQUIRE(chosen != choice.path.end());
  CHECK(chosen->sd[0] ==
        recalibrated(
            linear.with_table(recal::ReferenceTable{contents}).with_bandwidth(nearest(choice.k)),
            vector_of({0}))
            .posterior()
            .sd()[0]);
}

TEST_CASE("the bandwidth is small where only the posterior's shape changes", "[diagnostics]") {
  // Mean 0 and variance 1 at every summary: two sharp modes at 0, and a normal from ±0.2 outwards.
  recal::Rng rng{GENERATE(1U, 2U, 3U)};
  const MatrixXd y = normal_matrix(5000, 1, rng);
  MatrixXd theta = normal_matrix(5000, 1, rng);
  for (Index i = 0; i < theta.rows(); ++i) {
    const double noise = std::min(1.0, 0.1 + 4.5 * std::abs(y(i, 0)));
    theta(i, 0) = noise * theta(i, 0) + std::sqrt(1 - noise * noise) * (i % 2 == 0 ? 1 : -1);
  }
  const RejectionSampler sampler{{theta, y}, nearest(1), {}, recal::LocalLinear{}};
  CHECK(recal::choose_bandwidth(sampler, 0.0).k < 2000);
}

TEST_CASE("the choice is bounded on large tables and works on tiny ones", "[diagnostics]") {
  CHECK(recal::detail::bandwidth_grid(
            recal::detail::procedure_of(RejectionSampler{conjugate_table(100'000, 1), nearest(1)}),
            {})
            .back() == 20'000);
  CHECK(recal::choose_bandwidth(RejectionSampler{conjugate_table(30, 1), nearest(1)}, 0.0).k == 30);
  CHECK(recal::choose_bandwidth(RejectionSampler{conjugate_table(3000, 1), nearest(1)}, 0.0,
                                {.max_accepted = 300})
            .path.back()
            .k == 300);
}

}  // namespace bandwidth_choice_test
