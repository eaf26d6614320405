#pragma once

#include <optional>
#include <span>
#include <string>

#include <recal/mpi/dispatcher.hpp>
#include <recal/recalibration/recalibrator.hpp>

namespace recal {

namespace detail {

inline void pack(const Placements& placements, Parcel& parcel) {
  for (Index i = 0; i < placements.log_odds.rows(); ++i) {
    parcel.put(Eigen::VectorXd{placements.log_odds.row(i)});
    parcel.put(&placements.saturated[i * placements.log_odds.cols()], placements.log_odds.cols());
    parcel.put(placements.failures[i]);
  }
}

inline void unpack(Parcel& parcel, Index first, Placements& placements) {
  for (Index i = first; !parcel.exhausted(); ++i) {
    placements.log_odds.row(i) = parcel.get<Eigen::VectorXd>();
    parcel.get<std::string>().copy(&placements.saturated_at(i, 0), placements.log_odds.cols());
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
  const Dataset data = detail::observed_dataset(sample.observed(), options.seed);
  detail::Dispatcher dispatcher{communicator};
  detail::Parcel call;
  call.put(sample.indices().data(), sample.size());
  call.put(sample.observed());
  call.put(&options.seed, 1);
  dispatcher.require_agreement(call, "sample or seed");
  std::optional<decltype(detail::marginals_at_observation(approximation, sample, data))> observed;
  dispatcher.together(
      [&] { observed.emplace(detail::marginals_at_observation(approximation, sample, data)); });

  const auto compute = [&](Index begin, Index end, detail::Parcel& results) {
    detail::pack(
        detail::place(approximation, sample,
                      std::span{sample.indices()}.subspan(begin, end - begin), options.seed, {1}),
        results);
  };
  detail::Placements placements{sample.size(), sample.table().parameter_count()};
  detail::Parcel all;
  dispatcher.run(
      [&] {
        dispatcher.distribute(0, sample.size(), {1, 1, options.progress, "recalibrating"}, compute,
                              [&](Index begin, detail::Parcel& results) {
                                detail::unpack(results, begin, placements);
                              });
        detail::pack(placements, all);
      },
      compute);
  dispatcher.broadcast(all);
  detail::unpack(all, 0, placements);

  std::optional<Recalibration> result;
  dispatcher.together(
      [&] { result = detail::conclude(recalibrator, *observed, sample, placements); });
  return *result;
}

}  // namespace mpi
}  // namespace recal
