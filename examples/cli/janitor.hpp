#pragma once

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <span>
#include <string>
#include <system_error>
#include <thread>
#include <utility>

namespace tool {

/// Throws if a system call has failed.
inline void check_call(bool succeeded, const std::string& action) {
  if (!succeeded) throw std::system_error{errno, std::generic_category(), "cannot " + action};
}

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_{number} {}
  Descriptor(Descriptor&& other) noexcept : number_{std::exchange(other.number_, -1)} {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() { close(); }

  /// -1 once it is closed.
  int number() const { return number_; }
  void close() {
    if (number_ >= 0) ::close(std::exchange(number_, -1));
  }

 private:
  int number_;
};

/// No program inherits its ends.
struct Pipe {
  Descriptor reading;
  Descriptor writing;

  static Pipe open() {
    std::array<int, 2> ends{};
    check_call(::pipe(ends.data()) == 0, "open a pipe; try fewer --jobs");
    for (const int end : ends) ::fcntl(end, F_SETFD, FD_CLOEXEC);
    return {Descriptor{ends[0]}, Descriptor{ends[1]}};
  }
};

/// A second process that stops this one's programs and removes their folders when this one ends. It
/// learns of that from a pipe that closes, so it works after SIGKILL too. On a signal that can be
/// caught, this process waits for it.
class Janitor {
 public:
  explicit Janitor(int jobs) {
    std::string name = (std::filesystem::temp_directory_path() / "recal-XXXXXX").string();
    check_call(::mkdtemp(name.data()) != nullptr, "make the scratch folder " + name);
    folder_ = std::filesystem::absolute(name);
    void* const shared = ::mmap(nullptr, jobs * sizeof(pid_t), PROT_READ | PROT_WRITE,
                                MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    check_call(shared != MAP_FAILED, "share memory");
    groups_ = {static_cast<pid_t*>(shared), static_cast<std::size_t>(jobs)};
    Pipe life = Pipe::open();
    pid_ = ::fork();
    check_call(pid_ >= 0, "start a process");
    if (pid_ == 0) clean_up_after(life);
    ::setpgid(pid_, pid_);
    life_ = std::move(life.writing);
    instance = this;
    for (const int signal : stop_signals) {
      if (std::signal(signal, on_signal) == SIG_IGN && signal == SIGHUP)
        std::signal(signal, SIG_IGN);  // As under nohup.
    }
  }

  Janitor(const Janitor&) = delete;
  Janitor& operator=(const Janitor&) = delete;

  ~Janitor() {
    for (const int signal : stop_signals) {
      if (std::signal(signal, SIG_DFL) == SIG_IGN) std::signal(signal, SIG_IGN);
    }
    life_.close();
    ::waitpid(pid_, nullptr, 0);
    ::munmap(groups_.data(), groups_.size_bytes());
  }

  const std::filesystem::path& folder() const { return folder_; }
  /// The process group that runs in a job's place; 0 for none.
  pid_t& group(std::size_t job) const { return groups_[job]; }

 private:
  static constexpr std::array stop_signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT};
  static inline Janitor* instance = nullptr;

  static void on_signal(int signal) {
    // Only the thread that starts programs can be sure that no more are started.
    if (::pthread_equal(::pthread_self(), instance->thread_) == 0) {
      ::pthread_kill(instance->thread_, signal);
      return;
    }
    instance->life_.close();
    while (::wait(nullptr) > 0) {
    }
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }

  /// Returns whether any group is left.
  bool signal_all(int signal) const {
    return std::count_if(groups_.begin(), groups_.end(),
                         [=](pid_t group) { return group > 0 && ::kill(-group, signal) == 0; }) > 0;
  }

  [[noreturn]] void clean_up_after(Pipe& life) const {
    constexpr std::chrono::milliseconds pause{10};
    constexpr int pauses = 50;  // For the programs to end by themselves.
    for (const int signal : stop_signals) std::signal(signal, SIG_IGN);
    life.writing.close();
    for (char byte = 0; ::read(life.reading.number(), &byte, 1) < 0 && errno == EINTR;) {
    }
    signal_all(SIGTERM);
    for (int left = pauses; left > 0 && signal_all(0); --left) std::this_thread::sleep_for(pause);
    signal_all(SIGKILL);
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
    ::_exit(0);
  }

  std::filesystem::path folder_;
  std::span<pid_t> groups_;  // Shared with the other process.
  Descriptor life_;
  pid_t pid_ = 0;
  pthread_t thread_ = ::pthread_self();
};

}  // namespace tool
