#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

// Runs other programs side by side. Only processes.cpp sees Boost.Process.
namespace tool {

/// One start of a program.
struct Launch {
  std::vector<std::string> words;  ///< The first is the program's file.
  std::string input{};
  std::vector<std::filesystem::path> links{};  ///< Made in its folder, under their own names.
};

/// What came of a Launch.
struct Outcome {
  std::string output{};
  std::string errors{};   ///< The end of its standard error.
  std::string failure{};  ///< Such as "timed out"; empty if it exited with status 0.
};

/// Each program has a scratch folder and a process group of its own, which go when it ends. They go
/// too when this process does, however that is killed. There may be one Processes at a time. Make
/// it before any file is opened or thread started.
class Processes {
 public:
  /// A program that writes more to either stream is stopped.
  static constexpr std::size_t most_output = 64'000'000;

  Processes(int jobs, std::optional<double> timeout_seconds);
  Processes(const Processes&) = delete;
  Processes& operator=(const Processes&) = delete;
  ~Processes();

  /// Runs `launch(0)`, `launch(1)` and so on, and passes each outcome to `finish` as it comes. If
  /// either throws, or a program cannot be started, those that are running are stopped.
  void run(std::size_t count, const std::function<Launch(std::size_t)>& launch,
           const std::function<void(std::size_t, Outcome)>& finish);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace tool
