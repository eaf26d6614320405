// The libFuzzer entry point. Keep what it finds in tests/data/fuzz.
//
//   checks='-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all'
//   flags='-std=c++20 -O1 -Iinclude -I/usr/include/eigen3'
//   clang++ $flags $checks tests/fuzz/fuzz_readers.cpp -o build/fuzz
//   mkdir -p build/corpus && build/fuzz build/corpus tests/data/fuzz -max_total_time=600

#include <cstddef>
#include <cstdint>

#include "readers.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  fuzz::read_in_every_way({reinterpret_cast<const char*>(data), size});
  return 0;
}
