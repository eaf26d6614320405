#pragma once

#include <chrono>
#include <concepts>
#include <optional>
#include <sstream>
#include <string>
#include <utility>

#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include <recal/infer.hpp>

namespace binding {

namespace nb = nanobind;

/// A class or a function of `recal/_errors.py`.
inline nb::object from_errors(const char* name) {
  return nb::module_::import_("recal._errors").attr(name);
}

/// The table that a result holds, which an interrupt at the last moment must not lose.
template <class Result>
std::optional<recal::ReferenceTable> simulations_in(const Result& result) {
  if constexpr (std::same_as<Result, recal::ReferenceTable>) return result;
  if constexpr (std::same_as<Result, recal::InferenceBatch>) return result.results.at(0).table();
  return {};
}

/// Stands between one call into the library, which runs without the interpreter's lock, and the
/// Python that it calls back. Those calls are all made on the thread that started the work.
class Watch {
 public:
  /// `observer(stage, done, total, bar)` is told of progress, and of the text that draws it.
  explicit Watch(nb::handle observer) : observer_{observer} {}
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() { current() = outer_; }

  /// The one of this thread. A fit outlives the call that made it, so its callback cannot hold one.
  static Watch*& current() {
    static thread_local Watch* watch = nullptr;
    return watch;
  }

  /// The library's ProgressCallback.
  static bool report(const recal::Progress& progress) {
    return current() == nullptr || current()->show(progress);
  }

  /// The result of `work`, or its Error as a Python exception.
  template <std::invocable Work>
  auto run(const Work& work) {
    std::optional<std::invoke_result_t<Work>> result;
    try {
      const nb::gil_scoped_release unlocked;
      result.emplace(work());
    } catch (const recal::SimulationError& error) {
      raise("SimulationError", error, error.finished());
    } catch (const recal::InferenceCancelled& error) {
      raise("SimulationError", error, error.finished());
    } catch (const recal::Error& error) {
      raise("Error", error, {});
    }
    if (stop_.is_valid()) raise("Error", recal::Error{""}, simulations_in(result.value()));
    return std::move(result.value());
  }

  /// The result of `work`, which uses Python. What that raises is kept for `run`, and goes through
  /// the library as one of its own exceptions.
  template <std::invocable Work>
  auto call(const Work& work) {
    const nb::gil_scoped_acquire locked;
    if (stop_.is_valid()) throw recal::Cancelled{"interrupted"};
    try {
      return work();
    } catch (const nb::python_error& error) {
      if (error.matches(PyExc_Exception)) fail(error.value());
      stop_ = nb::borrow(error.value());
      throw recal::Cancelled{"interrupted"};
    }
  }

  /// Throws a Python exception as the library's. It needs the lock.
  [[noreturn]] void fail(nb::handle exception) {
    cause_ = nb::borrow(exception);
    cause_text_ = recal::detail::printable(nb::cast<std::string>(from_errors("text_of")(cause_)));
    if (nb::isinstance(exception, from_errors("FitError"))) throw recal::FitError{cause_text_};
    throw recal::Error{cause_text_};
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// Running Python also lets it handle Ctrl-C.
  bool show(const recal::Progress& progress) {
    if (stop_.is_valid()) return false;
    if (Clock::now() < next_report_ && progress.done < progress.total) return true;
    next_report_ = Clock::now() + std::chrono::milliseconds{50};
    bar_(progress);
    const nb::gil_scoped_acquire locked;
    try {
      observer_(progress.stage, progress.done, progress.total, drawn_.str());
      drawn_.str("");
    } catch (const nb::python_error& error) {
      stop_ = nb::borrow(error.value());
    }
    return !stop_.is_valid();
  }

  [[noreturn]] void raise(const char* kind, const recal::Error& error,
                          const std::optional<recal::ReferenceTable>& finished) const {
    const std::string message = error.what();
    const bool has_cause = cause_.is_valid() && message.find(cause_text_) != std::string::npos;
    from_errors("throw")(stop_.is_valid() ? stop_ : from_errors(kind)(message),
                         has_cause && !stop_.is_valid() ? cause_ : nb::none(), finished);
    throw error;  // Python's function always raises.
  }

  nb::handle observer_;
  Watch* outer_ = std::exchange(current(), this);
  nb::object stop_;   // What ends the work: an interrupt, or an exception of the observer.
  nb::object cause_;  // The latest exception of a function of the user's.
  std::string cause_text_;
  std::ostringstream drawn_;
  recal::ProgressBar bar_{drawn_};
  Clock::time_point next_report_{};
};

}  // namespace binding
