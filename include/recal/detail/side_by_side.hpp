#pragma once

#include <atomic>
#include <functional>
#include <string_view>
#include <utility>

#include <recal/detail/parallel.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// Tells how much of a job is done, as a share. Throws Cancelled once the user has cancelled.
using ShareDone = std::function<void(double)>;

/// Runs a few long jobs in parallel, each on one thread, with one measure of progress for all. They
/// can be cancelled part-way, which `parallel_for` alone could only do between jobs.
inline void side_by_side(Index count, const Schedule& schedule,
                         const std::function<void(Index job, const ShareDone&)>& work) {
  const ProgressCallback& progress = schedule.progress;
  const std::string_view stage = schedule.stage;
  constexpr Index parts = 1000;  // Of each job.
  std::atomic<Index> done{0};
  std::atomic<bool> is_cancelled{false};
  parallel_for(count, {.threads = schedule.threads}, [&](Index job, Index, int worker) {
    Index counted = 0;
    const ShareDone report = [&](double share) {
      const auto now = static_cast<Index>(share * (parts - 1));
      const Index all = done += now - std::exchange(counted, now);
      if (worker == 0 && progress && !is_cancelled && !progress({stage, all, count * parts}))
        is_cancelled = true;
      if (is_cancelled) throw Cancelled{concat("cancelled while ", stage)};
    };
    report(0);
    work(job, report);
    report(1);
  });
  if (progress) progress({stage, count * parts, count * parts});
}

}  // namespace recal::detail
