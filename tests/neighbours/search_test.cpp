#include <numbers>
#include <numeric>

#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace search_test {
using namespace support;

enum class Shape { smooth, tied, duplicated, heavy_tailed, clustered, count };

/// A random table, observation and method, for the library and for the literal version.
struct Problem {
  explicit Problem(std::uint64_t seed, Index most_rows = 700)
      : rng{seed}, shape{static_cast<Shape>(seed % static_cast<int>(Shape::count))} {
    const Index rows = between(most_rows / 4, most_rows, rng);
    const Index width = std::array{1, 1, 2, 3, 5, 9}[between(0, 5, rng)];
    parameters = normal_matrix(rows, between(1, 5, rng), rng);
    summaries = normal_matrix(rows, width, rng);
    for (Index j = 0; j < width; ++j) summaries.col(j) += parameters.col(j % parameters.cols());
    parameters.col(0) = parameters.col(0).array().exp();
    reshape();
    if (between(0, 2, rng) == 0) importance = normal_matrix(rows, 1, rng).array().exp();
    observed = summaries.row(between(0, rows - 1, rng));
    if (between(0, 3, rng) == 0) observed.array() += 12.3;  // Outlying.

    kernel = between(0, 5, rng);
    method.kernel = literal_kernel(kernel);
    method.adjustment = static_cast<literal::Adjustment>(between(0, 2, rng));
    method.scale = static_cast<literal::Scale>(between(0, 3, rng));
    method.log_first_parameter = between(0, 1, rng) == 0;
    method.k =
        between(method.adjustment == literal::Adjustment::none ? 1 : 5 * width + 10, 130, rng);
    p_regression = method.k > 5 * width && between(0, 1, rng) == 0;
  }

  void reshape() {
    for (Index i = 0; i < summaries.rows(); ++i) {
      auto row = summaries.row(i);
      if (shape == Shape::tied) row = row.array().round();
      if (shape == Shape::duplicated && i > 0 && i % 3 != 0)
        row = summaries.row(between(0, i - 1, rng));
      if (shape == Shape::heavy_tailed) row /= rng.uniform();
      if (shape == Shape::clustered)
        row = row * (i % 4 == 0 ? 1e-3 : 1) +
              Eigen::RowVectorXd::Constant(row.size(), i % 4 == 0 ? 5 : 0);
    }
  }

  static std::function<double(double)> literal_kernel(Index which) {
    return [which](double u) {
      return std::array{1.0,
                        1 - u * u,
                        1 - u,
                        std::pow(1 - u * u, 2),
                        std::cos(std::numbers::pi * u / 2),
                        std::exp(-4.5 * u * u)}[which];
    };
  }

  template <recal::Kernel K>
  recal::RejectionSampler sampler_with(const K& weigh, int threads) const {
    const recal::ReferenceTable table{parameters, summaries, {.weights = importance}};
    const std::array scales{recal::Scale::mad(), recal::Scale::sd(), recal::Scale::none(),
                            recal::Scale::mahalanobis()};
    recal::SamplerOptions options{.scale = scales[static_cast<int>(method.scale)],
                                  .threads = threads};
    if (method.log_first_parameter) options.transforms["theta1"] = recal::Transform::log();
    const auto bandwidth = method.k > 0 ? recal::nearest(method.k) : recal::radius(method.radius);
    if (method.adjustment == literal::Adjustment::none)
      return {table, bandwidth, weigh, recal::NoAdjustment{}, options};
    if (method.adjustment == literal::Adjustment::linear)
      return {table, bandwidth, weigh, recal::LocalLinear{}, options};
    return {table, bandwidth, weigh, recal::Heteroscedastic{}, options};
  }

  recal::Recalibration run(int threads = 1) const {
    const auto sampler = kernel == 0   ? sampler_with(recal::Uniform{}, threads)
                         : kernel == 1 ? sampler_with(recal::Epanechnikov{}, threads)
                         : kernel == 2 ? sampler_with(recal::Triangular{}, threads)
                         : kernel == 3 ? sampler_with(recal::Biweight{}, threads)
                         : kernel == 4 ? sampler_with(recal::Cosine{}, threads)
                                       : sampler_with(recal::Gaussian{}, threads);
    return recalibrated(sampler, observed, {.p_regression = p_regression, .threads = threads});
  }

  literal::Abc oracle() const { return {parameters, summaries, importance, method}; }

  /// A regression multiplies rounding errors without limit if it is extrapolated far, or has so
  /// few different rows that it fits some exactly.
  void keep_well_conditioned() {
    const bool outlying =
        (summaries.rowwise() - observed.transpose()).rowwise().norm().minCoeff() > 0;
    if (outlying && method.adjustment == literal::Adjustment::heteroscedastic)
      method.adjustment = literal::Adjustment::linear;
    if (outlying) method.log_first_parameter = false;
    if (shape == Shape::duplicated ? summaries.cols() > 5 : outlying && shape == Shape::clustered) {
      method.adjustment = literal::Adjustment::none;
      p_regression = false;
    }
    if (shape == Shape::duplicated && method.adjustment != literal::Adjustment::none)
      method.k = std::max(method.k, 20 * summaries.cols());
  }

  recal::Rng rng;
  Shape shape;
  MatrixXd parameters;
  MatrixXd summaries;
  VectorXd importance;
  VectorXd observed;
  literal::Method method;
  Index kernel = 0;
  bool p_regression = false;
};

