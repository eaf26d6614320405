#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include <recal/inference/infer/fit.hpp>

namespace recal {

/// `infer` for any number of observations: it is fitted to a table once, and is then const and safe
/// to use from several threads. Copies share the fit.
class PosteriorEstimator {
 public:
  /// Screens the table, trains the network, compares it with ABC, and scores the better on held-out
  /// rows. Throws an Error if the table has under 50 draws from the prior (200 if the network is
  /// asked for), or a row outside given bounds.
  explicit PosteriorEstimator(const ReferenceTable& table, InferOptions options = {})
      : options_{std::move(options)} {
    if (options_.simulations != 0)
      throw Error{"the option simulations is for a model; a table is used as it is"};
    detail::draws_for(options_, 1);
    fit_ = std::make_shared<const detail::InferenceFit>(detail::fit_table(table, options_));
  }

  /// The answer for one observation. Throws an Error unless it has one finite value for each of the
  /// table's summaries.
  template <Values V = std::initializer_list<double>>
  Inference infer(const V& observed) const {
    return fit_->infer(detail::to_vector(observed), detail::draws_for(options_, 1),
                       options_.threads);
  }

  /// The answers for many observations, one a row, in parallel. An Error names the row at fault.
  InferenceBatch infer_all(const Eigen::MatrixXd& observations) const {
    if (observations.rows() == 0) throw Error{"there are no observations"};
    const Index draws = detail::draws_for(options_, observations.rows());
    std::vector<std::optional<Inference>> found(observations.rows());
    detail::parallel_for(observations.rows(), {options_.threads, 1, options_.progress, "answering"},
                         [&](Index i, Index, int) {
                           try {
                             found[i] = fit_->infer(observations.row(i), draws, options_.threads);
                           } catch (const Error& error) {
                             throw Error{detail::concat("observation ", i + 1, ": ", error.what())};
                           }
                         });
    InferenceBatch all{.settings = fit_->record().settings, .warnings = fit_->record().warnings};
    for (const std::optional<Inference>& each : found) all.results.push_back(each.value());
    return all;
  }

  /// The approximation that was chosen: `abc` or `network`.
  InferenceMethod method() const { return fit_->record().method; }
  /// How the posteriors did on held-out rows.
  const HeldOutScores& held_out() const { return fit_->record().held_out; }

 private:
  InferOptions options_;
  std::shared_ptr<const detail::InferenceFit> fit_;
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
