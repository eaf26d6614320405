#pragma once

#include <algorithm>
#include <initializer_list>
#include <optional>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/variants/noisy_sampler.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/inference/analysis_options.hpp>
#include <recal/inference/bandwidth_choice.hpp>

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

inline BandwidthChoice choose_automatically(const Reduced& data, const AnalysisOptions& options) {
  BandwidthOptions how{.p_regression = options.p_regression,
                       .seed = options.seed,
                       .threads = options.threads,
                       .progress = options.progress};
  // Networks would take minutes to try every k. So k is chosen with the heteroscedastic adjustment,
  // and limited to what networks can afford.
  const bool is_neural = options.adjustment == "neural";
  constexpr Index most_neural_rows = 1000;
  if (is_neural)
    how.max_accepted = std::clamp<Index>(data.table.size() * 4 / 5, 1, most_neural_rows);
  return choose_bandwidth(
      make_sampler(data, everything(), is_neural ? "hetero" : options.adjustment, options),
      data.observed, how);
}

/// `source` is the sampler for validation's test rows.
template <Approximation A>
Analysis recalibrate_and_validate(const A& approximation, const AbcSample& sample,
                                  const RejectionSampler& source, const Reduced& data,
                                  const AnalysisOptions& options) {
  const Recalibrator recalibrator{approximation,
                                  {.p_regression = options.p_regression,
                                   .seed = options.seed,
                                   .threads = options.threads,
                                   .progress = options.progress,
                                   .shrink = options.shrink}};
  const Recalibration result = recalibrator.recalibrate(sample);
  std::vector<Setting> settings = data.settings;
  std::vector<Warning> warnings = result.warnings();
  std::optional<Validation> validation;
  try {
    if (options.validate) {
      settings.push_back({"test rows", std::to_string(options.test_rows)});
      validation = validate(recalibrator, source, data.observed, {.test_rows = options.test_rows});
      warnings = joined(std::move(warnings), validation->warnings);
    }
  } catch (const Cancelled&) {
    throw;
  } catch (const Error& error) {
    warnings.push_back({"validation-failed", concat("Validation failed: ", error.what(), '.'),
                        "The result stands. Hold out fewer rows, or accept fewer."});
  }
  return {result,        std::nullopt,        std::move(validation),
          data.selected, std::move(settings), std::move(warnings)};
}

inline Analysis analyse_abc(const Reduced& data, const AnalysisOptions& options) {
  std::optional<BandwidthChoice> choice;
  if (!options.bandwidth) choice = choose_automatically(data, options);
  const RejectionSampler sampler = make_sampler(
      data, choice ? nearest(choice->k) : options.bandwidth.value(), options.adjustment, options);
  const auto& wider = options.recalibration_bandwidth;
  const RejectionSampler source = wider ? sampler.with_bandwidth(*wider) : sampler;
  const auto recalibrate = [&](const auto& abc) {
    Analysis analysis = recalibrate_and_validate(
        abc, wider ? source.sample(data.observed) : abc.sample(data.observed), source, data,
        options);
    analysis.bandwidth_choice = choice;
    return analysis;
  };
  if (options.noisy) return recalibrate(NoisySampler{sampler, {options.seed}});
  if (!options.margins.empty()) return recalibrate(MarginalSampler{sampler, options.margins});
  return recalibrate(sampler);
}

/// The sampler that only picks and weights rows, for an approximation that is not ABC.
inline RejectionSampler row_picker(const Reduced& data, const AnalysisOptions& options) {
  require(!options.noisy && options.margins.empty() && !options.recalibration_bandwidth &&
              !options.leave_one_out_bandwidth && options.reduction == "none",
          "noise, margins, reductions and further bandwidths are for ABC, not for another "
          "approximation");
  return make_sampler(data, options.bandwidth.value_or(everything()), "none", options);
}

}  // namespace detail

/// The whole of `recal run`: reduces the summaries, chooses the bandwidth, runs ABC, recalibrates
/// and validates, each as the options say. `observed` has one value for each of the table's
/// summaries. Throws an Error if the options do not suit each other or the table.
template <Values V = std::initializer_list<double>>
Analysis analyse(const ReferenceTable& table, const V& observed,
                 const AnalysisOptions& options = {}) {
  detail::require(!options.noisy || (options.bandwidth && options.margins.empty() &&
                                     !options.recalibration_bandwidth && !options.validate),
                  "noisy ABC needs one fixed radius, and goes with neither margins nor validation");
  return detail::analyse_abc(detail::reduce(table, detail::to_vector(observed), options), options);
}

/// The whole of `recal draws`, for any approximation: recalibrates it on the rows near the
/// observation, and validates if asked. Nothing is adjusted; ABC's other options throw an Error.
template <Approximation A, Values V = std::initializer_list<double>>
Analysis analyse(const A& approximation, const ReferenceTable& table, const V& observed,
                 const AnalysisOptions& options = {}) {
  const detail::Reduced data{table, detail::to_vector(observed)};
  const RejectionSampler sampler = detail::row_picker(data, options);
  return detail::recalibrate_and_validate(approximation, sampler.sample(data.observed), sampler,
                                          data, options);
}

/// The rows that `analyse(approximation, ...)` asks for with these options, so that another program
/// can fit them first.
template <Values V = std::initializer_list<double>>
AbcSample rows_to_fit(const ReferenceTable& table, const V& observed,
                      const AnalysisOptions& options = {}) {
  return detail::row_picker({table, {}}, options).sample(observed);
}

/// The posterior, the calibration and any validation, without the warnings.
inline std::string summary_text(const Analysis& analysis) {
  return summary_text(analysis.result) +
         (analysis.validation ? '\n' + detail::validation_text(*analysis.validation) : "");
}

/// Prints the summary text, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const Analysis& analysis) {
  return out << summary_text(analysis) << (analysis.warnings.empty() ? "" : "\n")
             << analysis.warnings;
}

}  // namespace recal
