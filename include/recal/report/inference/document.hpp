#pragma once

#include <algorithm>
#include <ostream>
#include <string>
#include <vector>

#include <recal/report/figures.hpp>
#include <recal/report/inference.hpp>
#include <recal/report/inference/statements.hpp>

namespace recal {

namespace detail {

/// Each posterior over its prior. The axis shows the prior whole, unless the posterior would then
/// be too thin to see.
inline std::vector<Plot> posterior_panels(const Inference& result) {
  constexpr double widest = 12;  // In widths of the posterior.
  constexpr Index most_panels = 60;
  const Eigen::MatrixXd prior = result.prior().quantiles({0.005, 0.995});
  std::vector<Plot> plots;
  for (Index j = 0; j < std::min(prior.cols(), most_panels); ++j) {
    const MarginSummary& margin = result.margins()[j];
    const double width = margin.quantiles.back() - margin.quantiles.front();
    const bool is_discrete = result.support()[j].kind == ValueKind::listed;
    PlotAxis x{margin.name};
    if (!is_discrete && width > 0 && prior(1, j) - prior(0, j) > widest * width) {
      const Bounds& bounds = result.support()[j].bounds;
      x.lower = std::max(bounds.lower, margin.quantiles[3] - widest * width / 4);
      x.upper = std::min(bounds.upper, margin.quantiles[3] + widest * width / 4);
    }
    Plot& plot = plots.emplace_back(
        PlotOptions{margin.name, x, {is_discrete ? "probability" : "density", 0}});
    add_density(plot, result.prior(), j, {Colour::grey, true, "prior"});
    add_density(plot, result.posterior(), j, {Colour::blue, false, "posterior"});
  }
  return plots;
}

inline void draw_posterior(Document& out, const Inference& result, bool is_single) {
  constexpr std::size_t most_pairs = 28;      // All those of eight parameters.
  constexpr std::size_t most_pairs_each = 4;  // Where there are several observations.
  if (!out.is_page()) return;
  if (is_single) out.heading("Each posterior over its prior");
  out.figures(pictures(posterior_panels(result)));
  const std::vector<std::string>& names = result.posterior().names();
  std::vector<Plot> plots;
  for (const auto& [x, y] :
       pairs_to_draw(result.posterior(), is_single ? most_pairs : most_pairs_each))
    add_pairs(plots.emplace_back(
                  PlotOptions{concat(names[y], " against ", names[x]), {names[x]}, {names[y]}}),
              result.posterior(), x, y);
  if (is_single && !plots.empty()) out.heading("Pairs");
  out.figures(pictures(plots));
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

inline void describe(Document& out, const InferenceBatch& all) {
  if (all.results.empty()) throw Error{"there are no results"};
  const Inference& first = all.results.front();
  const FitRecord& record = record_of(first);
  const Index count = std::ssize(all.results);
  const Index shown = std::min(count, static_cast<Index>(most_shown_observations));
  const auto describe_trust = [&] {
    std::vector<Statement> statements = fit_statements(all);
    statements.insert(statements.begin(),
                      count == 1 ? fit_statement(first.goodness_of_fit()) : fit_statement(all));
    if (count == 1) statements.insert(statements.begin() + 2, learning_statement(first));
    if (!record.new_prior.empty()) statements.push_back(new_prior_statement(all));
    out.heading(count == 1 ? "How far to trust it" : "How far to trust them");
    out.statements(statements);
    out.warnings(shown_warnings(all));
  };
  // It comes where the reader will see it: at the top of a long page, or at the end in a terminal.
  const bool is_trust_first = count > 1 && out.is_page();

  out.paragraph(concat("Posterior from ", with_commas(first.table().size() + record.short_series),
                       " simulations, by ", method_text(typical_of(all))));
  if (is_trust_first) describe_trust();
  for (Index i = 0; i < shown; ++i) {
    const Inference& result = all.results[i];
    const Index trials = answer_of(result).trials;
    if (count > 1 || !all.labels.empty())
      out.heading(concat("Observation ", name_in(all, i),
                         trials > 0 ? ", " + counted(trials, "trial", "trials") : "", ". ",
                         fit_statement(result.goodness_of_fit()).text),
                  3);
    out.table(margin_cells(result));
    if (count > 1) draw_posterior(out, result, false);
  }
  if (shown < count)
    out.paragraph(concat("The other ", with_commas(count - shown), " are in the result's files."));
  if (!is_trust_first) describe_trust();
  if (!out.is_page()) return;
  if (count == 1) draw_posterior(out, first, true);
  out.heading("Each parameter on held-out simulations");
  out.table(coverage_cells(typical_of(all)));
  out.settings(all.settings);
}

}  // namespace detail

RECAL_ENTRY_POINT std::string summary_text(const InferenceBatch& all) {
  return detail::described(all);
}

RECAL_ENTRY_POINT std::string summary_text(const Inference& result) {
  return summary_text(detail::as_batch(result));
}

RECAL_ENTRY_POINT std::vector<Warning> shown_warnings(const InferenceBatch& all) {
  return detail::all_warnings(all, detail::most_shown_observations);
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
  return to_html(detail::as_batch(result));
}

}  // namespace recal
