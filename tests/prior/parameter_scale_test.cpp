#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include <recal/prior/parameter_scale.hpp>

#include "support/catch.hpp"

namespace parameter_scale_test {

using namespace recal;
using detail::infinity;

/// A prior, by its draw from a standard normal score.
struct Case {
  std::function<double(double)> from_score;
  Support support;
};

std::vector<double> sorted_draws(const Case& prior) {
  std::vector<double> sorted(2000);
  for (std::size_t i = 0; i < sorted.size(); ++i)
    sorted[i] = prior.from_score(
        detail::normal_score(detail::logit((static_cast<double>(i) + 0.5) / 2000)));
  return sorted;
}

TEST_CASE("a continuous prior maps to a standard normal, and back", "[network]") {
  const std::vector<Case> cases{
      {[](double z) { return 1e9 + z; }, {}},
      {[](double z) { return std::sinh(z); }, {}},
      {[](double z) { return 1e-30 * std::exp(2 * z); }, {{0, infinity}}},
      {[](double z) { return 3 - std::exp(-z); }, {{-infinity, 3}}},
      {[](double z) { return -2 + 7 * detail::normal_cdf(z); }, {{-2, 5}}},
      {[](double z) { return std::pow(10, 2 + 4 * detail::normal_cdf(z)); }, {{1e2, 1e6}}}};
  const Case& prior = cases[GENERATE(range(0, 6))];
  const detail::ParameterScale scale{sorted_draws(prior), prior.support};
  for (const double z : {-2.5, -1.0, 0.0, 0.3, 2.0}) {
    const double value = prior.from_score(z);
    CHECK(scale.target(value) == Approx(z).margin(0.1));  // The warps come from a short list.
    CHECK(scale.value(scale.target(value)) ==
          Approx(value).epsilon(1e-10).margin(1e-12 * std::abs(prior.from_score(1))));
    const double below = prior.from_score(z - 1e-3);
    const double above = prior.from_score(z + 1e-3);
    CHECK(scale.log_slope(value) ==
          Approx(std::log((scale.target(above) - scale.target(below)) / (above - below)))
              .margin(1e-3));
  }
  for (const double target : {-1e300, -50.0, 50.0, 1e300}) {
    const double value = scale.value(target);
    CHECK((std::isfinite(value) && value >= prior.support.bounds.lower &&
           value <= prior.support.bounds.upper));
  }
}

TEST_CASE("a value with a probability of its own comes back exactly from all of its cell",
          "[network]") {
  const std::vector<Case> cases{
      {[](double z) { return z < 0.5 ? 0.1 : 7.3; }, {{0.1, 7.3}, {}, ValueKind::listed}},
      {[](double /*z*/) { return 4.2; }, {{4.2, 4.2}, {}, ValueKind::listed}},
      {[](double z) { return std::ceil(500 * std::exp(z)); },
       {{0, infinity}, {}, ValueKind::whole_numbers}},
      {[](double z) { return std::max(z, 0.0); }, {{0, infinity}}},
      {[](double z) { return z - std::clamp(z, -0.5, 0.5); }, {}}};
  const Case& prior = cases[GENERATE(range(0, 5))];
  const detail::ParameterScale scale{sorted_draws(prior), prior.support};
  for (const double z : {-0.4, 0.0}) {
    for (const double place : {0.02, 0.5, 0.98})
      CHECK(scale.value(scale.target(prior.from_score(z), place)) == prior.from_score(z));
  }
  CHECK(scale.value(scale.target(prior.from_score(1.5))) == Approx(prior.from_score(1.5)));
}

}  // namespace parameter_scale_test
