#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <recal/prior/bounds.hpp>
#include <recal/progress.hpp>
#include <recal/simulation/job.hpp>
#include <recal/table/raw/data_sets.hpp>
#include <recal/table/raw/find_layout.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// The approximation that `infer` recalibrates.
enum class InferenceMethod {
  automatic,  ///< Whichever does best on held-out rows; ABC for a table of under 200 draws.
  abc,        ///< ABC with a local linear adjustment.
  network,    ///< A learnt posterior: the networks of a NetworkApproximation.
  /// A learnt likelihood, as in a LikelihoodApproximation, and its sampler. Of series or trials, it
  /// stands for `steps`.
  likelihood,
  steps  ///< A likelihood of series or trials, learnt step by step.
};

/// "auto", "abc", "network", "likelihood" or "steps".
inline std::string_view to_string(InferenceMethod method) {
  constexpr std::array<std::string_view, 5> words{"auto", "abc", "network", "likelihood", "steps"};
  return words.at(static_cast<std::size_t>(method));
}

/// The choices of `infer` and PosteriorEstimator. On a table none is needed.
struct InferOptions {
  /// On a model: how many simulations may be made in all. On a table it must stay 0.
  Index simulations = 0;
  InferenceMethod method = InferenceMethod::automatic;  ///< The approximation.
  /// The prior's bounds, by parameter. Others come from the model, or are inferred from the table.
  std::map<std::string, Bounds> bounds{};
  std::vector<std::string> discrete{};  ///< Whole numbers and grids are noticed without this.
  /// The draws for each observation, but for ABC's. When unset: 10,000, or for more than 100
  /// observations a million in all, but at least 100 each.
  std::optional<Index> draw_count{};
  std::uint64_t seed = 0;                  ///< For everything random.
  OnFailure on_failure = OnFailure::stop;  ///< On a model: what to do when a simulation throws.
  int threads = 0;                         ///< 0 for all cores. Results do not depend on it.
  ProgressCallback progress{};             ///< Cancelling throws Cancelled.
  /// On a model: whether to simulate in rounds, near the posterior. If not, all come from the
  /// prior.
  bool in_rounds = true;
  /// The prior that the rows were drawn from, by parameter, as in `{{"a", "uniform(0,1)"}}`;
  /// docs/infer.md lists the distributions. `bounds` may cut one short. A table that plainly does
  /// not come from it is refused with an Error.
  std::map<std::string, std::string> prior{};
  /// The prior to answer under, written like `prior`. Other parameters keep theirs. See
  /// PosteriorEstimator::with_new_prior. On a model there is then one round.
  std::map<std::string, std::string> new_prior{};
  /// Summaries that are a time series, in order: one entry for each channel, as a pattern such as
  /// "y*", a range such as "y1:y50", or the name before the numbers. NaN ends a simulated series
  /// early. See docs/raw-data.md.
  std::vector<std::string> series{};
  /// Whether a row is one independent trial; an observation is then a matrix with one trial a row.
  /// With `series`, the steps of those are the trials instead. Trials are taken to be independent
  /// given the table's parameters, so none that they share may be left out of it.
  bool trials = false;
  /// With `series` or `trials`: the summaries that the experimenter sets, which are conditioned on.
  std::vector<std::string> covariates{};
  /// On a model: how many data sets to simulate at the end, beyond `simulations`, at draws from the
  /// posterior. See Inference::predictive. On a table it must stay 0.
  Index predictive_simulations = 0;
};

namespace detail {

/// `why_not` says why a likelihood that was fitted gave way.
inline Error cannot_do_without(const std::string& summary, const std::string& why_not = {}) {
  return Error{concat(
      "the observed '", summary, "' is missing, but only a learnt likelihood can do without it, ",
      why_not.empty() ? "which takes the method auto or likelihood, and 200 draws from the prior"
                      : "and that gave way because " + why_not,
      "; it must be finite, or be left out of the table")};
}

inline bool allows_a_likelihood(InferenceMethod method) {
  return method != InferenceMethod::abc && method != InferenceMethod::network;
}

/// The observation as a data set. It refuses, before any time is spent, one that no fit with these
/// options could answer.
inline Eigen::VectorXd answerable(const std::vector<std::string>& summaries,
                                  const Eigen::MatrixXd& observed, const InferOptions& options) {
  const Layout layout = find_layout(summaries, options);
  const Eigen::VectorXd data = data_set_of(observed, layout);
  if (data.hasNaN() && !allows_a_likelihood(options.method))
    throw cannot_do_without(missing_columns(data, layout).front());
  return data;
}

}  // namespace detail

}  // namespace recal
