#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <vector>

#include <recal/learnt/steps/likelihood.hpp>
#include <recal/network/recurrence.hpp>

namespace recal::detail {

/// One channel's factors of the likelihood of one data set. Factors with the same context share a
/// run of the networks, so many trials cost little more than one where they differ only in a
/// choice.
struct ChannelFactors {
  Eigen::MatrixXf contexts{};  ///< One run a column, in the order of a series' steps.
  std::vector<Index> ends{};   ///< Of each run's factors. At a gap in a series it has none.
  std::vector<StepTarget> targets{};
  std::vector<Index> positions{};  ///< Of each factor's value in the data set.
};

/// `data` has a value for each column, or NaN, row after row.
inline ChannelFactors factors_of(const StepLikelihood& likelihood, const ChannelRecipe& recipe,
                                 const Eigen::VectorXd& data) {
  const Layout::Channel& channel = likelihood.layout.channels[recipe.channel];
  const Index columns = likelihood.layout.column_count();
  Context context{likelihood.layout, likelihood.inputs, recipe.channel};
  Eigen::MatrixXf contexts(context.size(), data.size() / columns * channel.steps());
  std::vector<Index> positions;
  std::vector<InputPair> inputs(columns);
  for (Index first = 0; first < data.size(); first += columns) {
    likelihood.write_inputs(&data[first], inputs.data());
    for (Index step = 0; step < channel.steps(); ++step) {
      context.write(inputs, step, contexts.col(std::ssize(positions)).data(), 1);
      positions.push_back(first + channel.columns[step]);
    }
  }
  const auto is_missing = [&](Index i) { return std::isnan(data[positions[i]]); };
  std::vector<Index> order = all_indices(std::ssize(positions));
  while (!order.empty() && is_missing(order.back())) order.pop_back();
  if (!context.has_past()) {
    std::erase_if(order, is_missing);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) {
      for (Index i = 0; i < contexts.rows(); ++i) {
        if (contexts(i, a) != contexts(i, b)) return contexts(i, a) < contexts(i, b);
      }
      return a < b;
    });
  }
  ChannelFactors factors;
  std::vector<Index> runs;
  float latest = recipe.scale.start;
  for (const Index i : order) {
    if (runs.empty() || context.has_past() || contexts.col(i) != contexts.col(runs.back())) {
      runs.push_back(i);
      factors.ends.push_back(std::ssize(factors.targets));
    }
    if (is_missing(i)) continue;
    factors.targets.push_back(
        recipe.scale.relative(recipe.scale.target(data[positions[i]]), latest));
    factors.positions.push_back(positions[i]);
    ++factors.ends.back();
  }
  factors.contexts = contexts(Eigen::indexing::all, runs);
  return factors;
}

/// A StepLikelihood, which must outlive it, for one data set. It serves one thread.
///
/// The members are pooled by averaging each factor's density. Parameters are given as the networks'
/// inputs, one set a row.
class StepEvaluator {
 public:
  StepEvaluator(const StepLikelihood& likelihood, const Eigen::VectorXd& data)
      : likelihood_{likelihood} {
    for (const ChannelDensity& density : likelihood.densities) {
      factors.push_back(factors_of(likelihood, density.recipe, data));
      networks_.emplace_back(density.members.begin(), density.members.end());
    }
  }

  std::vector<ChannelFactors> factors;  ///< For each density.

  /// About the multiplications that one member takes for one set of parameters.
  double cost() const {
    constexpr double for_a_component = 60;
    double sum = 0;
    for (std::size_t d = 0; d < factors.size(); ++d) {
      const ChannelDensity& density = likelihood_.densities[d];
      sum += static_cast<double>(factors[d].ends.size() * density.members.front().values.size()) +
             for_a_component * static_cast<double>(std::ssize(factors[d].targets) *
                                                   (density.recipe.head.components + 1));
    }
    return sum;
  }

  /// The log-likelihood of the first `members`, up to a constant, in the first column. Each further
  /// column has one member's deviation from that, to first order.
  Eigen::ArrayXXd operator()(const Eigen::MatrixXf& parameters, Index members) const {
    Eigen::ArrayXXd sums = Eigen::ArrayXXd::Zero(parameters.rows(), 1 + members);
    visit(parameters, members, [&](const Chunk& chunk) {
      for (Index m = 0; m <= members; ++m) {
        for (Index b = 0; b < chunk.points; ++b) sums(chunk.first_point + b, m) += chunk.sums[m][b];
      }
    });
    return sums;
  }

  /// The pool's log density of every factor: a column each, density after density.
  Eigen::ArrayXXf each_factor(const Eigen::MatrixXf& parameters) const {
    std::vector<Index> offsets{0};
    for (const ChannelFactors& own : factors)
      offsets.push_back(offsets.back() + std::ssize(own.targets));
    Eigen::ArrayXXf logs(parameters.rows(), offsets.back());
    visit(parameters, likelihood_.member_count(), [&](const Chunk& chunk) {
      for (Index f = 0; f < chunk.logs.rows; ++f)
        std::copy_n(chunk.logs[f], chunk.points,
                    &logs(chunk.first_point, offsets[chunk.density] + chunk.first_factor + f));
    });
    return logs;
  }

