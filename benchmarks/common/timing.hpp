#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <ctime>
#include <functional>
#include <string>

#include <recal/detail/readable.hpp>

namespace timing {

/// By the wall clock: the quickest repetition, which a shared machine disturbs least.
inline double seconds(const std::function<void()>& work, int repetitions = 1) {
  double least = INFINITY;
  for (int i = 0; i < repetitions; ++i) {
    const auto start = std::chrono::steady_clock::now();
    work();
    least = std::min(
        least, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return least;
}

/// The processor's time, summed over the threads.
inline double processor_seconds(const std::function<void()>& work) {
  const std::clock_t start = std::clock();
  work();
  return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

/// Three digits, or a dash for what was not measured.
inline std::string cell(double value) {
  using namespace recal::detail;
  return std::isnan(value) ? "-" : with_decimals(value, std::max(0, decimals_for(value, 3)));
}

}  // namespace timing
