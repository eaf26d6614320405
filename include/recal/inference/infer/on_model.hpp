#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <utility>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/infer/result.hpp>
#include <recal/simulation/any_model.hpp>
#include <recal/simulation/runner.hpp>

namespace recal {

/// `infer` on a model was cancelled. As with `simulate`, the finished simulations are not lost.
class InferenceCancelled : public Cancelled {
 public:
  /// For the library's use.
  InferenceCancelled(const std::string& message, std::optional<ReferenceTable> finished)
      : Cancelled{message}, finished_{std::move(finished)} {}

  /// The simulations that were finished, if there were any.
  const std::optional<ReferenceTable>& finished() const { return finished_; }

 private:
  std::optional<ReferenceTable> finished_;
};

namespace detail {

/// Makes the table of a round, counted from 0.
using SimulateRound = std::function<ReferenceTable(Index round, const SimulationJob&)>;

Inference infer_in_rounds(const AnyModel& model, const Eigen::MatrixXd& observed,
                          const InferOptions& options, const SimulateRound& simulate);

}  // namespace detail

/// `infer` with the simulator at hand. It makes `options.simulations` simulations in all, in up to
/// five rounds that close in on the posterior, and then answers as on a table.
///
/// With `options.trials` a simulation is one trial, and `observed` is a matrix with one trial a
/// row.
///
/// The prior need only draw. With a member `log_density` the rounds can close in on less than a
/// 20,000th of it, and with `bounds()` its bounds need not be inferred. An error after the first
/// simulation is a SimulationError, and cancelling throws InferenceCancelled; both hold the
/// finished simulations.
template <class P, class Sim, class Sum, Values V = std::initializer_list<double>>
Inference infer(const Model<P, Sim, Sum>& model, const V& observed, const InferOptions& options) {
  return detail::infer_in_rounds(detail::any_model(model), detail::to_observations(observed),
                                 options, [](Index /*round*/, const detail::SimulationJob& job) {
                                   return detail::simulate_by(detail::on_threads, job);
                                 });
}

}  // namespace recal
