#include <numbers>

#include "common/study.hpp"
#include "lognormal/model.hpp"
#include "stereology/analyses.hpp"
#include "stereology/exact.hpp"
#include "studies/known_posteriors.hpp"
#include "studies/twisted.hpp"
#include "support/fixtures.hpp"

namespace studies_test {
using namespace support;
using stereology::Shape;

bool agrees(const recal::Estimate& estimate, double expected, double its_error = 0) {
  return std::abs(estimate.value - expected) < 4 * std::hypot(estimate.standard_error, its_error);
}

TEST_CASE("twisted normal: errors at k = 6,000 agree with the reference values", "[studies]") {
  MatrixXd errors(16, 3);
  for (Index i = 0; i < errors.rows(); ++i) {
    const auto table =
        recal::simulate(twisted::model(), 10'000, {.seed = static_cast<std::uint64_t>(i + 1)});
    errors.row(i) = Eigen::Vector3d{
        twisted::squared_errors({table, recal::nearest(6000), {}, recal::LocalLinear{}}).data()};
  }
  CHECK(agrees(study::average(errors, 0), 216e-5, 11e-5));
  // A mean of 16 squared normals is below 2.9 times its expectation, but for 1 time in 10,000.
  CHECK(errors.col(1).mean() < 2.9 * 34e-5);
  CHECK(errors.col(2).mean() < 2.9 * 35e-5);
  recal::Rng rng{1};
  CHECK(twisted::difference(twisted::exact_draws(100'000, rng)) ==
        Approx(twisted::exact_difference).margin(4 * 1.05 / std::sqrt(100'000)));
}

TEST_CASE("log-normal: recalibration removes most of Laplace's error", "[studies]") {
  const auto table = lognormal::table(5000, 1);
  CHECK(table.size() == 5000);
  const auto low_h = lognormal::sampler(lognormal::table(40'000, 2), recal::nearest(300));
  VectorXd before = VectorXd::Zero(2);
  VectorXd after = VectorXd::Zero(2);
  for (std::uint64_t set = 0; set < 8; ++set) {
    const auto observed = lognormal::observation(set);
    const auto result =
        lognormal::recalibrate(lognormal::sampler(table, recal::everything()).sample(observed));
    const MatrixXd reference = low_h.sample(observed).posterior().quantiles(study::levels());
    before += study::wasserstein(result.uncalibrated(), reference);
    after += study::wasserstein(result.posterior(), reference);
    if (set == 0)
      CHECK(largest_error(recal::WeightedSample{result.p_values()}.mean(),
                          vector_of({0.34, 0.70})) < 0.005 + 4 * 0.3 / std::sqrt(5000));
  }
  // A reference of 300 rows is itself about 0.1 from the truth, which caps the measurable gain.
  CHECK((before.array() > 3 * after.array()).all());
}

/// The longest chord through the centre of the section at this height, by searching over
/// directions.
double brute_force_diameter(const Eigen::Matrix3d& form, double height) {
  const auto level = [&](double x, double y) {
    return Eigen::Vector3d{x, y, height}.dot(form * Eigen::Vector3d{x, y, height});
  };
  const double determinant = form(0, 0) * form(1, 1) - form(0, 1) * form(0, 1);
  const double x = height * (form(0, 1) * form(1, 2) - form(1, 1) * form(0, 2)) / determinant;
  const double y = height * (form(0, 1) * form(0, 2) - form(0, 0) * form(1, 2)) / determinant;
  if (level(x, y) >= 1) return 0;
  const auto chord = [&](double angle) {
    return 2 * std::sqrt((1 - level(x, y)) /
                         (level(x + std::cos(angle), y + std::sin(angle)) - level(x, y)));
  };
  double best = 0;
  for (int round = 0; round < 12; ++round) {
    const double centre = best;
    for (int step = -2; step <= 2; ++step) {
      const double angle = centre + step * std::numbers::pi / 4 / std::pow(3, round);
      if (chord(angle) > chord(best)) best = angle;
    }
  }
  return chord(best);
}

/// Fills a slab with inclusions, rotates each at random, and slices it. Sizes must be bounded.
std::vector<double> slice_a_block(Shape shape, const VectorXd& theta, recal::Rng& rng) {
  const double depth = 5 - theta[1] / theta[2];
  std::vector<double> seen;
  for (int left = boost::random::poisson_distribution<>{theta[0] * depth}(rng); left > 0; --left) {
    const double radius = (5 + theta[1] * (std::pow(rng.uniform(), -theta[2]) - 1) / theta[2]) / 2;
    const double height = depth * (rng.uniform() - 0.5);
    if (std::abs(height) > radius) continue;
    Eigen::Matrix3d axes = normal_matrix(3, 3, rng);
    Eigen::Matrix3d form = Eigen::Matrix3d::Zero();
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < i; ++j) axes.col(i) -= axes.col(i).dot(axes.col(j)) * axes.col(j);
      axes.col(i).normalize();
      form += axes.col(i) * axes.col(i).transpose() /
              std::pow(radius * (i == 0 || shape == Shape::sphere ? 1 : rng.uniform()), 2);
    }
    const double diameter = brute_force_diameter(form, height);
    if (diameter > 5) seen.push_back(diameter);
  }
  return seen;
}

TEST_CASE("stereology: the simulator agrees with slicing a block and with the reference values",
          "[studies]") {
  const Shape shape = GENERATE(Shape::sphere, Shape::ellipsoid);
  const VectorXd theta =
      shape == Shape::sphere ? vector_of({30, 1.5, -0.05}) : vector_of({100, 2, -0.1});
  const auto statistics = [&](const auto& simulate, Index replicates) {
    recal::Rng rng{1};
    MatrixXd values(replicates, 3);
    for (Index i = 0; i < replicates; ++i) {
      const VectorXd seen = vector_of(simulate(shape, theta, rng));
      values.row(i) << static_cast<double>(seen.size()), seen.mean(), seen.maxCoeff();
    }
    return values;
  };
  const MatrixXd direct = statistics(stereology::sections, 2000);
  const MatrixXd sliced = statistics(slice_a_block, 150);
  for (Index j = 0; j < 3; ++j)
    CHECK(agrees(study::average(direct, j), study::average(sliced, j).value,
                 study::average(sliced, j).standard_error));
  CHECK(agrees(study::average(direct, 0), shape == Shape::sphere ? 111.0 : 191.7, 0.05));
  CHECK(agrees(study::average(direct, 1), shape == Shape::sphere ? 6.53 : 6.715, 0.003));
}

TEST_CASE("stereology: quadrature matches simulation under a heavy tail, and the MLE is a maximum",
          "[studies]") {
  recal::Rng rng{1};
  const VectorXd seen =
      vector_of(stereology::sections(Shape::sphere, vector_of({20'000, 2, 0.4}), rng));
  const double expected = 20'000 * stereology::expected_count({2, 0.4});
  CHECK(static_cast<double>(seen.size()) == Approx(expected).margin(4 * std::sqrt(expected)));
  const double in_bin = 20'000 * 0.5 * stereology::intensity(20.25, {2, 0.4});
  CHECK(static_cast<double>((seen.array() > 20 && seen.array() < 20.5).count()) ==
        Approx(in_bin).margin(4 * std::sqrt(in_bin)));

  const auto fitted = stereology::fit_pareto({seen.begin(), seen.begin() + 200});
  const auto log_likelihood = [&](double scale, double shape) {
    return -200 * std::log(scale) -
           (1 + 1 / shape) * (shape * (seen.head(200).array() - 5) / scale).log1p().sum();
  };
  for (const double step : {-1e-3, 1e-3}) {
    CHECK(log_likelihood(fitted.scale, fitted.shape) >
          std::max(log_likelihood(fitted.scale + step, fitted.shape),
                   log_likelihood(fitted.scale, fitted.shape + step)));
  }
}

TEST_CASE("stereology: the recalibrated analyses come close to the exact posterior", "[studies]") {
  recal::Rng rng{2};
  const auto diameters = stereology::sections(Shape::sphere, vector_of({30, 1.5, -0.05}), rng);
  const auto exact = stereology::exact_margins(diameters, 30);
  const auto found = stereology::analyse(
      recal::simulate(stereology::model(Shape::sphere), 15'000, {.seed = 1}), diameters, 600);
  // Neither set of summaries is sufficient: the fit may cost a quarter of an sd, the quantiles
  // more.
  for (Index j = 0; j < 3; ++j) {
    const double sd = exact[j].sd()[0];
    CHECK(found.spline.posterior().mean()[j] ==
          Approx(exact[j].mean()[0])
              .margin(sd * (0.25 + 4 / std::sqrt(found.fitted_abc.effective_size()))));
    CHECK(found.quantile_abc.posterior().mean()[j] == Approx(exact[j].mean()[0]).margin(sd));
  }
}

TEST_CASE("the benchmark's exact posteriors are calibrated for their own simulators", "[studies]") {
  for (const auto& problem : {known::conjugate_normal(), known::twisted_normal(), known::bimodal(),
                              known::linear_gaussian(), known::poisson_counts()}) {
    CAPTURE(problem.name);
    constexpr Index replicates = 60;
    const auto table = recal::simulate(problem.model(), replicates, {.seed = 1});
    MatrixXd squares(replicates, 1);
    for (Index i = 0; i < replicates; ++i) {
      const recal::WeightedSample exact{problem.exact(table.summaries().row(i))};
      const Eigen::ArrayXd p = (exact.values().rowwise() - table.parameters().row(i))
                                   .unaryExpr([](double gap) { return gap < 0 ? 1.0 : 0.0; })
                                   .colwise()
                                   .mean();
      squares(i, 0) = (p - 0.5).square().mean();
    }
    CHECK(agrees(study::average(squares, 0), 1.0 / 12));
  }
}

}  // namespace studies_test
