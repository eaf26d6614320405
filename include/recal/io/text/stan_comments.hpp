#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <string>
#include <string_view>

#include <recal/io/text/fields.hpp>

namespace recal::detail {

/// What the comments in a file say, if Stan wrote it. It lists its settings as "# name = value"
/// before it starts, and marks the end of the warm-up and of the run.
class StanComments {
 public:
  static bool ends_warm_up(std::string_view comment) {
    return comment.starts_with("# Adaptation terminated");
  }

  /// To be given every comment, in order.
  void note(std::string_view comment) {
    constexpr std::size_t longest_setting = 80;
    std::string text = folded_name(comment.substr(0, longest_setting));
    if (text.ends_with("(default)")) text.resize(text.rfind('('));
    const std::size_t equals = text.find('=');
    const std::string name = text.substr(0, equals);
    const std::string value = text.substr(equals + 1);
    if (name == "#method") {
      method_ = value;
      is_finished_ = false;
    }
    if (name == "#pointestimategeneratedbystan") method_ = "optimize";  // RStan's wording.
    if (name == "#savewarmup") is_in_saved_warm_up_ = value == "1" || value == "true";
    if (name == "#numsamples" || name == "#outputsamples") iterations_ += count_in(value);
    if (name == "#thin") thin_ = std::max(1, count_in(value));
    if (ends_warm_up(comment)) is_in_saved_warm_up_ = false;
    if (name.starts_with("#elapsedtime")) is_finished_ = true;
  }

  /// Such as "sample", "variational" or "optimize"; empty if none was stated.
  const std::string& method() const { return method_; }
  /// The rows so far are warm-up draws.
  bool is_in_saved_warm_up() const { return is_in_saved_warm_up_; }
  /// The sampler has written its timings, as it does last.
  bool is_finished() const { return is_finished_; }
  /// How many draws the settings announce; 0 if they do not.
  long long announced_draws() const { return iterations_ / thin_; }

 private:
  static int count_in(const std::string& value) {
    int count = 0;
    std::from_chars(value.data(), value.data() + value.size(), count);
    return count;
  }

  std::string method_;
  long long iterations_ = 0;
  int thin_ = 1;
  bool is_in_saved_warm_up_ = false;
  bool is_finished_ = false;
};

}  // namespace recal::detail
