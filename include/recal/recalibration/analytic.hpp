#pragma once

#include <concepts>
#include <cstdint>
#include <ranges>
#include <tuple>
#include <utility>

#include <recal/posterior/distribution.hpp>
#include <recal/recalibration/approximation.hpp>

namespace recal {

namespace detail {

template <class T>
inline constexpr bool is_distribution_tuple = false;
template <Distribution... D>
inline constexpr bool is_distribution_tuple<std::tuple<D...>> = true;
template <Distribution First, Distribution Second>
inline constexpr bool is_distribution_tuple<std::pair<First, Second>> = true;

template <class T>
concept DistributionRange =
    std::ranges::random_access_range<T> && Distribution<std::ranges::range_value_t<T>>;

template <class T>
concept Distributions = Distribution<T> || DistributionRange<T> || is_distribution_tuple<T>;

template <Distributions T>
class DistributionMarginals {
 public:
  DistributionMarginals(T distributions, std::uint64_t seed)
      : distributions_{std::move(distributions)}, seed_{seed} {}

  Index size() const {
    if constexpr (Distribution<T>) {
      return 1;
    } else if constexpr (DistributionRange<T>) {
      return std::ranges::ssize(distributions_);
    } else {
      return std::tuple_size_v<T>;
    }
  }

  bool discrete(Index j) const {
    return visit(j, []<class D>(const D& /*distribution*/) {
             return IntegerDistribution<D> ? 1.0 : 0.0;
           }) > 0;
  }
  double log_odds(Index j, double value) const {
    return visit(j, [&](const auto& distribution) {
      return log_odds_in(distribution, value, tie_share(discrete(j), tie_uniform(seed_, j)));
    });
  }
  double quantile(Index j, double log_odds) const {
    return visit(j, [&](const auto& distribution) { return quantile_in(distribution, log_odds); });
  }

 private:
  template <class Function>
  double visit(Index j, const Function& function) const {
    if constexpr (Distribution<T>) {
      return function(distributions_);
    } else if constexpr (DistributionRange<T>) {
      return function(std::ranges::begin(distributions_)[j]);
    } else {
      double result = 0;
      std::apply([&](const auto&... each) { ((result = j-- == 0 ? function(each) : result), ...); },
                 distributions_);
      return result;
    }
  }

  T distributions_;
  std::uint64_t seed_;
};

template <class Fit>
concept AnalyticFit = std::invocable<const Fit&, const Dataset&> &&
    (Distributions<std::invoke_result_t<const Fit&, const Dataset&>> ||
     Marginals<std::invoke_result_t<const Fit&, const Dataset&>>);

/// Stands in after a failed assertion, so that the compiler reports nothing else.
struct NoMarginals {
  static Index size() { return 0; }
  static double log_odds(Index /*parameter*/, double /*value*/) { return 0; }
  static double quantile(Index /*parameter*/, double /*log_odds*/) { return 0; }
};

}  // namespace detail

/// An approximation in closed form. `fit(dataset)` returns one Distribution for each parameter
/// (alone, or in an array, vector, pair or tuple), or Marginals such as those of `laplace`.
template <class Fit>
class AnalyticApproximation {
  static_assert(detail::AnalyticFit<Fit>,
                "recal: the fit is called as fit(const recal::Dataset&) const and returns a "
                "Distribution for each "
                "parameter: one from Boost.Math, or a type with members cdf(x) and quantile(p)");

 public:
  /// `training` says whether the fit has learnt from the table; if it does, see CrossFitted.
  explicit AnalyticApproximation(Fit fit, Training training = Training::unknown)
      : fit_{std::move(fit)}, training_{training} {}

  /// What the constructor was told.
  Training training(const ReferenceTable& /*table*/) const { return training_; }

  /// The marginals that `fit` returns for this data set.
  auto marginals(const Dataset& data) const {
    if constexpr (!detail::AnalyticFit<Fit>) {
      return detail::NoMarginals{};
    } else if constexpr (Marginals<decltype(fit_(data))>) {
      return fit_(data);
    } else {
      return detail::DistributionMarginals<decltype(fit_(data))>{fit_(data), data.seed};
    }
  }

 private:
  Fit fit_;
  Training training_;
};

}  // namespace recal
