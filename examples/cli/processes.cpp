#include "cli/processes.hpp"

#include <stdexcept>

#ifdef _WIN32

namespace tool {

struct Processes::State {};

Processes::Processes(int /*jobs*/, std::optional<double> /*timeout_seconds*/) {
  throw std::runtime_error{"running a program needs a POSIX system; on Windows, use WSL"};
}

Processes::~Processes() = default;

void Processes::run(std::size_t /*count*/, const std::function<Launch(std::size_t)>& /*launch*/,
                    const std::function<void(std::size_t, Outcome)>& /*finish*/) {}

}  // namespace tool

#else

#include <poll.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <fstream>

// Boost goes by POSIX, which has dropped vfork. A fork would copy the page tables of a trained fit.
#ifdef __linux__
#define BOOST_POSIX_HAS_VFORK 1
#endif
// Older Boosts would use std::result_of, which C++20 and libc++ have dropped.
#define BOOST_ASIO_HAS_STD_INVOKE_RESULT 1
#if __has_include(<boost/process/v1/child.hpp>)
#define BOOST_PROCESS_VERSION 1
#include <boost/process/v1/args.hpp>
#include <boost/process/v1/child.hpp>
#include <boost/process/v1/error.hpp>
#include <boost/process/v1/exe.hpp>
#include <boost/process/v1/extend.hpp>
#include <boost/process/v1/posix.hpp>
#else
#include <boost/process/args.hpp>
#include <boost/process/child.hpp>
#include <boost/process/error.hpp>
#include <boost/process/exe.hpp>
#include <boost/process/extend.hpp>
#include <boost/process/posix.hpp>
#endif

#include "cli/janitor.hpp"

namespace tool {
namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

/// What a program writes to one of its streams.
struct Stream {
  Descriptor pipe{};
  std::size_t most_kept = 0;  ///< Of its last bytes.
  std::string text{};
  std::size_t size = 0;

  /// Takes what has come, without waiting.
  void read() {
    std::array<char, 1U << 16U> buffer;
    while (pipe.number() >= 0 && size <= Processes::most_output) {
      const ssize_t count = ::read(pipe.number(), buffer.data(), buffer.size());
      if (count < 0) return;
      if (count == 0) pipe.close();
      size += count;
      text.append(buffer.data(), count);
      if (text.size() > most_kept) text.erase(0, text.size() - most_kept);
    }
  }
};

/// A program that is running.
class Child {
 public:
  /// `group` tells the Janitor of it.
  Child(const Launch& launch, fs::path folder, pid_t& group, double timeout)
      : folder_{std::move(folder)}, group_{group}, deadline_{timeout} {
    constexpr std::size_t kept_errors = 2000;
    fs::create_directory(folder_);
    for (const fs::path& target : launch.links)
      fs::create_symlink(target, folder_ / target.filename());
    const Descriptor input = file_holding(launch.input);
    Pipe output = Pipe::open();
    Pipe errors = Pipe::open();
    start(launch.words, {input.number(), output.writing.number(), errors.writing.number()});
    for (const Pipe* pipe : {&output, &errors})
      ::fcntl(pipe->reading.number(), F_SETFL, O_NONBLOCK);
    streams = {{{std::move(output.reading), Processes::most_output},
                {std::move(errors.reading), kept_errors}}};
  }

  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  ~Child() {
    if (group_ > 0) reap();
    std::error_code ignored;
    fs::remove_all(folder_, ignored);
  }

  /// Until `outcome` must be asked, even if nothing happens.
  double seconds_left() const { return deadline_ - seconds(); }

