#pragma once

#include <mpi.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <cstring>
#include <functional>
#include <future>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/mpi/parcel.hpp>

// The tests lower it, to send in pieces without gigabytes.
#ifndef RECAL_MPI_LONGEST_MESSAGE
#define RECAL_MPI_LONGEST_MESSAGE (1U << 30U)
#endif

namespace recal::detail {

/// Hands out ranges of work from rank 0 as ranks fall idle, so uneven costs balance. Rank 0 works
/// too, on a second thread that makes no MPI call. It talks on a private copy of the communicator.
class Dispatcher {
 public:
  /// Appends the results of [begin, end), as far as it gets before it throws.
  using Compute = std::function<void(Index begin, Index end, Parcel& results)>;
  using Collect = std::function<void(Index begin, Parcel& results)>;

  explicit Dispatcher(MPI_Comm communicator) {
    int initialised = 0;
    MPI_Initialized(&initialised);
    int support = MPI_THREAD_SINGLE;
    if (initialised != 0) MPI_Query_thread(&support);
    if (support < MPI_THREAD_FUNNELED)
      throw Error{
          "start MPI first, with a recal::mpi::Session or MPI_Init_thread(MPI_THREAD_FUNNELED)"};
    MPI_Comm_dup(communicator, &communicator_);
    MPI_Comm_rank(communicator_, &rank_);
    MPI_Comm_size(communicator_, &size_);
  }
  Dispatcher(const Dispatcher&) = delete;
  Dispatcher& operator=(const Dispatcher&) = delete;
  ~Dispatcher() { MPI_Comm_free(&communicator_); }

  bool leads() const { return rank_ == 0; }

