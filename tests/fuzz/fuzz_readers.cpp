// The libFuzzer entry point; docs/contributing.md has the command.

#include <cstddef>
#include <cstdint>

#include "readers.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  fuzz::read_in_every_way({reinterpret_cast<const char*>(data), size});
  return 0;
}
