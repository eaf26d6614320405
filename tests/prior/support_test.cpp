#include <algorithm>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <cmath>
#include <functional>
#include <numbers>
#include <random>

#include <recal/prior/distributions.hpp>
#include <recal/prior/find_support.hpp>

#include "support/catch.hpp"

namespace support_test {

using namespace recal;
using detail::infinity;

/// A table whose parameters are drawn by this function, with one summary of noise.
detail::Screening screened(const std::function<Eigen::VectorXd(Rng&)>& draw, std::uint64_t seed = 1,
                           Index rows = 5000) {
  Rng rng{seed};
  Eigen::MatrixXd parameters(rows, draw(rng).size());
  Eigen::MatrixXd summaries(rows, 1);
  for (Index i = 0; i < parameters.rows(); ++i) {
    parameters.row(i) = draw(rng);
    summaries(i, 0) = rng.uniform();
  }
  return detail::screen(ReferenceTable{parameters, summaries});
}

detail::PriorSupport support_of(const detail::Screening& screening,
                                const detail::PriorStatements& stated = {}) {
  return with_relations(find_box(screening, stated), screening,
                        std::vector<double>(screening.table.parameter_count(), 1));
}

Support inferred(const std::function<double(Rng&)>& draw, std::uint64_t seed = 1) {
  const auto vector = [&](Rng& rng) { return Eigen::VectorXd::Constant(1, draw(rng)); };
  return detail::find_box(screened(vector, seed), {}).parameters[0];
}

TEST_CASE("inferred bounds lie within the prior's, and close to them", "[support]") {
  const std::uint64_t seed = GENERATE(range(1, 6));
  const Bounds uniform = inferred([](Rng& rng) { return -3 + 7 * rng.uniform(); }, seed).bounds;
  CHECK((uniform.lower >= -3 && uniform.lower < -2.98));
  CHECK((uniform.upper <= 4 && uniform.upper > 3.98));
  const Bounds log_uniform =
      inferred([](Rng& rng) { return std::pow(10, 2 + 4 * rng.uniform()); }, seed).bounds;
  CHECK((log_uniform.lower >= 100 && log_uniform.lower < 102));
  CHECK((log_uniform.upper <= 1e6 && log_uniform.upper > 0.97e6));

  CHECK(inferred([](Rng& rng) { return 1e4 + 3e5 * rng.uniform(); }, seed).bounds.lower >= 1e4);

  const Bounds normal = inferred(detail::standard_normal, seed).bounds;
  CHECK((normal.lower == -infinity && normal.upper == infinity));
  const Bounds exponential =
      inferred([](Rng& rng) { return -std::log(rng.uniform()); }, seed).bounds;
  CHECK((exponential.lower >= 0 && exponential.lower < 0.002 && exponential.upper == infinity));
  const Bounds share = inferred(
                           [](Rng& rng) {
                             return quantile(boost::math::beta_distribution<>{4, 6}, rng.uniform());
                           },
                           seed)
                           .bounds;
  CHECK((share.lower >= 0 && share.upper <= 1));
}

TEST_CASE("a tail is seldom taken for a bound, and a flat end is mostly found", "[support]") {
  const Index rows = GENERATE(60, 220, 3000);
  const detail::EndTest is_abrupt{rows};
  Rng rng{2};
  const auto bounds_found = [&](const std::function<double()>& draw) {
    int count = 0;
    for (int table = 0; table < 200; ++table) {
      std::vector<double> sorted(rows);
      std::generate(sorted.begin(), sorted.end(), draw);
      std::sort(sorted.begin(), sorted.end());
      const Bounds bounds = inferred_bounds(sorted, is_abrupt);
      count += (bounds.lower == sorted.front() ? 1 : 0) + (bounds.upper == sorted.back() ? 1 : 0);
    }
    return count;
  };
  // Of 400 normal tails, 0.8 are expected to be taken for bounds; of 200 lighter ones, up to 2.
  CHECK(bounds_found([&] { return detail::standard_normal(rng); }) <= 4);
  CHECK(bounds_found([&] { return std::pow(detail::standard_normal(rng), -2); }) <= 7);
  CHECK(bounds_found([&] { return -std::log(rng.uniform() * rng.uniform()); }) <= 4);
  if (rows < 200) return;
  CHECK(bounds_found([&] { return rng.uniform() - 0.5; }) > 340);
  CHECK(bounds_found([&] { return rng.uniform() + 0.05; }) > 340);
}

TEST_CASE("a parameter that follows from others is computed, and one that nearly does is not",
          "[support]") {
  using Rule = double (*)(double, double);
  const Rule rule = GENERATE(
      as<Rule>{}, [](double a, double b) { return 1 - a - b; },
      [](double a, double b) { return a / b; },
      [](double a, double /*b*/) { return std::log10(a); },
      [](double a, double b) { return (a - 1) * (b - 1); });
  const double unit = GENERATE(1e-15, 1e-4);  // Of rounding.
  const auto draw = [&](Rng& rng, double noise) -> Eigen::VectorXd {
    const Eigen::Vector3d free{{0.5 + rng.uniform(), 0.5 + rng.uniform(), rng.uniform()}};
    return Eigen::Vector4d{free[0], free[1], free[2],
                           rule(free[0], free[1]) + noise * rng.uniform()};
  };
  const auto support_with = [&](double noise) {
    return support_of(screened(
        [&](Rng& rng) -> Eigen::VectorXd {
          return (draw(rng, noise) / unit).array().round() / std::round(1 / unit);
        },
        1, 600));
  };
  const detail::PriorSupport support = support_with(0);
  REQUIRE(support.formulas.size() == 1);
  Rng rng{9};
  const Eigen::VectorXd fresh = draw(rng, 0);
  CHECK(support.formulas[0](fresh) ==
        Approx(fresh[support.formulas[0].parameter]).margin(std::max(1e-12, unit)));
  CHECK(support_with(std::max(1e-5, 30 * unit)).formulas.empty());
}

TEST_CASE("a declared prior gives its bounds, and refuses another's table", "[support]") {
  const auto check = [](const auto& distribution, const std::string& right,
                        const std::string& wrong) {
    const detail::Screening screening = screened(
        [&](Rng& rng) { return detail::to_vector(detail::draw(distribution, rng)); }, 1, 2000);
    const Support found = find_box(screening, {.distributions = {{"theta1", right}}}).parameters[0];
    CHECK(found.source == BoundsSource::given);
    CHECK_THROWS_WITH(find_box(screening, {.distributions = {{"theta1", wrong}}}),
                      ::support::says("'theta1' does not come from the prior " + wrong));
    return found.bounds;
  };
  CHECK(check(boost::math::uniform{-1, 2}, "uniform(-1, 2)", "uniform(-1,1.9)").upper == 2);
  CHECK(check([](Rng& rng) { return std::pow(10, -3 * rng.uniform()); }, "loguniform(1e-3,1)",
              "uniform(0,1)")
            .lower == 1e-3);
  CHECK(check(boost::math::normal{1, 4}, "normal(1,4)", "normal(1,2)").lower == -infinity);
  CHECK(check(std::lognormal_distribution<>{0, 0.5}, "lognormal(0,0.5)", "lognormal(0.2,0.5)")
            .lower == 0);
  check([](Rng& rng) { return 2 * std::abs(detail::standard_normal(rng)); }, "halfnormal(2)",
        "exponential(0.5)");
  check(boost::math::gamma_distribution<>{3, 0.5}, "gamma(3,2)", "gamma(3,0.5)");
  CHECK(check(boost::math::beta_distribution<>{2, 5}, "beta(2,5)", "beta(5,2)").upper == 1);
  check(std::exponential_distribution<>{4}, "exponential(4)", "exponential(0.25)");
  check([](Rng& rng) { return std::floor(1 + 6 * rng.uniform()); }, "integers(1,6)",
        "integers(0,6)");
  check([](Rng& rng) { return 0.96 * rng.uniform(); }, "uniform(0,0.96)", "uniform(0,1)");
  check([](Rng& rng) { return std::round(rng.uniform()); }, "integers(0,1)", "normal(0,0.001)");
  check([](Rng& rng) { return std::round(10 * rng.uniform()) / 10; }, "uniform(0,1)",
        "integers(0,1)");
  check([](Rng& rng) { return std::round(rng.uniform()); }, "integers(0,1)", "beta(5,5)");
  for (const char* text :
       {"cauchy(0,1)", "normal(0)", "normal(0,-1)", "normal(0,1)x", "uniform(0,inf)", "beta", ""})
    CHECK_THROWS_WITH(detail::parse_prior("rate", text), ::support::says("the prior of 'rate'"));
}

TEST_CASE("whole numbers, grids and rounded values are told apart", "[support]") {
  CHECK(inferred([](Rng& rng) { return std::floor(5 * rng.uniform()); }).kind == ValueKind::listed);
  CHECK(inferred([](Rng& rng) { return std::floor(30 * rng.uniform()) / 7; }).kind ==
        ValueKind::listed);
  CHECK(inferred([](Rng& rng) { return std::floor(3e4 * rng.uniform()); }).kind ==
        ValueKind::whole_numbers);
  CHECK(inferred([](Rng& rng) { return std::floor(1e3 * rng.uniform()) / 1e3; }).kind ==
        ValueKind::continuous);
}

TEST_CASE("an ordering is found where the ranges overlap, and only there", "[support]") {
  const auto times = [](Rng& rng) -> Eigen::VectorXd {
    const Eigen::Vector4d draws{{rng.uniform(), rng.uniform(), rng.uniform(), 5 + rng.uniform()}};
    return Eigen::Vector4d{draws.head(2).maxCoeff(), draws.head(2).minCoeff(), draws[2], draws[3]};
  };
  const detail::PriorSupport support = support_of(screened(times));
  REQUIRE(support.constraints.size() == 1);
  CHECK_FALSE(support.allows(Eigen::Vector4d{0.2, 0.7, 0.5, 5.5}));
}

TEST_CASE("a prior's straight edges are found, and its free coordinates fill a box", "[support]") {
  // The triangle in which a moving average of order 2 is identified.
  const auto triangle = [](Rng& rng) -> Eigen::VectorXd {
    const double height = std::sqrt(rng.uniform());
    return Eigen::Vector2d{2 * height * (2 * rng.uniform() - 1), 2 * height - 1};
  };
  // Four of five shares of a whole, and a parameter that has nothing to do with them.
  const auto simplex = [](Rng& rng) -> Eigen::VectorXd {
    Eigen::VectorXd theta =
        Eigen::VectorXd::NullaryExpr(5, [&] { return std::log(rng.uniform()); });
    theta /= theta.sum();
    theta[4] = rng.uniform();
    return theta;
  };
  const std::uint64_t seed = GENERATE(range(1, 4));
  const auto in_triangle = support_of(screened(triangle, seed));
  const auto in_simplex = support_of(screened(simplex, seed));
  CHECK(in_triangle.constraints.size() == 2);
  REQUIRE(in_simplex.constraints.size() == 1);
  CHECK((in_simplex.constraints[0].terms.size() == 4 && in_simplex.constraints[0].limit == 1));
  Rng rng{seed + 100};
  int refused = 0;
  for (int i = 0; i < 2000; ++i) {
    refused += in_triangle.allows(triangle(rng)) && in_simplex.allows(simplex(rng)) ? 0 : 1;
    for (const detail::PriorSupport* support : {&in_triangle, &in_simplex}) {
      const detail::FreeCoordinates coordinates = detail::FreeCoordinates{*support};
      const Eigen::VectorXd point =
          Eigen::VectorXd::NullaryExpr(std::ssize(support->parameters), [&](Index j) {
            const auto [lower, upper] = coordinates.supports()[j].bounds;
            return std::lerp(lower, std::min(upper, lower + 1), rng.uniform());
          });
      const Eigen::VectorXd theta = coordinates.parameters_at(point);
      REQUIRE(support->allows(theta));
      REQUIRE(coordinates.of(theta).isApprox(point, 1e-6));
    }
  }
  CHECK(refused < 10);  // Each of three edges cuts off one draw in 5,000.
}

TEST_CASE("edges are found in small tables, in percentages and in whole numbers", "[support]") {
  const std::uint64_t seed = GENERATE(range(1, 4));
  // Of uniform draws on a grid in [0, `unit`), kept where `is_inside` the unit cube.
  const auto support_within = [&](Index size, Index rows, const auto& is_inside, double unit,
                                  double step) {
    return support_of(screened(
        [&](Rng& rng) -> Eigen::VectorXd {
          while (true) {
            const Eigen::ArrayXd point = Eigen::ArrayXd::NullaryExpr(
                size, [&] { return std::floor(unit * rng.uniform() / step) * step; });
            if (is_inside(point / unit)) return point;
          }
        },
        seed, rows));
  };
  const auto is_ordered = [](const Eigen::ArrayXd& point) { return point[0] < point[1]; };
  const auto is_share = [](const Eigen::ArrayXd& point) { return point.sum() < 1; };
  const auto is_in_disc = [](const Eigen::ArrayXd& point) {
    return (2 * point - 1).square().sum() < 1;
  };
  CHECK_FALSE(support_within(2, 100, is_ordered, 1, 1e-9).allows(Eigen::Vector2d{0.51, 0.5}));
  CHECK_FALSE(support_within(3, 800, is_share, 100, 1e-9).allows(Eigen::Vector3d{34, 34, 33}));
  const detail::PriorSupport counts = support_within(2, 800, is_share, 16, 1);
  CHECK((counts.allows(Eigen::Vector2d{8, 7}) && !counts.allows(Eigen::Vector2d{8, 8})));
  const detail::PriorSupport disc = support_within(2, 1500, is_in_disc, 1, 1e-9);
  CHECK((disc.allows(Eigen::Vector2d{0.8, 0.2}) && !disc.allows(Eigen::Vector2d{0.86, 0.14})));
}

TEST_CASE("flat edges among three or more parameters are found", "[support]") {
  using Draw = std::function<Eigen::VectorXd(Rng&)>;
  const auto shares = [](Rng& rng) -> Eigen::Vector4d {
    const Eigen::Vector4d logs =
        Eigen::Vector4d::NullaryExpr([&] { return std::log(rng.uniform()); });
    return logs / logs.sum();
  };
  const auto cube_below = [](const Eigen::Vector3d& slopes, double limit) -> Draw {
    return [=](Rng& rng) -> Eigen::VectorXd {
      while (true) {
        const Eigen::Vector3d point = Eigen::Vector3d::NullaryExpr([&] { return rng.uniform(); });
        if (slopes.dot(point) < limit) return point;
      }
    };
  };
  const Draw two_sets_of_shares = [&](Rng& rng) {
    Eigen::VectorXd theta(6);
    theta.head(3) = shares(rng).head(3);
    theta.tail(3) = shares(rng).head(3);
    return theta;
  };
  const Draw ordered_shares = [&](Rng& rng) {
    Eigen::VectorXd theta = shares(rng);
    std::sort(theta.begin(), theta.end());
    return theta;
  };
  const auto check = [&](const Draw& draw, const Eigen::VectorXd& beyond, int most_missed = 0) {
    INFO(beyond.transpose());
    const std::uint64_t tables = most_missed > 0 ? 10 : 5;
    int missed = 0;
    int refused = 0;
    Rng rng{100};
    for (std::uint64_t seed = 1; seed <= tables; ++seed) {
      const detail::PriorSupport support = support_of(screened(draw, seed, 2000));
      missed += support.allows(beyond) ? 1 : 0;
      for (int i = 0; i < 400; ++i) refused += support.allows(draw(rng)) ? 0 : 1;
    }
    CHECK(missed <= most_missed);
    CHECK(refused < 6 * static_cast<int>(tables));
  };
  // A facet fails the test of flatness in up to one table in ten.
  check(cube_below({1, 1, -1}, 0), Eigen::Vector3d{0.35, 0.35, 0.68}, 4);
  check(cube_below({1, 2, 3}, 2.5), Eigen::Vector3d{0.5, 0.42, 0.4}, 4);
  check(two_sets_of_shares, Eigen::VectorXd{{0.34, 0.34, 0.34, 0.1, 0.1, 0.1}});
  check(two_sets_of_shares, Eigen::VectorXd{{0.1, 0.1, 0.1, 0.34, 0.34, 0.34}});
  check(ordered_shares, Eigen::Vector4d{0.15, 0.2, 0.326, 0.324});
  check(ordered_shares, Eigen::Vector4d{0.1, 0.26, 0.24, 0.4});
}

TEST_CASE("correlated and hierarchical priors are seldom given a facet", "[support]") {
  const Index rows = GENERATE(500, 3000);
  using detail::standard_normal;
  const auto normals = [](Rng& rng) -> Eigen::Array4d {
    return Eigen::Array4d::NullaryExpr([&] { return standard_normal(rng); });
  };
  const std::vector<std::function<Eigen::VectorXd(Rng&)>> priors{
      [&](Rng& rng) -> Eigen::VectorXd {
        const double common = standard_normal(rng);
        return normals(rng) + common;
      },
      [&](Rng& rng) -> Eigen::VectorXd {
        const double common = standard_normal(rng);
        return (normals(rng) + common).exp();
      },
      [&](Rng& rng) -> Eigen::VectorXd {
        const double centre = rng.uniform();
        const double spread = rng.uniform();
        Eigen::VectorXd theta = centre + spread * normals(rng);
        theta.head(2) << centre, spread;
        return theta;
      }};
  int with_facets = 0;
  for (const auto& draw : priors) {
    for (std::uint64_t seed = 1; seed <= 6; ++seed) {
      const detail::PriorSupport support = support_of(screened(draw, seed, rows));
      with_facets += std::any_of(support.constraints.begin(), support.constraints.end(),
                                 [](const auto& rule) { return rule.terms.size() > 2; })
                         ? 1
                         : 0;
    }
  }
  CHECK(with_facets <= 1);
}

TEST_CASE("in a large table a disc has an edge, and a funnel has none", "[support]") {
  const std::uint64_t seed = GENERATE(1, 2, 3);
  const auto disc = [](Rng& rng) -> Eigen::VectorXd {
    const double angle = 2 * std::numbers::pi * rng.uniform();
    return std::sqrt(rng.uniform()) * Eigen::Vector2d{std::cos(angle), std::sin(angle)};
  };
  const auto funnel = [](Rng& rng) -> Eigen::VectorXd {
    const double spread = rng.uniform();
    return Eigen::Vector2d{spread, spread * detail::standard_normal(rng)};
  };
  CHECK(support_of(screened(disc, seed)).constraints.size() > 10);
  const detail::PriorSupport open = support_of(screened(funnel, seed));
  CHECK((open.constraints.empty() && open.empty_cells.empty()));
}

TEST_CASE("edges never cut off much of the prior together", "[support]") {
  const auto groups = [](Rng& rng) -> Eigen::VectorXd {
    const double centre = 10 * rng.uniform();
    return Eigen::VectorXd::NullaryExpr(20, [&] { return centre + rng.uniform(); });
  };
  const detail::PriorSupport support = support_of(screened(groups));
  Rng rng{2};
  int refused = 0;
  for (int i = 0; i < 2000; ++i) refused += support.allows(groups(rng)) ? 0 : 1;
  CHECK(refused < 40);  // All 380 edges would cut off 7%.
}

TEST_CASE("a whole number keeps its own coordinate, and limits the parameter above it",
          "[support]") {
  const auto draw = [](Rng& rng) -> Eigen::VectorXd {
    const double time = 10 * rng.uniform();
    return Eigen::Vector2d{time, std::floor(time * rng.uniform())};
  };
  const auto coordinates =
      detail::FreeCoordinates{support_of(screened(draw), {{{"theta1", {0, 10}}}})};
  CHECK(coordinates.parameters_at(Eigen::Vector2d{0.5, 7}) == Eigen::Vector2d{8.5, 7});
  CHECK(coordinates.log_slope(Eigen::Vector2d{8.5, 7}) == Approx(-std::log(3.0)));
}

TEST_CASE("a correlation is seldom taken for an edge", "[support]") {
  const Index rows = GENERATE(300, 800, 5000);
  int with_edges = 0;
  std::uint64_t seed = 0;
  for (const double correlation : {-0.99, -0.8, -0.6, 0.0, 0.6, 0.8, 0.99}) {
    const auto draw = [&](Rng& rng) -> Eigen::VectorXd {
      const double first = detail::standard_normal(rng);
      const double noise = std::sqrt(1 - correlation * correlation) * detail::standard_normal(rng);
      return Eigen::Vector2d{first, correlation * first + noise};
    };
    for (int table = 0; table < 6; ++table)
      with_edges += support_of(screened(draw, ++seed, rows)).constraints.empty() ? 0 : 1;
  }
  // Two tails of each table can be mistaken, each once in 500: 0.17 in all.
  CHECK(with_edges <= 2);
}

TEST_CASE("given bounds come before a model's, and must hold every row", "[support]") {
  const auto prior =
      independent(boost::math::uniform{-1, 2}, boost::math::gamma_distribution<>{2},
                  std::normal_distribution<>{}, [](Rng& rng) { return 3 + rng.uniform(); });
  const detail::Screening screening =
      screened([&](Rng& rng) { return detail::to_vector(prior(rng)); });
  const auto found =
      find_box(screening, {.bounds = {{"theta1", {-1.1, 2.1}}}, .from_model = prior.bounds()})
          .parameters;
  CHECK((found[0].source == BoundsSource::given && found[0].bounds.upper == 2.1));
  CHECK((found[1].source == BoundsSource::model && found[1].bounds.lower == 0 &&
         found[1].bounds.upper == infinity));
  CHECK((found[2].source == BoundsSource::model && found[2].bounds.lower == -infinity));
  CHECK(found[3].source == BoundsSource::table);
  CHECK_THROWS_WITH(find_box(screening, {.bounds = {{"theta1", {0, 2}}}}),
                    ::support::says("outside its bounds"));
  CHECK_THROWS_WITH(find_box(screening, {.bounds = {{"theta1", {2, -1}}}}),
                    ::support::says("must be less"));
  CHECK_THROWS_WITH(find_box(screening, {.bounds = {{"thetta1", {-1, 2}}}}),
                    ::support::says("did you mean"));
}

}  // namespace support_test
