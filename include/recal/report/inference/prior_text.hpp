#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/inference/infer/result.hpp>
#include <recal/report/document.hpp>

// What `infer` says of the prior: its support, and where in it simulations fail.
namespace recal::detail {

inline std::string range_text(const Bounds& bounds) {
  const double width = std::isfinite(bounds.upper - bounds.lower) ? bounds.upper - bounds.lower : 0;
  const auto number = [&](double value) {
    // A range of many orders of magnitude must not seem to start at 0.
    const double size = value > 0 && value < width / 1000 ? 100 * value : width;
    std::string text =
        with_decimals(value, std::max(0, decimals_for(size > 0 ? size : std::abs(value), 4)));
    if (text.find('.') != std::string::npos && text.find('e') == std::string::npos)
      text.erase(text.find_last_not_of('0') + 1);
    return text.ends_with('.') ? text.substr(0, text.size() - 1) : text;
  };
  if (std::isinf(bounds.lower))
    return std::isinf(bounds.upper) ? "unbounded" : "at most " + number(bounds.upper);
  return std::isinf(bounds.upper)
             ? "at least " + number(bounds.lower)
             : concat("from ", number(bounds.lower), " to ", number(bounds.upper));
}

/// Adds a term to a sum such as "1 - a + 2 b".
inline void add_term(std::string& sum, double coefficient, const std::string& name) {
  if (coefficient == 0) return;
  const std::string size = significant(std::abs(coefficient), 4);
  sum += concat(sum.empty() ? (coefficient < 0 ? "-" : "") : (coefficient < 0 ? " - " : " + "),
                name.empty()  ? size
                : size == "1" ? name
                              : size + ' ' + name);
}

inline std::string constraint_text(const Constraint& rule, const std::vector<std::string>& names) {
  const Constraint::Term& first = rule.terms.front();
  const Constraint::Term& last = rule.terms.back();
  if (rule.is_hull)
    return concat(names[first.parameter], " and ", names[last.parameter],
                  " within the hull of their draws");
  if (rule.terms.size() == 2 && rule.limit == 0 && first.coefficient == 1 && last.coefficient == -1)
    return concat(names[first.parameter], " at most ", names[last.parameter]);
  const double sign = first.coefficient < 0 ? -1 : 1;
  std::string sum;
  for (const Constraint::Term& term : rule.terms)
    add_term(sum, sign * term.coefficient, names[term.parameter]);
  return concat(sum, ' ',
                range_text(sign > 0 ? Bounds{.upper = rule.limit} : Bounds{.lower = -rule.limit}));
}

inline std::string formula_text(const Formula& formula, const std::vector<std::string>& names) {
  using Shape = Formula::Term::Shape;
  std::string sum;
  add_term(sum, formula.intercept, "");
  for (const auto& [shape, first, second, coefficient] : formula.terms)
    add_term(sum, coefficient,
             concat(shape == Shape::log ? "log " : "", names[first],
                    shape == Shape::product ? " × " + names[second] : ""));
  return concat(formula.gives_log ? "log " : "", names[formula.parameter], " = ", sum);
}

/// What ties the parameters together.
inline std::vector<std::string> relation_texts(const KnownPrior& prior) {
  std::vector<std::string> texts;
  texts.reserve(prior.support.formulas.size() + prior.support.constraints.size());
  for (const Formula& formula : prior.support.formulas)
    texts.push_back(formula_text(formula, prior.draws.names()));
  for (const Constraint& rule : prior.support.constraints)
    texts.push_back(constraint_text(rule, prior.draws.names()));
  texts.erase(std::unique(texts.begin(), texts.end()), texts.end());
  return texts;
}

inline Statement support_statement(const FitRecord& record) {
  const std::vector<std::string>& names = record.prior.draws.names();
  std::string text;
  for (const BoundsSource source :
       {BoundsSource::given, BoundsSource::model, BoundsSource::table}) {
    std::vector<std::string> ranges;
    for (std::size_t j = 0; j < names.size(); ++j) {
      const Support& support = record.prior.support.parameters[j];
      if (support.source != source) continue;
      ranges.push_back(concat(names[j], ' ', range_text(support.bounds),
                              support.kind == ValueKind::continuous ? "" : " (discrete)"));
    }
    if (ranges.empty()) continue;
    std::string origin{to_string(source)};
    origin[0] = static_cast<char>(origin[0] - 'a' + 'A');
    text += concat(text.empty() ? "" : " ", origin, ": ", listed(ranges, 12), '.');
  }
  const std::vector<std::string> relations = relation_texts(record.prior);
  return {"Bounds", relations.empty()
                        ? text
                        : concat(text, " In every simulation: ", listed(relations, 12), '.')};
}

/// For one observation, it also says how much of the posterior lies where they fail.
inline Statement failure_statement(const InferenceBatch& all) {
  const FitRecord& record = record_of(all.results.front());
  const FailureRegion& region = record.failures;
  const std::string count = concat(with_commas(region.failed), " of ", with_commas(region.total),
                                   " draws from the prior failed");
  if (region.conditions.empty())
    return {"Failures", count + ", in no part of it more than chance explains."};
  std::string where;
  for (const auto& [j, limit, is_above] : region.conditions) {
    const MarginSummary& prior = record.prior.margins[j];
    const double scale = quantile_at(prior, 0.75) - quantile_at(prior, 0.25);
    where += concat(where.empty() ? "" : " and ", prior.name, is_above ? " > " : " < ",
                    with_decimals(limit, decimals_for(scale > 0 ? scale : std::abs(limit), 3)));
  }
  std::string text =
      concat(count, ": ", as_percentage(region.rate_inside), " of those with ", where, ", and ",
             as_percentage(region.rate_outside, 1), " of the others.");
  if (all.results.size() > 1) return {"Failures", text};
  const double share = all.results.front().posterior().expectation(
      [&](const Eigen::VectorXd& theta) { return region.holds(theta); });
  return {"Failures",
          concat(text, " That part holds ", as_percentage(share), " of this posterior.")};
}

}  // namespace recal::detail
