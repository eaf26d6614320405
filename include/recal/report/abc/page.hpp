#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include <recal/report/abc/panels.hpp>
#include <recal/report/abc/text.hpp>

namespace recal {

/// What a report shows beside the result.
struct ReportOptions {
  std::string title = "Recalibration report";         ///< The page's heading; plain text.
  std::optional<BandwidthChoice> bandwidth_choice{};  ///< Its path is drawn.
  std::optional<Validation> validation{};             ///< Its scores and warnings are shown.
  std::vector<Setting> settings{};  ///< Shown before the result's own, such as the command.
  std::vector<Warning> warnings{};  ///< Shown after the result's own.
};

namespace detail {

/// The pictures are limited, to keep the file under 2 MB.
inline constexpr Index most_drawn_parameters = 40;

inline std::vector<Statement> verdicts(const std::vector<Calibration>& calibrations) {
  std::vector<Statement> statements;
  for (const Verdict verdict : {Verdict::too_narrow, Verdict::too_wide, Verdict::too_high,
                                Verdict::too_low, Verdict::calibrated, Verdict::none}) {
    std::vector<std::string> names;
    for (const Calibration& found : calibrations) {
      if (found.verdict == verdict) names.push_back(found.name);
    }
    if (!names.empty())
      statements.push_back(
          {std::string{verdict == Verdict::none ? "not tested" : to_string(verdict)},
           listed(names, names.size())});
  }
  return statements;
}

inline void draw_parameters(Document& out, const Recalibration& result,
                            const std::vector<Calibration>& calibrations) {
  constexpr Index most_pairs = 10;
  const std::vector<std::string>& names = result.posterior().names();
  const WeightedSample p_values{result.p_values(),
                                {.weights = result.posterior().weights(), .names = names}};
  const Index count = std::ssize(names);
  out.section("Parameters",
              "A p-value is the rank of a simulation's true parameter in the approximation fitted "
              "to its data. A U shape means too narrow, a hump too wide, and a slope a bias.");
  if (count > most_drawn_parameters)
    out.paragraph(concat("The first ", most_drawn_parameters, " parameters are drawn."));
  for (Index j = 0; j < std::min(count, most_drawn_parameters); ++j) {
    out.heading(concat(names[j], ": ", to_string(calibrations[j].verdict)), 3);
    out.figures(pictures({density_panel(result, j), histogram_panel(p_values, j),
                          ecdf_panel(calibrations[j]), coverage_panel(calibrations[j])}));
  }
  std::vector<Plot> plots;
  for (const auto& [x, y] : pairs_to_draw(result.posterior(), most_pairs))
    plots.insert(plots.end(), {posterior_pair_panel(result, x, y), p_pair_panel(p_values, x, y)});
  if (plots.empty()) return;
  const Index pairs = count * (count - 1) / 2;
  out.section("Pairs", pairs > most_pairs ? concat("The ", plots.size() / 2, " most correlated of ",
                                                   pairs, " pairs.")
                                          : "");
  out.figures(pictures(plots));
}

inline void draw_path(Document& out, const BandwidthChoice& choice,
                      const std::vector<std::string>& names) {
  std::vector<Plot> plots;
  for (Index j = 0; j < std::min(std::ssize(names), most_drawn_parameters); ++j) {
    for (const bool of_sd : {false, true}) plots.push_back(path_panel(choice, names[j], j, of_sd));
  }
  plots.push_back(disagreement_panel(choice));
  out.section("Bandwidth", concat("The recalibrated posterior as more rows are accepted. Noise "
                                  "shrinks to the right, and a drift is bias. The chosen k is ",
                                  choice.k, '.'));
  out.figures(pictures(plots));
}

/// Those that repeat the run, after the user's own.
inline std::vector<Setting> settings_to_show(const Recalibration& result,
                                             std::vector<Setting> list) {
  const ReferenceTable& source = result.abc().table();
  std::vector<std::string> observed;
  observed.reserve(source.summary_count());
  for (Index j = 0; j < source.summary_count(); ++j)
    observed.push_back(source.summary_names()[j] + '=' + round_trip(result.abc().observed()[j]));
  list.push_back(
      {"table", concat(source.total_size(), " rows, ", source.size(), " usable",
                       source.has_weights() ? ", with importance weights" : "",
                       source.seed() ? concat(", simulated with seed ", *source.seed()) : "")});
  list.push_back({"observed", listed(observed, 1000)});
  list.insert(list.end(), result.settings().begin(), result.settings().end());
  return list;
}

}  // namespace detail

/// One self-contained page, with no script and no network use: verdict, warnings, tables, pictures
/// and the settings that repeat the run.
inline std::string to_html(const Recalibration& result, const ReportOptions& options = {}) {
  const std::vector<Calibration> calibrations = check_calibration(result);
  std::vector<Warning> warnings = detail::joined(result.warnings(), options.warnings);
  if (options.validation) warnings = detail::joined(warnings, options.validation->warnings);
  detail::Document page{options.title};
  page.section("Verdict", "Before recalibration, the approximation near the observation was:");
  page.statements(detail::verdicts(calibrations));
  page.warnings(warnings);
  if (warnings.empty())
    page.paragraph("No warnings: none of the method's known blind spots was found.");
  describe(page, result);
  if (options.validation) describe(page, *options.validation);
  detail::draw_parameters(page, result, calibrations);
  if (options.bandwidth_choice)
    detail::draw_path(page, *options.bandwidth_choice, result.posterior().names());
  page.settings(detail::settings_to_show(result, options.settings));
  return page.text();
}

}  // namespace recal
