#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <cmath>
#include <functional>
#include <random>

#include <recal/model/priors.hpp>
#include <recal/model/support.hpp>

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
  CHECK(support.orderings == std::vector<std::pair<Index, Index>>{{1, 0}});
  Eigen::VectorXd theta = Eigen::Vector4d{0.2, 0.7, 0.5, 5.5};
  support.put_in_order(theta);
  CHECK(theta == Eigen::Vector4d{0.7, 0.2, 0.5, 5.5});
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
