#pragma once

#include <array>
#include <cmath>
#include <filesystem>
#include <string>
#include <vector>

#include <recal/io/csv.hpp>
#include <recal/io/write.hpp>
#include <recal/report/abc/json.hpp>
#include <recal/report/inference.hpp>
#include <recal/report/inference/document.hpp>

namespace recal {

namespace detail {

/// The headings of MarginSummary::levels.
inline constexpr std::array quantile_names{"q2.5", "q5", "q25", "q50", "q75", "q95", "q97.5"};

/// The first line of a file about a batch: these headings, then `names`, and any label.
inline std::string heading_line(std::vector<std::string> headings,
                                const std::vector<std::string>& names, const InferenceBatch& all) {
  for (const std::string& name : names) add_heading(headings, name);
  if (!all.labels.empty()) add_heading(headings, "label");
  return to_csv(headings, Eigen::MatrixXd(0, headings.size()));
}

/// The part of draws.csv for the result in position `o`.
inline std::string draws_csv(const InferenceBatch& all, Index o) {
  const WeightedSample& posterior = all.results[o].posterior();
  std::string text = o == 0 ? heading_line({"observation", "weight"}, posterior.names(), all) : "";
  const std::string number = concat(all.first_number + o, ',');
  const std::string ending = label_cell(all.labels, o) + '\n';
  for (Index i = 0; i < posterior.size(); ++i) {
    text += number + csv_number(posterior.weights()[i]);
    for (Index j = 0; j < posterior.parameter_count(); ++j)
      text += ',' + csv_number(posterior.values()(i, j));
    text += ending;
  }
  return text;
}

inline std::string posteriors_csv(const InferenceBatch& all) {
  std::string text = "observation,parameter,mean,sd";
  for (const char* name : quantile_names) text += concat(',', name);
  if (!all.labels.empty()) text += ",label";
  for (Index o = 0; o < std::ssize(all.results); ++o) {
    for (const MarginSummary& margin : all.results[o].margins()) {
      text += concat('\n', all.first_number + o, ',', csv_cell(margin.name), ',',
                     round_trip(margin.mean), ',', round_trip(margin.sd));
      for (const double quantile : margin.quantiles) text += ',' + round_trip(quantile);
      text += label_cell(all.labels, o);
    }
  }
  return text + '\n';
}

/// The same for predictive.csv: a line for each of `count` data sets or, of trials, for each trial
/// of it. A value that was not drawn is NA.
inline std::string predictive_csv(const InferenceBatch& all, Index o, Index count) {
  const Layout& layout = record_of(all.results[o]).layout;
  std::vector<std::string> headings{"observation", "draw"};
  if (layout.has_trial_rows()) headings.emplace_back("trial");
  std::string text = o == 0 ? heading_line(headings, layout.names, all) : "";
  const Index columns = layout.column_count();
  const Eigen::MatrixXd data = all.results[o].predictive(count);
  const std::string ending = label_cell(all.labels, o) + '\n';
  for (Index line = 0, each = data.cols() / columns; line < data.rows() * each; ++line) {
    text += concat(all.first_number + o, ',', line / each + 1);
    if (layout.has_trial_rows()) text += concat(',', line % each + 1);
    for (const double value : data.row(line / each).segment(line % each * columns, columns))
      text += ',' + (std::isnan(value) ? "NA" : csv_number(value));
    text += ending;
  }
  return text;
}

inline Json json_of(const LocalChecks& local) {
  Json::Members members{{"rows", local.rows}, {"coverage", json_of(local.coverage)}};
  if (local.disagreement)
    members.insert(members.end(), {{"disagreement", *local.disagreement},
                                   {"other_method", to_string(local.other_method)}});
  if (local.change_from_halving)
    members.emplace_back("change_from_halving", *local.change_from_halving);
  return members;
}

inline Json json_of(const FailureRegion& region, const std::vector<std::string>& names) {
  const auto condition = [&](const FailureRegion::Condition& each) -> Json {
    return {{"parameter", names[each.parameter]}, {each.is_above ? "above" : "below", each.limit}};
  };
  Json::Members members{{"failed", region.failed},
                        {"total", region.total},
                        {"region", Json::array(region.conditions, condition)}};
  if (!region.conditions.empty())
    members.insert(members.end(),
                   {{"rate_inside", region.rate_inside}, {"rate_outside", region.rate_outside}});
  return members;
}

inline Json json_of(const MarginSummary& margin, double mode) {
  Json::Members members{{"name", margin.name}, {"mean", margin.mean}, {"sd", margin.sd}};
  for (std::size_t i = 0; i < quantile_names.size(); ++i)
    members.emplace_back(quantile_names.at(i), margin.quantiles.at(i));
  members.emplace_back("relative_width", margin.relative_width);
  members.emplace_back("mode", mode);
  return members;
}

inline Json json_of(const HeldOutScores& scores) {
  Json::Members members{{"rows", scores.rows},
                        {"level", 0.9},
                        {"coverage", json_of(scores.coverage)},
                        {"gain_from_doubling", json_of(scores.gain_from_doubling)},
                        {"joint", json_of(scores.joint)}};
  if (scores.trials > 0) members.emplace_back("trials", scores.trials);
  if (scores.abc_to_network)
    members.insert(members.end(), {{"abc_to_network", json_of(*scores.abc_to_network)},
                                   {"compared_rows", scores.compared_rows}});
  members.emplace_back("methods",
                       Json::array(scores.methods, [](const ComparedMethod& each) -> Json {
                         return {{"method", to_string(each.method)},
                                 {"share", each.share},
                                 {"relative_error", json_of(each.relative_error)},
                                 {"rows", each.rows},
                                 {"stopped_early", each.was_stopped_early}};
                       }));
  return members;
}

/// The files of a batch, written one result at a time. None replaces an earlier one until `finish`.
class InferenceFiles {
 public:
  /// The folder must exist. Each result gets so many predictive data sets.
  InferenceFiles(const std::filesystem::path& folder, Index predictions)
      : folder_{folder},
        predictions_{predictions},
        draws_{staged_.open(folder / "draws.csv")},
        predictive_{staged_.open(folder / "predictive.csv")} {}

