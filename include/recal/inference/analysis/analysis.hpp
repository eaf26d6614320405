#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/bandwidth/choice.hpp>
#include <recal/detail/entry_point.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/inference/analysis/options.hpp>

namespace recal {

/// What `analyse` gives. Settings and warnings that you add appear in its files.
struct Analysis {
  Recalibration result;                               ///< The posterior before and after.
  std::optional<BandwidthChoice> bandwidth_choice{};  ///< If the bandwidth was left to the data.
  /// If it was asked for. Should it fail, the result stands, with the warning "validation-failed".
  std::optional<Validation> validation{};
  std::vector<std::string> selected_summaries{};  ///< Those that the reduction "select" chose.
  std::vector<Setting> settings{};                ///< Those that `result` does not have.
  std::vector<Warning> warnings{};                ///< All of them, those of `result` too.
};

namespace detail {

/// `source` is the sampler for validation's test rows.
template <Approximation A>
Analysis recalibrate_and_validate(const A& approximation, const AbcSample& sample,
                                  const RejectionSampler& source, const AnalysisOptions& options) {
  const Recalibrator recalibrator{approximation,
                                  {.p_regression = options.p_regression,
                                   .seed = options.seed,
                                   .threads = options.threads,
                                   .progress = options.progress,
                                   .shrink = options.shrink}};
  const Recalibration result = recalibrator.recalibrate(sample);
  std::vector<Setting> settings;
  std::vector<Warning> warnings = result.warnings();
  std::optional<Validation> validation;
  try {
    if (options.validate) {
      settings.push_back({"test rows", std::to_string(options.test_rows)});
      validation =
          validate(recalibrator, source, sample.real_observed(), {.test_rows = options.test_rows});
      warnings = joined(std::move(warnings), validation->warnings);
    }
  } catch (const Cancelled&) {
    throw;
  } catch (const Error& error) {
    warnings.push_back({"validation-failed", concat("Validation failed: ", error.what(), '.'),
                        "The result stands. Hold out fewer rows, or accept fewer."});
  }
  return {.result = result,
          .validation = std::move(validation),
          .settings = std::move(settings),
          .warnings = std::move(warnings)};
}

/// `analyse` for ABC.
Analysis analyse_abc(const ReferenceTable& table, const Eigen::VectorXd& observed,
                     const AnalysisOptions& options);

/// The sampler that only picks and weights rows, for an approximation that is not ABC.
RejectionSampler row_picker(const ReferenceTable& table, const AnalysisOptions& options);

}  // namespace detail

/// The whole of `recal run`: reduces the summaries, chooses the bandwidth, runs ABC, recalibrates
/// and validates, each as the options say. `observed` has one value for each of the table's
/// summaries. Throws an Error if the options do not suit each other or the table.
template <Values V = std::initializer_list<double>>
Analysis analyse(const ReferenceTable& table, const V& observed,
                 const AnalysisOptions& options = {}) {
  return detail::analyse_abc(table, detail::to_vector(observed), options);
}

/// The whole of `recal draws`, for any approximation: recalibrates it on the rows near the
/// observation, and validates if asked. Nothing is adjusted; ABC's other options throw an Error.
template <Approximation A, Values V = std::initializer_list<double>>
Analysis analyse(const A& approximation, const ReferenceTable& table, const V& observed,
                 const AnalysisOptions& options = {}) {
  const RejectionSampler sampler = detail::row_picker(table, options);
  return detail::recalibrate_and_validate(approximation, sampler.sample(observed), sampler,
                                          options);
}

/// The rows that `analyse(approximation, ...)` asks for with these options, so that another program
/// can fit them first.
template <Values V = std::initializer_list<double>>
AbcSample rows_to_fit(const ReferenceTable& table, const V& observed,
                      const AnalysisOptions& options = {}) {
  return detail::row_picker(table, options).sample(observed);
}

}  // namespace recal
