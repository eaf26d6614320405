#pragma once

#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>

namespace shell {

/// The number that a command prints; NaN if it prints none, as where a peer is not installed.
inline double number_printed_by(const std::string& command) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> output{
      popen((command + " 2>/dev/null").c_str(), "r"), pclose};
  std::array<char, 64> text{};
  if (!output || std::fread(text.data(), 1, text.size() - 1, output.get()) == 0) return NAN;
  char* end = nullptr;
  const double value = std::strtod(text.data(), &end);
  return end == text.data() ? NAN : value;
}

}  // namespace shell
