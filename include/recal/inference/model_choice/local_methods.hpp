#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/model_choice/local_classifier.hpp>
#include <recal/inference/model_choice/result.hpp>

namespace recal::detail {

/// Rejection or the local regression, at one bandwidth.
struct LocalChoice {
  bool regresses;
  Bandwidth bandwidth;

  std::string name() const { return regresses ? "logistic" : "rejection"; }

  std::string kernel(const ModelChoiceOptions& options) const {
    return options.kernel.value_or(regresses ? "epanechnikov" : "uniform");
  }

  /// Of one answer, in about nanoseconds: a search, and for a regression some steps of Newton's
  /// method.
  double cost(const LabelledRows& data) const {
    const auto rows = static_cast<double>(data.table().size());
    const auto summaries = static_cast<double>(data.screening().summaries.size());
    const Index k = rule_for(bandwidth, data.table().size()).k;
    const double accepted = k > 0 ? static_cast<double>(k) : rows;
    const double coefficients = (summaries + 1) * static_cast<double>(data.size() - 1);
    constexpr double cost_of_row = 500;
    const double regression =
        accepted * (cost_of_row + coefficients * coefficients) + std::pow(coefficients, 3);
    return rows * summaries + (regresses ? regression : 0);
  }

  /// On a part of the table it accepts the same fraction, not the same k, which keeps the
  /// bandwidth.
  LocalClassifier fit(const LabelledRows& data, const Split& rows,
                      const ModelChoiceOptions& options) const {
    const Index all = data.table().size();
    const Index k = rule_for(bandwidth, all).k;
    const Bandwidth own = k > 0 && rows.size() < all
                              ? fraction(static_cast<double>(k) / static_cast<double>(all))
                              : bandwidth;
    const ReferenceTable table = with_only(data.table(), rows.rows);
    const SamplerOptions how{
        .summaries = names_at(table.summary_names(), data.screening().summaries),
        .discrete = table.parameter_names(),
        .threads = options.threads};
    return {kernel(options) == "uniform"
                ? RejectionSampler{table, own, Uniform{}, NoAdjustment{}, how}
                : RejectionSampler{table, own, Epanechnikov{}, NoAdjustment{}, how},
            regresses, data.evidence_offsets(rows.rows)};
  }
};

/// Rejection does best with few rows, and a regression needs several for each coefficient.
inline std::vector<Bandwidth> bandwidths_to_try(const LabelledRows& data, bool regresses) {
  constexpr Index most_rows = 20'000;
  const Index rows = data.table().size();
  const auto root = static_cast<Index>(std::sqrt(rows));
  constexpr Index rows_per_coefficient = 5;
  constexpr Index fewest_for_rejection = 5;
  const Index least =
      regresses
          ? rows_per_coefficient * (std::ssize(data.screening().summaries) + 1) * (data.size() - 1)
          : fewest_for_rejection;
  std::vector<Bandwidth> found;
  Index previous = 0;
  for (const Index wanted :
       regresses ? std::vector{rows / 16, rows / 4} : std::vector{root / 4, root, 4 * root}) {
    const Index k = std::min(rows, std::max(least, std::min(wanted, most_rows)));
    if (k != std::exchange(previous, k)) found.push_back(nearest(k));
  }
  return found;
}

/// Those that the options allow, less any that are slow and were not asked for.
inline std::vector<LocalChoice> local_choices(const LabelledRows& data,
                                              const ModelChoiceOptions& options) {
  constexpr double most_cost_unasked = 1e7;
  std::vector<LocalChoice> choices;
  for (const bool regresses : {true, false}) {
    for (const Bandwidth& bandwidth :
         options.bandwidth ? std::vector{*options.bandwidth} : bandwidths_to_try(data, regresses)) {
      const LocalChoice choice{.regresses = regresses, .bandwidth = bandwidth};
      if (options.method == choice.name() ||
          (options.method == "auto" &&
           (options.bandwidth || choice.cost(data) <= most_cost_unasked)))
        choices.push_back(choice);
    }
  }
  return choices;
}

}  // namespace recal::detail