void check_against_literal(const Problem& problem) {
  const auto actual = problem.run(2);
  const auto expected = problem.oracle().recalibrate(problem.observed, problem.p_regression);
  REQUIRE(actual.abc().indices() == expected.sample.rows);
  CHECK(largest_error(actual.posterior().weights(), expected.sample.weights) < 1e-10);
  CHECK(largest_error(actual.abc().posterior().values(), expected.sample.values) < 1e-6);
  CHECK(largest_error(actual.p_values(), expected.p) < 1e-9);
  CHECK(largest_error(actual.posterior().values(), expected.recalibrated) < 1e-6);
}

TEST_CASE("the fast paths equal brute force", "[recalibration][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(0, 150));
  CAPTURE(seed);
  Problem problem{seed};
  problem.keep_well_conditioned();
  check_against_literal(problem);
}

TEST_CASE("radii and whole-table bandwidths equal brute force", "[recalibration][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(200, 245));
  CAPTURE(seed);
  Problem problem{seed, 240};
  problem.keep_well_conditioned();
  if (seed % 3 == 0) {
    problem.method.k = problem.summaries.rows() - static_cast<Index>(seed % 9 / 3);
  } else {
    problem.method.k = std::min(problem.method.k, problem.summaries.rows());
    problem.method.radius =
        seed % 3 == 1 ? INFINITY : 1.01 * problem.oracle().sample(problem.observed).bandwidth;
    problem.method.k = 0;
    // An edge row may have too few neighbours to define a residual.
    if (seed % 3 == 2) problem.method.adjustment = literal::Adjustment::none;
  }
  check_against_literal(problem);
}

TEST_CASE("pruning on a large table equals brute force", "[recalibration][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(300, 315));
  CAPTURE(seed);
  Problem problem{seed, 60'000};
  problem.keep_well_conditioned();
  problem.method.k *= 5;
  const auto actual = problem.run(2);
  const auto oracle = problem.oracle();
  const auto& rows = actual.abc().indices();
  REQUIRE(rows == oracle.sample(problem.observed).rows);
  // The farthest row needs the most of the pool.
  Index farthest = 0;
  actual.abc().offsets().rowwise().squaredNorm().maxCoeff(&farthest);
  for (const Index i : {farthest, Index{0}, std::ssize(rows) / 2, std::ssize(rows) - 1}) {
    CHECK(largest_error(actual.p_values().row(i).transpose(), oracle.p_values(rows[i])) < 1e-9);
  }
}

TEST_CASE("scattered queries with few neighbours each equal brute force", "[recalibration][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(400, 415));
  CAPTURE(seed);
  Problem problem{seed, 4000};
  problem.method = {.k = between(1, 20, problem.rng)};
  if (seed % 3 == 0) {
    problem.summaries.col(0) = problem.summaries.col(0).array().pow(5);
    // The literal version has no rule for a tiny MAD.
    if (problem.shape == Shape::clustered) problem.method.scale = literal::Scale::sd;
  }
  const auto narrow = problem.sampler_with(recal::Epanechnikov{}, 2);
  const auto wide =
      narrow.with_bandwidth(recal::fraction(seed % 2 == 0 ? 1 : 0.3)).sample(problem.observed);
  const MatrixXd p =
      recal::Recalibrator{narrow, {.p_regression = false}}.recalibrate(wide).p_values();
  const auto oracle = problem.oracle();
  double worst = 0;
  for (Index i = 0; i < wide.size(); i += 23)
    worst =
        std::max(worst, largest_error(p.row(i).transpose(), oracle.p_values(wide.indices()[i])));
  CHECK(worst < 1e-9);
}

TEST_CASE("results ignore thread count, row order and the units of a summary", "[recalibration]") {
  const auto seed = GENERATE(range<std::uint64_t>(500, 540));
  CAPTURE(seed);
  Problem problem{seed};
  problem.keep_well_conditioned();
  const auto original = problem.run(1);
  CHECK(largest_error(problem.run(3).posterior().values(), original.posterior().values()) == 0);

  Problem reversed = problem;
  reversed.parameters.colwise().reverseInPlace();
  reversed.summaries.colwise().reverseInPlace();
  reversed.importance.reverseInPlace();
  CHECK(largest_error(reversed.run().posterior().values().colwise().reverse(),
                      original.posterior().values()) < 1e-6);

  if (problem.method.scale == literal::Scale::none) return;
  problem.summaries.col(0) = problem.summaries.col(0).array() * -370 + 12;
  problem.observed[0] = problem.observed[0] * -370 + 12;
  CHECK(largest_error(problem.run().posterior().values(), original.posterior().values()) < 1e-6);
}

TEST_CASE("an offset of a billion costs no precision", "[recalibration]") {
  Problem problem{GENERATE(range<std::uint64_t>(600, 650, 5))};
  // On a grid of 2^-20, adding the offset is exact.
  problem.summaries = (problem.summaries * 0x1p20).array().round() / 0x1p20;
  problem.observed = problem.summaries.row(0);
  const auto original = problem.run();
  problem.summaries.array() += 1e9;
  problem.observed.array() += 1e9;
  CHECK(largest_error(problem.run().posterior().values(), original.posterior().values()) < 1e-9);
}

}  // namespace search_test
