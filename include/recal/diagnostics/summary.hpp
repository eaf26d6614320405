#pragma once

#include <cmath>
#include <ostream>
#include <string>
#include <vector>

#include <recal/diagnostics/calibration.hpp>

namespace recal {

namespace detail {

/// "0.032" or "<0.001".
inline std::string p_value_text(double p_value) {
  return p_value < 0.001 ? "<0.001" : significant(p_value, 2);
}

inline std::string percent(double share) { return concat(significant(100 * share, 3), '%'); }

inline std::vector<std::string> calibration_headings() {
  return {"verdict", "mean p", "KS p", "CGR p", "50% holds", "80% holds", "95% holds"};
}

inline std::vector<std::string> calibration_cells(const Calibration& found) {
  if (found.verdict == Verdict::none)
    return {std::string{to_string(found.verdict)}, "-", "-", "-", "-", "-", "-"};
  return {std::string{to_string(found.verdict)},
          significant(found.mean_p, 3),
          p_value_text(found.kolmogorov_smirnov.p_value),
          p_value_text(found.cook_gelman_rubin.p_value),
          percent(found.coverage(0.5)),
          percent(found.coverage(0.8)),
          percent(found.coverage(0.95))};
}

/// The cells of a table; the first row holds the headings.
using Cells = std::vector<std::vector<std::string>>;

inline void add_row(Cells& cells, std::vector<std::string> labels,
                    const std::vector<std::string>& values) {
  labels.insert(labels.end(), values.begin(), values.end());
  cells.push_back(std::move(labels));
}

inline std::string headline(const Recalibration& result) {
  return concat("Recalibrated ", result.abc().size(), " of ", result.abc().table().size(),
                " simulations; bandwidth ", significant(result.abc().bandwidth(), 4),
                ", effective size ", std::lround(result.posterior().effective_size()), '.');
}

/// A line on what the p-values rest on; empty if no row was scored by a fit that had seen it.
inline std::string training_note(Training training) {
  if (training == Training::independent || training == Training::held_out) return {};
  return concat(
      training == Training::unknown
          ? "The approximation does not say whether it was trained on these rows. If it was,"
          : "The approximation was trained on these rows. If it overfits,",
      "\nthe verdict flatters it and the recalibrated posterior is too narrow.\n");
}

inline Cells posterior_cells(const Recalibration& result) {
  Cells cells{{"", "", "mean", "sd", "2.5%", "50%", "97.5%"}};
  for (Index j = 0; j < result.posterior().parameter_count(); ++j) {
    add_row(cells, {result.posterior().names()[j], "before"},
            summary_cells(result.uncalibrated(), j));
    add_row(cells, {"", "after"}, summary_cells(result.posterior(), j));
  }
  return cells;
}

inline Cells calibration_table(const std::vector<Calibration>& calibrations) {
  Cells cells;
  add_row(cells, {""}, calibration_headings());
  for (const Calibration& found : calibrations)
    add_row(cells, {found.name}, calibration_cells(found));
  return cells;
}

/// What shrinkage kept; or, without it, a pointer to it if some parameter needs no correction.
inline std::string shrinkage_note(const Recalibration& result,
                                  const std::vector<Calibration>& calibrations) {
  std::vector<std::string> items;
  for (std::size_t j = 0; j < calibrations.size(); ++j) {
    const Calibration& found = calibrations[j];
    if (result.shrunk() && found.verdict != Verdict::none)
      items.push_back(concat(found.name, ' ', std::lround(100 * result.correction_kept()[j]), '%'));
    if (!result.shrunk() && found.verdict == Verdict::calibrated) items.push_back(found.name);
  }
  if (items.empty()) return {};
  if (result.shrunk())
    return concat("Share of each correction that shrinkage kept: ", listed(items, items.size()),
                  '.');
  return concat(
      "Already calibrated: ", listed(items),
      ". The full correction adds noise there; --shrink on (in C++, .shrink) avoids that.");
}

}  // namespace detail

/// The posterior before and after, and the calibration of the approximation.
inline std::string summary_text(const Recalibration& result) {
  const std::vector<Calibration> calibrations = check_calibration(result);
  const std::string note = detail::shrinkage_note(result, calibrations);
  return detail::concat(
      detail::headline(result), "\n\n", detail::aligned(detail::posterior_cells(result)),
      "\nCalibration before recalibrating:\n",
      detail::aligned(detail::calibration_table(calibrations)),
      detail::training_note(result.training()), note.empty() ? "" : '\n' + note + '\n');
}

/// The summary text, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const Recalibration& result) {
  const std::vector<Warning> warnings = result.warnings();
  return out << summary_text(result) << (warnings.empty() ? "" : "\n") << warnings;
}

}  // namespace recal
