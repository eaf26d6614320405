#pragma once

#include <algorithm>
#include <cstdint>
#include <exception>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/detail/text.hpp>
#include <recal/model/model.hpp>
#include <recal/model/reference_table.hpp>
#include <recal/progress.hpp>

namespace recal {

struct SimulateOptions {
  std::uint64_t seed = 0;
  int threads = 0;  ///< 0 for all cores.
  ProgressCallback progress{};
};

namespace detail {

/// A prior that is really a proposal: its rows carry the weight prior density / proposal density.
template <class P>
concept WeightedPrior = requires(const P& prior, const Eigen::VectorXd& theta) {
  { prior.importance_weight(theta) } -> std::convertible_to<double>;
};

/// One simulation; reused from row to row so that nothing is allocated.
struct SimulatedRow {
  Eigen::VectorXd theta;
  Eigen::VectorXd summaries;
  double weight = 1;
};

template <class P, class Sim, class Sum>
void simulate_row(const Model<P, Sim, Sum>& model, std::uint64_t seed, Index row_number,
                  SimulatedRow& row) {
  Rng rng{seed, static_cast<std::uint64_t>(row_number)};
  try {
    assign(row.theta, model.prior()(rng));
    if constexpr (WeightedPrior<P>) row.weight = model.prior().importance_weight(row.theta);
    assign(row.summaries, model.summary()(model.simulator()(std::as_const(row.theta), rng)));
  } catch (const std::exception& error) {
    throw Error{concat("the simulation of row ", row_number, " failed: ", error.what())};
  } catch (...) {
    throw Error{concat("the simulation of row ", row_number, " threw an unknown exception")};
  }
}

inline void store_row(const SimulatedRow& row, Index position, TableContents& contents) {
  const auto store = [&](const Eigen::VectorXd& values, Eigen::MatrixXd& matrix, const char* what) {
    if (values.size() != matrix.cols()) {
      throw Error{concat("row ", contents.options.first_row + position, " has ", values.size(),
                         what, " but the first has ", matrix.cols(),
                         "; the number must not change")};
    }
    for (Index j = 0; j < values.size(); ++j) matrix(position, j) = values[j];
  };
  store(row.theta, contents.parameters, " parameters");
  store(row.summaries, contents.summaries, " summaries");
  if (contents.options.weights.size() > 0) contents.options.weights[position] = row.weight;
}

}  // namespace detail

/// Draws `rows` simulations from the prior. Row i uses Rng{seed, i} alone, so the table is the same
/// for any number of threads.
template <class P, class Sim, class Sum>
ReferenceTable simulate(const Model<P, Sim, Sum>& model, Index rows,
                        const SimulateOptions& options = {}) {
  if (rows < 1) throw Error{detail::concat("cannot simulate ", rows, " rows; ask for at least 1")};
  TableContents contents;
  if constexpr (detail::ValidModel<P, Sim, Sum>) {
    detail::SimulatedRow first;
    detail::simulate_row(model, options.seed, 1, first);
    contents.parameters.resize(rows, first.theta.size());
    contents.summaries.resize(rows, first.summaries.size());
    contents.options = {model.parameter_names(), model.summary_names(), {}, options.seed};
    if constexpr (detail::WeightedPrior<P>) contents.options.weights.resize(rows);
    detail::store_row(first, 0, contents);

    const Index chunk = std::clamp<Index>(rows / 512, 1, 1024);
    detail::parallel_for(rows, {options.threads, chunk, options.progress, "simulating"},
                         [&](Index begin, Index end, int) {
                           detail::SimulatedRow row;
                           for (Index i = std::max<Index>(begin, 1); i < end; ++i) {
                             detail::simulate_row(model, options.seed, i + 1, row);
                             detail::store_row(row, i, contents);
                           }
                         });
  }
  return ReferenceTable{std::move(contents)};
}

}  // namespace recal
