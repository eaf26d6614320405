#pragma once

#include <algorithm>
#include <ostream>
#include <string>
#include <vector>

#include <recal/report/inference.hpp>
#include <recal/report/inference/panels.hpp>
#include <recal/report/inference/predictive_panels.hpp>
#include <recal/report/inference/warnings.hpp>

namespace recal {

namespace detail {

/// The terminal shows this many observations, and the page draws as many; the files hold all.
inline constexpr Index most_shown_observations = 20;
/// The page lists this many.
inline constexpr Index most_listed_observations = 200;

inline std::string predictive_text(const Inference& result) {
  switch (result.predictive_source()) {
    case PredictiveSource::simulator:
      return "The simulator made new data at draws from the posterior, with any covariates of its "
             "own.";
    case PredictiveSource::likelihood:
      return "The learnt likelihood, not the simulator, made new data at draws from the posterior.";
    default:
      return "There are none, because no likelihood was learnt and the simulator was not run for "
             "them.";
  }
}

/// The pictures of the observation in this position. Of several, each gets fewer.
inline void draw_observation(Document& out, const InferenceBatch& all, Index i) {
  const Inference& result = all.results[i];
  const bool is_single = all.results.size() == 1;
  const std::string suffix = is_single ? "" : concat("-of-", all.first_number + i);
  const Index parameters = result.posterior().parameter_count();
  const Index count = std::min<Index>(parameters, is_single ? most_panels : 8);
  const int level = is_single ? 2 : 3;
  std::vector<Plot> plots;
  for (Index j = 0; j < count; ++j) {
    if (!is_absurd(result, j)) plots.push_back(posterior_panel(result, j));
  }
  if (!plots.empty()) out.heading("Each posterior over its prior", level);
  if (count < parameters) out.paragraph(concat("These are the first ", count, " parameters."));
  out.savable_figures("posterior" + suffix, pictures(plots));
  const std::vector<Index> paired = corner_parameters(result, is_single ? 8 : 4);
  if (!paired.empty() && std::ssize(plots) == count) {
    out.heading("Pairs", level);
    if (std::ssize(paired) < parameters)
      out.paragraph(concat("These are the ", paired.size(), " most correlated of ", parameters,
                           " parameters."));
    out.savable_figure("pairs" + suffix, corner_svg(result, paired));
  }
  out.heading("The data over their predictive bands", level);
  out.paragraph(predictive_text(result));
  out.savable_figures("predictive" + suffix, predictive_pictures(result, predictive_count(all)));
}

inline Cells overview_cells(const InferenceBatch& all, Index count) {
  Cells cells;
  add_row(cells, {"observation", "fit p", "warnings"}, all.results.front().posterior().names());
  for (Index i = 0; i < count; ++i) {
    const Inference& result = all.results[i];
    std::vector<std::string> codes;
    for (const Warning& warning : result.observation_warnings()) codes.push_back(warning.code);
    cells.push_back({name_in(all, i), p_text(result.goodness_of_fit()), listed(codes, 2)});
    for (Index j = 0; j < result.posterior().parameter_count(); ++j) {
      const auto at = [&](double level) {
        return figure_text(result, j, quantile_at(result.margins()[j], level), 2);
      };
      cells.back().push_back(
          is_absurd(result, j) ? "-" : concat(at(0.5), " (", at(0.025), " to ", at(0.975), ')'));
    }
  }
  return cells;
}

/// One table and the forest plots of several observations.
inline void draw_overview(Document& out, const InferenceBatch& all, Index count) {
  out.section("Posteriors",
              "Medians and 95% intervals. In the plots, an orange mark has a warning.");
  out.table(overview_cells(all, count));
  std::vector<std::string> forests;
  for (Index j = 0; j < std::min(most_panels, std::ssize(all.results.front().margins())); ++j)
    forests.push_back(forest_of(all, count, j));
  out.savable_figures("forest", forests);
  out.section("Each observation",
              count > most_shown_observations
                  ? concat("The first ", most_shown_observations, " have pictures.")
                  : "");
}

/// The observation in this position, under its name.
inline void describe_among_others(Document& out, const InferenceBatch& all, Index i) {
  const Inference& result = all.results[i];
  const Index trials = answer_of(result).trials;
  const std::string title = concat("Observation ", name_in(all, i),
                                   trials > 0 ? ", " + counted(trials, "trial", "trials") : "");
  const GoodnessOfFit& fit = result.goodness_of_fit();
  out.folded(concat(title,
                    fit.fits() ? ". It is plausible under the model (p = "
                               : ". The model does not fit it (p = ",
                    p_text(fit), ")."),
             [&] {
               out.table(margin_cells(result));
               out.warnings(result.observation_warnings());
               if (out.is_page() && i < most_shown_observations) draw_observation(out, all, i);
             });
}

inline Cells coverage_cells(const Inference& result) {
  const FitRecord& record = record_of(result);
  Cells cells{{"", "coverage of 90% intervals", "standard error", "bounds", "their source"}};
  for (std::size_t j = 0; j < record.prior.draws.names().size(); ++j) {
    const Estimate& coverage = result.held_out().coverage_by_parameter[j];
    const Support& support = record.prior.support.parameters[j];
    cells.push_back({record.prior.draws.names()[j], as_percentage(coverage.value, 1),
                     with_decimals(100 * coverage.standard_error, 1), range_text(support.bounds),
                     std::string{to_string(support.source)}});
  }
  return cells;
}

inline void draw_held_out(Document& out, const Inference& result) {
  const HeldOutRows& rows = *answer_of(result).held_out_rows;
  std::vector<Plot> ranks;
  std::vector<Plot> estimates;
  for (Index v = 0; v < std::min(most_panels, std::ssize(rows.parameters)); ++v) {
    const std::string& name = result.margins()[rows.parameters[v]].name;
    ranks.push_back(rank_panel(rows, v, name));
    estimates.push_back(recovery_panel(rows, v, name));
  }
  out.section("Each parameter on held-out simulations");
  out.table(coverage_cells(result));
  out.section(
      "Ranks before and after recalibration",
      concat("Where the truth fell in its posterior, for ", with_commas(rows.ranks.rows()),
             " held-out simulations. A calibrated curve stays within the band. Above it the "
             "posteriors lie too high, below it too low, and an S shows a wrong width."));
  out.savable_figures("ranks", pictures(ranks));
  out.section("Estimated against true values",
              "Each point is a held-out simulation. The nearer they lie to the diagonal, the more "
              "the data say of that parameter.");
  out.savable_figures("estimates", pictures(estimates));
}

inline void describe(Document& out, const InferenceBatch& all) {
  if (all.results.empty()) throw Error{"there are no results"};
  const Inference& first = all.results.front();
  const Index count = std::ssize(all.results);
  const Index shown =
      std::min(count, out.is_page() ? most_listed_observations : most_shown_observations);
  const auto describe_trust = [&] {
    out.heading(count == 1 ? "How far to trust it" : "How far to trust them");
    out.statements(trust_statements(all));
    out.warnings(merged_warnings(all));
  };
  // It comes where the reader will see it: at the top of a long page, or at the end in a terminal.
  const bool is_trust_first = count > 1 && out.is_page();

  out.paragraph(concat("Posterior from ",
                       with_commas(record_of(first).table.usable + record_of(first).short_series),
                       " simulations, by ", method_text(typical_of(all))));
  if (is_trust_first) {
    describe_trust();
    draw_overview(out, all, shown);
  }
  if (count == 1 && !all.labels.empty()) out.heading("Observation " + name_in(all, 0), 3);
  if (count == 1) out.table(margin_cells(first));
  for (Index i = 0; i < shown && count > 1; ++i) describe_among_others(out, all, i);
  if (shown < count)
    out.paragraph(concat("The other ", with_commas(count - shown), " are in the result's files."));
  if (!is_trust_first) describe_trust();
  if (!out.is_page()) return;
  if (count == 1) draw_observation(out, all, 0);
  draw_held_out(out, typical_of(all));
  out.settings(all.settings);
}

}  // namespace detail

RECAL_ENTRY_POINT std::string summary_text(const InferenceBatch& all) {
  return detail::described(all);
}

RECAL_ENTRY_POINT std::string summary_text(const Inference& result) {
  return summary_text(InferenceBatch::of(result));
}

RECAL_ENTRY_POINT std::vector<Warning> shown_warnings(const InferenceBatch& all) {
  return detail::merged_warnings(all);
}

RECAL_ENTRY_POINT std::ostream& operator<<(std::ostream& out, const InferenceBatch& all) {
  return detail::print(out, summary_text(all), shown_warnings(all));
}

RECAL_ENTRY_POINT std::ostream& operator<<(std::ostream& out, const Inference& result) {
  return detail::print(out, summary_text(result), result.warnings());
}

RECAL_ENTRY_POINT std::string to_html(const InferenceBatch& all) {
  return detail::described(all, detail::Document{"Posterior"});
}

RECAL_ENTRY_POINT std::string to_html(const Inference& result) {
  return to_html(InferenceBatch::of(result));
}

}  // namespace recal
