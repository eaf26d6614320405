#include <cmath>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include <recal/infer.hpp>

#include "support/catch.hpp"
#include "support/spoiling.hpp"

namespace constrained_priors_test {

using namespace recal;
using detail::standard_normal;
using Eigen::VectorXd;
using support::vector_of;

/// A prior with constraints, whose parameters are each seen once with normal noise.
struct Problem {
  std::string name;
  std::function<VectorXd(Rng&)> draw;
  std::function<bool(const VectorXd&)> is_inside;
  VectorXd noise;
  VectorXd observed;
  std::string excuse{};  ///< The warning that names the cause, if the answer need not be exact.

  auto simulator() const {
    return [this](const VectorXd& theta, Rng& rng) -> VectorXd {
      return VectorXd::NullaryExpr(
          theta.size(), [&](Index j) { return theta[j] + noise[j] * standard_normal(rng); });
    };
  }

  /// By weighting many draws from the prior with the likelihood.
  WeightedSample exact() const {
    Rng rng{99};
    Eigen::MatrixXd values(200'000, observed.size());
    for (Index i = 0; i < values.rows(); ++i) values.row(i) = draw(rng);
    const VectorXd squares =
        ((values.rowwise() - observed.transpose()) * noise.cwiseInverse().asDiagonal())
            .rowwise()
            .squaredNorm();
    return WeightedSample{values, {.weights = (-squares / 2).array().exp()}};
  }
};

VectorXd shares(Rng& rng) {
  const VectorXd gammas =
      VectorXd::NullaryExpr(3, [&] { return -std::log(rng.uniform() * rng.uniform()); });
  return gammas / gammas.sum();
}

VectorXd ordered(Rng& rng) {
  const Eigen::Vector2d both{{rng.uniform(), rng.uniform()}};
  return Eigen::Vector2d{both.minCoeff(), both.maxCoeff()};
}

/// Uniform on the part of the square from -1 to 1 that passes the test.
Problem in_plane(const std::string& name, const std::function<bool(const VectorXd&)>& is_inside,
                 const VectorXd& observed, const std::string& excuse = {}) {
  const auto draw = [=](Rng& rng) {
    VectorXd theta;
    do theta = VectorXd::NullaryExpr(2, [&] { return 2 * rng.uniform() - 1; });
    while (!is_inside(theta));
    return theta;
  };
  return {name, draw, is_inside, vector_of({0.2, 0.2}), observed, excuse};
}

constexpr double slack = 1e-4;  // For tables that were rounded.

std::vector<Problem> problems() {
  const auto ascends = [](const VectorXd& t) { return t[0] <= t[1]; };
  const auto with_product = [](Rng& rng) -> VectorXd {
    const Eigen::Vector2d free{{1 + rng.uniform(), 1 + rng.uniform()}};
    return Eigen::Vector3d{free.prod(), free[0], free[1]};
  };
  return {
      {"shares", shares,
       [](const VectorXd& t) { return std::abs(t.sum() - 1) < 1e-12 && t.minCoeff() >= 0; },
       vector_of({0.1, 0.1, 0.1}), vector_of({0.6, 0.3, 0.1})},
      {"an ordering", ordered, ascends, vector_of({0.1, 0.1}), vector_of({0.5, 0.5})},
      {"an ordering with a sharp end", ordered, ascends, vector_of({0.3, 0.005}),
       vector_of({0.4, 0.6})},
      {"ordered counts", [](Rng& rng) -> VectorXd { return (1000 * ordered(rng)).array().floor(); },
       [](const VectorXd& t) { return t[0] <= t[1] && (t.array() == t.array().round()).all(); },
       vector_of({100, 100}), vector_of({500, 480})},
      {"a product", with_product,
       [](const VectorXd& t) { return std::abs(t[0] - t[1] * t[2]) < 1e-12; },
       vector_of({0.1, 0.3, 0.3}), vector_of({2.2, 1.4, 1.6})},
      in_plane(
          "a triangle", [](const VectorXd& t) { return 3 * t[0] + t[1] <= 1 + slack; },
          vector_of({0.35, 0})),
      in_plane(
          "a disc", [](const VectorXd& t) { return t.norm() <= 1 + slack; }, vector_of({0.7, 0.7}),
          "curved-edge"),
      in_plane(
          "a ring", [](const VectorXd& t) { return t.norm() >= 0.7; }, vector_of({0.3, 0.3}),
          "beyond-edge")};
}

/// What users' pipelines do to a table: rounding, failed simulations, and a file appended twice.
ReferenceTable spoiled(const ReferenceTable& table, std::uint64_t seed) {
  Eigen::MatrixXd rows(table.size(), table.parameter_count() + table.summary_count());
  rows << table.parameters(), table.summaries();
  Rng rng{seed};
  if (seed % 2 == 1)
    rows = rows.unaryExpr([](double value) { return support::to_digits(value, 6); });
  for (Index i = 0; i < rows.rows(); ++i) {
    if (rng.uniform() < 0.03) rows(i, rows.cols() - 1) = NAN;
  }
  return support::table_of(
      support::shuffled(support::stacked(rows, rows.topRows(rows.rows() / 3)), rng),
      table.parameter_count());
}

/// `near` is about how many of the table's rows inform the answer.
void check_answer(const Problem& problem, const Inference& result, double near) {
  INFO(problem.name << '\n' << result);
  if (!problem.excuse.empty() && support::has_warning(result.warnings(), problem.excuse)) return;
  CHECK(result.posterior().expectation(
            [&](const VectorXd& theta) { return !problem.is_inside(theta); }) == 0);
  const WeightedSample exact = problem.exact();
  for (Index j = 0; j < exact.parameter_count(); ++j) {
    const double error = exact.sd()[j] / std::sqrt(near);
    CHECK(result.margins()[j].mean == Approx(exact.mean()[j]).margin(4 * error));
    CHECK(result.margins()[j].sd == Approx(exact.sd()[j]).margin(4 * error));
  }
}

TEST_CASE(
    "a spoiled table from a constrained prior gives the exact posterior, or a warning that says "
    "why not",
    "[infer][trains][long]") {
  std::uint64_t seed = 0;
  for (const Problem& problem : problems()) {
    ++seed;
    const ReferenceTable table =
        spoiled(simulate(Model{problem.draw, problem.simulator()}, 2000, {.seed = seed}), seed);
    for (const InferenceMethod method :
         {InferenceMethod::abc, InferenceMethod::network, InferenceMethod::likelihood}) {
      // The warnings do not depend on the method, and a likelihood is slow to test.
      if (method == InferenceMethod::likelihood && seed % 3 != 1) continue;
      if (problem.excuse.empty() || method == InferenceMethod::abc)
        check_answer(problem, infer(table, problem.observed, {.method = method}), 200);
    }
  }
}

TEST_CASE("a table from a disc is said to have a curved edge", "[infer]") {
  const Problem disc = in_plane(
      "a disc", [](const VectorXd& t) { return t.norm() <= 1; }, vector_of({0.7, 0.7}));
  const Inference result = infer(simulate(Model{disc.draw, disc.simulator()}, 2500), disc.observed,
                                 {.method = InferenceMethod::abc});
  CHECK(support::has_warning(result.warnings(), "curved-edge"));
  check_answer(disc, result, 100);
}

TEST_CASE("shares whose density is zero unless they sum to 1 get their exact posterior",
          "[infer][trains][long]") {
  struct Shares {
    VectorXd operator()(Rng& rng) const { return shares(rng); }
    static double log_density(const VectorXd& theta) {
      return std::abs(theta.sum() - 1) < 1e-12 && theta.minCoeff() > 0 ? theta.array().log().sum()
                                                                       : -detail::infinity;
    }
  };
  const Problem problem = problems().front();
  const Inference result =
      infer(Model{Shares{}, problem.simulator()}, problem.observed, {.simulations = 2000});
  check_answer(problem, result, 200);
  CHECK(result.warnings().empty());
}

TEST_CASE("a computed parameter whose rule is not found is warned of, and a close one is not",
          "[infer]") {
  const auto warnings_for = [](const std::function<double(double, Rng&)>& second) {
    const auto draw = [&](Rng& rng) -> VectorXd {
      const double first = 3 * rng.uniform();
      return Eigen::Vector2d{first, second(first, rng)};
    };
    const Problem problem{"", draw, {}, vector_of({0.3, 0.3}), {}};
    return infer(simulate(Model{draw, problem.simulator()}, 500), {1.0, 0.9},
                 {.method = InferenceMethod::abc})
        .warnings();
  };
  CHECK(support::has_warning(warnings_for([](double a, Rng&) { return std::sin(a); }),
                             "unknown-formula"));
  CHECK(support::has_warning(warnings_for([](double a, Rng&) { return std::round(a); }),
                             "unknown-formula"));
  CHECK_FALSE(support::has_warning(
      warnings_for([](double a, Rng& rng) { return a + 0.01 * standard_normal(rng); }),
      "unknown-formula"));
}

TEST_CASE("draws keep an ordering of few values, even where the data contradict it",
          "[infer][trains][slow]") {
  const Problem problem{"",
                        [](Rng& rng) -> VectorXd { return (20 * ordered(rng)).array().floor(); },
                        {},
                        vector_of({1, 1}),
                        {}};
  const Inference result = infer(simulate(Model{problem.draw, problem.simulator()}, 900),
                                 {18.0, 6.0}, {.method = InferenceMethod::network});
  CHECK(result.posterior().expectation([](const auto& t) { return t[0] > t[1]; }) == 0);
}

TEST_CASE("intervals of a sharp posterior hold the truth in every region of the prior",
          "[infer][trains][long]") {
  const bool has_two_bounds = GENERATE(true, false);
  const InferenceMethod method = GENERATE(InferenceMethod::abc, InferenceMethod::network);
  const auto quantile = [=](double level) { return has_two_bounds ? level : -std::log1p(-level); };
  const Problem problem{"",
                        [=](Rng& rng) -> VectorXd {
                          return Eigen::Vector2d{{quantile(rng.uniform()), rng.uniform()}};
                        },
                        {},
                        vector_of({1e-4, 0.1}),
                        {}};
  const PosteriorEstimator estimator{
      simulate(Model{problem.draw, problem.simulator()}, 2000, {.seed = 1}),
      {.method = method, .draw_count = 1}};
  Rng rng{2};
  for (const Bounds region :
       {Bounds{0.002, 0.02}, {0.02, 0.1}, {0.45, 0.55}, {0.9, 0.98}, {0.98, 0.998}}) {
    double covered = 0;
    for (int i = 0; i < 200; ++i) {
      const VectorXd theta = Eigen::Vector2d{
          {quantile(std::lerp(region.lower, region.upper, rng.uniform())), rng.uniform()}};
      const MarginSummary margin = estimator.infer(problem.simulator()(theta, rng)).margins()[0];
      covered += theta[0] > margin.quantiles[1] && theta[0] < margin.quantiles[5] ? 1.0 / 200 : 0;
    }
    INFO(to_string(method) << ", from " << region.lower << ", bounds " << has_two_bounds);
    // The count errs by 0.021, and the fit, on a few hundred rows nearby, by about as much.
    CHECK(covered > 0.9 - 3.5 * 0.03);
  }
}

}  // namespace constrained_priors_test
