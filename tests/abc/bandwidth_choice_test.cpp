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
            {}, false)
            .back() == 20'000);
  CHECK(recal::choose_bandwidth(RejectionSampler{conjugate_table(30, 1), nearest(1)}, 0.0).k == 30);
  CHECK(recal::choose_bandwidth(RejectionSampler{conjugate_table(3000, 1), nearest(1)}, 0.0,
                                {.max_accepted = 300})
            .path.back()
            .k == 300);
}

TEST_CASE("the chosen k is one that passed its own test", "[diagnostics]") {
  const auto chosen = [](const std::vector<double>& disagreements) {
    std::vector<recal::BandwidthStep> path;
    path.reserve(disagreements.size());
    for (const double disagreement : disagreements)
      path.push_back({.k = std::ssize(path) + 1, .disagreement = disagreement});
    return recal::detail::chosen_from(path);
  };
  CHECK(chosen({0, 0.5, 1.1, 0.9, 2.5}) == 2);
  CHECK(chosen({0, 0.5, 0.7, 0.9, 2.5}) == 3);
  CHECK(chosen({0, 0.5, 1.1, 0.9}) == 4);
  CHECK(chosen({0, 2.5}) == 1);
}

/// Checks the means from 300 fits against those from all, and returns the sds' relative errors.
Eigen::Array2d sd_errors_of_sampling(recal::Rng rng) {
  const MatrixXd theta = normal_matrix(3000, 2, rng);
  MatrixXd y = theta + 0.4 * normal_matrix(3000, 2, rng);
  y.col(1) = (0.7 * y.col(1)).array().exp();  // So that recalibration has work to do.
  const auto sampler = between(0, 1, rng) == 0
                           ? RejectionSampler{{theta, y}, nearest(1500)}
                           : RejectionSampler{{theta, y}, nearest(1500), {}, recal::LocalLinear{}};
  const recal::AbcSample sample = sampler.sample({0.5, 1.5});
  const recal::WeightedSample full = recal::Recalibrator{sampler}.recalibrate(sample).posterior();
  const auto [placements, added_variance] = recal::detail::ranks_by_sampling(
      sampler, sample, recal::detail::accepted_rows(sample, {}), 300);
  const recal::WeightedSample quick =
      recal::Recalibrator{recal::detail::RankedSampler{sampler, placements}}
          .recalibrate(sample)
          .posterior();
  CHECK(added_variance < 0.3 / 300);  // Far less than that of 300 draws.
  const double leverage = recal::detail::OffsetSpread{sample, 0}.square_of_observation();
  const double error = 4 * std::sqrt(added_variance * (1 + leverage));
  for (Index j = 0; j < 2; ++j)
    CHECK(quick.mean()[j] == Approx(full.mean()[j]).margin(error * full.sd()[j]));
  return quick.sd().array() / full.sd().array() - 1;
}

TEST_CASE("a sample of the fits gives the posterior of them all, within its stated error",
          "[diagnostics]") {
  Eigen::Array<double, 2, 6> errors;
  for (int i = 0; i < 6; ++i) {
    CAPTURE(i);
    errors.col(i) = sd_errors_of_sampling(recal::Rng(i));
  }
  // The stated error is that of a mean. The sds must be as good as those of 300 draws.
  const double of_draws = 1 / std::sqrt(2 * 300);
  CHECK(std::sqrt(errors.square().mean()) < of_draws);
  CHECK(std::abs(errors.mean()) < 2 * of_draws / std::sqrt(12));
}

}  // namespace bandwidth_choice_test
