#pragma once

#include <algorithm>
#include <filesystem>
#include <initializer_list>
#include <memory>
#include <string>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/load_options.hpp>
#include <recal/inference/model_choice/result.hpp>
#include <recal/simulation/candidates.hpp>
#include <recal/table/raw/data_sets.hpp>

namespace recal {

namespace detail {

struct ChoiceFit;

}  // namespace detail

/// Learns once to tell the models of a table apart, and then answers for any observations. It is
/// const after that, and copies share the fit.
class ModelChooser {
 public:
  /// Picks the method, recalibrates it and checks it on held-out rows. Throws an Error unless there
  /// are at least two models with five usable rows each, or if the options do not suit them.
  explicit ModelChooser(const ModelTable& table, const ModelChoiceOptions& options = {});

  /// The fit that `save` wrote, as for PosteriorEstimator::load.
  static ModelChooser load(const std::filesystem::path& path, const LoadFitOptions& options = {});

  /// Writes the fit, as for PosteriorEstimator::save.
  void save(const std::filesystem::path& path) const;

  /// `observed` has one finite value for each of the table's summaries, or is a matrix with one
  /// such row for each observation. Throws an Error otherwise, or if nothing lies within a fixed
  /// radius. Series and trials may have NaN for a missing value, and trials are one subject's.
  template <Values V = std::initializer_list<double>>
  ModelChoice choose(const V& observed) const {
    return choose(detail::to_observations(observed), {});
  }

  /// The same with a label for each row, as in PosteriorEstimator::infer_all.
  ModelChoice choose(const Eigen::MatrixXd& observations,
                     const std::vector<std::string>& labels) const;

  /// A table with the fit's columns and no rows, for `read_observations`.
  ReferenceTable columns() const;
  /// The options that it was given. A loaded fit has only those that describe the data.
  const ModelChoiceOptions& options() const { return options_; }

 private:
  ModelChooser() = default;

  ModelChoiceOptions options_;
  std::shared_ptr<const detail::ChoiceFit> fit_;
};

/// The whole of `recal choose`: the posterior probabilities of the table's models, recalibrated and
/// checked on held-out rows. Arguments and errors are those of ModelChooser and its `choose`.
template <Values V = std::initializer_list<double>>
ModelChoice choose_model(const ModelTable& table, const V& observed,
                         const ModelChoiceOptions& options = {}) {
  const Eigen::MatrixXd observations = detail::to_observations(observed);
  // A mistake in the observation is reported before any time is spent on the fit.
  if (observations.rows() == 1 && options.series.empty() && !options.trials)
    detail::check_observation(table.table, observations.transpose());
  return ModelChooser{table, options}.choose(observations);
}

/// The same for several models, which share `options.simulations` equally, or for one table each.
template <Values V = std::initializer_list<double>>
ModelChoice choose_model(const std::vector<Candidate>& candidates, const V& observed,
                         const ModelChoiceOptions& options = {}) {
  const Index rows = options.simulations / std::max<Index>(1, std::ssize(candidates));
  const SimulateOptions how{
      .seed = options.seed, .threads = options.threads, .progress = options.progress};
  return choose_model(join_models(candidates, rows, how), observed, options);
}

}  // namespace recal
