#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace rejection_sampler_test {
using namespace support;
using recal::RejectionSampler;

const recal::SamplerOptions unscaled{.scale = recal::Scale::none()};

recal::ReferenceTable line(const std::vector<double>& summaries) {
  return {VectorXd::LinSpaced(std::ssize(summaries), 1, static_cast<double>(summaries.size())),
          vector_of(summaries)};
}

recal::AbcSample sample_at_zero(const std::vector<double>& summaries,
                                const recal::Bandwidth& bandwidth) {
  return RejectionSampler{line(summaries), bandwidth, {}, {}, unscaled}.sample(0);
}

TEST_CASE("bandwidth rules match hand calculation", "[abc]") {
  const std::vector<double> summaries{4, -2, 1, 2, NAN, 8};
  const auto tied = sample_at_zero(summaries, recal::nearest(2));
  CHECK(tied.row_numbers() == std::vector<Index>{2, 3, 4});
  CHECK(tied.bandwidth() == 4);
  CHECK(largest_error(tied.posterior().weights(), vector_of({12, 15, 12}) / 39) < 1e-15);
  CHECK(has_warning(tied.warnings(), "dropped-rows"));

  CHECK(sample_at_zero(summaries, recal::nearest(5)).bandwidth() == Approx(8 * 6.0 / 5));
  CHECK(sample_at_zero(summaries, recal::radius(4)).size() == 3);
  CHECK(sample_at_zero(summaries, recal::fraction(0.61)).size() == 4);
  CHECK(sample_at_zero(summaries, recal::everything()).posterior().effective_size() == Approx(5));
  CHECK(RejectionSampler{conjugate_table(100, 1), recal::fraction(0.07)}.sample(0).size() == 7);
  CHECK(RejectionSampler{conjugate_table(10'000, 1), recal::fraction(0.3)}.sample(0).size() ==
        3000);
}

TEST_CASE("an observation may be a number, a list, a range or an Eigen vector", "[abc]") {
  const RejectionSampler sampler{conjugate_table(100, 1), recal::nearest(10)};
  const auto rows = sampler.sample(1.0).indices();
  CHECK(sampler.sample({1.0}).indices() == rows);
  CHECK(sampler.sample(std::vector{1}).indices() == rows);
  CHECK(sampler.sample(Eigen::RowVectorXf::Ones(1)).indices() == rows);
}

TEST_CASE("scales: fixed, subsets, constants and a MAD of zero", "[abc]") {
  MatrixXd summaries(5, 3);
  summaries << 0, 7, 1, 0, 7, 2, 0, 7, 3, 0, 7, 4, 10, 7, 5;
  const recal::ReferenceTable table{VectorXd::LinSpaced(5, 1, 5), summaries};
  const auto last_offsets = [&](const recal::SamplerOptions& options) {
    const auto sample =
        RejectionSampler{table, recal::everything(), {}, {}, options}.sample({0.0, 100.0, 0.0});
    CHECK(has_warning(sample.warnings(), "constant-summary") == options.summaries.empty());
    return VectorXd{sample.offsets().row(4)};
  };
  CHECK(largest_error(last_offsets({}), vector_of({10 / std::sqrt(20), 5 / 1.4826})) < 1e-15);
  CHECK(largest_error(last_offsets({.scale = recal::Scale::fixed({2.0, 1.0, 10.0})}),
                      vector_of({5, 0.5})) < 1e-15);
  CHECK(largest_error(last_offsets({.scale = recal::Scale::sd(), .summaries = {"s3"}}),
                      vector_of({5 / std::sqrt(2.5)})) < 1e-15);
}

TEST_CASE("transforms keep adjusted values within their bounds", "[abc]") {
  // The logit of the parameter is exactly linear in the summary.
  const VectorXd summaries = VectorXd::LinSpaced(50, -3, 3);
  const VectorXd parameters = 2 + 3 / (1 + (-summaries.array()).exp());
  const RejectionSampler sampler{{parameters, summaries},
                                 recal::nearest(20),
                                 {},
                                 recal::Heteroscedastic{},
                                 {.transforms = {{"theta1", recal::Transform::logit(2, 5)}}}};
  CHECK(largest_error(sampler.sample(9.0).posterior().mean(),
                      vector_of({2 + 3 / (1 + std::exp(-9))})) < 1e-9);
}

TEST_CASE("a user's kernel and adjustment work like the built-in ones", "[abc]") {
  const auto table = conjugate_table(500, 2);
  const auto kernel = [](double u) { return 3 * (1 - u * u); };
  const auto adjustment = [](const recal::Neighbourhood& rows) -> MatrixXd {
    return rows.parameters -
           rows.offsets * literal::slopes(rows.offsets, rows.parameters, rows.weights)(0, 0);
  };
  const auto own = recalibrated({table, recal::nearest(80), kernel, adjustment}, vector_of({1}));
  const auto built_in =
      recalibrated({table, recal::nearest(80), {}, recal::LocalLinear{}}, vector_of({1}));
  CHECK(largest_error(own.posterior().values(), built_in.posterior().values()) < 1e-10);
  CHECK(RejectionSampler{table, recal::nearest(80), [](double u) { return u < 0.5 ? 1.0 : 0.0; }}
            .sample(1)
            .size() < 60);
}

TEST_CASE("one exploded simulation does not disturb the others", "[abc]") {
  recal::Rng rng{3};
  MatrixXd summaries = normal_matrix(300, GENERATE(1, 2), rng);
  const MatrixXd parameters = normal_matrix(300, 1, rng);
  const auto run = [&](double outlier, Index k) {
    summaries(0, 0) = outlier;
    return recalibrated({{parameters, summaries}, recal::nearest(k), {}, recal::LocalLinear{}},
                        VectorXd::Zero(summaries.cols()));
  };
  CHECK(largest_error(run(1e300, 100).p_values(), run(1e3, 100).p_values()) < 1e-12);
  CHECK_THROWS_WITH(run(1e300, 300), says("overflow"));
}

TEST_CASE("a cluster of summaries near 1e-155 is weighted like any other", "[abc][subnormal]") {
  recal::Rng rng{1};
  const MatrixXd parameters = normal_matrix(400, 1, rng);
  const VectorXd summaries = normal_matrix(400, 1, rng);
  const auto run = [&](double size) {
    VectorXd shrunk = summaries;
    shrunk.head(100) *= size;
    return recalibrated({{parameters, shrunk}, recal::nearest(30)}, vector_of({0}),
                        {.p_regression = false})
        .p_values();
  };
  CHECK(largest_error(run(1e-155), run(1e-20)) < 1e-9);
}

TEST_CASE("bad input to the sampler names its cause", "[abc]") {
  const auto table = conjugate_table(100, 1);
  const auto ten = recal::nearest(10);
  CHECK_THROWS_WITH(recal::nearest(0), says("at least 1"));
  CHECK_THROWS_WITH(recal::fraction(1.5), says("(0, 1]"));
  CHECK_THROWS_WITH(recal::radius(NAN), says("positive"));
  CHECK_THROWS_WITH(recal::Transform::logit(1, 1), says("lower < upper"));
  CHECK_THROWS_WITH(RejectionSampler(table, recal::nearest(101)), says("100 usable rows"));
  CHECK_THROWS_WITH(RejectionSampler(line({NAN, NAN}), ten),
                    says("no usable rows") && says("'s1' is missing"));
  CHECK_THROWS_WITH(RejectionSampler(line({1, 1}), recal::nearest(1)), says("constant"));
  CHECK_THROWS_WITH(RejectionSampler(table, ten).sample({1.0, 2.0}),
                    says("2 values") && says("(y)"));
  CHECK_THROWS_WITH(RejectionSampler(table, ten).sample(NAN), says("'y' is nan"));
  CHECK_THROWS_WITH(sample_at_zero({3, 4}, recal::radius(1)), says("the nearest is at 3"));
  CHECK_THROWS_WITH(RejectionSampler(table, recal::nearest(2), {}, recal::LocalLinear{}).sample(0),
                    says("too few rows"));
  CHECK_THROWS_WITH(
      RejectionSampler(table, ten, {}, {}, {.transforms = {{"mu", recal::Transform::log()}}}),
      says("'mu' is -") && says("in row"));
  CHECK_THROWS_WITH(RejectionSampler(table, ten, {}, {}, {.discrete = {"Mu"}}),
                    says("did you mean 'mu'"));
  CHECK_THROWS_WITH(RejectionSampler(table, ten, {}, {}, {.scale = recal::Scale::fixed(0.0)}),
                    says("scale of 'y'"));
  CHECK_THROWS_WITH(RejectionSampler(table, ten, [](double) { return -1.0; }).sample(0),
                    says("the kernel is -1"));
  const auto misshapen = [](const recal::Neighbourhood&) { return MatrixXd{MatrixXd::Zero(1, 1)}; };
  CHECK_THROWS_WITH(RejectionSampler(table, ten, {}, misshapen).sample(0), says("returned 1 x 1"));
}

}  // namespace rejection_sampler_test
