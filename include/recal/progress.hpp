#pragma once

#include <chrono>
#include <cmath>
#include <cstddef>
#include <functional>
#include <ostream>
#include <string>
#include <string_view>

namespace recal {

/// How far a long computation has come.
struct Progress {
  std::string_view stage{};  ///< What is being done, such as "simulating".
  std::ptrdiff_t done = 0;   ///< The items of this stage that are finished.
  std::ptrdiff_t total = 0;  ///< All the items of this stage.
};

/// Called on the thread that started the work. Return false to cancel.
using ProgressCallback = std::function<bool(const Progress&)>;

/// A one-line terminal bar with the time left, and the rate of simulations. Work that ends within
/// half a second prints nothing.
class ProgressBar {
 public:
  /// Draws on this stream, which must outlive the bar.
  explicit ProgressBar(std::ostream& terminal) : terminal_{&terminal} {}

  /// Redraws the bar, at most ten times a second. It returns true, and so never cancels.
  bool operator()(const Progress& progress) {
    const auto now = Clock::now();
    if (progress.stage != stage_ || progress.done < last_done_) {
      stage_ = progress.stage;
      start_ = now;
      first_done_ = progress.done;
      next_drawing_ = now + std::chrono::milliseconds{500};
    }
    last_done_ = progress.done;
    if (progress.done >= progress.total) {
      if (visible_) *terminal_ << "\r\x1b[K" << std::flush;
      visible_ = false;
    } else if (now >= next_drawing_ && progress.done > first_done_) {
      draw(progress, std::chrono::duration<double>(now - start_).count());
      next_drawing_ = now + std::chrono::milliseconds{100};
    }
    return true;
  }

 private:
  using Clock = std::chrono::steady_clock;

  static std::string duration_text(long seconds) {
    if (seconds < 120) return std::to_string(seconds) + " s";
    if (seconds < 7200) return std::to_string(seconds / 60) + " min";
    return std::to_string(seconds / 3600) + " h " + std::to_string(seconds % 3600 / 60) + " min";
  }

  static std::string rate_text(double each_second) {
    const auto whole = [](double count) { return std::to_string(std::llround(count)); };
    if (each_second >= 5) return whole(each_second) + "/s";
    return 60 * each_second >= 5 ? whole(60 * each_second) + "/min"
                                 : whole(3600 * each_second) + "/h";
  }

  void draw(const Progress& progress, double elapsed) {
    constexpr std::size_t width = 30;
    const double share = static_cast<double>(progress.done) / static_cast<double>(progress.total);
    const auto filled = static_cast<std::size_t>(share * width);
    const double rate = static_cast<double>(progress.done - first_done_) / elapsed;
    const double left = static_cast<double>(progress.total - progress.done) / rate;
    *terminal_ << '\r' << stage_ << " [" << std::string(filled, '#')
               << std::string(width - filled, '.') << "] " << static_cast<int>(100 * share) << "%, "
               << (stage_ == "simulating" ? rate_text(rate) + ", " : "")
               << duration_text(static_cast<long>(left) + 1) << " left\x1b[K" << std::flush;
    visible_ = true;
  }

  std::ostream* terminal_;
  std::string stage_;
  Clock::time_point start_{};
  Clock::time_point next_drawing_{};
  std::ptrdiff_t first_done_ = 0;
  std::ptrdiff_t last_done_ = 0;
  bool visible_ = false;
};

}  // namespace recal