  /// Unset while it may go on.
  std::optional<Outcome> outcome() {
    constexpr double until_our_turn = 0.5;
    siginfo_t news{};
    ::waitid(P_PID, group_, &news, WEXITED | WNOHANG | WNOWAIT);
    for (Stream& stream : streams) stream.read();
    std::string failure;
    if (std::max(streams[0].size, streams[1].size) > Processes::most_output) {
      failure = "wrote over " + std::to_string(Processes::most_output / 1'000'000) + " MB";
    } else if (news.si_pid == 0) {
      if (seconds_left() > 0) return {};
      failure = "timed out";
    } else if (may_be_interrupted(news)) {
      if (!std::exchange(has_ended_, true)) deadline_ = seconds() + until_our_turn;
      if (seconds_left() > 0) return {};
    }
    const int status = reap();
    if (failure.empty() && status != 0) failure = failure_of(status);
    return Outcome{std::move(streams[0].text), std::move(streams[1].text), failure};
  }

  std::array<Stream, 2> streams;

 private:
  /// A file, unlike a pipe, cannot make either side wait for the other.
  Descriptor file_holding(const std::string& input) const {
    const fs::path path = input.empty() ? "/dev/null" : folder_.string() + ".csv";
    if (!input.empty())
      check_call(static_cast<bool>(std::ofstream{path} << input << std::flush),
                 "write " + path.string());
    Descriptor file{::open(path.c_str(), O_RDONLY | O_CLOEXEC)};
    check_call(file.number() >= 0, "open " + path.string());
    if (!input.empty()) fs::remove(path);
    return file;
  }

  void start(const std::vector<std::string>& words, const std::array<int, 3>& standard_streams) {
    namespace process = boost::process;
    if (::access(words[0].c_str(), X_OK) != 0 && errno == EACCES) {
      throw std::runtime_error{"cannot start " + words[0] +
                               "; make it executable, or name its interpreter before it"};
    }
    // Until it runs its program, the child shares our memory, and must not run our handlers.
    sigset_t all_signals;
    sigset_t blocked_before;
    sigfillset(&all_signals);
    ::pthread_sigmask(SIG_BLOCK, &all_signals, &blocked_before);
    const auto set_up = [&](const auto& /*executor*/) {
      ::setpgid(0, 0);
      group_ = ::getpid();
      for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGCHLD, SIGPIPE, SIGXFSZ})
        std::signal(signal, SIG_DFL);
      ::pthread_sigmask(SIG_SETMASK, &blocked_before, nullptr);
      for (int number = 0; number < 3; ++number) ::dup2(standard_streams.at(number), number);
      if (::chdir(folder_.c_str()) != 0) ::_exit(EXIT_FAILURE);
    };
    std::error_code failure;
    process::child child{process::exe = words[0],
                         process::args = std::vector(words.begin() + 1, words.end()),
#ifdef BOOST_POSIX_HAS_VFORK
                         process::posix::use_vfork,
#endif
                         process::extend::on_exec_setup = set_up, failure};
    child.detach();
    ::pthread_sigmask(SIG_SETMASK, &blocked_before, nullptr);
    if (!failure) return;
    if (group_ > 0) reap();
    const bool lacks_interpreter =
        failure.value() == ENOEXEC || (failure.value() == ENOENT && fs::exists(words[0]));
    throw std::runtime_error{
        "cannot start " + words[0] + ": " + failure.message() +
        (lacks_interpreter ? "; check its #! line, or name its interpreter before it" : "")};
  }

  /// Ends whatever is left of its group. Returns its status.
  int reap() {
    int status = 0;
    ::kill(-group_, SIGKILL);
    ::kill(group_, SIGKILL);  // It may have left the group.
    ::waitpid(std::exchange(group_, 0), &status, 0);
    return status;
  }

  /// A scheduler signals all processes of a job at about the same time. If this one is next, the
  /// run was interrupted, and must not count as failed.
  static bool may_be_interrupted(const siginfo_t& news) {
    constexpr int as_a_shell_reports_signals = 128;
    const int signal =
        news.si_status - (news.si_code == CLD_EXITED ? as_a_shell_reports_signals : 0);
    return signal == SIGTERM || signal == SIGKILL || signal == SIGINT || signal == SIGHUP;
  }

  static std::string failure_of(int status) {
    if (WIFEXITED(status)) return "exited with status " + std::to_string(WEXITSTATUS(status));
    const int signal = WTERMSIG(status);
    return "died of signal " + std::to_string(signal) + " (" + ::strsignal(signal) + ")";
  }

  double seconds() const { return Seconds{Clock::now() - started_}.count(); }

  fs::path folder_;
  pid_t& group_;
  double deadline_;  // In seconds from its start.
  bool has_ended_ = false;
  Clock::time_point started_ = Clock::now();
};