 private:
  static constexpr Index batch_size = 64;  // Keeps a network's values in the nearest cache.
  static constexpr Index chunk_factors = 16;

  /// Some factors of one density, at some of the points.
  struct Chunk {
    Index density;
    Index first_factor;
    Index first_point;
    Index points;
    ConstFloatRows logs;  // A row for each factor.
    ConstFloatRows sums;  // Of those rows, and then of each member's deviations.
  };

  /// Leaves the pool's log densities in the first member's place.
  [[gnu::noinline]] static void pool(std::vector<FloatMatrix>& logs, Index count, FloatRows sums) {
    const Index members = std::ssize(logs);
    vectorised([&]<int Bytes>() __attribute__((always_inline)) {
      using F = Floats<Bytes>;
      for (Index b = 0; b < batch_size; b += F::lanes) {
        for (Index m = 0; m <= members; ++m) F{}.store(sums[m] + b);
        for (Index f = 0; f < count; ++f) {
          F top = F::load(logs[0][f] + b);
          if (members > 1) {
            for (Index m = 1; m < members; ++m) top = maximum(top, F::load(logs[m][f] + b));
            F mean;
            for (Index m = 0; m < members; ++m) {
              const F own = exponential(F::load(logs[m][f] + b) - top);
              own.store(logs[m][f] + b);
              mean += own * (1 / static_cast<float>(members));
            }
            const F inverse = F{1.0F} / mean;
            for (Index m = 0; m < members; ++m)
              (multiply_add(F::load(logs[m][f] + b), inverse, F::load(sums[1 + m] + b)) - 1.0F)
                  .store(sums[1 + m] + b);
            top += logarithm(mean);
            top.store(logs[0][f] + b);
          }
          (F::load(sums[0] + b) + top).store(sums[0] + b);
        }
      }
    });
  }

  void visit(const Eigen::MatrixXf& parameters, Index members,
             const std::function<void(const Chunk&)>& use) const {
    for (Index d = 0; d < std::ssize(factors); ++d) {
      for (Index first = 0; first < parameters.rows(); first += batch_size)
        visit_batch(d, parameters, first, members, use);
    }
  }

  void visit_batch(Index d, const Eigen::MatrixXf& parameters, Index first_point, Index members,
                   const std::function<void(const Chunk&)>& use) const {
    const ChannelFactors& own = factors[d];
    const StepHead& head = likelihood_.densities[d].recipe.head;
    const Index points = std::min(batch_size, parameters.rows() - first_point);
    const Index units =
        networks_[d].front().shape().inputs - parameters.cols() - own.contexts.rows();
    Batch batch{networks_[d].front(), batch_size};
    const FloatRows inputs = batch.inputs();
    for (Index p = 0; p < parameters.cols(); ++p)
      std::copy_n(&parameters(first_point, p), points, inputs[units + p]);
    std::vector<FloatMatrix> states(members, FloatMatrix{units, batch_size});
    std::vector<FloatMatrix> outputs(members, FloatMatrix{head.output_count(), batch_size});
    std::vector<FloatMatrix> logs(members, FloatMatrix{chunk_factors, batch_size});
    FloatMatrix unused{units, batch_size};
    FloatMatrix sums{1 + members, batch_size};
    for (Index run = 0, factor = 0, pooled = 0; run < own.contexts.cols(); ++run) {
      for (Index i = 0; i < own.contexts.rows(); ++i)
        std::fill_n(inputs[units + parameters.cols() + i], batch_size, own.contexts(i, run));
      for (Index m = 0; m < members; ++m) {
        std::copy_n(states[m][0], units * batch_size, inputs[0]);
        const FloatRows found = batch.forward(networks_[d][m]);
        std::copy_n(found[0], head.output_count() * batch_size, outputs[m][0]);
        if (units > 0)
          advance_state(updates_in(found, head.output_count(), units), states[m], unused);
      }
      while (factor < own.ends[run]) {
        const Index count = std::min(own.ends[run], pooled + chunk_factors) - factor;
        for (Index m = 0; m < members; ++m) {
          head.evaluate(outputs[m], std::span{own.targets}.subspan(factor, count),
                        {logs[m][factor - pooled], count, batch_size, batch_size});
        }
        factor += count;
        if (factor - pooled < chunk_factors && factor < own.ends.back()) continue;
        pool(logs, factor - pooled, sums);
        use({.density = d,
             .first_factor = pooled,
             .first_point = first_point,
             .points = points,
             .logs = {logs[0][0], factor - pooled, batch_size, batch_size},
             .sums = sums});
        pooled = factor;
      }
    }
  }

  const StepLikelihood& likelihood_;
  std::vector<std::vector<Perceptron>> networks_;  // For each density.
};

}  // namespace recal::detail
