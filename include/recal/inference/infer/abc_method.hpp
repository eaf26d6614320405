#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/summaries/reduction.hpp>
#include <recal/inference/bandwidth_choice.hpp>
#include <recal/inference/infer/scoring.hpp>
#include <recal/model/irregularities.hpp>
#include <recal/recalibration/many_datasets.hpp>

namespace recal::detail {

/// A posterior at a simulation that poses as data.
struct Forecast {
  Eigen::VectorXd log_odds{};   ///< Of the true parameters.
  Eigen::MatrixXd quantiles{};  ///< A row for each scored level.
};

/// ABC as `infer` uses it: the k nearest rows, a local linear adjustment on scales that respect the
/// prior's bounds, and shrunk recalibration. Many summaries are first reduced by partial least
/// squares. Where the rows are too few for a regression, none is made.
class AbcMethod {
 public:
  /// Without `accepted`, k is the median of `choose_bandwidth` at a few rows, so that one k, whose
  /// coverage can be measured, serves every observation.
  AbcMethod(const Screening& screening, PriorSupport support, const InferOptions& options,
            std::optional<Index> accepted = {})
      : support_{std::move(support)},
        reduction_{reduction_for(screening, options.seed)},
        adjusts_{working_table(screening).size() >= 2 * fewest_accepted(screening)},
        recalibration_{adjusts_, options.seed, options.threads, options.progress, true},
        sampler_{sampler_for(screening)} {
    const Index wanted = accepted ? *accepted : median_choice(screening);
    const Index k = std::max(wanted, adjusts_ ? fewest_accepted(screening) : 1);
    accepted_ = std::min(k, sampler_.table().size());
    sampler_ = sampler_.with_bandwidth(nearest(accepted_));
  }

  Index accepted() const { return accepted_; }

  std::vector<Warning> warnings() const {
    if (adjusts_) return {};
    return {{"too-many-summaries",
             "The table has too few rows for its summaries, so ABC only picked the nearest rows.",
             "The posterior may be far wider than the data allow. Simulate more, or use fewer "
             "summaries."}};
  }

  std::vector<Setting> settings() const {
    std::vector<Setting> list = sampler_.settings();
    if (reduction_) list.push_back({"reduction", "pls"});
    return list;
  }

  Answer answer(const Eigen::VectorXd& observed, int threads) const {
    const Recalibrator recalibrator{sampler_, {adjusts_, recalibration_.seed, threads, {}, true}};
    const Recalibration result = recalibrator.recalibrate(sampler_.sample(projected(observed)));
    const WeightedSample posterior = within_support(result.posterior());
    // The other warnings are about the table, or about choices that `infer` makes itself.
    std::vector<Warning> warnings = result.warnings();
    std::erase_if(warnings, [](const Warning& warning) {
      return warning.code != "saturated" && warning.code != "collapsed" &&
             warning.code != "small-sample";
    });
    for (Warning& warning : warnings) warning.advice = "The posterior is rough. Simulate more.";
    return {posterior, margins_of(posterior), std::move(warnings)};
  }

  /// Its posteriors at these rows of `table`, none of which it was built on.
  std::vector<Forecast> forecasts(const ReferenceTable& table,
                                  std::span<const Index> indices) const {
    std::vector<Dataset> tests;
    for (const Index index : indices) {
      tests.push_back({projected(summaries_of_row(table, index)), 0,
                       dataset_seed(recalibration_.seed, table.row_number(index))});
    }
    std::vector<double> levels(scored_levels);
    for (Index i = 0; i < scored_levels; ++i) levels[i] = scored_level(i);
    std::vector<Forecast> found(tests.size());
    recalibrate_each(
        sampler_, Training::held_out, sampler_, tests, recalibration_,
        [&](Index i, const Recalibration& result) {
          const SampleMarginals posterior{within_support(result.posterior()), tests[i].seed};
          found[i] = {Eigen::VectorXd(posterior.size()), posterior.sample().quantiles(levels)};
          for (Index j = 0; j < posterior.size(); ++j)
            found[i].log_odds[j] = posterior.log_odds(j, table.parameters()(indices[i], j));
        });
    if (std::any_of(found.begin(), found.end(),
                    [](const Forecast& each) { return each.quantiles.size() == 0; }))
      throw Error{"ABC could not be fitted at some of the held-out simulations; simulate more"};
    return found;
  }

