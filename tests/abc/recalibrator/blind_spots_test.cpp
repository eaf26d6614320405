#include "support/fixtures.hpp"

namespace blind_spots_test {
using namespace support;
using recal::nearest;
using recal::RejectionSampler;

TEST_CASE("each blind spot has its warning, and a sound run has none", "[diagnostics]") {
  const auto table = conjugate_table(5000, 1);
  const RejectionSampler linear{table, nearest(1000), {}, recal::LocalLinear{}};
  const auto warns = [](const RejectionSampler& sampler, const std::vector<double>& observed,
                        const char* code) {
    return has_warning(recalibrated(sampler, vector_of(observed)).warnings(), code);
  };
  CHECK(recalibrated(linear, vector_of({0.5})).warnings().empty());
  CHECK(warns({table, recal::everything()}, {0.5}, "near-prior"));
  CHECK(warns(linear, {9}, "observation-outside"));
  CHECK(warns({table, nearest(1000)}, {30}, "collapsed"));
  CHECK(warns(linear.with_bandwidth(nearest(50)), {0.5}, "small-sample"));

  recal::Rng rng{1};
  const MatrixXd noise = normal_matrix(5000, 1, rng);
  const MatrixXd y = table.summaries();
  CHECK(warns(linear.with_table({noise.array() * (0.05 + y.array().abs()), y}), {0},
              "p-depends-on-summaries"));
  const auto positive = linear.with_table(
      {table.parameters().cwiseAbs(), table.parameters().cwiseAbs() + 0.5 * noise});
  CHECK(warns(positive, {-1.2}, "outside-support"));
  CHECK(!warns(positive.with_options({.transforms = {{"theta1", recal::Transform::log()}}}), {-1.2},
               "outside-support"));

  MatrixXd twins(5000, 2);
  twins << y, 0 * y;
  CHECK(warns({{table.parameters(), twins}, nearest(500)}, {1, 50}, "observation-outside"));
  twins << y, y + 0.05 * noise;
  CHECK(warns({{table.parameters(), twins}, nearest(500)}, {1, -1}, "observation-outside"));
  CHECK(!warns({{table.parameters(), twins}, nearest(500)}, {1, 1.05}, "observation-outside"));
}

}  // namespace blind_spots_test
