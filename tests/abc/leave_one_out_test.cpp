#include "support/literal.hpp"
#include "support/spoiling.hpp"

namespace leave_one_out_test {

using namespace support;

/// Two parameters, and `width` summaries that are multiples of `step` if that is positive.
MatrixXd simulated_at(const MatrixXd& parameters, Index width, double step, recal::Rng& rng) {
  MatrixXd summaries = normal_matrix(parameters.rows(), width, rng);
  for (Index j = 0; j < width; ++j) summaries.col(j) += parameters.col(j % 2);
  if (step > 0) summaries = (summaries / step).array().round() * step;
  return summaries;
}

recal::RejectionSampler sampler_for(const recal::ReferenceTable& table,
                                    const literal::Method& method) {
  const auto bandwidth = method.k > 0 ? recal::nearest(method.k) : recal::radius(method.radius);
  const recal::SamplerOptions options{.scale = recal::Scale::none()};
  if (method.adjustment == literal::Adjustment::none) return {table, bandwidth, {}, {}, options};
  if (method.adjustment == literal::Adjustment::heteroscedastic)
    return {table, bandwidth, {}, recal::Heteroscedastic{}, options};
  return {table, bandwidth, {}, recal::LocalLinear{}, options};
}

literal::Method random_method(Index fewest, Index most, recal::Rng& rng) {
  literal::Method method;
  method.scale = literal::Scale::none;
  method.adjustment = static_cast<literal::Adjustment>(between(0, 1, rng));
  method.k = between(0, 3, rng) == 0 ? 0 : between(fewest, most, rng);
  method.radius = 3.1;
  return method;
}

TEST_CASE("rows that share their summaries get the p-values of separate fits", "[abc][simd]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 24))};
  MatrixXd parameters = normal_matrix(1200, 2, rng);
  parameters.col(1) = (4 * parameters.col(1)).array().round() / 4;  // Ties in a parameter too.
  MatrixXd summaries = simulated_at(parameters, between(1, 3, rng), 2, rng);
  if (summaries.cols() == 3 && between(0, 1, rng) == 0) summaries.col(2) = 2 * summaries.col(0);
  const literal::Method method = random_method(20, 900, rng);
  const auto result =
      recalibrated(sampler_for({parameters, summaries}, method), VectorXd::Zero(summaries.cols()));
  const literal::Abc oracle{parameters, summaries, {}, method};
  const MatrixXd p = result.p_values();
  for (Index i = 0; i < p.rows(); i += 17)
    REQUIRE(largest_error(p.row(i).transpose(), oracle.p_values(result.abc().indices()[i])) < 1e-9);
}

TEST_CASE("so do they under the heteroscedastic adjustment", "[abc][simd]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 12))};
  const MatrixXd parameters = normal_matrix(1000, 2, rng).array().exp();
  // Either all rows lie at a few points, or only those at 0 are tied.
  const bool is_coarse = GENERATE(true, false);
  MatrixXd summaries =
      simulated_at(parameters.array().log(), between(1, 2, rng), is_coarse ? 1.5 : 0, rng);
  summaries = (summaries.array().abs() < 0.7).select(0, summaries);
  literal::Method method = random_method(600, 900, rng);
  method.adjustment = literal::Adjustment::heteroscedastic;
  const auto result =
      recalibrated(sampler_for({parameters, summaries}, method), VectorXd::Zero(summaries.cols()));
  const literal::Abc oracle{parameters, summaries, {}, method};
  const MatrixXd p = result.p_values();
  for (Index i = 0; i < p.rows(); i += 17)
    REQUIRE(largest_error(p.row(i).transpose(), oracle.p_values(result.abc().indices()[i])) < 1e-9);
}

TEST_CASE("tied rows may have a spike, a constant or a discrete parameter", "[abc][simd]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 8))};
  MatrixXd parameters = normal_matrix(600, 4, rng);
  MatrixXd summaries = simulated_at(parameters, 1, 1.5, rng);
  summaries(0, 0) = 0;
  parameters.col(1).tail(599).setZero();
  parameters.col(2).setConstant(0.1);
  parameters.col(3) = parameters.col(0).array().round();
  const auto result_of = [&](const VectorXd& weights) {
    const recal::RejectionSampler sampler{{parameters, summaries, {.weights = weights}},
                                          recal::radius(4),
                                          {},
                                          recal::Heteroscedastic{},
                                          {.scale = recal::Scale::none(), .discrete = {"theta4"}}};
    return recalibrated(sampler, VectorXd::Zero(1));
  };
  // Importance weights make it fit each row by itself.
  const VectorXd nearly_equal = VectorXd::LinSpaced(600, 1, 1 + 1e-12);
  const MatrixXd gaps = result_of({}).p_values() - result_of(nearly_equal).p_values();
  for (const Index j : {0, 2, 3}) CHECK(gaps.col(j).cwiseAbs().maxCoeff() < 1e-9);
  // Rounding decides the ranks within the spike, but not that of the row beyond it.
  CHECK(std::abs(gaps(0, 1)) < 1e-9);
}

TEST_CASE("a row is left out with its replicates", "[abc][simd]") {
  recal::Rng rng{GENERATE(range<std::uint64_t>(0, 24))};
  constexpr Index draws = 60;
  const MatrixXd parameters = normal_matrix(draws, 2, rng).replicate(between(2, 12, rng), 1);
  const MatrixXd summaries =
      simulated_at(parameters, between(1, 3, rng), between(0, 1, rng) == 0 ? 0 : 0.5, rng);
  const Index rows = parameters.rows();
  const literal::Method method = random_method(between(0, 3, rng) == 0 ? rows : 50, rows, rng);
  const auto sampler = sampler_for({parameters, summaries}, method);
  const auto result = recalibrated(sampler, VectorXd::Zero(summaries.cols()));
  const MatrixXd p = result.p_values();
  for (Index i = 0; i < p.rows(); i += 13) {
    const Index row = result.abc().indices()[i];
    std::vector<Index> others{row};
    for (Index other = 0; other < rows; ++other) {
      if (other % draws != row % draws) others.push_back(other);
    }
    const literal::Abc oracle{recal::detail::pick_rows(parameters, others),
                              recal::detail::pick_rows(summaries, others),
                              {},
                              method};
    REQUIRE(largest_error(p.row(i).transpose(), oracle.p_values(0)) < 1e-9);
    const auto alone = sampler.marginals({summaries.row(row), row + 1});
    REQUIRE(alone.log_odds(0, parameters(row, 0)) == Approx(result.log_odds()(i, 0)).margin(1e-8));
  }
}

}  // namespace leave_one_out_test
