#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include <recal/diagnostics/summary.hpp>
#include <recal/diagnostics/validation.hpp>
#include <recal/report/page.hpp>
#include <recal/report/panels.hpp>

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

class Report {
 public:
  Report(const Recalibration& result, const ReportOptions& options)
      : result_{result},
        options_{options},
        names_{result.posterior().names()},
        calibrations_{check_calibration(result)},
        p_values_{result.p_values(), {result.posterior().weights(), names_}},
        drawn_{std::min(most_parameters, std::ssize(names_))} {}

  std::string html() const {
    return html_page(options_.title,
                     concat("<p>", headline(result_), "</p>\n", verdicts(), tables(), parameters(),
                            pairs(), bandwidth_path(), settings()));
  }

 private:
  // These limits on the pictures keep the file under 2 MB.
  static constexpr Index most_parameters = 40;
  static constexpr std::size_t most_pairs = 10;

  std::string verdicts() const {
    std::string markup =
        "<h2>Verdict</h2><p>Before recalibration, the approximation near the observation "
        "was:</p><ul>";
    for (const Verdict verdict : {Verdict::too_narrow, Verdict::too_wide, Verdict::too_high,
                                  Verdict::too_low, Verdict::calibrated, Verdict::none}) {
      std::vector<std::string> names;
      for (const Calibration& found : calibrations_) {
        if (found.verdict == verdict) names.push_back("<bdi>" + escaped(found.name) + "</bdi>");
      }
      if (!names.empty())
        markup +=
            concat("<li><strong>", verdict == Verdict::none ? "not tested" : to_string(verdict),
                   "</strong> for ", listed(names, names.size()), "</li>");
    }
    std::vector<Warning> warnings = joined(result_.warnings(), options_.warnings);
    if (options_.validation) warnings = joined(warnings, options_.validation->warnings);
    markup += "</ul>\n";
    for (const std::string& note :
         {std::string{training_note(result_.training())}, shrinkage_note(result_, calibrations_)})
      markup += note.empty() ? "" : "<p>" + escaped(note) + "</p>\n";
    return markup + html_warnings(warnings);
  }

  std::string tables() const {
    std::string markup =
        concat("<h2>Posterior</h2>", html_table(posterior_cells(result_)),
               "<h2>Calibration before recalibrating</h2><p>Tests that the p-values are uniform "
               "(Kolmogorov–Smirnov and "
               "Cook–Gelman–Rubin), and how often central intervals held the true parameter.</p>",
               html_table(calibration_table(calibrations_)));
    if (!options_.validation) return markup;
    return concat(markup, "<h2>Did recalibration help?</h2><p>On ",
                  options_.validation->row_numbers.size(),
                  " held-out simulations near the observation. CRPS, the continuous ranked "
                  "probability score, is a distance from the truth, so lower is better; standard "
                  "errors are in brackets.</p>",
                  html_table(validation_cells(*options_.validation)));
  }

  std::string parameters() const {
    std::string markup =
        "<h2>Parameters</h2><p>A p-value is where a simulation's true parameter fell in the "
        "approximation fitted to its data. "
        "A U shape means too narrow, a hump too wide, and a slope a bias.</p>";
    if (drawn_ < std::ssize(names_))
      markup += concat("<p>The first ", drawn_, " parameters are drawn.</p>");
    for (Index j = 0; j < drawn_; ++j) {
      markup += concat(
          "<h3><bdi>", escaped(names_[j]), "</bdi>: ", to_string(calibrations_[j].verdict), "</h3>",
          html_panels({density_panel(result_, j), histogram_panel(p_values_, j),
                       ecdf_panel(calibrations_[j]), coverage_panel(calibrations_[j])}));
    }
    return markup;
  }

  std::string pairs() const {
    const auto all = pairs_by_correlation(result_.posterior());
    if (all.empty()) return {};
    std::vector<Plot> plots;
    for (std::size_t i = 0; i < std::min(all.size(), most_pairs); ++i) {
      plots.push_back(posterior_pair_panel(result_, std::get<1>(all[i]), std::get<2>(all[i])));
      plots.push_back(p_pair_panel(p_values_, std::get<1>(all[i]), std::get<2>(all[i])));
    }
    return concat("<h2>Pairs</h2>",
                  all.size() > most_pairs ? concat("<p>The ", most_pairs, " most correlated of ",
                                                   all.size(), " pairs.</p>")
                                          : "",
                  html_panels(plots));
  }

  std::string bandwidth_path() const {
    if (!options_.bandwidth_choice) return {};
    std::vector<Plot> plots;
    for (Index j = 0; j < drawn_; ++j) {
      for (const bool of_sd : {false, true})
        plots.push_back(path_panel(*options_.bandwidth_choice, names_[j], j, of_sd));
    }
    plots.push_back(disagreement_panel(*options_.bandwidth_choice));
    return concat(
        "<h2>Bandwidth</h2><p>The recalibrated posterior as more rows are accepted. Noise shrinks "
        "to the right, and a drift is bias. The chosen k is ",
        options_.bandwidth_choice->k, ".</p>", html_panels(plots));
  }

  std::string settings() const {
    const ReferenceTable& source = result_.abc().table();
    std::vector<std::string> observed;
    observed.reserve(source.summary_count());
    for (Index j = 0; j < source.summary_count(); ++j)
      observed.push_back(source.summary_names()[j] + '=' + round_trip(result_.abc().observed()[j]));
    std::vector<Setting> list = options_.settings;
    list.push_back(
        {"table", concat(source.total_size(), " rows, ", source.size(), " usable",
                         source.has_weights() ? ", with importance weights" : "",
                         source.seed() ? concat(", simulated with seed ", *source.seed()) : "")});
    list.push_back({"observed", listed(observed, 1000)});
    list.insert(list.end(), result_.settings().begin(), result_.settings().end());
    return html_settings(list);
  }

  const Recalibration& result_;
  const ReportOptions& options_;
  const std::vector<std::string>& names_;
  std::vector<Calibration> calibrations_;
  WeightedSample p_values_;
  Index drawn_;
};

}  // namespace detail

/// One self-contained page, with no script and no network use: verdict, warnings, tables, pictures
/// and the settings that repeat the run.
inline std::string to_html(const Recalibration& result, const ReportOptions& options = {}) {
  return detail::Report{result, options}.html();
}

}  // namespace recal