  /// Beyond this many summaries even the reduction is too slow, and ABC is not worth comparing.
  static constexpr Index most_summaries = 300;

 private:
  static std::optional<Reduction> reduction_for(const Screening& screening, std::uint64_t seed) {
    constexpr Index most_unreduced = 24;
    const ReferenceTable& table = screening.table;
    const Index summaries = table.summary_count();
    if (summaries <= std::max(most_unreduced, 2 * table.parameter_count()) ||
        summaries > most_summaries || table.size() < 10 * (summaries + 2))
      return std::nullopt;
    return partial_least_squares(table, {.seed = seed});
  }

  const ReferenceTable& working_table(const Screening& screening) const {
    return reduction_ ? reduction_->table() : screening.table;
  }

  /// A regression needs a few rows for each slope, and with very many slopes it is out of reach.
  Index fewest_accepted(const Screening& screening) const {
    const Index summaries =
        reduction_ ? reduction_->table().summary_count() : std::ssize(screening.summaries);
    return summaries > most_summaries ? screening.table.size() : 4 * (summaries + 2);
  }

  Eigen::VectorXd projected(const Eigen::VectorXd& summaries) const {
    return reduction_ ? reduction_->project(summaries) : summaries;
  }

  RejectionSampler sampler_for(const Screening& screening) const {
    const ReferenceTable& table = working_table(screening);
    SamplerOptions options{.threads = recalibration_.threads};
    constexpr Index enough_rows = 20'000;  // To see spikes and gaps in.
    const std::vector<Index> some_rows =
        choose_at_random(all_indices(table.size()), enough_rows, rng_for("prior", 0, 0));
    for (Index j = 0; j < table.parameter_count(); ++j) {
      const auto& [bounds, source, kind] = support_.parameters[j];
      const std::string& name = table.parameter_names()[j];
      const double margin = kind == ValueKind::whole_numbers ? 0.5 : 0;
      const std::vector<double> sorted = sorted_values(column(table.parameters(), j), some_rows);
      // An adjustment would move values off a spike, or into a gap.
      if (kind == ValueKind::listed || !spikes_in(sorted).empty() || !gaps_in(sorted).empty()) {
        options.discrete.push_back(name);
      } else if (std::isfinite(bounds.lower) || std::isfinite(bounds.upper)) {
        options.transforms[name] = Transform::between(bounds.lower - margin, bounds.upper + margin);
      }
    }
    if (adjusts_) return {table, everything(), Epanechnikov{}, LocalLinear{}, options};
    return {table, everything(), Epanechnikov{}, NoAdjustment{}, options};
  }

  Index median_choice(const Screening& screening) const {
    constexpr Index tried_rows = 3;
    const ReferenceTable& table = screening.table;
    std::vector<Index> choices;
    for (const Index index : choose_at_random(all_indices(table.size()), tried_rows,
                                              rng_for("bandwidth", recalibration_.seed, 0))) {
      choices.push_back(
          choose_bandwidth(
              sampler_, projected(summaries_of_row(table, index)),
              {{}, adjusts_, recalibration_.seed, recalibration_.threads, recalibration_.progress})
              .k);
    }
    std::sort(choices.begin(), choices.end());
    return choices[choices.size() / 2];
  }

  /// Draws that the adjustment took outside are moved back. To drop them would shift the margins,
  /// which are already calibrated.
  WeightedSample within_support(const WeightedSample& sample) const {
    Eigen::MatrixXd values = sample.values();
    Eigen::VectorXd theta;
    for (Index i = 0; i < values.rows(); ++i) {
      theta = values.row(i);
      for (Index j = 0; j < theta.size(); ++j) {
        const auto& [bounds, source, kind] = support_.parameters[j];
        theta[j] = kind == ValueKind::whole_numbers
                       ? std::clamp(std::round(theta[j]), std::ceil(bounds.lower),
                                    std::floor(bounds.upper))
                       : std::clamp(theta[j], bounds.lower, bounds.upper);
      }
      support_.put_in_order(theta);
      support_.move_inside(theta);
      values.row(i) = theta;
    }
    return WeightedSample{std::move(values),
                          {sample.weights(), sample.names(), support_.discrete(sample.names())}};
  }

  PriorSupport support_;
  std::optional<Reduction> reduction_;
  bool adjusts_;
  RecalibratorOptions recalibration_;
  RejectionSampler sampler_;
  Index accepted_ = 0;
};

}  // namespace recal::detail
