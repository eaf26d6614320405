#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/recalibration/approximation.hpp>
#include <recal/recalibration/joint_ranks.hpp>

namespace recal {

namespace detail {

inline void check_marginal_count(Index count, const ReferenceTable& table) {
  if (count == table.parameter_count()) return;
  throw Error{concat("the approximation gives ", counted(count, "marginal", "marginals"),
                     " but the table's parameters are ", listed(table.parameter_names()))};
}

/// Checks that the marginals are those of the table's parameters, of which `discrete` are discrete.
template <Marginals M>
M conform(M marginals, const ReferenceTable& table, const std::vector<std::string>& discrete) {
  check_marginal_count(static_cast<Index>(marginals.size()), table);
  if constexpr (requires { marginals.discrete(0); }) {
    for (const std::string& name : discrete) {
      if (marginals.discrete(index_of(name, table.parameter_names(), "parameter"))) continue;
      throw Error{concat("the sampler declares '", name,
                         "' discrete, but the approximation's marginal of it is continuous")};
    }
  }
  return marginals;
}

/// Draws are matched to the parameters by name where both have names, and are discrete where the
/// parameters are.
inline SampleMarginals conform(SampleMarginals marginals, const ReferenceTable& table,
                               const std::vector<std::string>& discrete) {
  check_marginal_count(marginals.size(), table);
  const WeightedSample& draws = marginals.sample();
  const std::vector<std::string>& names = table.parameter_names();
  if (draws.names() == names && draws.discrete() == discrete) return marginals;
  const auto unnamed = complete_names({}, marginals.size(), "theta", "parameter");
  const bool by_name = draws.names() != unnamed && names != unnamed;
  Eigen::MatrixXd values(draws.size(), marginals.size());
  SampleOptions options{draws.weights(), names};
  for (Index j = 0; j < values.cols(); ++j) {
    const Index source = by_name ? index_of(names[j], draws.names(), "column of draws") : j;
    std::copy_n(&draws.values()(0, source), draws.size(), &values(0, j));
    if (std::count(discrete.begin(), discrete.end(), names[j]) > 0 || is_discrete(draws, source))
      options.discrete.push_back(names[j]);
  }
  return {WeightedSample{std::move(values), std::move(options)}, marginals.seed()};
}

/// The approximation's checked marginals for one data set. Throws FitError if they are one draw,
/// unless the approximation ranks rows itself, as ABC does with any number of neighbours.
template <Approximation A>
auto fitted_marginals(const A& approximation, const Dataset& data, const RowsToPlace& rows) {
  auto marginals = conform(approximation.marginals(data), rows.table, rows.discrete);
  if constexpr (std::same_as<decltype(marginals), SampleMarginals> && !RanksManyRows<A>) {
    if (marginals.sample().size() == 1) {
      throw FitError{
          "a fit of one draw is a point estimate, not a posterior; give many draws, one to a row"};
    }
  }
  return marginals;
}

/// One fit for each row. Only one fit per thread is alive at a time.
template <Approximation A>
Placements ranks_one_by_one(const A& approximation, const RowsToPlace& rows) {
  const ReferenceTable& table = rows.table;
  Placements placements{rows.size(), table.parameter_count()};
  constexpr bool has_draws =
      std::same_as<decltype(fitted_marginals(approximation, {}, rows)), SampleMarginals>;
  std::optional<JointRanker> ranker;
  if constexpr (has_draws) ranker.emplace(table, rows.seed);
  parallel_for(rows.size(), {rows.threads, 1, rows.progress, rows.stage}, [&](Index i, Index, int) {
    try {
      const auto marginals = fitted_marginals(approximation, rows.dataset(i), rows);
      for (Index j = 0; j < table.parameter_count(); ++j) {
        const double value = table.parameters()(rows.indices[i], j);
        placements.log_odds(i, j) = marginals.log_odds(j, value);
        if constexpr (requires { marginals.saturated(j, value); })
          placements.saturated(i, j) = marginals.saturated(j, value) ? 1 : 0;
        if constexpr (has_draws) placements.tie_breaks(i, j) = marginals.tie_break(j, value);
      }
      if constexpr (has_draws)
        placements.joint_log_odds.row(i) = ranker.value()(marginals.sample(), rows.indices[i]);
    } catch (const FitError& error) {
      placements.failures[i] = *error.what() == '\0' ? "the fit failed" : error.what();
    } catch (const std::exception& error) {
      throw Error{concat("the approximation failed at row ", table.row_number(rows.indices[i]),
                         ": ", error.what())};
    }
  });
  return placements;
}

/// Checks the shape, turns NaN into a failure, and brings infinite log-odds within range.
inline Placements checked(Placements placements, const RowsToPlace& rows) {
  const std::vector<std::string>& names = rows.table.parameter_names();
  for (const Eigen::MatrixXd* matrix :
       {&placements.log_odds, &placements.saturated, &placements.tie_breaks}) {
    if (matrix->rows() == rows.size() && matrix->cols() == std::ssize(names) &&
        std::ssize(placements.failures) == rows.size())
      continue;
    throw Error{concat("the approximation's place() must return Placements{", rows.size(), ", ",
                       names.size(), "}, with a row for each row and a column for each parameter")};
  }
  // An approximation may have sized the fields that it knows of by itself.
  if (placements.joint_log_odds.rows() != rows.size())
    placements.joint_log_odds = Placements{rows.size(), 0}.joint_log_odds;
  for (Index j = 0; j < std::ssize(names); ++j) {
    for (Index i = 0; i < rows.size(); ++i) {
      double& log_odds = placements.log_odds(i, j);
      if (std::isnan(log_odds) && placements.failures[i].empty())
        placements.failures[i] = concat("the CDF of '", names[j], "' is NaN");
      if (std::abs(log_odds) >= extreme_log_odds) placements.saturated(i, j) = 1;
      log_odds = std::clamp(log_odds, -extreme_log_odds, extreme_log_odds);
    }
  }
  return placements;
}

/// The marginals that step 4 of docs/method.md inverts: those for the observation, or for a test
/// row that poses as it.
template <Approximation A>
auto marginals_at_observation(const A& approximation, const Dataset& data,
                              const RowsToPlace& rows) {
  try {
    return fitted_marginals(approximation, data, rows);
  } catch (const FitError& error) {
    throw FitError{concat("the approximation cannot be fitted to the observation: ", error.what())};
  } catch (const Error&) {
    throw;
  } catch (const std::exception& error) {
    throw Error{concat("the approximation failed at the observation: ", error.what())};
  }
}

}  // namespace detail

/// The p-values of these rows (step 2 of docs/method.md). They come from the approximation's own
/// `place` if it has one, and otherwise from one fit each. A wrapper can call this to forward
/// `place` to any approximation. A FitError marks its row as failed; any other exception is
/// rethrown as an Error.
template <Approximation A>
Placements place(const A& approximation, const RowsToPlace& rows) {
  if constexpr (detail::RanksManyRows<A>) {
    return detail::checked(approximation.place(rows), rows);
  } else {
    return detail::checked(detail::ranks_one_by_one(approximation, rows), rows);
  }
}

}  // namespace recal
