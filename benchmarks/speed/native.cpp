// Compiled with -march=native, as RECAL_NATIVE does. Prints the least processor seconds that the
// whole job takes on one thread, for the main benchmark to compare with its own.

#include <ctime>
#include <iostream>

#include "speed/workloads.hpp"

int main(int count, char** words) {
  if (count != 2) return 2;
  const auto now = [] { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; };
  const workloads::Workload workload = workloads::by_letter(words[1][0]);
  double least = INFINITY;
  for (const double start = now(); now() - start < 2;) {
    const double before = now();
    workloads::whole_job(workload, 1);
    least = std::min(least, now() - before);
  }
  std::cout << least << '\n';
}
