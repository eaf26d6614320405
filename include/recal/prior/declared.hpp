#pragma once

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <cstdio>
#include <locale>
#include <sstream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/detail/readable.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/prior/support.hpp>
#include <recal/table/screening.hpp>

namespace recal::detail {

/// A kind of distribution that can be named in text. It has one or two arguments, a and b.
struct Family {
  const char* name;
  const char* arguments;
  const char* domain;  ///< What the arguments must be, in words.
  bool (*is_valid)(double a, double b);
  Bounds (*bounds)(double a, double b);
  double (*cdf)(double a, double b, double x);          ///< For x within the bounds.
  double (*log_density)(double a, double b, double x);  ///< Likewise, and up to a constant.
  double (*draw)(double a, double b, Rng& rng);

  bool has_two_arguments() const {
    return std::string_view{arguments}.find(',') != std::string_view::npos;
  }
};

/// With a rate of 1, by the method of Marsaglia and Tsang (2000). Boost's draws may change from one
/// version to the next, and a seed must keep its table.
inline double standard_gamma(double shape, Rng& rng) {
  if (shape < 1) {
    const double factor = std::pow(rng.uniform(), 1 / shape);
    return factor * standard_gamma(shape + 1, rng);
  }
  const double d = shape - 1.0 / 3;
  while (true) {
    const double z = standard_normal(rng);
    const double v = std::pow(1 + z / std::sqrt(9 * d), 3);
    if (v > 0 && std::log(rng.uniform()) < z * z / 2 + d * (1 - v + std::log(v))) return d * v;
  }
}

inline const std::vector<Family>& families() {
  // Long doubles would only lengthen the compilation.
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  constexpr auto ascend = [](double a, double b) { return a < b; };
  constexpr auto has_spread = [](double /*a*/, double b) { return b > 0; };
  constexpr auto are_positive = [](double a, double b) { return a > 0 && b > 0; };
  constexpr auto between = [](double a, double b) { return Bounds{a, b}; };
  constexpr auto from_zero = [](double /*a*/, double /*b*/) { return Bounds{.lower = 0}; };
  constexpr auto flat = [](double /*a*/, double /*b*/, double /*x*/) { return 0.0; };
  static const std::vector<Family> all{
      {"uniform", "lower,upper", "lower < upper", ascend, between,
       [](double a, double b, double x) { return (x - a) / (b - a); }, flat,
       [](double a, double b, Rng& rng) { return std::lerp(a, b, rng.uniform()); }},
      {"loguniform", "lower,upper", "0 < lower < upper",
       [](double a, double b) { return 0 < a && a < b; }, between,
       [](double a, double b, double x) { return std::log(x / a) / std::log(b / a); },
       [](double /*a*/, double /*b*/, double x) { return -std::log(x); },
       [](double a, double b, Rng& rng) {
         return std::exp(std::lerp(std::log(a), std::log(b), rng.uniform()));
       }},
      {"normal", "mean,sd", "sd > 0", has_spread,
       [](double /*a*/, double /*b*/) { return Bounds{}; },
       [](double a, double b, double x) { return normal_cdf((x - a) / b); },
       [](double a, double b, double x) { return -std::pow((x - a) / b, 2) / 2; },
       [](double a, double b, Rng& rng) { return a + b * standard_normal(rng); }},
      {"lognormal", "meanlog,sdlog", "sdlog > 0", has_spread, from_zero,
       [](double a, double b, double x) { return normal_cdf((std::log(x) - a) / b); },
       [](double a, double b, double x) {
         return -std::pow((std::log(x) - a) / b, 2) / 2 - std::log(x);
       },
       [](double a, double b, Rng& rng) { return std::exp(a + b * standard_normal(rng)); }},
      {"halfnormal", "sd", "sd > 0", are_positive, from_zero,
       [](double a, double /*b*/, double x) { return 2 * normal_cdf(x / a) - 1; },
       [](double a, double /*b*/, double x) { return -std::pow(x / a, 2) / 2; },
       [](double a, double /*b*/, Rng& rng) { return a * std::abs(standard_normal(rng)); }},
      {"gamma", "shape,rate", "both positive", are_positive, from_zero,
       [](double a, double b, double x) { return boost::math::gamma_p(a, b * x, Policy{}); },
       [](double a, double b, double x) { return (a - 1) * std::log(x) - b * x; },
       [](double a, double b, Rng& rng) { return standard_gamma(a, rng) / b; }},
      {"beta", "a,b", "both positive", are_positive,
       [](double /*a*/, double /*b*/) {
         return Bounds{0, 1};
       },
       [](double a, double b, double x) { return boost::math::ibeta(a, b, x, Policy{}); },
       [](double a, double b, double x) {
         return (a - 1) * std::log(x) + (b - 1) * std::log1p(-x);
       },
       [](double a, double b, Rng& rng) {
         const double first = standard_gamma(a, rng);
         return first / (first + standard_gamma(b, rng));
       }},
      {"exponential", "rate", "rate > 0", are_positive, from_zero,
       [](double a, double /*b*/, double x) { return -std::expm1(-a * x); },
       [](double a, double /*b*/, double x) { return -a * x; },
       [](double a, double /*b*/, Rng& rng) { return -std::log(rng.uniform()) / a; }},
      {"integers", "first,last", "whole numbers, first < last",
       [](double a, double b) { return is_whole_number(a) && is_whole_number(b) && a < b; },
       between, [](double a, double b, double x) { return (std::floor(x) - a + 1) / (b - a + 1); },
       flat,
       [](double a, double b, Rng& rng) {
         return std::floor(std::lerp(a, b + 1, rng.uniform()));
       }}};
  return all;
}

/// One parameter's prior, as the user wrote it.
struct DeclaredPrior {
  std::size_t family;  ///< Among `families()`.
  double a;
  double b;

