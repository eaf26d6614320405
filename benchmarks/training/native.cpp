// Compiled with -march=native, as RECAL_NATIVE does. Prints the rows a second on one thread, for
// the main benchmark to compare with its own.

#include <iostream>

#include "training/workload.hpp"

int main(int count, char** words) {
  const bool is_wide = count == 2 && std::string_view{words[1]} == "wide";
  std::cout << training::rows_a_second(is_wide ? training::wide : training::deep, 1) << '\n';
}
