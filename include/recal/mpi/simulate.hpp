#pragma once

#include <optional>
#include <string>
#include <vector>

#include <recal/io/checkpoint.hpp>
#include <recal/mpi/dispatcher.hpp>

namespace recal {

namespace detail {

inline ReferenceTable execute_on_ranks(MPI_Comm communicator, Run& run) {
  const auto compute = [&](Index begin, Index end, Parcel& results) {
    SimulatedRow row;
    for (Index position = begin; position < end; ++position) {
      run.simulate_one(position, run.options.on_failure, row);
      results.put(row.theta);
      results.put(row.summaries);
      results.put(&row.weight, 1);
      results.put(row.failed ? 1 : 0);
      results.put(row.failure);
    }
  };
  Dispatcher dispatcher{communicator};
  Parcel call;
  call.put(concat(run.options.seed, ' ', run.options.first_row, ' ', run.rows, ' ',
                  static_cast<int>(run.options.on_failure)));
  dispatcher.require_agreement(call, "seed, rows or failure policy");
  run.fill = [&](TableBuilder& builder) {
    dispatcher.distribute(
        builder.finished(), run.rows, {1, 1, run.options.progress, "simulating"}, compute,
        [&](Index position, Parcel& results) {
          for (; !results.exhausted(); ++position) {
            builder.store(position, {results.get<Eigen::VectorXd>(), results.get<Eigen::VectorXd>(),
                                     results.get<Eigen::VectorXd>()[0], results.get_index() != 0,
                                     results.get<std::string>()});
            builder.mark_finished(position, position + 1);
          }
        });
  };

  std::optional<ReferenceTable> table;
  Parcel saved;
  dispatcher.run(
      [&] {
        table = run.execute();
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
  detail::Run run{model, rows, options};
  return detail::execute_on_ranks(communicator, run);
}

/// The same with a checkpoint. Only rank 0 touches the file, which a later run can resume on any
/// number of ranks, or without MPI.
template <class P, class Sim, class Sum, std::same_as<Checkpoint> C>
ReferenceTable simulate(MPI_Comm communicator, const Model<P, Sim, Sum>& model, Index rows,
                        const C& checkpoint, const SimulateOptions& options = {}) {
  detail::Run run{model, rows, options};
  detail::Journal journal{checkpoint, run};
  return detail::execute_on_ranks(communicator, run);
}

}  // namespace mpi
}  // namespace recal