/// A pipe that gets a byte whenever a program ends, so that one `poll` waits for that and for
/// output.
class ExitAlarm {
 public:
  ExitAlarm() {
    for (const Descriptor* end : {&pipe_.reading, &pipe_.writing})
      ::fcntl(end->number(), F_SETFL, O_NONBLOCK);
    bell = pipe_.writing.number();
    std::signal(SIGCHLD, [](int /*signal*/) {
      const int before = errno;
      [[maybe_unused]] const ssize_t written = ::write(bell, "", 1);
      errno = before;
    });
  }
  ExitAlarm(const ExitAlarm&) = delete;
  ExitAlarm& operator=(const ExitAlarm&) = delete;
  ~ExitAlarm() { std::signal(SIGCHLD, SIG_DFL); }

  /// Returns when a program has ended, one of the streams has something, or the time is up.
  void wait(std::vector<pollfd> streams, double seconds) const {
    streams.push_back({pipe_.reading.number(), POLLIN, 0});
    ::poll(streams.data(), streams.size(), static_cast<int>(std::max(0.0, 1000 * seconds)) + 1);
    for (std::array<char, 64> bytes{};
         ::read(pipe_.reading.number(), bytes.data(), bytes.size()) > 0;) {
    }
  }

 private:
  static inline int bell = -1;
  Pipe pipe_ = Pipe::open();
};

}  // namespace

struct Processes::State {
  State(int job_count, std::optional<double> seconds)
      : jobs{job_count}, timeout{seconds}, janitor{job_count} {}

  int jobs;
  std::optional<double> timeout;
  Janitor janitor;
  ExitAlarm alarm;
  std::size_t launches = 0;
};

Processes::Processes(int jobs, std::optional<double> timeout_seconds)
    : state_{std::make_unique<State>(jobs, timeout_seconds)} {}

Processes::~Processes() = default;

void Processes::run(std::size_t count, const std::function<Launch(std::size_t)>& launch,
                    const std::function<void(std::size_t, Outcome)>& finish) {
  constexpr double longest_wait = 60;
  auto& [jobs, timeout, janitor, alarm, launches] = *state_;
  std::vector<std::optional<Child>> children(jobs);
  std::vector<std::size_t> positions(jobs);
  for (std::size_t started = 0, finished = 0; finished < count;) {
    std::vector<pollfd> streams;
    double seconds = longest_wait;
    for (std::size_t job = 0; job < children.size(); ++job) {
      std::optional<Child>& child = children[job];
      if (!child && started < count) {
        positions[job] = started++;
        child.emplace(launch(positions[job]), janitor.folder() / std::to_string(++launches),
                      janitor.group(job), timeout.value_or(HUGE_VAL));
      }
      if (!child) continue;
      for (const Stream& stream : child->streams)
        streams.push_back({stream.pipe.number(), POLLIN, 0});
      seconds = std::min(seconds, child->seconds_left());
    }
    alarm.wait(std::move(streams), seconds);
    for (std::size_t job = 0; job < children.size(); ++job) {
      std::optional<Outcome> outcome = children[job] ? children[job]->outcome() : std::nullopt;
      if (!outcome) continue;
      finish(positions[job], std::move(*outcome));
      children[job].reset();
      ++finished;
    }
  }
}

}  // namespace tool

#endif
