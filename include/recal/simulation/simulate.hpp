#pragma once

#include <cstdint>
#include <optional>

#include <recal/simulation/runner.hpp>

namespace recal {

/// Draws `rows` simulations from the prior. Row i uses Rng{seed, i} alone, so the table is the same
/// for any number of threads, shards or interruptions. Throws an Error unless `rows` is at least 1,
/// and a SimulationError if a simulation throws and `options.on_failure` is `stop`.
template <class P, class Sim, class Sum>
ReferenceTable simulate(const Model<P, Sim, Sum>& model, Index rows,
                        const SimulateOptions& options = {}) {
  return detail::simulate_by(detail::on_threads, detail::job_for(model, rows, options));
}

/// The table that `simulate` would have given for `rows` rows in all, reusing those of `table`. The
/// seed and first row are the table's own. Throws an Error if the table has no seed, has more rows
/// than that, or comes from another prior.
template <class P, class Sim, class Sum>
ReferenceTable extend(const Model<P, Sim, Sum>& model, const ReferenceTable& table, Index rows,
                      SimulateOptions options = {}) {
  if (!table.seed())
    throw Error{"only a table made by simulate can be extended; this one has no seed"};
  if (rows < table.total_size()) {
    throw Error{detail::concat("cannot extend ", table.total_size(), " rows to ", rows,
                               "; give the new total")};
  }
  options.seed = *table.seed();
  options.first_row = table.first_row();
  const auto after_the_table = [&](const detail::SimulationJob& job,
                                   detail::TableBuilder& builder) {
    const TableContents earlier = table.contents();
    detail::check_same_run(earlier, table.has_weights(), builder, "the table");
    builder.adopt(earlier);
    detail::on_threads(job, builder);
  };
  return detail::simulate_by(after_the_table, detail::job_for(model, rows, options));
}

/// Simulates again the full data set behind one row of a table that this model made. Throws an
/// Error if the table has no seed or no such row, or comes from another prior.
template <class P, class Sim, class Sum>
auto replay(const Model<P, Sim, Sum>& model, const ReferenceTable& table, Index row_number) {
  if (!table.seed())
    throw Error{"only a table made by simulate can be replayed; this one has no seed"};
  if (row_number < table.first_row() || row_number >= table.first_row() + table.total_size()) {
    throw Error{detail::concat("the table has no row ", row_number, " to replay")};
  }
  Rng rng{*table.seed(), static_cast<std::uint64_t>(row_number)};
  const Eigen::VectorXd theta = detail::to_vector(model.prior()(rng));
  const std::optional<Index> index = table.index_of(row_number);
  for (Index j = 0; index && j < theta.size(); ++j) {
    if (theta.size() == table.parameter_count() &&
        !detail::differ(table.parameters()(*index, j), theta[j]))
      continue;
    throw Error{detail::concat("row ", row_number,
                               " cannot be replayed: the table was drawn from another prior")};
  }
  return model.simulator()(theta, rng);
}

}  // namespace recal
