#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/detail/parallel.hpp>
#include <recal/model/dataset.hpp>
#include <recal/neighbours/metric.hpp>
#include <recal/posterior/placements.hpp>
#include <recal/posterior/sample_marginals.hpp>

namespace recal {

/// The marginal posteriors of all parameters for one data set. Probabilities travel as log-odds,
/// log(p / (1 - p)), so that neither tail rounds away.
template <class M>
concept Marginals = requires(const M& marginals, Index parameter, double x) {
  { marginals.size() } -> std::convertible_to<Index>;
  { marginals.log_odds(parameter, x) } -> std::convertible_to<double>;
  { marginals.quantile(parameter, x) } -> std::convertible_to<double>;
};

/// Anything that gives Marginals for any data set, or throws FitError. It is called from several
/// threads.
template <class A>
concept Approximation = requires(const A& approximation, const Dataset& data) {
  { approximation.marginals(data) } -> Marginals;
};

namespace detail {

inline Dataset dataset_of_row(const ReferenceTable& table, Index index, std::uint64_t seed) {
  const Index number = table.row_number(index);
  return {summaries_of_row(table, index), number, dataset_seed(seed, number)};
}

inline Dataset observed_dataset(const Eigen::VectorXd& observed, std::uint64_t seed) {
  return {observed, 0, dataset_seed(seed, 0)};
}

inline void check_marginal_count(Index count, const ReferenceTable& table) {
  if (count == table.parameter_count()) return;
  throw Error{concat("the approximation gives ", counted(count, "marginal", "marginals"),
                     " but the table's parameters are ", listed(table.parameter_names()))};
}

/// Checks that the marginals are those of the sample's parameters.
template <Marginals M>
M conform(M marginals, const AbcSample& sample) {
  check_marginal_count(static_cast<Index>(marginals.size()), sample.table());
  if constexpr (requires { marginals.discrete(0); }) {
    for (const std::string& name : sample.posterior().discrete()) {
      if (marginals.discrete(sample.posterior().index_of(name))) continue;
      throw Error{concat("the sampler declares '", name,
                         "' discrete, but the approximation's marginal of it is continuous")};
    }
  }
  return marginals;
}

/// Draws are matched to the parameters by name where both have names, and are discrete where the
/// parameters are.
inline SampleMarginals conform(SampleMarginals marginals, const AbcSample& sample) {
  check_marginal_count(marginals.size(), sample.table());
  const WeightedSample& draws = marginals.sample();
  const WeightedSample& accepted = sample.posterior();
  if (draws.names() == accepted.names() && draws.discrete() == accepted.discrete())
    return marginals;
  const auto unnamed = complete_names({}, marginals.size(), "theta", "parameter");
  const bool by_name = draws.names() != unnamed && accepted.names() != unnamed;
  Eigen::MatrixXd values(draws.size(), marginals.size());
  std::vector<std::string> discrete;
  for (Index j = 0; j < values.cols(); ++j) {
    const Index source =
        by_name ? index_of(accepted.names()[j], draws.names(), "column of draws") : j;
    std::copy_n(&draws.values()(0, source), draws.size(), &values(0, j));
    if (is_discrete(accepted, j) || is_discrete(draws, source))
      discrete.push_back(accepted.names()[j]);
  }
  return {
      WeightedSample{std::move(values), {draws.weights(), accepted.names(), std::move(discrete)}},
      marginals.seed()};
}

template <Marginals M>
void place_row(const M& marginals, const ReferenceTable& table, Index index, Index i,
               Placements& placements) {
  for (Index j = 0; j < table.parameter_count(); ++j) {
    const double value = table.parameters()(index, j);
    const double log_odds = marginals.log_odds(j, value);
    if (std::isnan(log_odds))
      throw FitError{concat("the CDF of '", table.parameter_names()[j], "' is NaN")};
    bool saturated = std::abs(log_odds) >= extreme_log_odds;
    if constexpr (requires { marginals.saturated(j, value); })
      saturated = marginals.saturated(j, value);
    placements.log_odds(i, j) = std::clamp(log_odds, -extreme_log_odds, extreme_log_odds);
    placements.saturated_at(i, j) = saturated ? 1 : 0;
  }
}

/// Steps 2.2 and 2.3 for the rows of the sample's table at `indices`: one fit each, unless the
/// approximation has a quicker way to do them all. Only one fit per thread is alive at a time.
template <Approximation A>
Placements place(const A& approximation, const AbcSample& sample, std::span<const Index> indices,
                 std::uint64_t seed, const Schedule& schedule) {
  const ReferenceTable& table = sample.table();
  if constexpr (requires { place_rows(approximation, table, indices, seed, schedule); }) {
    return place_rows(approximation, table, indices, seed, schedule);
  } else {
    Placements placements{std::ssize(indices), table.parameter_count()};
    parallel_for(std::ssize(indices), schedule, [&](Index i, Index, int) {
      try {
        place_row(conform(approximation.marginals(dataset_of_row(table, indices[i], seed)), sample),
                  table, indices[i], i, placements);
      } catch (const FitError& error) {
        placements.failures[i] = concat("row ", table.row_number(indices[i]), ": ", error.what());
      } catch (const std::exception& error) {
        throw Error{concat("the approximation failed at row ", table.row_number(indices[i]), ": ",
                           error.what())};
      }
    });
    return placements;
  }
}

/// Step 2.1, for the data set at which the sample was taken.
template <Approximation A>
auto marginals_at_observation(const A& approximation, const AbcSample& sample,
                              const Dataset& data) {
  try {
    if constexpr (requires { observed_marginals(approximation, sample, data); }) {
      return conform(observed_marginals(approximation, sample, data), sample);
    } else {
      return conform(approximation.marginals(data), sample);
    }
  } catch (const FitError& error) {
    throw FitError{concat("the approximation cannot be fitted to the observation: ", error.what())};
  } catch (const Error&) {
    throw;
  } catch (const std::exception& error) {
    throw Error{concat("the approximation failed at the observation: ", error.what())};
  }
}

/// Step 2.5, for a matrix of log-odds with one column for each parameter.
template <Marginals M>
Eigen::MatrixXd invert(const M& marginals, Eigen::MatrixXd values,
                       const std::vector<std::string>& names) {
  for (Index j = 0; j < values.cols(); ++j) {
    if constexpr (requires { marginals.quantile_function(j); }) {
      const auto quantile = marginals.quantile_function(j);
      for (Index i = 0; i < values.rows(); ++i) values(i, j) = quantile(values(i, j));
    } else {
      for (Index i = 0; i < values.rows(); ++i) {
        const double log_odds = values(i, j);
        std::string fault;
        try {
          values(i, j) = marginals.quantile(j, log_odds);
          if (std::isfinite(values(i, j))) continue;
          fault = concat("is ", values(i, j));
        } catch (const std::exception& error) {
          fault = concat("failed: ", error.what());
        }
        throw Error{concat("the quantile of '", names[j], "' at log-odds ", log_odds, ' ', fault)};
      }
    }
  }
  return values;
}

}  // namespace detail
}  // namespace recal
