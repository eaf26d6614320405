#pragma once

#include <initializer_list>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/infer/result.hpp>
#include <recal/table/screening.hpp>

namespace recal {

namespace detail {
struct InferenceFit;
}  // namespace detail

/// `infer` for any number of observations: it is fitted to a table once, and is then const and safe
/// to use from several threads. Copies share the fit.
class PosteriorEstimator {
 public:
  /// Screens the table, trains the network, compares it with ABC, and scores the better on held-out
  /// rows. Throws an Error if the table has under 50 draws from the prior (200 if the network is
  /// asked for), or a row outside given bounds.
  explicit PosteriorEstimator(const ReferenceTable& table, InferOptions options = {});

  /// The answer for one observation. Throws an Error unless it has one finite value for each of the
  /// table's summaries.
  template <Values V = std::initializer_list<double>>
  Inference infer(const V& observed) const {
    return answer_for(detail::to_vector(observed));
  }

  /// The answers for many observations, one a row, in parallel. An Error names the row at fault.
  InferenceBatch infer_all(const Eigen::MatrixXd& observations) const;

  /// The approximation that was chosen: `abc` or `network`.
  InferenceMethod method() const { return record_->method; }
  /// How the posteriors did on held-out rows.
  const HeldOutScores& held_out() const { return record_->held_out; }

 private:
  Inference answer_for(const Eigen::VectorXd& observed) const;

  ReferenceTable table_;
  InferOptions options_;
  std::shared_ptr<const detail::InferenceFit> fit_;
  std::shared_ptr<const detail::FitRecord> record_;
};

/// The best posterior that recal can give from a table, with no choices to make, and how far to
/// trust it. `observed` has one finite value for each of the table's summaries. See
/// PosteriorEstimator for the steps and the errors, and for several observations.
template <Values V = std::initializer_list<double>>
Inference infer(const ReferenceTable& table, const V& observed, const InferOptions& options = {}) {
  const Eigen::VectorXd values = detail::to_vector(observed);
  detail::check_observation(table, values);  // Before any time is spent.
  return PosteriorEstimator{table, options}.infer(values);
}

}  // namespace recal
