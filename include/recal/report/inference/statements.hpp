#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/result.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/report/document.hpp>
#include <recal/table/raw/whole_sets.hpp>
#include <recal/table/screening/ties.hpp>

// What `infer` says, for the terminal and the report alike.
namespace recal::detail {

/// The first row holds the headings. Each parameter shows three digits of its spread.
inline Cells margin_cells(const Inference& result) {
  Cells rows{{"", "mean", "sd", "2.5%", "50%", "97.5%", "width against prior"}};
  for (std::size_t j = 0; j < result.margins().size(); ++j) {
    const MarginSummary& margin = result.margins()[j];
    const int decimals =
        margin.sd > 0 ? decimals_for(margin.sd, 3) : decimals_for(std::abs(margin.mean), 6);
    const auto cell = [&](double value) {
      const bool is_whole =
          result.support()[j].kind != ValueKind::continuous && is_whole_number(value);
      return with_decimals(value, is_whole ? std::min(decimals, 0) : decimals);
    };
    rows.push_back({margin.name, cell(margin.mean), cell(margin.sd), cell(margin.quantiles[0]),
                    cell(margin.quantiles[3]), cell(margin.quantiles[6]),
                    as_percentage(margin.relative_width,
                                  std::clamp(decimals_for(100 * margin.relative_width, 2), 0, 4))});
  }
  return rows;
}

inline Statement fit_statement(const GoodnessOfFit& fit) {
  const std::string p =
      with_decimals(fit.p_value, decimals_for(fit.p_value, fit.p_value < 0.01 ? 1 : 2));
  if (fit.fits())
    return {"Model fit", concat("The observation is plausible under the model (p = ", p, ").")};
  return {"Model fit", concat("The model does not fit the observation (p = ", p,
                              "), so do not rely on this posterior. Most out of place: ",
                              listed(fit.summaries_at_fault), '.')};
}

inline Statement learning_statement(const Inference& result) {
  constexpr double barely_narrowed = 0.9;
  std::vector<std::string> names;
  for (const MarginSummary& margin : result.margins()) {
    if (margin.relative_width > barely_narrowed && margin.sd > 0) names.push_back(margin.name);
  }
  if (names.empty()) return {"Prior", "The data narrowed the prior of every parameter."};
  return {"Prior", concat("The posterior is barely narrower than the prior of ", listed(names),
                          ". Either the data say little of that, or the method has not learnt to "
                          "read it from them.")};
}

inline Statement coverage_statement(const Inference& result) {
  const HeldOutScores& scores = result.held_out();
  std::string text = concat(
      "90% intervals held the truth ", as_percentage(scores.coverage.value, 1),
      " of the time (standard error ", with_decimals(100 * scores.coverage.standard_error, 1),
      ") on ", with_commas(scores.rows), " held-out ",
      scores.trials == 0   ? "simulations"
      : scores.trials == 1 ? "single trials"
                           : concat("data sets of ", with_commas(scores.trials), " trials"));
  const auto& each = scores.coverage_by_parameter;
  const auto lowest = std::min_element(
      each.begin(), each.end(), [](const auto& a, const auto& b) { return a.value < b.value; });
  if (each.size() > 1)
    text += concat("; least for ", result.posterior().names()[lowest - each.begin()], ", ",
                   as_percentage(lowest->value, 1));
  if (!check_applies_to(scores.trials, answer_of(result).trials))
    text +=
        ". The simulations have too few larger data sets for a check or a recalibration at this "
        "many trials; the intervals allow for the noise of learning, but not for a bias that all "
        "networks share";
  return {"Coverage", text + '.'};
}

/// Of trials, what more simulations would gain depends on how many a subject has.
inline Statement noise_statement(const InferenceBatch& all) {
  const Answer& worst = answer_of(*std::max_element(
      all.results.begin(), all.results.end(), ascending_by([](const Inference& each) {
        return std::pair{each.goodness_of_fit().fits(), answer_of(each).noise_share};
      })));
  return {"Simulations", concat("The noise of learning is up to ", as_percentage(worst.noise_share),
                                " of a posterior variance, at ", with_commas(worst.trials),
                                worst.trials == 1 ? " trial" : " trials",
                                ". More simulations would narrow the answer by up to ",
                                as_percentage(1 - std::sqrt(1 - worst.noise_share)),
                                ". Calibrated does not mean exact.")};
}

inline Statement sharpness_statement(const Inference& result) {
  const FitRecord& record = record_of(result);
  constexpr double worthwhile = 0.02;
  const Estimate& gain = result.held_out().gain_from_doubling;
  const double at_most = std::max(worthwhile, gain.value + 2 * gain.standard_error);
  std::string text;
  if (gain.value > std::max(worthwhile, 2 * gain.standard_error)) {
    text = concat("More would sharpen the answer: going from half of them to all narrowed it by ",
                  as_percentage(gain.value), ". Calibrated does not mean exact.");
  } else if (at_most > 3 * worthwhile) {
    text = "The held-out simulations are too few to tell whether more would sharpen the answer.";
  } else {
    text = concat(result.method() == InferenceMethod::abc
                      ? "More would lessen the answer's Monte Carlo error, but hardly its width"
                      : "More would change the answer little",
                  ": going from half of them to all narrowed it by under ",
                  as_percentage(at_most + 0.005), ". Calibrated does not mean exact.");
  }
  if (record.is_subsampled)
    text += concat(" The networks used a random ", with_commas(record.rows_used),
                   " of them, which is their limit.");
  return {"Simulations", text};
}

inline std::string name_of(InferenceMethod method) {
  constexpr std::array names{"", "ABC", "neural density", "learnt likelihood",
                             "stepwise likelihood"};
  return names.at(static_cast<std::size_t>(method));
}

/// What the posterior is by, as in "a recalibrated learnt likelihood".
inline std::string method_text(const Inference& result) {
  std::vector<std::string> parts;
  for (const ComparedMethod& each : result.held_out().methods) {
    if (each.share > 0 && each.share < 1)
      parts.push_back(concat("a ", name_of(each.method), " (", as_percentage(each.share), ')'));
  }
  if (parts.size() == 2) return concat("a recalibrated pool of ", parts[0], " and ", parts[1]);
  return concat(result.method() == InferenceMethod::abc ? "" : "a ", "recalibrated ",
                name_of(result.method()));
}

inline Statement method_statement(const Inference& result) {
  std::vector<std::string> others;
  for (const ComparedMethod& each : result.held_out().methods) {
    if (each.share < 1)
      others.push_back(concat(name_of(each.method), ' ',
                              with_decimals(each.relative_error.value, 2), " (standard error ",
                              with_decimals(each.relative_error.standard_error, 2),
                              each.was_stopped_early ? "; stopped early)" : ")"));
  }
  if (others.empty() && result.method() == InferenceMethod::steps)
    return {"Method", "No other was compared."};
  if (others.empty())
    return {"Method",
            "No other was compared. That takes the method auto, and 200 draws from the prior."};
  return {"Method", concat("The error (CRPS) on held-out simulations, over that of this answer: ",
                           listed(others), '.')};
}

inline Statement new_prior_statement(const InferenceBatch& all) {
  std::vector<std::string> priors;
  for (const auto& [name, text] : record_of(all.results.front()).new_prior)
    priors.push_back(concat(name, '=', text));
  double fewest = infinity;
  for (const Inference& result : all.results) {
    if (answer_of(result).is_reweighted)
      fewest = std::min(fewest, result.posterior().effective_size());
  }
  return {"New prior",
          concat(listed(priors, 12), ". ",
                 std::isinf(fewest)
                     ? "The learnt likelihood was sampled under it."
                     : concat("The draws were reweighted to it, and their effective number is ",
                              all.results.size() > 1 ? "at least " : "",
                              with_commas(std::lround(fewest)), '.'),
                 " The checks above are under the prior of the table.")};
}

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

inline Statement rounds_statement(const FitRecord& record) {
  double cut = 0;
  for (const SimulationRound& round : record.rounds) cut += round.mass_cut;
  const double share = 100 * record.rounds.back().prior_share;
  return {"Rounds",
          concat("The last of ", record.rounds.size(), " rounds drew from ",
                 with_decimals(share, std::max(0, decimals_for(share, 2))),
                 "% of the prior. That may have cut off ", as_percentage(cut, 1),
                 " of the posterior. The ", with_commas(record.rows_used),
                 " simulations in that region were fitted, and the figures above are for them.")};
}

/// What the observation in this position is called.
inline std::string name_in(const InferenceBatch& all, Index i) {
  return observation_name(all.first_number + i, all.labels, i);
}

/// One line of coverage for each way in which the observations were answered.
inline std::vector<Statement> coverage_statements(const InferenceBatch& all) {
  std::vector<Statement> statements;
  std::vector<std::vector<std::string>> numbers;
  for (Index i = 0; i < std::ssize(all.results); ++i) {
    const Statement own = coverage_statement(all.results[i]);
    const Index at = std::find_if(statements.begin(), statements.end(),
                                  [&](const auto& item) { return item.text == own.text; }) -
                     statements.begin();
    if (at == std::ssize(statements)) statements.push_back(own);
    numbers.resize(statements.size());
    numbers[at].push_back(name_in(all, i));
  }
  for (std::size_t s = 0; s < statements.size() && statements.size() > 1; ++s) {
    statements[s].text = concat(numbers[s].size() == 1 ? "Observation " : "Observations ",
                                listed(numbers[s]), ": ", statements[s].text);
  }
  return statements;
}

/// The result that stands for all: the first that the selected method gave, if there is one.
inline const Inference& typical_of(const InferenceBatch& all) {
  const auto found = std::find_if(all.results.begin(), all.results.end(),
                                  [](const Inference& each) { return each.missing().empty(); });
  return found == all.results.end() ? all.results.front() : *found;
}

/// Those about the fit.
inline std::vector<Statement> fit_statements(const InferenceBatch& all) {
  const Inference& typical = typical_of(all);
  const FitRecord& record = record_of(typical);
  std::vector<Statement> statements = coverage_statements(all);
  if (answer_of(typical).trials > 0) {
    statements.push_back(noise_statement(all));
  } else {
    statements.insert(statements.end(), {sharpness_statement(typical), method_statement(typical)});
  }
  if (record.rounds.size() > 1) statements.push_back(rounds_statement(record));
  statements.push_back(support_statement(record));
  return statements;
}

/// The warnings of the fit, and then each observation's, saying which it is if there are several.
inline std::vector<Warning> all_warnings(const InferenceBatch& all, std::size_t most_observations) {
  std::vector<Warning> warnings = all.warnings;
  for (std::size_t i = 0; i < std::min(all.results.size(), most_observations); ++i) {
    for (Warning warning : all.results[i].observation_warnings()) {
      if (all.results.size() > 1)
        warning.message =
            concat("Observation ", name_in(all, static_cast<Index>(i)), ": ", warning.message);
      warnings.push_back(std::move(warning));
    }
  }
  return warnings;
}

/// The text and the report show this many observations; the other files hold all.
inline constexpr std::size_t most_shown_observations = 20;

/// How the model fits all of several observations.
inline Statement fit_statement(const InferenceBatch& all) {
  std::vector<std::string> misfits;
  for (Index i = 0; i < std::ssize(all.results); ++i) {
    if (!all.results[i].goodness_of_fit().fits()) misfits.push_back(name_in(all, i));
  }
  const std::string count = with_commas(std::ssize(all.results));
  if (misfits.empty())
    return {"Model fit", concat("All ", count, " observations are plausible under the model.")};
  return {"Model fit",
          concat("The model does not fit ", misfits.size(), " of the ", count,
                 " observations, where chance would fail one in 100: ", listed(misfits), '.')};
}

inline InferenceBatch as_batch(const Inference& result) {
  return {{result}, 1, result.settings(), record_of(result).warnings};
}

}  // namespace recal::detail
