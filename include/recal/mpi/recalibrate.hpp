#pragma once

#include <optional>
#include <string>

#include <recal/abc/recalibrator/recalibrator.hpp>
#include <recal/mpi/dispatcher.hpp>

namespace recal {

namespace detail {

inline void pack(const Placements& placements, Parcel& parcel) {
  for (Index i = 0; i < placements.log_odds.rows(); ++i) {
    parcel.put(Eigen::VectorXd{placements.log_odds.row(i)});
    parcel.put(Eigen::VectorXd{placements.saturated.row(i)});
    parcel.put(Eigen::VectorXd{placements.tie_breaks.row(i)});
    parcel.put(Eigen::VectorXd{placements.joint_log_odds.row(i)});
    parcel.put(placements.failures[i]);
  }
}

inline void unpack(Parcel& parcel, Index first, Placements& placements) {
  for (Index i = first; !parcel.exhausted(); ++i) {
    placements.log_odds.row(i) = parcel.get<Eigen::VectorXd>();
    placements.saturated.row(i) = parcel.get<Eigen::VectorXd>();
    placements.tie_breaks.row(i) = parcel.get<Eigen::VectorXd>();
    placements.joint_log_odds.row(i) = parcel.get<Eigen::VectorXd>();
    placements.failures[i] = parcel.get<std::string>();
  }
}

}  // namespace detail

namespace mpi {

/// `recalibrator.recalibrate(sample)` with the fits to the accepted rows spread over the ranks; for
/// an approximation that is expensive. Every rank calls it alike and gets the result that one
/// process would have, or every rank throws.
template <Approximation A>
Recalibration recalibrate(MPI_Comm communicator, const Recalibrator<A>& recalibrator,
                          const AbcSample& sample) {
  const RecalibratorOptions& options = recalibrator.options();
  const A& approximation = recalibrator.approximation();
  // The ranks share out the rows and report the progress, so each works alone and in silence.
  const RowsToPlace rows = detail::accepted_rows(sample, {.seed = options.seed, .threads = 1});
  const Dataset data = detail::observed_dataset(sample, rows);
  detail::Dispatcher dispatcher{communicator};
  detail::Parcel call;
  call.put(sample.indices().data(), sample.size());
  call.put(sample.observed());
  call.put(&options.seed, 1);
  dispatcher.require_agreement(call, "sample or seed");
  Training training = Training::unknown;
  std::optional<decltype(detail::marginals_at_observation(approximation, data, rows))> observed;
  dispatcher.together([&] {
    training = detail::training_of(approximation, rows.table);
    observed.emplace(detail::marginals_at_observation(approximation, data, rows));
  });

  const auto compute = [&](Index begin, Index end, detail::Parcel& results) {
    RowsToPlace share = rows;
    share.indices = rows.indices.subspan(begin, end - begin);
    detail::pack(recal::place(approximation, share), results);
  };
  Placements placements{sample.size(), sample.table().parameter_count()};
  detail::Parcel all;
  dispatcher.run(
      [&] {
        dispatcher.distribute(0, sample.size(),
                              {.progress = options.progress, .stage = "recalibrating"}, compute,
                              [&](Index begin, detail::Parcel& results) {
                                detail::unpack(results, begin, placements);
                              });
        detail::pack(placements, all);
      },
      compute);
  dispatcher.broadcast(all);
  detail::unpack(all, 0, placements);

  std::optional<Recalibration> result;
  dispatcher.together([&] {
    result = detail::conclude(approximation, training, *observed, sample, placements, options);
  });
  return *result;
}

}  // namespace mpi
}  // namespace recal
