#pragma once

#include <cmath>
#include <optional>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/bandwidth/choice.hpp>
#include <recal/diagnostics/prediction_error.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/report/document.hpp>

namespace recal {

namespace detail {

/// "0.032" or "<0.001".
inline std::string p_value_text(double p_value) {
  return p_value < 0.001 ? "<0.001" : significant(p_value, 2);
}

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
      "\nthe verdict flatters it and the recalibrated posterior is too narrow.");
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

inline Cells validation_cells(const Validation& validation) {
  const auto share = [](const Estimate& estimate) {
    return concat(percent(estimate.value), " (", significant(100 * estimate.standard_error, 2),
                  ')');
  };
  const auto score = [](const Estimate& estimate) {
    return concat(significant(estimate.value, 3), " (", significant(estimate.standard_error, 2),
                  ')');
  };
  const auto outcome = [](const Estimate& change) {
    return std::abs(change.value) <= 2 * change.standard_error ? "no clear change"
           : change.value < 0                                  ? "helped"
                                                               : "hurt";
  };
  Cells cells{{"", percent(validation.level) + " holds before", "after", "CRPS before", "after",
               "change", "recalibration"}};
  for (const ValidationScores& scores : validation.parameters) {
    cells.push_back({scores.name, share(scores.coverage_before), share(scores.coverage_after),
                     score(scores.crps_before), score(scores.crps_after), score(scores.crps_change),
                     outcome(scores.crps_change)});
  }
  return cells;
}

inline std::string joint_text(const JointCalibration& joint) {
  return concat(
      joint.verdict == Verdict::calibrated   ? "no error was found"
      : joint.verdict == Verdict::too_narrow ? "too narrow, or of the wrong dependence"
                                             : "too wide, or of the wrong dependence",
      " (TARP, p ", joint.p_value < 0.001 ? "< 0.001" : "= " + p_value_text(joint.p_value),
      "). Ellipsoids of 90% held the truth ", as_percentage(joint.coverage), " of the time.");
}

inline void describe(Document& out, const Recalibration& result) {
  const std::vector<Calibration> calibrations = check_calibration(result);
  out.section("Posterior");
  out.paragraph(headline(result));
  out.table(posterior_cells(result));
  out.section("Calibration",
              "Tests that the p-values are uniform (Kolmogorov–Smirnov and Cook–Gelman–Rubin), and "
              "how often central intervals held the true parameter.");
  out.caption("Calibration before recalibrating:");
  out.table(calibration_table(calibrations));
  if (const std::optional<JointCalibration> joint = check_joint_calibration(result))
    out.paragraph("All parameters jointly: " + joint_text(*joint));
  out.paragraph(training_note(result.training()));
  out.paragraph(shrinkage_note(result, calibrations));
}

inline void describe(Document& out, const Validation& validation) {
  out.section("Did recalibration help?",
              "CRPS, the continuous ranked probability score, is a distance from the truth.");
  out.caption(concat("On ", validation.row_numbers.size(),
                     " held-out simulations (standard errors in brackets; lower CRPS is better):"));
  out.table(validation_cells(validation));
  if (validation.joint.rows > 0)
    out.paragraph("All parameters jointly, after: " + joint_text(validation.joint));
}

}  // namespace detail

/// The posterior before and after, and the calibration of the approximation.
inline std::string summary_text(const Recalibration& result) { return detail::described(result); }

/// The summary text, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const Recalibration& result) {
  return detail::print(out, summary_text(result), result.warnings());
}

/// Prints the scores, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const Validation& validation) {
  return out << detail::described(validation) << validation.warnings;
}

/// Prints a table with a line for each bandwidth and parameter.
inline std::ostream& operator<<(std::ostream& out, const std::vector<CoverageCheck>& checks) {
  detail::Cells cells;
  detail::add_row(cells, {"", ""}, detail::calibration_headings());
  for (const CoverageCheck& check : checks) {
    std::string label = check.bandwidth.description();
    for (const Calibration& found : check.calibration)
      detail::add_row(cells, {std::exchange(label, ""), found.name},
                      detail::calibration_cells(found));
  }
  return out << detail::aligned(cells);
}

/// Prints a table of the errors, with a line for each bandwidth.
inline std::ostream& operator<<(std::ostream& out, const std::vector<PredictionCheck>& checks) {
  detail::Cells cells;
  for (const PredictionCheck& check : checks) {
    if (cells.empty()) detail::add_row(cells, {"", "test rows"}, check.names);
    cells.push_back({check.bandwidth.description(), std::to_string(check.row_numbers.size())});
    for (const double error : check.error) cells.back().push_back(detail::significant(error, 3));
  }
  return out << detail::aligned(cells);
}

/// Prints each k that was tried, with its disagreement.
inline std::ostream& operator<<(std::ostream& out, const BandwidthChoice& choice) {
  detail::Cells cells{{"k", "effective size", "disagreement"}};
  for (const BandwidthStep& step : choice.path) {
    cells.push_back({std::to_string(step.k), std::to_string(std::lround(step.effective_size)),
                     detail::significant(step.disagreement, 2),
                     step.k == choice.k ? "chosen" : ""});
  }
  return out << detail::aligned(cells)
             << "Above 1 is more than noise. The choice keeps one step clear of it.\n";
}

}  // namespace recal
