#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <recal/prior/declared.hpp>
#include <recal/simulation/any_model.hpp>

namespace recal::detail {

/// Draws that overflow or round onto an end of the support are made again. Throws an Error if they
/// are so many that the table would follow another prior, as for gamma(0.001,0.001).
inline void check_representable(const std::string& name, const DeclaredPrior& prior, Bounds cut) {
  constexpr Index draws = 4000;
  constexpr double most_lost = 0.01;
  Rng rng = rng_for("representable", 0, 0);
  Index within = 0;
  Index lost = 0;
  for (Index i = 0; i < draws; ++i) {
    const double x = families()[prior.family].draw(prior.a, prior.b, rng);
    if (x < cut.lower || x > cut.upper) continue;
    ++within;
    lost += prior.log_density(x) > -infinity ? 0 : 1;
  }
  const double share = static_cast<double>(lost) / static_cast<double>(std::max<Index>(1, within));
  if (share > most_lost)
    throw Error{concat("about ", as_percentage(share), " of the draws of '", name, "' from ",
                       prior.text(), " overflow or round to an end; narrow it, or give it bounds")};
}

/// Independent priors that were given as text, each cut to its bounds.
struct DeclaredPriors {
  std::vector<std::string> names{};
  std::vector<DeclaredPrior> priors{};
  std::vector<Bounds> bounds{};

  /// Throws an Error that names what is wrong.
  static DeclaredPriors parse(const std::vector<std::pair<std::string, std::string>>& texts,
                              const std::map<std::string, Bounds>& cuts) {
    constexpr double least_share = 1e-4;  // Draws beyond the bounds are made again.
    if (texts.empty()) throw Error{"the prior names no parameter"};
    DeclaredPriors all;
    for (const auto& [name, text] : texts) {
      if (name.empty()) throw Error{concat("the prior ", text, " has no name")};
      const DeclaredPrior prior = parse_prior(name, text);
      const Bounds cut = cuts.contains(name) ? cuts.at(name) : Bounds{};
      const double below = prior.is_discrete() ? std::ceil(cut.lower) - 1 : cut.lower;
      if (!(prior.cdf(cut.upper) - prior.cdf(below) >= least_share))
        throw Error{concat("the bounds of '", name, "' leave next to none of its prior, ", text)};
      check_representable(name, prior, cut);
      all.names.push_back(name);
      all.priors.push_back(prior);
      all.bounds.push_back(
          {std::max(cut.lower, prior.bounds().lower), std::min(cut.upper, prior.bounds().upper)});
    }
    for (const auto& [name, cut] : cuts) index_of(name, all.names, "parameter");
    table_of_columns(all.names, {"s"});  // Refuses a name that is given twice.
    return all;
  }

  /// The priors and their cuts as text, with every digit.
  std::string text() const {
    std::string all;
    for (std::size_t j = 0; j < names.size(); ++j) {
      all += concat(j > 0 ? " " : "", names[j], '=', priors[j].text());
      if (const auto [lower, upper] = bounds[j];
          lower > priors[j].bounds().lower || upper < priors[j].bounds().upper)
        all += concat(" within ", round_trip(lower), ':', round_trip(upper));
    }
    return all;
  }

  double log_density(std::size_t j, double x) const {
    return x >= bounds[j].lower && x <= bounds[j].upper ? priors[j].log_density(x) : -infinity;
  }

  double draw(std::size_t j, Rng& rng) const {
    constexpr int most_attempts = 1'000'000;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
      const double x = families()[priors[j].family].draw(priors[j].a, priors[j].b, rng);
      if (log_density(j, x) > -infinity) return x;
    }
    throw Error{concat("the draws of '", names[j], "' overflow or underflow; narrow its prior")};
  }

  AnyPrior erased() const {
    return {.draw =
                [*this](Rng& rng, Eigen::VectorXd& theta) {
                  theta.resize(std::ssize(names));
                  for (Index j = 0; j < theta.size(); ++j) theta[j] = draw(j, rng);
                },
            .log_density =
                [*this](const Eigen::VectorXd& theta) {
                  double sum = 0;
                  for (Index j = 0; j < theta.size(); ++j) sum += log_density(j, theta[j]);
                  return sum;
                }};
  }
};

/// A run's own seed, from 1 to 2^31 - 1. Each step is a permutation of 31 bits, so different
/// numbers give different seeds; neighbouring ones would start a weak generator on related streams.
inline std::int32_t seed_of_run(std::uint64_t seed, Index number) {
  constexpr std::uint64_t mask = (std::uint64_t{1} << 31U) - 1;
  auto word = static_cast<std::uint64_t>(number);
  do {
    Rng keys = rng_for("seeds of runs", seed, 0);
    for (int round = 0; round < 3; ++round) {
      word = (word + keys()) * 0x2C1B3C6DU & mask;
      word ^= word >> 15U;
    }
  } while (word == 0);
  return static_cast<std::int32_t>(word);
}

}  // namespace recal::detail
