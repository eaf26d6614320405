#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/inference/infer/text.hpp>
#include <recal/report/layers.hpp>
#include <recal/report/page.hpp>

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

/// The pairs of parameters, the most correlated first where there are too many to show.
inline std::vector<Plot> posterior_pair_panels(const WeightedSample& posterior, std::size_t most) {
  const Eigen::MatrixXd covariance = posterior.covariance();
  std::vector<std::pair<Index, Index>> pairs;
  std::vector<double> weakness;
  for (Index a = 0; a < covariance.cols(); ++a) {
    for (Index b = a + 1; b < covariance.cols(); ++b) {
      const double correlation = covariance(a, b) / std::sqrt(covariance(a, a) * covariance(b, b));
      if (!std::isfinite(correlation)) continue;
      pairs.emplace_back(a, b);
      weakness.push_back(-std::abs(correlation));
    }
  }
  if (pairs.size() <= most) std::fill(weakness.begin(), weakness.end(), 0.0);
  std::vector<Plot> plots;
  for (const auto& entry : sorted_with_positions(weakness.data(), std::ssize(weakness))) {
    if (plots.size() == most) break;
    const auto [a, b] = pairs[entry.second];
    const std::vector<std::string>& names = posterior.names();
    add_pairs(plots.emplace_back(
                  PlotOptions{concat(names[b], " against ", names[a]), {names[a]}, {names[b]}}),
              posterior, a, b);
  }
  return plots;
}

inline std::string html_statements(const std::vector<Statement>& statements) {
  std::string markup = "<ul>";
  for (const auto& [topic, text] : statements)
    markup += concat("<li><strong>", escaped(topic), ".</strong> ", escaped(text), "</li>\n");
  return markup + "</ul>";
}

inline std::string html_coverage(const FitRecord& record) {
  std::vector<std::vector<std::string>> cells{
      {"", "coverage of 90% intervals", "standard error", "bounds", "their source"}};
  for (std::size_t j = 0; j < record.prior.names().size(); ++j) {
    const Estimate& coverage = record.held_out.coverage_by_parameter[j];
    const Support& support = record.support.parameters[j];
    cells.push_back({record.prior.names()[j], as_percentage(coverage.value, 1),
                     with_decimals(100 * coverage.standard_error, 1), range_text(support.bounds),
                     std::string{to_string(support.source)}});
  }
  return "<h2>Each parameter on held-out simulations</h2>" + html_table(cells);
}

}  // namespace detail

/// The text of report.html: the answer, how far to trust it, each posterior over its prior, and the
/// pairs, for the first 20 observations. Throws an Error if there are no results.
inline std::string to_html(const InferenceBatch& all) {
  using detail::concat;
  if (all.results.empty()) throw Error{"there are no results"};
  const Inference& first = all.results.front();
  const bool is_single = all.results.size() == 1;
  const std::size_t shown = std::min(all.results.size(), detail::most_shown_observations);
  const std::vector<Warning> warnings = shown_warnings(all);
  std::string body =
      concat("<p>", detail::escaped(detail::headline(detail::record_of(first))), ".</p>");
  if (is_single) body += detail::html_table(detail::margin_cells(first));
  body += concat("<h2>How far to trust it</h2>",
                 detail::html_statements(is_single ? detail::statements_of(first)
                                                   : detail::statements_of(all)),
                 warnings.empty() ? "" : detail::html_warnings(warnings));
  for (std::size_t i = 0; i < shown; ++i) {
    const Inference& result = all.results[i];
    body += is_single
                ? "<h2>Each posterior over its prior</h2>"
                : concat("<h2>Observation ", all.first_number + static_cast<Index>(i), "</h2><p>",
                         detail::escaped(detail::fit_statement(result.goodness_of_fit()).text),
                         "</p>", detail::html_table(detail::margin_cells(result)));
    body += detail::html_panels(detail::posterior_panels(result));
    constexpr std::size_t most_pairs = 28;      // All those of eight parameters.
    constexpr std::size_t most_pairs_each = 4;  // Where there are several observations.
    const std::vector<Plot> pairs =
        detail::posterior_pair_panels(result.posterior(), is_single ? most_pairs : most_pairs_each);
    if (!pairs.empty()) body += (is_single ? "<h2>Pairs</h2>" : "") + detail::html_panels(pairs);
  }
  if (shown < all.results.size())
    body += "<p>The other observations are in posteriors.csv and draws.csv.</p>";
  return detail::html_page("Posterior", body + detail::html_coverage(detail::record_of(first)) +
                                            detail::html_settings(all.settings));
}

/// The same for one observation.
inline std::string to_html(const Inference& result) { return to_html(detail::as_batch(result)); }

}  // namespace recal
