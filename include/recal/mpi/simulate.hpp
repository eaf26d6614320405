#pragma once

#include <concepts>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include <recal/io/saved/checkpoint.hpp>
#include <recal/mpi/dispatcher.hpp>

namespace recal {

namespace detail {

inline Dispatcher::Compute computing(const std::function<void(Index, SimulatedRow&)>& simulate) {
  return [=](Index begin, Index end, Parcel& results) {
    SimulatedRow row;
    for (Index position = begin; position < end; ++position) {
      simulate(position, row);
      results.put(row.theta);
      results.put(row.summaries);
      results.put(&row.weight, 1);
      results.put(row.failed ? 1 : 0);
      results.put(row.failure);
    }
  };
}

/// On rank 0: fills a table with what `computing` gives.
inline void distribute_rows(Dispatcher& dispatcher, const SimulationJob& job,
                            const Dispatcher::Compute& compute, TableBuilder& builder) {
  dispatcher.distribute(
      builder.start(), job.rows,
      {.threads = 1, .progress = job.options.progress, .stage = "simulating"}, compute,
      [&](Index position, Parcel& results) {
        for (; !results.exhausted(); ++position) {
          builder.store(position, {results.get<Eigen::VectorXd>(), results.get<Eigen::VectorXd>(),
                                   results.get<Eigen::VectorXd>()[0], results.get_index() != 0,
                                   results.get<std::string>()});
          builder.mark_finished(position, position + 1);
        }
      });
}

inline ReferenceTable simulate_on_ranks(MPI_Comm communicator, const SimulationJob& job,
                                        const std::optional<Checkpoint>& checkpoint) {
  const Dispatcher::Compute compute = computing([&](Index position, SimulatedRow& row) {
    job.simulate_one(position, job.options.on_failure, row);
  });
  Dispatcher dispatcher{communicator};
  Parcel call;
  call.put(concat(job.options.seed, ' ', job.options.first_row, ' ', job.rows, ' ',
                  static_cast<int>(job.options.on_failure)));
  dispatcher.require_agreement(call, "seed, rows or failure policy");
  const Runner on_ranks = [&](const SimulationJob& /*job*/, TableBuilder& builder) {
    distribute_rows(dispatcher, job, compute, builder);
  };

  std::optional<ReferenceTable> table;
  Parcel saved;
  dispatcher.run(
      [&] {
        table = simulate_by(checkpoint ? with_checkpoint(*checkpoint, on_ranks) : on_ranks, job);
        encode_table(*table, [&](const std::string& bytes) { saved.bytes += bytes; });
      },
      compute);
  dispatcher.broadcast(saved);
  if (table) return *table;
  ByteSource source{"the table from rank 0", std::move(saved.bytes)};
  return ReferenceTable{TableDecoder{source}.contents};
}

}  // namespace detail

namespace mpi {

/// `recal::simulate` on all ranks of a communicator, one simulation at a time on each. Every rank
/// calls it alike and gets the table that one process would have made, or every rank throws.
template <class P, class Sim, class Sum>
ReferenceTable simulate(MPI_Comm communicator, const Model<P, Sim, Sum>& model, Index rows,
                        const SimulateOptions& options = {}) {
  return detail::simulate_on_ranks(communicator, detail::job_for(model, rows, options),
                                   std::nullopt);
}

/// The same with a checkpoint. Only rank 0 touches the file, which a later run can resume on any
/// number of ranks, or without MPI.
template <class P, class Sim, class Sum, std::same_as<Checkpoint> C>
ReferenceTable simulate(MPI_Comm communicator, const Model<P, Sim, Sum>& model, Index rows,
                        const C& checkpoint, const SimulateOptions& options = {}) {
  return detail::simulate_on_ranks(communicator, detail::job_for(model, rows, options), checkpoint);
}

}  // namespace mpi
}  // namespace recal
