#pragma once

#include <algorithm>
#include <ostream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/utf8.hpp>

// These flags let the compiler delete every test for NaN and infinity, so failed simulations would
// enter the posterior unnoticed, and undo the order of operations that keeps distances exact.
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error \
    "recal needs NaN, infinity and arithmetic as written: add -fno-fast-math after any fast-math flag"
#endif

namespace recal {

/// Base of every exception that recal throws. The message says what was wrong, where, and what to
/// try.
class Error : public std::runtime_error {
 public:
  /// Control characters, which a file's names may hold, become spaces.
  explicit Error(const std::string& message) : std::runtime_error{detail::printable(message)} {}
};

/// A progress callback returned false.
class Cancelled : public Error {
 public:
  using Error::Error;
};

/// An approximation could not be fitted to one data set. The recalibrator drops and counts that
/// simulation; any other exception stops it.
class FitError : public Error {
 public:
  using Error::Error;
};

/// Something that the user should know about a result that was nevertheless computed.
struct Warning {
  std::string code{};     ///< Stable identifier for programs, such as "dropped-rows".
  std::string message{};  ///< What was seen.
  std::string advice{};   ///< What to do about it.
};

namespace detail {

/// All the lists in order, without repeating a message.
template <class... More>
std::vector<Warning> joined(std::vector<Warning> first, const std::vector<Warning>& second,
                            const More&... more) {
  for (const Warning& warning : second) {
    const auto same = [&](const Warning& other) { return other.message == warning.message; };
    if (std::none_of(first.begin(), first.end(), same)) first.push_back(warning);
  }
  if constexpr (sizeof...(more) > 0) first = joined(std::move(first), more...);
  return first;
}

}  // namespace detail

/// Prints each message, with its advice on the next line.
inline std::ostream& operator<<(std::ostream& out, const std::vector<Warning>& warnings) {
  for (const Warning& warning : warnings)
    out << "warning: " << detail::printable(warning.message) << "\n  "
        << detail::printable(warning.advice) << '\n';
  return out;
}

}  // namespace recal
