#pragma once

#include <array>
#include <bit>
#include <concepts>
#include <functional>
#include <initializer_list>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include <recal/io/saved/infer_checkpoint.hpp>
#include <recal/mpi/simulate.hpp>

namespace recal {

namespace detail {

/// The rows of one round. Only rank 0 knows the round's prior, so it draws the parameters, and
/// sends each with its stream as the draw left it.
class RoundOrders {
 public:
  /// For the rows of a job from the position `begin` on.
  static Parcel of(const SimulationJob& job, Index begin) {
    Parcel parcel;
    for (const Index value : {begin, job.options.first_row, Index(job.options.on_failure)})
      parcel.put(value);
    SimulatedRow row;
    for (Index position = begin; position < job.rows; ++position) {
      const auto state = std::bit_cast<std::array<char, sizeof(Rng)>>(job.draw(position, row));
      parcel.put(state.data(), std::ssize(state));
      parcel.put(row.theta);
      parcel.put(&row.weight, 1);
    }
    return parcel;
  }

  explicit RoundOrders(Parcel parcel)
      : begin_{parcel.get_index()},
        first_row_{parcel.get_index()},
        on_failure_{static_cast<OnFailure>(parcel.get_index())} {
    while (!parcel.exhausted()) {
      std::array<char, sizeof(Rng)> state{};
      parcel.get<std::string>().copy(state.data(), state.size());
      orders_.push_back({std::bit_cast<Rng>(state), parcel.get<Eigen::VectorXd>(),
                         parcel.get<Eigen::VectorXd>()[0]});
    }
  }

  /// Both must outlive the result.
  Dispatcher::Compute compute(const AnyModel& model) const {
    return computing([this, &model](Index position, SimulatedRow& row) {
      const Order& order = orders_[position - begin_];
      const auto drawn = [&](Rng& /*rng*/) { return order.theta; };
      simulate_row(Model{drawn, std::cref(model.simulate_summaries)}, order.rng,
                   first_row_ + position, on_failure_, row);
      row.weight = order.weight;
    });
  }

 private:
  struct Order {
    Rng rng;
    Eigen::VectorXd theta;
    double weight;
  };

  Index begin_;
  Index first_row_;
  OnFailure on_failure_;
  std::vector<Order> orders_;
};

/// Rank 0 leads, and the others serve one round after another until they are sent nothing.
inline std::optional<Inference> infer_on_ranks(MPI_Comm communicator, const AnyModel& model,
                                               const Eigen::MatrixXd& observed,
                                               const std::optional<Checkpoint>& checkpoint,
                                               const InferOptions& options) {
  Dispatcher dispatcher{communicator};
  const auto share = [&](Parcel parcel) {
    dispatcher.together([] {});  // Unlike a broadcast, it waits without taking a core.
    dispatcher.broadcast(parcel);
    return parcel;
  };
  if (!dispatcher.leads()) {
    for (Parcel parcel = share({}); !parcel.bytes.empty(); parcel = share({})) {
      const RoundOrders orders{parcel};
      try {
        dispatcher.run({}, orders.compute(model));
      } catch (const Error&) {
        // Rank 0 has it too, and says below what became of it.
      }
    }
    dispatcher.together([] {});
    return {};
  }
  const Runner on_ranks = [&](const SimulationJob& job, TableBuilder& builder) {
    const RoundOrders orders{share(RoundOrders::of(job, builder.start()))};
    const Dispatcher::Compute compute = orders.compute(model);
    dispatcher.run([&] { distribute_rows(dispatcher, job, compute, builder); }, compute);
  };
  // Predictions call the simulator from threads, and under MPI it need not be thread-safe.
  std::mutex simulating;
  AnyModel in_turn = model;
  in_turn.simulate_summaries = [&](const Eigen::VectorXd& theta, Rng& rng) {
    const std::scoped_lock lock{simulating};
    return model.simulate_summaries(theta, rng);
  };
  std::optional<Inference> result;
  dispatcher.together([&] {
    try {
      result = infer_in_rounds(in_turn, observed, options, rounds_by(on_ranks, checkpoint));
    } catch (...) {
      share({});
      throw;
    }
    share({});
  });
  return result;
}

}  // namespace detail

namespace mpi {

/// `recal::infer` on a model, with each round's simulations shared among the ranks. Every rank
/// calls it. Rank 0 trains, and gets the result that one process would have; the others get none.
/// If any throws, all do. Predictive simulations run one at a time on rank 0. Include
/// <recal/infer.hpp> as well.
template <class P, class Sim, class Sum, Values V = std::initializer_list<double>>
std::optional<Inference> infer(MPI_Comm communicator, const Model<P, Sim, Sum>& model,
                               const V& observed, const InferOptions& options) {
  return detail::infer_on_ranks(communicator, detail::any_model(model),
                                detail::to_observations(observed), std::nullopt, options);
}

/// The same with a checkpoint, as for `recal::infer`. Only rank 0 touches its files.
template <class P, class Sim, class Sum, Values V = std::initializer_list<double>,
          std::same_as<Checkpoint> C>
std::optional<Inference> infer(MPI_Comm communicator, const Model<P, Sim, Sum>& model,
                               const V& observed, const C& checkpoint,
                               const InferOptions& options) {
  return detail::infer_on_ranks(communicator, detail::any_model(model),
                                detail::to_observations(observed), checkpoint, options);
}

}  // namespace mpi
}  // namespace recal
