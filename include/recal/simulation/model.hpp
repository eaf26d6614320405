#pragma once

#include <concepts>
#include <functional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include <recal/numerics/rng.hpp>
#include <recal/prior/distributions.hpp>
#include <recal/types.hpp>

namespace recal {

namespace detail {

template <class S>
using DataOf = std::invoke_result_t<const S&, const Eigen::VectorXd&, Rng&>;

}  // namespace detail

/// `simulator(theta, rng)` returns one data set, of any type. It is called from several threads.
template <class S>
concept Simulator =
    std::invocable<const S&, const Eigen::VectorXd&, Rng&> && !std::is_void_v<detail::DataOf<S>>;

/// `summary(data)` returns Values, equally many for every data set.
template <class S, class Data>
concept Summary = requires(const S& summary, const Data& data) {
  { summary(data) } -> Values;
};

/// A model to simulate from: a Prior, a Simulator and a Summary. All three are called as const,
/// from several threads, and must take their randomness from the Rng that they are given.
///
/// The concepts are asserted rather than written as constraints, because a failed deduction buries
/// the one useful line under a list of candidates.
template <class P, class Sim, class Sum = std::identity>
class Model {
  static_assert(Prior<P>,
                "recal: a Prior is called as prior(recal::Rng&) const and returns numbers; "
                "wrap distributions in recal::independent(...)");
  static_assert(Simulator<Sim>,
                "recal: a Simulator is called as simulator(const Eigen::VectorXd& theta, "
                "recal::Rng& rng) const and returns the data");

  static constexpr bool summary_fits() {
    if constexpr (Simulator<Sim>) {
      return Summary<Sum, detail::DataOf<Sim>>;
    } else {
      return true;  // Already reported.
    }
  }
  static_assert(summary_fits(),
                "recal: a Summary is called as summary(const Data&) const and returns a number, "
                "a range of numbers or an Eigen vector");

 public:
  /// Keeps copies of the three parts. Leave out `summarise` if the data are Values already.
  Model(P draw_parameters, Sim simulate_data, Sum summarise = {})
      : prior_{std::move(draw_parameters)},
        simulator_{std::move(simulate_data)},
        summary_{std::move(summarise)} {}

  /// The same model with names for its parameters and summaries, which are otherwise `theta1`,
  /// `theta2`, ... and `s1`, `s2`, ... A list of the wrong length throws an Error when the model is
  /// simulated.
  [[nodiscard]] Model named(const std::vector<std::string>& parameters,
                            const std::vector<std::string>& summaries = {}) const {
    Model model = *this;
    model.parameter_names_ = parameters;
    model.summary_names_ = summaries;
    return model;
  }

  /// What draws the parameters.
  const P& prior() const { return prior_; }
  /// What makes a data set from them.
  const Sim& simulator() const { return simulator_; }
  /// What reduces a data set to its summaries.
  const Sum& summary() const { return summary_; }
  /// The names given to `named`; empty if there were none.
  const std::vector<std::string>& parameter_names() const { return parameter_names_; }
  /// The same for the summaries.
  const std::vector<std::string>& summary_names() const { return summary_names_; }

 private:
  P prior_;
  Sim simulator_;
  Sum summary_;
  std::vector<std::string> parameter_names_;
  std::vector<std::string> summary_names_;
};

namespace detail {

/// Lets callers skip their body for a model that has already failed its assertion.
template <class P, class Sim, class Sum>
concept ValidModel = Prior<P> && Simulator<Sim> && Summary<Sum, DataOf<Sim>>;

}  // namespace detail
}  // namespace recal
