#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>

#include <recal/detail/text.hpp>
#include <recal/error.hpp>
#include <recal/progress.hpp>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace recal::detail {

/// The message of the exception that is being handled. To be called in a catch block.
inline std::string current_message() {
  try {
    throw;
  } catch (const std::exception& error) {
    return error.what();
  } catch (...) {
    return "an exception that is not a std::exception";
  }
}

/// The threads that a request gives here; 0 asks for OpenMP's default.
inline int thread_count(int requested) {
  constexpr int most = 4096;
  if (requested < 0 || requested > most) {
    throw Error{concat("threads is ", requested, "; give 1 to ", most, ", or 0 for all cores")};
  }
#ifdef _OPENMP
  if (omp_in_parallel() != 0) return 1;
  return requested > 0 ? requested : omp_get_max_threads();
#else
  return 1;
#endif
}

struct Schedule {
  int threads = 0;
  std::ptrdiff_t chunk = 1;  ///< Items handed out at a time.
  ProgressCallback progress{};
  std::string_view stage = "working";
};

/// A callback for the rest of a job of which `finished` items are done: it reports progress through
/// the whole job. `report` must outlive the result.
inline ProgressCallback continuing(const ProgressCallback& report, std::ptrdiff_t finished,
                                   std::ptrdiff_t total) {
  if (!report) return {};
  return [&report, finished, total](const Progress& progress) {
    return report({progress.stage, finished + progress.done, total});
  };
}

/// Works on the items [begin, end). `worker` is below thread_count(), for per-thread scratch space.
using ChunkBody = std::function<void(std::ptrdiff_t begin, std::ptrdiff_t end, int worker)>;

/// Hands out the chunks of [0, count) in ascending order and finishes every chunk that it starts.
/// So when several throw, the earliest is rethrown, whatever the number of threads.
inline void parallel_for(std::ptrdiff_t count, const Schedule& schedule, const ChunkBody& body) {
  std::atomic<std::ptrdiff_t> next{0};
  std::atomic<std::ptrdiff_t> done{0};
  std::atomic<bool> stop{false};
  std::mutex failure_mutex;
  std::exception_ptr failure;
  std::ptrdiff_t failed_at = count + 1;

  const auto report = [&](std::ptrdiff_t finished) {
    if (schedule.progress && !schedule.progress({schedule.stage, finished, count})) {
      throw Cancelled{concat("cancelled while ", schedule.stage, ", at ", finished, " of ", count)};
    }
  };
  const auto work = [&](int worker) {
    while (!stop) {
      const std::ptrdiff_t begin = next.fetch_add(schedule.chunk);
      if (begin >= count) return;
      const std::ptrdiff_t end = std::min(count, begin + schedule.chunk);
      std::ptrdiff_t position = begin;
      try {
        body(begin, end, worker);
        position = count;  // A failed item outranks a cancellation.
        const std::ptrdiff_t finished = done += end - begin;
        if (worker == 0 && finished < count) report(finished);
      } catch (...) {
        stop = true;
        const std::lock_guard lock{failure_mutex};
        if (position < failed_at) {
          failed_at = position;
          failure = std::current_exception();
        }
      }
    }
  };

  const std::ptrdiff_t chunks = (count + schedule.chunk - 1) / schedule.chunk;
  const auto threads =
      static_cast<int>(std::min<std::ptrdiff_t>(thread_count(schedule.threads), chunks));
  report(0);
  if (threads > 1) {
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
    work(omp_get_thread_num());
#endif
  } else {
    work(0);
  }
  if (failure) std::rethrow_exception(failure);
  // Nothing is left to cancel, so the answer is ignored.
  if (schedule.progress) schedule.progress({schedule.stage, count, count});
}

}  // namespace recal::detail
