#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/infer/result.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/report/abc/text.hpp>
#include <recal/report/inference/prior_text.hpp>
#include <recal/table/raw/whole_sets.hpp>
#include <recal/table/screening/ties.hpp>

// What `infer` says, for the terminal and the report alike.
namespace recal::detail {

/// Whether a misfit has driven a margin far beyond the simulations, or made it ten times narrower
/// or wider than at any of them. Its figures are then not shown.
inline bool is_absurd(const Inference& result, Index j) {
  constexpr double factor = 10;
  const HeldOutRows& rows = *answer_of(result).held_out_rows;
  const Index v =
      std::find(rows.parameters.begin(), rows.parameters.end(), j) - rows.parameters.begin();
  if (result.goodness_of_fit().fits() || v == std::ssize(rows.parameters)) return false;
  const MarginSummary& margin = result.margins()[j];
  const double width = quantile_at(margin, 0.95) - quantile_at(margin, 0.05);
  const auto [lowest, highest] = record_of(result).prior.support.ranges[j];
  const Index checked = result.held_out().trials;
  // More trials than were checked, or a new prior, can rightly give a narrower posterior.
  const double narrowing =
      !record_of(result).new_prior.empty() ? 0
      : checked == 0                       ? 1
                     : static_cast<double>(checked) / static_cast<double>(answer_of(result).trials);
  return factor * width < std::min(1.0, narrowing) * rows.widths.col(v).minCoeff() ||
         width > factor * rows.widths.col(v).maxCoeff() ||
         std::max(lowest - margin.mean, margin.mean - highest) > highest - lowest;
}

/// A figure of a parameter's posterior, to this many digits of its spread.
inline std::string figure_text(const Inference& result, Index j, double value, int digits) {
  const MarginSummary& margin = result.margins()[j];
  const int decimals =
      margin.sd > 0 ? decimals_for(margin.sd, digits) : decimals_for(std::abs(margin.mean), 6);
  const bool is_whole = result.support()[j].kind != ValueKind::continuous && is_whole_number(value);
  return with_decimals(value, is_whole ? std::min(decimals, 0) : decimals);
}

inline Cells margin_cells(const Inference& result) {
  Cells rows{{"", "mean", "sd", "2.5%", "50%", "97.5%", "width against prior"}};
  for (Index j = 0; j < std::ssize(result.margins()); ++j) {
    const MarginSummary& margin = result.margins()[j];
    const auto cell = [&](double value) { return figure_text(result, j, value, 3); };
    rows.push_back({margin.name, cell(margin.mean), cell(margin.sd), cell(margin.quantiles[0]),
                    cell(margin.quantiles[3]), cell(margin.quantiles[6]),
                    as_percentage(margin.relative_width,
                                  std::clamp(decimals_for(100 * margin.relative_width, 2), 0, 4))});
    if (is_absurd(result, j))
      rows.back() = {margin.name, "-", "-", "-", "-", "-", "not meaningful"};
  }
  return rows;
}

/// As in "89.5% of the time (standard error 0.7)".
inline std::string share_text(const Estimate& share) {
  return concat(as_percentage(share.value, 1), " of the time (standard error ",
                with_decimals(100 * share.standard_error, 1), ')');
}

inline std::string p_text(const GoodnessOfFit& fit) {
  return with_decimals(fit.p_value, decimals_for(fit.p_value, fit.p_value < 0.01 ? 1 : 2));
}

inline Statement fit_statement(const GoodnessOfFit& fit) {
  if (fit.fits())
    return {"Model fit",
            concat("The observation is plausible under the model (p = ", p_text(fit), ").")};
  return {
      "Model fit",
      concat(
          "The model does not fit the observation (p = ", p_text(fit),
          "), so do not rely on this posterior. ",
          fit.parameters_at_fault.empty()
              ? "Even at the parameters that fit best, these are out of place: "
              : concat("The prior may be at fault: it hardly allows the values that the data call "
                       "for, of ",
                       listed(fit.parameters_at_fault), ". Most out of place: "),
          listed(fit.summaries_at_fault), '.')};
}

/// What the observation in this position is called.
inline std::string name_in(const InferenceBatch& all, Index i) {
  return observation_name(all.first_number + i, all.labels, i);
}

/// As in "Observations 2, 5 and 7".
inline std::string observations_text(const InferenceBatch& all,
                                     const std::vector<Index>& positions) {
  constexpr std::size_t most_named = 12;
  std::vector<std::string> names;
  names.reserve(positions.size());
  for (const Index i : positions) names.push_back(name_in(all, i));
  if (positions.size() == all.results.size() && positions.size() > 2)
    return concat("All ", with_commas(std::ssize(positions)), " observations");
  return concat(positions.size() == 1 ? "Observation " : "Observations ",
                listed(names, most_named));
}

/// The results that the model fits. Of the others, no check says anything.
inline std::vector<Index> fitting_in(const InferenceBatch& all) {
  std::vector<Index> positions = all_indices(std::ssize(all.results));
  std::erase_if(positions, [&](Index i) { return !all.results[i].goodness_of_fit().fits(); });
  return positions;
}

/// Of at least one result that fits.
inline Statement learning_statement(const InferenceBatch& all) {
  constexpr double barely_narrowed = 0.9;
  const std::vector<Index> fitting = fitting_in(all);
  const Index count = std::ssize(fitting);
  std::vector<std::string> names;
  for (std::size_t j = 0; j < all.results.front().margins().size(); ++j) {
    const Index wide = std::count_if(fitting.begin(), fitting.end(), [&](Index i) {
      const MarginSummary& margin = all.results[i].margins()[j];
      return margin.relative_width > barely_narrowed && margin.sd > 0;
    });
    if (wide == 0) continue;
    names.push_back(all.results.front().margins()[j].name +
                    (all.results.size() > 1 ? concat(" (in ", wide, " of ", count, ')') : ""));
  }
  if (names.empty()) return {"Prior", "The data narrowed the prior of every parameter."};
  return {"Prior", concat("The posterior is barely narrower than the prior of ", listed(names),
                          ". Either the data say little of that, or the method has not learnt to "
                          "read it from them.")};
}

/// Of at least one result that fits: the one whose neighbours were covered least.
inline Statement nearby_statement(const InferenceBatch& all) {
  const std::vector<Index> fitting = fitting_in(all);
  const Index worst = *std::min_element(fitting.begin(), fitting.end(), ascending_by([&](Index i) {
                                          return all.results[i].local_checks().coverage.value;
                                        }));
  const LocalChecks& local = all.results[worst].local_checks();
  return {"Nearby", concat("The intervals held it ", share_text(local.coverage), " on the ",
                           with_commas(local.rows), " of those most like ",
                           all.results.size() == 1 ? "the observation."
                                                   : concat("observation ", name_in(all, worst),
                                                            ", which has the least."))};
}

inline std::string coverage_text(const Inference& result) {
  const HeldOutScores& scores = result.held_out();
  std::string text =
      concat("90% intervals held the truth ", share_text(scores.coverage), " on ",
             with_commas(scores.rows), " held-out ",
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
  return text + '.';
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

/// A gain that the held-out rows do not show is ruled out only where nothing else suggests one.
/// ABC's error is mostly a bias, which more rows remove by letting a learnt method take over.
inline Statement sharpness_statement(const InferenceBatch& all, const Inference& typical) {
  constexpr double worthwhile = 0.02;
  constexpr Index ample_rows = 3000;
  const FitRecord& record = record_of(typical);
  const HeldOutScores& scores = typical.held_out();
  const Estimate& gain = scores.gain_from_doubling;
  const double at_most = std::max(worthwhile, gain.value + 2 * gain.standard_error);
  const bool is_advised =
      std::any_of(all.results.begin(), all.results.end(), [](const Inference& result) {
        const std::vector<Warning> warnings = result.warnings();
        return std::any_of(warnings.begin(), warnings.end(), asks_for_simulations);
      });
  std::string text;
  if (gain.value > std::max(worthwhile, 2 * gain.standard_error)) {
    text = concat("More would sharpen the answer: going from half of them to all narrowed it by ",
                  as_percentage(gain.value), ". Calibrated does not mean exact.");
  } else if (is_advised) {
    text = "More are needed, as the warnings say.";
  } else if (at_most > 3 * worthwhile || record.rows_used < ample_rows ||
             typical.method() == InferenceMethod::abc ||
             scores.joint.verdict != Verdict::calibrated) {
    text =
        "More may sharpen the answer; these cannot show by how much. Calibrated does not mean "
        "exact.";
  } else {
    text = concat(
        "Twice as many would change the answer little: going from half of them to all "
        "narrowed it by under ",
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
      fewest = std::min(fewest, answer_of(result).effective_draws);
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

/// The positions of each different text, in the order in which those first appear.
inline std::vector<std::vector<Index>> equal_texts(const std::vector<std::string>& texts) {
  return ObservedGroups::of(std::ssize(texts), texts, /*are_trials=*/true).rows;
}

/// One line of coverage for each way in which the observations were answered.
inline std::vector<Statement> coverage_statements(const InferenceBatch& all) {
  std::vector<std::string> texts;
  texts.reserve(all.results.size());
  for (const Inference& result : all.results) texts.push_back(coverage_text(result));
  std::vector<Statement> statements;
  for (const std::vector<Index>& group : equal_texts(texts)) {
    const bool is_all = group.size() == texts.size();
    statements.push_back(
        {"Coverage", (is_all ? "" : observations_text(all, group) + ": ") + texts[group.front()]});
  }
  return statements;
}

/// Of the result that fits and differs most from another fit. Unset if none was compared.
inline std::optional<Statement> agreement_statement(const InferenceBatch& all) {
  std::vector<Index> compared = fitting_in(all);
  std::erase_if(compared,
                [&](Index i) { return !all.results[i].local_checks().change_from_halving; });
  if (compared.empty()) return {};
  const Index worst = *std::max_element(
      compared.begin(), compared.end(),
      ascending_by([&](Index i) { return doubt_of(all.results[i].local_checks()); }));
  const LocalChecks& local = all.results[worst].local_checks();
  std::string text =
      concat(all.results.size() == 1
                 ? "A"
                 : concat("For observation ", name_in(all, worst), ", the least sure, a"),
             " fit to half of the simulations differs by ",
             with_decimals(local.change_from_halving.value(), 2), " posterior standard deviations");
  if (local.disagreement)
    text += concat(local.other_method == InferenceMethod::abc ? ", and " : ", and the ",
                   name_of(local.other_method), " by ", with_decimals(*local.disagreement, 2));
  return Statement{"Agreement", text + '.'};
}

/// The result that stands for all: the first that the selected method gave, if there is one.
inline const Inference& typical_of(const InferenceBatch& all) {
  const auto found = std::find_if(all.results.begin(), all.results.end(),
                                  [](const Inference& each) { return each.missing().empty(); });
  return found == all.results.end() ? all.results.front() : *found;
}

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

/// The lines of "How far to trust it".
inline std::vector<Statement> trust_statements(const InferenceBatch& all) {
  const Inference& typical = typical_of(all);
  const FitRecord& record = record_of(typical);
  const bool any_fits = !fitting_in(all).empty();
  std::vector<Statement> lines = coverage_statements(all);
  lines.insert(lines.begin(), all.results.size() == 1 ? fit_statement(typical.goodness_of_fit())
                                                      : fit_statement(all));
  if (any_fits && typical.local_checks().rows < typical.held_out().rows)
    lines.push_back(nearby_statement(all));
  lines.push_back(
      {"Joint", "For all parameters together, " + joint_text(typical.held_out().joint)});
  if (const std::optional<Statement> line = agreement_statement(all)) lines.push_back(*line);
  if (any_fits) lines.push_back(learning_statement(all));
  if (answer_of(typical).trials > 0) {
    if (any_fits) lines.push_back(noise_statement(all));
  } else {
    if (any_fits) lines.push_back(sharpness_statement(all, typical));
    lines.push_back(method_statement(typical));
  }
  if (record.rounds.size() > 1) lines.push_back(rounds_statement(record));
  if (record.failures.failed > 0) lines.push_back(failure_statement(all));
  lines.push_back(support_statement(record));
  if (!record.new_prior.empty()) lines.push_back(new_prior_statement(all));
  return lines;
}

}  // namespace recal::detail
