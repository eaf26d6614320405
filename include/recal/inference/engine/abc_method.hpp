#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/bandwidth/choice.hpp>
#include <recal/abc/summaries/reduction.hpp>
#include <recal/inference/engine/method.hpp>
#include <recal/prior/irregularities.hpp>

namespace recal::detail {

/// ABC as `infer` uses it: the k nearest rows, and a local linear adjustment on scales that respect
/// the prior's bounds. Many summaries are first reduced by partial least squares. Where the rows
/// are too few for a regression, none is made.
struct AbcMethod {
  static constexpr InferenceMethod name = InferenceMethod::abc;
  /// Beyond this many summaries even the reduction is too slow.
  static constexpr Index most_summaries = 300;

  std::vector<Support> supports;
  std::optional<Projection> reduction;
  RejectionSampler sampler;
  Index accepted;  ///< k. One serves every observation, so that its coverage can be measured.

  static bool suits(const TrainingData& data) {
    return data.table().summary_count() <= most_summaries;
  }

  static AbcMethod fit(const TrainingData& data, const Partition& rows) {
    constexpr Index usual_accepted = 1000;
    return on_rows(data, rows.training, std::min(usual_accepted, data.table().size() / 5));
  }

  /// Chooses k.
  AbcMethod continued(const TrainingData& data, const Partition& rows) const {
    return on_rows(data, rows.training, median_choice(data.options));
  }

  AbcMethod refit(const TrainingData& data, const Split& rows) const {
    return on_rows(data, rows, accepted);
  }

  std::pair<AbcMethod, AbcMethod> on_all_and_half(const TrainingData& data,
                                                  const Partition& rows) const {
    // The best k grows a little more slowly than the table.
    return {*this, on_rows(data, rows.training.hold_out(1, 2).training, accepted * 3 / 5)};
  }

  Posterior posterior(const Dataset& data) const {
    const Eigen::VectorXd summaries = reduction ? (*reduction)(data.summaries) : data.summaries;
    const AbcSample sample = sampler.sample(summaries);
    std::vector<WeightedQuantiles> margins(supports.size());
    for (Index j = 0; j < std::ssize(margins); ++j)
      margins[j] = quantiles_of(sample.posterior(), j);
    std::vector<double> position = procedure().metric.point(summaries);
    for (std::size_t a = 0; a < position.size(); ++a) position[a] *= procedure().space.factors[a];
    return {
        .quantile =
            [margins, within = supports](Index j, double score) {
              return nearest_in(within[j], margins[j](normal_cdf(score)));
            },
        .draw = [sample](Index /*count*/, Rng& /*rng*/) { return copula_of(sample.posterior()); },
        .is_sample = true,
        .position = std::move(position),
        .warnings = data.row_number == 0 ? noise_warnings(sample) : std::vector<Warning>{}};
  }

  /// The paper's leave-one-out ranks. A data set is recalibrated on about the rows that it accepts.
  RankedRows ranks(const TrainingData& data, const Partition& rows) const {
    constexpr Index fewest_neighbours = 300;  // To measure an error by.
    const ReferenceTable& table = sampler.table();
    std::vector<Index> indices;
    for (const Index row : rows.training.one_row_a_block()) {
      if (const auto index = table.index_of(data.table().row_number(row)))
        indices.push_back(*index);
    }
    indices.resize(std::min(std::ssize(indices), affordable_ranks()));
    const Space& space = procedure().space;
    return {.log_odds = ranks_by_leaving_out(procedure(), {.k = accepted}, indices,
                                             data.options.seed, data.schedule("recalibrating"))
                            .log_odds,
            .positions = Eigen::MatrixXd::NullaryExpr(
                std::ssize(indices), space.dimension(),
                [&](Index i, Index a) { return space.axes[a][indices[i]] * space.factors[a]; }),
            .weights = weights_at(table, indices),
            .neighbours = std::min(std::ssize(indices),
                                   std::max(accepted * std::ssize(indices) / table.size(),
                                            std::min(accepted, fewest_neighbours))),
            .regresses = procedure().method.adjusts};
  }

  MethodFacts facts(const TrainingData& data) const {
    constexpr Index large_table = 20'000;  // Each test row then takes long to search for.
    MethodFacts found{.name = name,
                      .rows_used = data.table().size(),
                      .test_count = data.table().size() <= large_table ? 500 : 200,
                      .is_sample = true,
                      .has_exact_ranks = true,
                      .settings = sampler.settings()};
    if (reduction) found.settings.push_back({"reduction", "pls"});
    if (!procedure().method.adjusts) {
      found.warnings.push_back(
          {"too-many-summaries",
           "The table has too few rows for its summaries, so ABC only picked the nearest rows.",
           "The posterior may be far wider than the data allow. Simulate more, or use fewer "
           "summaries."});
    }
    return found;
  }

 private:
  const Procedure& procedure() const { return procedure_of(sampler); }

