#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <cmath>
#include <functional>
#include <random>

#include <recal/prior/distributions.hpp>
#include <recal/prior/find_support.hpp>

#include "support/catch.hpp"

namespace support_test {

using namespace recal;
using detail::infinity;

/// A table whose parameters are drawn by this function, with one summary of noise.
detail::Screening screened(const std::function<Eigen::VectorXd(Rng&)>& draw,
                           std::uint64_t seed = 1) {
  Rng rng{seed};
  Eigen::MatrixXd parameters(5000, draw(rng).size());
  Eigen::MatrixXd summaries(5000, 1);
  for (Index i = 0; i < parameters.rows(); ++i) {
    parameters.row(i) = draw(rng);
    summaries(i, 0) = rng.uniform();
  }
  return detail::screen(ReferenceTable{parameters, summaries});
}

Support inferred(const std::function<double(Rng&)>& draw, std::uint64_t seed = 1) {
  const auto vector = [&](Rng& rng) { return Eigen::VectorXd::Constant(1, draw(rng)); };
  return detail::find_support(screened(vector, seed), {}, {}).parameters[0];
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

  CHECK(inferred([](Rng& rng) { return 100 + 3e5 * rng.uniform(); }, seed).bounds.lower >= 100);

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
  const detail::PriorSupport support = detail::find_support(screened(times), {}, {});
  REQUIRE(support.constraints.size() == 1);
  CHECK(support.constraints[0].is_ordering());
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
  const auto in_triangle = detail::find_support(screened(triangle, seed), {}, {});
  const auto in_simplex = detail::find_support(screened(simplex, seed), {}, {});
  CHECK(in_triangle.constraints.size() == 2);
  REQUIRE(in_simplex.constraints.size() == 1);
  CHECK(in_simplex.constraints[0].added == std::vector<Index>{0, 1, 2, 3});
  Rng rng{seed + 100};
  int refused = 0;
  for (int i = 0; i < 2000; ++i) {
    refused += in_triangle.allows(triangle(rng)) && in_simplex.allows(simplex(rng)) ? 0 : 1;
    for (const detail::PriorSupport* support : {&in_triangle, &in_simplex}) {
      const detail::FreeCoordinates coordinates = support->coordinates();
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

TEST_CASE("edges are given up when together they would cut off much of the prior", "[support]") {
  const auto groups = [](Rng& rng) -> Eigen::VectorXd {
    const double centre = 10 * rng.uniform();
    return Eigen::VectorXd::NullaryExpr(20, [&] { return centre + rng.uniform(); });
  };
  CHECK(detail::find_support(screened(groups), {}, {}).constraints.empty());
}

TEST_CASE("a whole number keeps its own coordinate, and limits the parameter above it",
          "[support]") {
  const auto draw = [](Rng& rng) -> Eigen::VectorXd {
    const double time = 10 * rng.uniform();
    return Eigen::Vector2d{time, std::floor(time * rng.uniform())};
  };
  const auto coordinates =
      detail::find_support(screened(draw), {{"theta1", {0, 10}}}, {}).coordinates();
  CHECK(coordinates.parameters_at(Eigen::Vector2d{0.5, 7}) == Eigen::Vector2d{8.5, 7});
  CHECK(coordinates.log_slope(Eigen::Vector2d{8.5, 7}) == Approx(-std::log(3.0)));
}

TEST_CASE("neither a correlation nor an equation is taken for an edge", "[support]") {
  const double correlation = GENERATE(-0.99, -0.6, 0.0, 0.6, 0.99);
  const auto draw = [&](Rng& rng) -> Eigen::VectorXd {
    const double first = detail::standard_normal(rng);
    const double noise = std::sqrt(1 - correlation * correlation) * detail::standard_normal(rng);
    const double share = rng.uniform();
    return Eigen::Vector4d{first, correlation * first + noise, share, 1 - share};
  };
  CHECK(detail::find_support(screened(draw), {}, {}).constraints.empty());
}

TEST_CASE("given bounds come before a model's, and must hold every row", "[support]") {
  const auto prior =
      independent(boost::math::uniform{-1, 2}, boost::math::gamma_distribution<>{2},
                  std::normal_distribution<>{}, [](Rng& rng) { return 3 + rng.uniform(); });
  const detail::Screening screening =
      screened([&](Rng& rng) { return detail::to_vector(prior(rng)); });
  const auto found =
      detail::find_support(screening, {{"theta1", {-1.1, 2.1}}}, {}, prior.bounds()).parameters;
  CHECK((found[0].source == BoundsSource::given && found[0].bounds.upper == 2.1));
  CHECK((found[1].source == BoundsSource::model && found[1].bounds.lower == 0 &&
         found[1].bounds.upper == infinity));
  CHECK((found[2].source == BoundsSource::model && found[2].bounds.lower == -infinity));
  CHECK(found[3].source == BoundsSource::table);
  CHECK_THROWS_WITH(detail::find_support(screening, {{"theta1", {0, 2}}}, {}),
                    ::support::says("outside its bounds"));
  CHECK_THROWS_WITH(detail::find_support(screening, {{"theta1", {2, -1}}}, {}),
                    ::support::says("must be less"));
  CHECK_THROWS_WITH(detail::find_support(screening, {{"thetta1", {-1, 2}}}, {}),
                    ::support::says("did you mean"));
}

}  // namespace support_test
