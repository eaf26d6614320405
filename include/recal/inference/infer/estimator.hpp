#pragma once

#include <filesystem>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <recal/detail/entry_point.hpp>
#include <recal/inference/infer/result.hpp>
#include <recal/inference/load_options.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// What the text and the files of a batch say beside its answers; see `infer_all_into`.
struct InferAllIntoOptions {
  std::vector<std::string> labels{};  ///< One for each observed row, or none; see `infer_all`.
  Index first_number = 1;             ///< What they call the first observation.
  std::vector<Setting> settings{};    ///< Listed before those of the fit.
  std::vector<Warning> warnings{};    ///< Listed after those of the fit.
};

/// `infer` for any number of observations: it is fitted to a table once, and is then const and safe
/// to use from several threads. Copies share the fit.
class PosteriorEstimator {
 public:
  /// Screens the table, fits each method, and keeps the one that does best on held-out rows. Throws
  /// an Error if the table has under 50 draws from the prior (200 if a learnt method is asked for),
  /// or a row outside given bounds.
  explicit PosteriorEstimator(const ReferenceTable& table, InferOptions options = {});

  /// The fit that gave a result. If its rounds of simulation kept to a region, it throws an Error
  /// for any other observation or prior.
  explicit PosteriorEstimator(const Inference& result);

  /// The fit that `save` wrote. It needs no table, and on the same machine gives the same answers.
  /// Throws an Error, which names the cause, if the file is damaged or from a later release.
  static PosteriorEstimator load(const std::filesystem::path& path,
                                 const LoadFitOptions& options = {});

  /// Writes the fit, with its checks, its warnings and any new prior. Every later release reads the
  /// file. Throws an Error, and leaves any earlier file whole, if it cannot be written.
  void save(const std::filesystem::path& path) const;

  /// The same fit, answering under another prior, as in `{{"a", "normal(1,0.3)"}}`. Each named
  /// parameter's margin is replaced, and the others keep their distribution given those. It takes
  /// the place of any earlier new prior. Throws an Error if a name or a distribution is not known.
  PosteriorEstimator with_new_prior(const std::map<std::string, std::string>& prior) const;

  /// The answer for one observation, which has a value for each of the table's summaries, or NaN
  /// for one that is missing. Throws an Error if one is infinite, or is missing and no likelihood
  /// was learnt. Of trials it is a matrix, with one trial a row.
  template <Values V = std::initializer_list<double>>
  Inference infer(const V& observed) const {
    return answer_for(detail::to_observations(observed));
  }

  /// The answers for many observations, one a row, in parallel. An Error names the row at fault.
  /// Trials are taken to be one subject's.
  InferenceBatch infer_all(const Eigen::MatrixXd& observations) const;

  /// The same with a label for each row, which the text and the files repeat. Trials with the same
  /// label are one subject's; other rows must differ in theirs.
  InferenceBatch infer_all(const Eigen::MatrixXd& observations,
                           const std::vector<std::string>& labels) const;

  /// `infer_all` and `write_results` in one, with memory for only a few answers' draws: those are
  /// written as they are made. Beyond the first 20, the results that it returns keep 100 draws,
  /// and cannot be written again.
  InferenceBatch infer_all_into(const std::filesystem::path& folder,
                                const Eigen::MatrixXd& observations,
                                const InferAllIntoOptions& options = {}) const;

  /// The approximation that was chosen; of a pool, the one with the larger share.
  InferenceMethod method() const { return record_->method; }
  /// How the posteriors did on held-out rows.
  const HeldOutScores& held_out() const { return record_->held_out; }

  /// A table with the fit's columns and no rows, for `read_observations`.
  ReferenceTable columns() const {
    return detail::table_of_columns(table_.parameter_names(), table_.summary_names());
  }
  /// The options that it was given. A fit that was loaded, or taken from a result, has only those
  /// that describe the data, and its seed.
  const InferOptions& options() const { return options_; }

 private:
  PosteriorEstimator(ReferenceTable table, std::shared_ptr<const detail::InferenceFit> fit,
                     const std::map<std::string, std::string>& new_prior);

  Inference answer_for(const Eigen::MatrixXd& observed) const;
  // Adds to `all` the answers for the data sets up to `end`.
  void answer_more(InferenceBatch& all, const std::vector<Eigen::VectorXd>& data, Index end) const;

  ReferenceTable table_;
  InferOptions options_;
  std::shared_ptr<const detail::InferenceFit> original_;  // Under the prior of the table.
  std::shared_ptr<const detail::InferenceFit> fit_;
  std::shared_ptr<const detail::FitRecord> record_;
};

/// The best posterior that recal can give from a table, with no choices to make, and how far to
/// trust it. `observed` has a value for each of the table's summaries, or a row of them for each
/// trial. See PosteriorEstimator for the steps and the errors, and for several observations.
template <Values V = std::initializer_list<double>>
Inference infer(const ReferenceTable& table, const V& observed, const InferOptions& options = {}) {
  const Eigen::MatrixXd values = detail::to_observations(observed);
  detail::answerable(table.summary_names(), values, options);
  return PosteriorEstimator{table, options}.infer(values);
}

}  // namespace recal