  /// Writes what needs the draws of the result in position `o`. The positions must come in order.
  void add(const InferenceBatch& all, Index o) {
    if (answer_of(all.results[o]).is_thinned)
      throw Error{"infer_all_into has kept only a few of these draws; copy its files instead"};
    draws_.write(draws_csv(all, o));
    predictive_.write(predictive_csv(all, o, predictions_));
  }

  void finish(const InferenceBatch& all) {
    staged_.open(folder_ / "posteriors.csv").write(posteriors_csv(all));
    staged_.open(folder_ / "summary.json").write(to_json(all));
    staged_.open(folder_ / "report.html").write(to_html(all));
    staged_.commit();
  }

 private:
  std::filesystem::path folder_;
  Index predictions_;
  StagedFiles staged_;
  const OutputFile& draws_;
  const OutputFile& predictive_;
};

}  // namespace detail

RECAL_ENTRY_POINT std::string to_json(const InferenceBatch& all) {
  using detail::Json;
  using detail::json_of;
  if (all.results.empty()) throw Error{"there are no results"};
  const Inference& typical = detail::typical_of(all);
  const detail::FitRecord& record = detail::record_of(typical);
  const ReferenceTable& table = all.results.front().table();
  const auto parameter = [&](Index j) -> Json {
    const Support& support = record.prior.support.parameters[j];
    return {{"name", table.parameter_names()[j]},
            {"lower", support.bounds.lower},
            {"upper", support.bounds.upper},
            {"bounds_source", to_string(support.source)},
            {"discrete", support.kind != ValueKind::continuous},
            {"coverage", json_of(typical.held_out().coverage_by_parameter[j])}};
  };
  const auto observation = [&](Index o) -> Json {
    const Inference& result = all.results[o];
    const GoodnessOfFit& fit = result.goodness_of_fit();
    const Index trials = detail::answer_of(result).trials;
    Json::Members members{
        {"observation", all.first_number + o},
        trials > 0 ? Json::Members::value_type{"trials", trials}
                   : Json::Members::value_type{"observed",
                                               json_of(table.summary_names(), result.observed())},
        {"goodness_of_fit",
         {{"p_value", fit.p_value},
          {"fits", fit.fits()},
          {"summaries_at_fault", Json::array(fit.summaries_at_fault)},
          {"parameters_at_fault", Json::array(fit.parameters_at_fault)}}},
        {"parameters",
         Json::array(detail::all_indices(table.parameter_count()),
                     [&](Index j) { return json_of(result.margins()[j], result.mode()[j]); })},
        {"method", to_string(result.method())},
        {"coverage", json_of(result.held_out().coverage)},
        {"local_checks", json_of(result.local_checks())},
        {"predictive_source", to_string(result.predictive_source())},
        {"missing", Json::array(result.missing())},
        {"effective_draws", detail::answer_of(result).effective_draws},
        {"warnings", json_of(result.observation_warnings())}};
    if (trials > 0) members.emplace_back("checked_trials", result.held_out().trials);
    if (o < std::ssize(all.labels)) members.emplace_back("label", all.labels[o]);
    return members;
  };
  const auto round = [](const SimulationRound& each) -> Json {
    return {{"simulations", each.simulations},
            {"prior_share", each.prior_share},
            {"mass_cut", each.mass_cut}};
  };
  Json::Members members{
      {"recal_version", version},
      {"method", to_string(typical.method())},
      {"rows",
       {{"total", record.table.total},
        {"usable", record.table.usable + record.short_series},
        {"used", record.rows_used}}},
      {"held_out", json_of(typical.held_out())},
      {"warnings", json_of(detail::all_warnings(all))},
      {"settings", json_of(all.settings)},
      {"parameters", Json::array(detail::all_indices(table.parameter_count()), parameter)},
      {"rounds", Json::array(record.rounds, round)},
      {"observations", Json::array(detail::all_indices(std::ssize(all.results)), observation)}};
  if (record.failures.failed > 0)
    members.emplace_back("failures", json_of(record.failures, table.parameter_names()));
  return Json(members).text();
}

RECAL_ENTRY_POINT std::string to_json(const Inference& result) {
  return to_json(InferenceBatch::of(result));
}

RECAL_ENTRY_POINT void write_results(const std::filesystem::path& folder,
                                     const InferenceBatch& all) {
  if (all.results.empty()) throw Error{"there are no results"};
  make_folder(folder);
  detail::InferenceFiles files{folder, detail::predictive_count(all)};
  for (Index o = 0; o < std::ssize(all.results); ++o) files.add(all, o);
  files.finish(all);
}

RECAL_ENTRY_POINT void write_results(const std::filesystem::path& folder, const Inference& result) {
  write_results(folder, InferenceBatch::of(result));
}

}  // namespace recal
