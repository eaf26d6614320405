// Compiled with -march=native, as RECAL_NATIVE does. Prints the least seconds that the whole job
// takes on one thread, for the main benchmark to compare with its own.

#include <chrono>
#include <iostream>

#include "speed/workloads.hpp"

int main(int count, char** words) {
  if (count != 2) return 2;
  using Clock = std::chrono::steady_clock;
  const workloads::Workload workload = workloads::by_letter(words[1][0]);
  std::chrono::duration<double> least{1e9};
  for (const auto start = Clock::now(); Clock::now() - start < std::chrono::seconds{2};) {
    const auto before = Clock::now();
    workloads::whole_job(workload, 1);
    least = std::min<std::chrono::duration<double>>(least, Clock::now() - before);
  }
  std::cout << least.count() << '\n';
}