  /// As `parse_prior` reads it, with every digit.
  std::string text() const {
    const Family& own = families()[family];
    return concat(own.name, '(', round_trip(a), own.has_two_arguments() ? ',' + round_trip(b) : "",
                  ')');
  }

  bool is_discrete() const { return families()[family].name == std::string_view{"integers"}; }
  Bounds bounds() const { return families()[family].bounds(a, b); }

  /// Up to a constant. It is -infinity outside the bounds, and on one where it is not finite.
  double log_density(double x) const {
    const auto [lower, upper] = bounds();
    const bool is_outside = x < lower || x > upper || (is_discrete() && !is_whole_number(x));
    const double value = is_outside ? NAN : families()[family].log_density(a, b, x);
    return std::isfinite(value) ? value : -infinity;
  }

  /// By bisection, within a finite range.
  double quantile(double level, Bounds range) const {
    for (int step = 0; step < 60; ++step) {
      const double middle = range.lower / 2 + range.upper / 2;
      (cdf(middle) < level ? range.lower : range.upper) = middle;
    }
    return is_discrete() ? std::round(range.upper) : range.upper;
  }

  double cdf(double x) const {
    const auto [lower, upper] = bounds();
    return x >= upper ? 1 : x < lower || x == -infinity ? 0 : families()[family].cdf(a, b, x);
  }
};

/// Reads "normal(0,1)" and the like. Throws an Error that says what is wrong with it.
inline DeclaredPrior parse_prior(const std::string& parameter, std::string text) {
  const std::string subject = concat("the prior of '", parameter, "', ", text, ", ");
  std::erase(text, ' ');
  std::vector<std::string> names;
  for (const Family& each : families()) names.emplace_back(each.name);
  const std::string name = text.substr(0, text.find('('));
  const std::size_t position = std::find(names.begin(), names.end(), name) - names.begin();
  if (position == names.size()) throw Error{concat(subject, "is not one of ", listed(names))};
  const Family& family = families()[position];

  std::istringstream rest{text.substr(name.size())};
  rest.imbue(std::locale::classic());
  DeclaredPrior prior{.family = position, .a = 0, .b = 1};
  const bool has_two = family.has_two_arguments();
  const bool is_read = rest.get() == '(' && rest >> prior.a &&
                       (!has_two || (rest.get() == ',' && rest >> prior.b)) && rest.get() == ')' &&
                       rest.get() == EOF && std::isfinite(prior.a) && std::isfinite(prior.b);
  if (!is_read || !family.is_valid(prior.a, prior.b))
    throw Error{concat(subject, "must be ", name, '(', family.arguments, "), with ",
                       is_read ? family.domain : "finite numbers")};
  return prior;
}

/// Draws from a prior, one a row, and their importance weights.
struct PriorDraws {
  Eigen::MatrixXd values;
  Eigen::VectorXd weights;
};

/// Some parameters at the usable rows, and at those whose simulation failed: they were drawn from
/// the prior too, and may all lie in one part of it.
inline PriorDraws draws_as_made(const ReferenceTable& table, const std::vector<Index>& parameters) {
  const std::vector<Index> rows = all_indices(table.size());
  Eigen::MatrixXd values = table.parameters()(rows, parameters);
  Eigen::VectorXd weights = weights_at(table, rows);
  if (table.size() < table.total_size()) {
    const TableContents contents = table.contents();
    const Eigen::VectorXd all_weights =
        table.has_weights() ? contents.options.weights : Eigen::VectorXd::Ones(table.total_size());
    std::vector<Index> failed;
    for (const Index number : table.dropped_rows()) {
      const Index i = number - table.first_row();
      if (contents.parameters(i, parameters).allFinite() && std::isfinite(all_weights[i]) &&
          !contents.summaries.row(i).allFinite())
        failed.push_back(i);
    }
    append_rows(values, Eigen::MatrixXd{contents.parameters(failed, parameters)});
    append_rows(weights, pick_rows(all_weights, failed));
  }
  return {.values = std::move(values), .weights = std::move(weights)};
}

/// Throws an Error if parameter j of a table plainly does not come from this prior, cut to
/// `bounds`. It has Kolmogorov's test and one of each end, which together refuse about one right
/// table in a million.
inline void check_drawn_from(const DeclaredPrior& prior, const Bounds& bounds,
                             const Screening& screening, Index j, const std::string& text) {
  const ReferenceTable& table = screening.table;
  const std::string subject = concat("the table's '", table.parameter_names()[j],
                                     "' does not come from the prior ", text, ": ");
  const PriorDraws draws = draws_as_made(table, {j});
  const std::vector<double> values(draws.values.data(), draws.values.data() + draws.values.size());
  Eigen::VectorXd weights = draws.weights / draws.weights.maxCoeff();
  weights /= weights.sum();
  const auto fraction = std::find_if_not(values.begin(), values.end(), is_whole_number);
  if (prior.is_discrete() && fraction != values.end())
    throw Error{concat(subject, *fraction, " is not a whole number")};

  const auto sorted = sorted_with_positions(values.data(), std::ssize(values));
  // Any prior near the unit interval would pass for a coarse rounding of it.
  if (!prior.is_discrete() && fraction == values.end() &&
      sorted.back().first - sorted.front().first == 1)
    throw Error{concat(subject, "it takes only the values ", sorted.front().first, " and ",
                       sorted.back().first)};

  const double below = prior.cdf(prior.is_discrete() ? std::ceil(bounds.lower) - 1 : bounds.lower);
  const auto cdf = [&](double x) {
    return std::clamp((prior.cdf(x) - below) / (prior.cdf(bounds.upper) - below), 0.0, 1.0);
  };
  const double size = static_cast<double>(screening.draw_count()) / weights.squaredNorm() /
                      static_cast<double>(table.size());
  // The draws that could have been written as this value. Whole numbers may have been rounded down.
  const auto origins = [&](double value) {
    if (fraction == values.end())
      return prior.is_discrete() ? Bounds{value - 1, value} : Bounds{value - 0.5, value + 1};
    const double half_step = rounding_step(values, value) / 2;
    return Bounds{value - half_step, value + half_step};
  };
  const double tolerance = std::max(0.01, std::sqrt(std::log(2e6) / (2 * size)));
  double share = 0;
  double next_checked = 0;
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    const double value = sorted[k].first;
    share += weights[sorted[k].second];
    if (share < next_checked || (k + 1 < sorted.size() && sorted[k + 1].first == value)) continue;
    next_checked = share + 0.01;
    const double expected = std::clamp(share, cdf(value), cdf(origins(value).upper));
    if (std::abs(share - expected) <= tolerance) continue;
    throw Error{concat(subject, as_percentage(share), " of its values",
                       table.has_weights() ? ", by weight," : "", " are at most ", value,
                       ", where the prior has ", as_percentage(expected),
                       "; check the distribution and its arguments")};
  }
  if (table.has_weights()) return;
  constexpr double unbelievable = 1e-7;
  const auto check_end = [&](double value, double bound, double least_beyond, double most_beyond) {
    if (std::pow(1 - least_beyond, size) < unbelievable)
      throw Error{concat(subject, "it stops at ", value, ", with ", as_percentage(least_beyond, 1),
                         " of the prior beyond")};
    if (std::isinf(bound) && size * most_beyond < unbelievable)
      throw Error{concat(subject, "it reaches ", value, ", with next to none of the prior beyond")};
  };
  const double least = sorted.front().first;
  const double most = sorted.back().first;
  check_end(least, bounds.lower, cdf(origins(least).lower), cdf(origins(least).upper));
  check_end(most, bounds.upper, 1 - cdf(origins(most).upper), 1 - cdf(origins(most).lower));
}

}  // namespace recal::detail
