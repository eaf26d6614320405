#pragma once

#include <algorithm>
#include <array>
#include <boost/math/distributions/fwd.hpp>
#include <cmath>
#include <concepts>
#include <limits>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <utility>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/types.hpp>

namespace recal {

/// A callable that draws all parameters: `prior(rng)` returns Values.
template <class P>
concept Prior = requires(const P& prior, Rng& rng) {
  { prior(rng) } -> Values;
};

/// A prior that also gives its log density, -infinity outside its support.
template <class P>
concept DensityPrior = Prior<P> && requires(const P& prior, const Eigen::VectorXd& theta) {
  { prior.log_density(theta) } -> std::convertible_to<double>;
};

namespace detail {

// A distribution's `support` is found through its argument. This hides any namespace or variable of
// that name in the user's program, which would prevent that.
void support() = delete;

template <class D>
concept MathDistribution = requires(const D& distribution, double x) {
  { quantile(distribution, x) } -> Number;
  { cdf(distribution, x) } -> Number;
  { pdf(distribution, x) } -> Number;
  support(distribution).first;
};

template <class D>
concept RandomDistribution = std::copy_constructible<D> && requires(D distribution, Rng& rng) {
  { distribution(rng) } -> Number;
};

template <class D, template <class, class> class Family>
inline constexpr bool is_family = false;
template <class Real, class Policy, template <class, class> class Family>
inline constexpr bool is_family<Family<Real, Policy>, Family> = true;

template <class D>
concept IntegerDistribution = is_family<D, boost::math::bernoulli_distribution> ||
    is_family<D, boost::math::binomial_distribution> ||
    is_family<D, boost::math::geometric_distribution> ||
    is_family<D, boost::math::hypergeometric_distribution> ||
    is_family<D, boost::math::negative_binomial_distribution> ||
    is_family<D, boost::math::poisson_distribution>;

/// The smallest value whose CDF reaches p. Boost rounds discrete quantiles outwards instead, which
/// would draw from a wider distribution.
template <MathDistribution D>
double inverse_cdf(const D& distribution, double p) {
  auto value = static_cast<double>(quantile(distribution, p));
  if constexpr (IntegerDistribution<D>) {
    const auto lowest = static_cast<double>(support(distribution).first);
    const auto highest = static_cast<double>(support(distribution).second);
    value = std::max(lowest, std::floor(value) - 1);
    while (value < std::min(highest, 0x1p53) && cdf(distribution, value) < p) ++value;
  }
  return value;
}

template <class D>
double draw(const D& distribution, Rng& rng) {
  if constexpr (MathDistribution<D>) {
    return inverse_cdf(distribution, rng.uniform());
  } else {
    D fresh = distribution;  // A cached variate must not leak from one row into the next.
    return static_cast<double>(fresh(rng));
  }
}

/// The range that a distribution declares; empty if it declares none.
template <class D>
std::optional<Bounds> declared_bounds(const D& distribution) {
  // Distributions stand in for infinity with the largest number of their type.
  const auto bound = []<class Real>(Real end) {
    const bool is_infinite = end == std::numeric_limits<Real>::max() ||
                             (end < 0 && end == std::numeric_limits<Real>::lowest());
    const auto value = static_cast<double>(end);
    return is_infinite ? value * std::numeric_limits<double>::infinity() : value;
  };
  if constexpr (MathDistribution<D>) {
    return Bounds{bound(support(distribution).first), bound(support(distribution).second)};
  } else if constexpr (requires { distribution.min() < distribution.max(); }) {
    return Bounds{bound(distribution.min()), bound(distribution.max())};
  } else {
    return std::nullopt;
  }
}

template <MathDistribution D>
double log_pdf(const D& distribution, double value) {
  const auto bounds = support(distribution);
  const bool inside = value >= bounds.first && value <= bounds.second &&
                      (!IntegerDistribution<D> || value == std::floor(value));
  try {
    return inside ? std::log(pdf(distribution, value)) : -std::numeric_limits<double>::infinity();
  } catch (const std::overflow_error&) {
    return std::numeric_limits<double>::infinity();  // A pole, as at the ends of Beta(½, ½).
  }
}

}  // namespace detail

/// A distribution from Boost.Math, Boost.Random or `<random>`, or a callable from `Rng&` to one
/// number.
template <class D>
concept ScalarPrior = detail::MathDistribution<D> || detail::RandomDistribution<D>;

namespace detail {

template <ScalarPrior... Components>
class Independent {
 public:
  using Parameters = std::array<double, sizeof...(Components)>;

  explicit Independent(Components... components) : components_{std::move(components)...} {}

  [[gnu::always_inline]] Parameters operator()(Rng& rng) const {
    // A braced list is evaluated in order.
    return std::apply([&](const auto&... each) { return Parameters{draw(each, rng)...}; },
                      components_);
  }

  double log_density(const Eigen::VectorXd& theta) const
      requires(MathDistribution<Components>&&...) {
    if (theta.size() != sizeof...(Components)) {
      throw Error{"log_density needs one value for each component of the prior"};
    }
    double sum = 0;
    Index j = 0;
    std::apply([&](const auto&... each) { ((sum += log_pdf(each, theta[j++])), ...); },
               components_);
    return sum;
  }

  std::vector<std::optional<Bounds>> bounds() const {
    return std::apply(
        [](const auto&... each) {
          return std::vector<std::optional<Bounds>>{declared_bounds(each)...};
        },
        components_);
  }

 private:
  std::tuple<Components...> components_;
};

}  // namespace detail

/// The prior whose parameters are independent, one for each argument. It is a DensityPrior when all
/// arguments are Boost.Math distributions.
template <ScalarPrior First, ScalarPrior... Rest>
auto independent(First first, Rest... rest) {
  return detail::Independent<First, Rest...>{std::move(first), std::move(rest)...};
}

}  // namespace recal
