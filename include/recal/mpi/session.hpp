#pragma once

#include <mpi.h>

namespace recal::mpi {

/// Starts MPI with the thread support that recal needs, and ends it. Make one at the top of main.
class Session {
 public:
  /// Calls `MPI_Init_thread`, so MPI must not have been started before.
  Session() {
    int support = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &support);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  /// Calls `MPI_Finalize`.
  ~Session() { MPI_Finalize(); }

  /// This process's rank in `MPI_COMM_WORLD`, from 0.
  int rank() const { return rank_; }
  /// The number of processes in `MPI_COMM_WORLD`.
  int size() const { return size_; }

 private:
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace recal::mpi