  static AbcMethod on_rows(const TrainingData& data, const Split& rows, Index wanted) {
    constexpr Index most_unreduced = 24;
    ReferenceTable table = with_only(data.table(), rows.rows);
    Index summaries = std::ssize(data.screening.summaries);
    std::optional<Projection> reduced;
    if (summaries > std::max(most_unreduced, 2 * table.parameter_count()) && suits(data) &&
        table.size() >= 10 * (table.summary_count() + 2)) {
      const Reduction found = partial_least_squares(table, {.seed = data.options.seed});
      reduced = projection_of(found);
      table = found.table();
      summaries = table.summary_count();
    }
    const Index fewest = 4 * (summaries + 2);  // A regression needs a few rows for each slope.
    const bool adjusts = summaries <= most_summaries && table.size() >= 2 * fewest;
    const SamplerOptions options = sampler_options(data);
    const RejectionSampler all =
        adjusts ? RejectionSampler{table, everything(), Epanechnikov{}, LocalLinear{}, options}
                : RejectionSampler{table, everything(), Epanechnikov{}, NoAdjustment{}, options};
    const Index k = std::min(std::max(wanted, adjusts ? fewest : 1), all.table().size());
    return {.supports = data.supports,
            .reduction = std::move(reduced),
            .sampler = all.with_bandwidth(nearest(k)),
            .accepted = k};
  }

  static SamplerOptions sampler_options(const TrainingData& data) {
    constexpr Index enough_rows = 20'000;  // To see spikes and gaps in.
    const ReferenceTable& table = data.table();
    const std::vector<Index> some_rows =
        choose_at_random(data.screening.one_row_a_draw(), enough_rows, rng_for("prior", 0, 0));
    SamplerOptions options{.threads = data.options.threads};
    for (Index j = 0; j < table.parameter_count(); ++j) {
      const auto& [bounds, source, kind] = data.supports[j];
      const std::string& parameter = table.parameter_names()[j];
      const double margin = kind == ValueKind::whole_numbers ? 0.5 : 0;
      // An adjustment would move values off a spike, or into a gap.
      if (kind == ValueKind::listed ||
          !is_smooth(sorted_values(column(table.parameters(), j), some_rows))) {
        options.discrete.push_back(parameter);
      } else if (std::isinf(data.edge_widths[j]) &&
                 (std::isfinite(bounds.lower) || std::isfinite(bounds.upper))) {
        options.transforms[parameter] =
            Transform::between(bounds.lower - margin, bounds.upper + margin);
      }
    }
    return options;
  }

  /// The median of `choose_bandwidth` at a few of the rows.
  Index median_choice(const InferOptions& options) const {
    constexpr Index tried_rows = 3;
    const ReferenceTable& table = sampler.table();
    const BandwidthOptions how{.p_regression = procedure().method.adjusts,
                               .seed = options.seed,
                               .threads = options.threads,
                               .progress = options.progress};
    std::vector<Index> choices;
    for (const Index index : choose_at_random(all_indices(table.size()), tried_rows,
                                              rng_for("bandwidth", options.seed, 0)))
      choices.push_back(choose_bandwidth(sampler, summaries_of_row(table, index), how).k);
    std::sort(choices.begin(), choices.end());
    return choices[choices.size() / 2];
  }

  /// Each rank takes a search of the table, and a regression on k rows.
  Index affordable_ranks() const {
    constexpr double affordable_work = 1e10;  // About half a second.
    const double work = static_cast<double>(accepted) * work_per_neighbour(procedure(), false) +
                        static_cast<double>(sampler.table().size() * procedure().metric.size());
    return std::clamp<Index>(std::lround(affordable_work / work), 1000, 30'000);
  }

  static double nearest_in(const Support& support, double value) {
    const auto [lower, upper] = support.bounds;
    if (support.kind != ValueKind::whole_numbers) return std::clamp(value, lower, upper);
    return std::clamp(std::round(value), std::ceil(lower), std::floor(upper));
  }

  static CopulaSample copula_of(const WeightedSample& sample) {
    CopulaSample copula{.scores = sample.values(), .weights = sample.weights()};
    for (Index j = 0; j < sample.parameter_count(); ++j) {
      copula.scores.col(j) =
          mid_ranks(&sample.values()(0, j), sample.weights().data(), sample.size())
              .unaryExpr([](double rank) { return normal_score(logit(rank)); });
    }
    return copula;
  }

  /// A regression's error at the observation grows with its leverage.
  std::vector<Warning> noise_warnings(const AbcSample& sample) const {
    constexpr double enough = 100;  // The error of the mean is then a tenth of a posterior sd.
    constexpr double enough_after_regression = 25;
    const double size = effective_draws(sample);
    const double leverage =
        procedure().method.adjusts ? OffsetSpread{sample, 0}.square_of_observation() : 0;
    if (size >= enough && size / (1 + leverage) >= enough_after_regression) return {};
    return {{"small-sample",
             concat("The simulations near the observation are only worth ",
                    counted(std::max(1L, std::lround(size / (1 + leverage))), "draw", "draws"),
                    " from its posterior."),
             "The posterior is rough. Simulate more."}};
  }
};

}  // namespace recal::detail
