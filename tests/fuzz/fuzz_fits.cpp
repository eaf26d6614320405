// Loads changed copies of a saved fit, whose checksums would stop libFuzzer, and answers by them.
// Build it like fuzz_readers.cpp, but with -fsanitize=address,undefined. Give it each file of
// tests/data/fits_1 and a range of seeds, as in `fuzz_fits abc.fit 1 1000`.

#include <cstdint>
#include <fstream>
#include <iostream>
#include <sstream>
#include <string>

#include "saved.hpp"

int main(int count, char** words) try {
  if (count != 4) {
    std::cerr << "usage: fuzz_fits FIT FIRST_SEED LAST_SEED\n";
    return 2;
  }
  std::ostringstream file;
  file << std::ifstream{words[1], std::ios::binary}.rdbuf();
  const std::string contents = fuzz::contents_of(file.str());
  const bool is_choice = contents.substr(0, 20).find("choose") != std::string::npos;
  for (std::uint64_t seed = std::stoull(words[2]); seed <= std::stoull(words[3]); ++seed) {
    recal::Rng rng{seed};
    // After a crash, this file is its cause.
    std::ofstream{"mutant.fit", std::ios::binary}
        << fuzz::fit_holding(fuzz::mutated(contents, rng));
    std::cout << seed << std::flush;
    std::cout << (fuzz::answers("mutant.fit", is_choice) ? " answers\n" : " is refused\n");
  }
} catch (const std::exception& error) {
  std::cerr << "\nfuzz_fits: " << error.what() << '\n';
  return 1;
}