  /// Runs `step` on every rank. If it throws on any, all throw the lowest such rank's message.
  void together(const std::function<void()>& step) {
    std::exception_ptr failure;
    Parcel message;
    try {
      step();
    } catch (...) {
      failure = std::current_exception();
      message.bytes = current_message();
    }
    int first = failure ? rank_ : size_;
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, communicator_, &request);
    for (int done = 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE), done == 0;) pause();
    if (first == size_) return;
    broadcast(message, first);
    if (first == rank_) std::rethrow_exception(failure);
    throw Error{message.bytes};
  }

  /// Ranks that were called differently would mix their results without a sign.
  void require_agreement(const Parcel& own, const char* what) {
    Parcel leading = own;
    broadcast(leading);
    together([&] {
      if (leading.bytes != own.bytes)
        throw Error{concat("rank ", rank_, " has another ", what,
                           " than rank 0; every rank must make the same call")};
    });
  }

  /// Rank 0 runs `lead`, which may call `distribute`; the others compute what they are sent.
  void run(const std::function<void()>& lead, const Compute& compute) {
    together([&] {
      if (!leads()) return serve(compute);
      try {
        lead();
      } catch (...) {
        dismiss();
        throw;
      }
      dismiss();
    });
  }

  /// After a failure or a cancellation nothing new is handed out, but what is under way is
  /// collected.
  void distribute(Index first, Index count, const Schedule& schedule, const Compute& compute,
                  const Collect& collect) {
    std::vector<Job> jobs(size_);
    std::future<Parcel> own;
    std::exception_ptr failure;
    Index failed_at = count + 1;
    Index next = first;
    Index done = first;
    const auto start = [&](int rank) {
      Job& job = jobs[rank];
      job.is_running = !failure && next < count;
      if (!job.is_running) return;
      // Ranges grow while they finish quickly, and shrink towards the end.
      constexpr std::chrono::milliseconds quick{100};
      constexpr int ranges_left_per_rank = 4;  // So that the ranks finish at about the same time.
      constexpr Index longest_range = 1 << 14;
      const bool was_quick = Clock::now() - job.started < quick;
      const Index size = std::clamp<Index>(
          was_quick ? 2 * job.size : job.size / 2, 1,
          std::clamp<Index>((count - next) / (ranges_left_per_rank * size_), 1, longest_range));
      job = {std::exchange(next, next + size), size, Clock::now(), true};
      const std::array<Index, 2> range{job.begin, next};
      if (rank == 0)
        own = std::async(std::launch::async, [&compute, range] { return perform(compute, range); });
      if (rank > 0) send({reinterpret_cast<const char*>(range.data()), sizeof range}, rank);
    };
    const auto finish = [&](int rank, Parcel reply) {
      Index position = jobs[rank].begin;
      try {
        const auto message = reply.get<std::string>();
        collect(position, reply);
        if (!message.empty()) throw Error{concat(message, " (on rank ", rank, ')')};
        done += jobs[rank].size;
        position = count;
        if (schedule.progress && !schedule.progress({schedule.stage, done, count}) && done < count)
          throw Cancelled{concat("cancelled while ", schedule.stage)};
      } catch (...) {
        if (position < failed_at) failure = std::current_exception();
        failed_at = std::min(failed_at, position);
      }
      start(rank);
    };

    for (int rank = 0; rank < size_; ++rank) start(rank);
    while (std::any_of(jobs.begin(), jobs.end(), [](const Job& job) { return job.is_running; })) {
      if (MPI_Status status; has_message(MPI_ANY_SOURCE, status)) {
        finish(status.MPI_SOURCE, receive(status));
      } else if (!jobs[0].is_running) {
        pause();
      } else if (own.wait_for(poll_interval) == std::future_status::ready) {
        finish(0, own.get());
      }
    }
    if (failure) std::rethrow_exception(failure);
  }

  void broadcast(Parcel& parcel, int root = 0) {
    std::uint64_t size = parcel.bytes.size();
    MPI_Bcast(&size, 1, MPI_UINT64_T, root, communicator_);
    parcel.bytes.resize(size);
    for (std::uint64_t sent = 0; sent < size; sent += longest_message) {
      MPI_Bcast(parcel.bytes.data() + sent,
                static_cast<int>(std::min(longest_message, size - sent)), MPI_BYTE, root,
                communicator_);
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::microseconds poll_interval{200};
  // MPI counts in ints, so anything longer travels in pieces.
  static constexpr std::uint64_t longest_message = RECAL_MPI_LONGEST_MESSAGE;

  struct Job {
    Index begin = 0;
    Index size = 0;
    Clock::time_point started{};
    bool is_running = false;
  };

  /// Blocking MPI calls spin, and would take a core from the work.
  static void pause() { std::this_thread::sleep_for(poll_interval); }

  /// An error message, empty for none, and then the results.
  static Parcel perform(const Compute& compute, const std::array<Index, 2>& range) {
    Parcel results;
    std::string message;
    try {
      compute(range[0], range[1], results);
    } catch (...) {
      message = current_message();
      if (message.empty()) message = "an exception without a message";
    }
    Parcel reply;
    reply.put(message);
    reply.bytes += results.bytes;
    return reply;
  }

  bool has_message(int source, MPI_Status& status) {
    int waiting = 0;
    MPI_Iprobe(source, 0, communicator_, &waiting, &status);
    return waiting != 0;
  }

  /// The last piece is the first that is not of full length, and may be empty.
  void send(std::string_view bytes, int rank) {
    for (std::size_t size = longest_message; size == longest_message; bytes.remove_prefix(size)) {
      size = std::min<std::uint64_t>(longest_message, bytes.size());
      MPI_Send(bytes.data(), static_cast<int>(size), MPI_BYTE, rank, 0, communicator_);
    }
  }

  /// `status` is that of the first piece.
  Parcel receive(MPI_Status status) {
    Parcel parcel;
    while (true) {
      int size = 0;
      MPI_Get_count(&status, MPI_BYTE, &size);
      const std::size_t held = parcel.bytes.size();
      parcel.bytes.resize(held + size);
      MPI_Recv(parcel.bytes.data() + held, size, MPI_BYTE, status.MPI_SOURCE, 0, communicator_,
               MPI_STATUS_IGNORE);
      if (static_cast<std::uint64_t>(size) < longest_message) return parcel;
      MPI_Probe(status.MPI_SOURCE, 0, communicator_, &status);
    }
  }

  void serve(const Compute& compute) {
    while (true) {
      MPI_Status status;
      while (!has_message(0, status)) pause();
      const Parcel order = receive(status);
      if (order.bytes.empty()) return;
      std::array<Index, 2> range{};
      std::memcpy(range.data(), order.bytes.data(), sizeof range);
      send(perform(compute, range).bytes, 0);
    }
  }

  void dismiss() {
    for (int rank = 1; rank < size_; ++rank) send({}, rank);
  }

  MPI_Comm communicator_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace recal::detail
