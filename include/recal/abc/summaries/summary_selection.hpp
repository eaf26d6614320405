#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <initializer_list>
#include <string>
#include <tuple>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>

namespace recal {

/// How `select_summaries` ranks the subsets.
enum class SelectionCriterion {
  entropy,    ///< The subset whose ABC posterior has the least entropy.
  two_stage,  ///< The least error on the simulations that are nearest under that first subset.
};

/// The choices of `select_summaries`.
struct SelectionOptions {
  SelectionCriterion criterion = SelectionCriterion::two_stage;  ///< How subsets are ranked.
  Index test_rows = 100;  ///< The simulations that pose as data in the second stage; at least 1.
  int threads = 0;        ///< 0 for all cores. Results do not depend on it.
  ProgressCallback progress{};  ///< Cancelling throws Cancelled.
};

/// One subset of the summaries that `select_summaries` tried.
struct SubsetScore {
  std::vector<std::string> summaries{};  ///< Their names.
  double score = 0;  ///< The entropy or the error, as the criterion says; lower is better.
};

namespace detail {

/// The nearest-neighbour entropy estimate, up to a constant, on at most 1,000 of the draws. With
/// weights, the density near a draw is its four neighbours' weight over their ball's volume.
inline double entropy_of(const WeightedSample& sample, const Eigen::VectorXd& factors) {
  constexpr Index most_draws = 1000;  // The cost grows as their square.
  constexpr int neighbours = 4;
  std::vector<Index> kept;
  for (Index i = 0; i < sample.size(); i += (sample.size() + most_draws - 1) / most_draws)
    kept.push_back(i);
  if (kept.size() < 10) throw Error{"choosing summaries needs at least 10 accepted rows"};
  const Eigen::MatrixXd points = pick_rows(sample.values(), kept) * factors.asDiagonal();
  Eigen::VectorXd weights = pick_rows(sample.weights(), kept);
  weights /= weights.sum();
  double entropy = 0;
  Eigen::VectorXd squares(points.rows());
  for (Index i = 0; i < points.rows(); ++i) {
    squares.setZero();
    for (Index j = 0; j < points.cols(); ++j)
      squares.array() += (points.col(j).array() - points(i, j)).square();
    squares[i] = infinity;
    double mass = 0;
    double reach = 0;
    for (int neighbour = 0; neighbour < neighbours; ++neighbour) {
      Index nearest_row = 0;
      reach = squares.minCoeff(&nearest_row);
      mass += weights[nearest_row];
      squares[nearest_row] = infinity;
    }
    if (reach == 0)
      throw Error{
          "the entropy of discrete parameters cannot be estimated; compare sets of summaries by "
          "their prediction error (check_prediction, or recal check)"};
    entropy +=
        weights[i] * (static_cast<double>(points.cols()) * std::log(reach) / 2 - std::log(mass));
  }
  return entropy;
}

/// The mean over the test rows of the root mean squared distance from their neighbours' parameters.
inline double neighbour_error(const RejectionSampler& sampler, const std::vector<Index>& tests,
                              const Eigen::VectorXd& factors) {
  std::vector<double> errors(tests.size(), 0.0);
  const Rule rule = procedure_of(sampler).rule(sampler.bandwidth());
  LeaveOneOutSearch{procedure_of(sampler).space, rule, tests}.run({1}, [&](Index i, LocalRows& rows,
                                                                           int) {
    const VectorView weights{rows.weights, rows.count};
    for (Index j = 0; j < factors.size(); ++j) {
      const Column& values = rows.data.y[j];
      errors[i] +=
          (((VectorView{values.values, rows.count}.array() - values.origin) * factors[j]).square() *
           weights.array())
              .sum();
    }
    errors[i] = std::sqrt(errors[i] / weights.sum());
  });
  const Eigen::VectorXd weights = weights_at(sampler.table(), tests);
  return weights.dot(VectorView{errors.data(), weights.size()}) / weights.sum();
}

/// Scores every subset if the summaries are few. Otherwise adds the best summary, one at a time,
/// while that helps.
inline std::vector<SubsetScore> search_subsets(
    const std::vector<std::string>& names, const Schedule& schedule,
    const std::function<double(const std::vector<std::string>&)>& score) {
  const auto better = [](const SubsetScore& a, const SubsetScore& b) {
    return std::tuple{a.score, a.summaries.size(), a.summaries} <
           std::tuple{b.score, b.summaries.size(), b.summaries};
  };
  std::vector<SubsetScore> tried;
  const auto evaluate_from = [&](Index first) {
    parallel_for(std::ssize(tried) - first, schedule, [&](Index i, Index, int) {
      tried[first + i].score = score(tried[first + i].summaries);
    });
    std::sort(tried.begin(), tried.end(), better);
  };
  constexpr std::size_t most_for_all_subsets = 8;  // They have 255 subsets.
  if (names.size() <= most_for_all_subsets) {
    for (unsigned members = 1; members < 1U << names.size(); ++members) {
      std::vector<std::string>& subset = tried.emplace_back().summaries;
      for (std::size_t j = 0; j < names.size(); ++j) {
        if ((members >> j & 1U) != 0) subset.push_back(names[j]);
      }
    }
    evaluate_from(0);
    return tried;
  }
  std::vector<std::string> best;
  do {
    if (!tried.empty()) best = tried.front().summaries;
    const Index first = std::ssize(tried);
    for (const std::string& name : names) {
      if (std::find(best.begin(), best.end(), name) == best.end())
        tried.emplace_back(SubsetScore{best}).summaries.push_back(name);
    }
    evaluate_from(first);
  } while (tried.front().summaries != best);
  return tried;
}

inline std::vector<SubsetScore> rank_subsets(const ReferenceTable& table,
                                             const Eigen::VectorXd& observed,
                                             const Bandwidth& bandwidth,
                                             const SelectionOptions& options) {
  const RejectionSampler all{table, bandwidth, Uniform{}};
  if (procedure_of(all).rule(bandwidth).k == 0)
    throw Error{"subsets of different sizes cannot share a radius; accept the k nearest"};
  if (options.test_rows < 1) throw Error{"test_rows must be at least 1"};
  const std::vector<std::string> names =
      names_at(table.summary_names(), procedure_of(all).metric.summaries());
  Eigen::VectorXd factors = WeightedSample{all.table().parameters(), {all.table().weights()}}.sd();
  for (double& factor : factors) factor = factor > 0 ? 1 / factor : 0;
  const auto on = [&](const std::vector<std::string>& subset) {
    return all.with_options({.summaries = subset, .threads = 1});
  };

  const Schedule schedule{options.threads, 1, options.progress, "choosing summaries"};
  auto ranked = search_subsets(names, schedule, [&](const auto& subset) {
    return entropy_of(on(subset).sample(observed).posterior(), factors);
  });
  if (options.criterion == SelectionCriterion::entropy) return ranked;
  const std::vector<Index> nearest_rows =
      procedure_of(on(ranked.front().summaries)).nearest_rows(observed, options.test_rows);
  const std::vector<Index> tests =
      choose_at_random(nearest_rows, options.test_rows, Rng{});  // Ties can be many.
  return search_subsets(names, schedule, [&](const auto& subset) {
    return neighbour_error(on(subset), tests, factors);
  });
}

}  // namespace detail

/// Chooses a subset of the summaries for this observation, after Nunes and Balding (2010), by plain
/// rejection on standardised parameters. Returns the subsets tried, the best first. Throws an Error
/// if the bandwidth is a radius or accepts under 10 rows, or if the parameters are not continuous.
template <Values V = std::initializer_list<double>>
std::vector<SubsetScore> select_summaries(const ReferenceTable& table, const V& observed,
                                          const Bandwidth& bandwidth,
                                          const SelectionOptions& options = {}) {
  return detail::rank_subsets(table, detail::to_vector(observed), bandwidth, options);
}

}  // namespace recal
