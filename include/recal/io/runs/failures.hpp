#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// Counts the runs that failed, by cause.
class FailureCount {
 public:
  /// `cause` is empty for a run that succeeded.
  void add(const std::string& cause) {
    ++runs_;
    if (cause.empty()) return;
    ++failed_;
    ++causes_[cause];
  }

  Index failed() const { return failed_; }
  /// Whether failures lead by two standard errors. A bare majority could stop a small shard for
  /// good, by chance.
  bool is_clear_majority() const {
    return static_cast<double>(2 * failed_ - runs_) > 2 * std::sqrt(static_cast<double>(runs_));
  }

  /// "3 of 10 runs failed: 2 timed out, 1 exited with status 1".
  std::string text() const {
    std::vector<std::pair<Index, std::string>> commonest;
    commonest.reserve(causes_.size());
    for (const auto& [cause, count] : causes_) commonest.emplace_back(-count, cause);
    std::sort(commonest.begin(), commonest.end());
    std::vector<std::string> parts;
    parts.reserve(commonest.size());
    for (const auto& [count, cause] : commonest) parts.push_back(with_commas(-count) + ' ' + cause);
    return concat(with_commas(failed_), " of ", with_commas(runs_),
                  " runs failed: ", listed(parts, 6));
  }

 private:
  Index runs_ = 0;
  Index failed_ = 0;
  std::map<std::string, Index> causes_;
};

/// Page's cumulative sum, of batches that failed less those that did not. It sees a simulator that
/// mostly fails, or that has broken down late, within some dozens of batches. One that fails 40% of
/// the time sets it off about once in a million.
class BreakdownAlarm {
 public:
  /// Returns whether to stop.
  bool rings(bool has_failed) {
    constexpr Index limit = 30;
    excess_ = std::max<Index>(0, excess_ + (has_failed ? 1 : -1));
    return excess_ >= limit;
  }

 private:
  Index excess_ = 0;
};

}  // namespace recal::detail
