#pragma once

#include <array>
#include <atomic>
#include <csignal>
#include <cstddef>

namespace tool {

/// While it lives, a signal to stop only cancels the work, so that half-written files are removed.
/// The signal takes effect when it ends. A second one does so at once.
class DeferredStop {
 public:
  DeferredStop() {
    for (std::size_t i = 0; i < signals.size(); ++i) {
      earlier_.at(i) = std::signal(signals.at(i), note);
      if (earlier_.at(i) == SIG_IGN) std::signal(signals.at(i), SIG_IGN);
    }
  }

  DeferredStop(const DeferredStop&) = delete;
  DeferredStop& operator=(const DeferredStop&) = delete;

  ~DeferredStop() {
    for (std::size_t i = 0; i < signals.size(); ++i) std::signal(signals.at(i), earlier_.at(i));
    if (is_asked()) std::raise(received);
  }

  static bool is_asked() { return received != 0; }

 private:
  static constexpr std::array signals{SIGINT, SIGTERM};
  static inline std::atomic<int> received = 0;

  static void note(int signal) {
    received = signal;
    std::signal(signal, SIG_DFL);
  }

  std::array<void (*)(int), signals.size()> earlier_{};
};

}  // namespace tool
