#pragma once

#include <cmath>
#include <initializer_list>
#include <memory>
#include <mutex>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/abc/leave_one_out.hpp>
#include <recal/abc/offset_checks.hpp>
#include <recal/abc/procedure.hpp>
#include <recal/posterior/sample_marginals.hpp>
#include <recal/recalibration/placements.hpp>
#include <recal/table/dataset.hpp>

namespace recal {

class RejectionSampler;

namespace detail {
/// The sampler's metric, kernel and adjustment, for the library's own searches of the table.
inline const Procedure& procedure_of(const RejectionSampler& sampler);
}  // namespace detail

/// Kernel-weighted rejection ABC on a reference table, with an optional regression adjustment.
/// Scales are computed once, here, and reused for every observation. Copies share them.
///
/// It is also an Approximation: at a row of its own table it leaves that row out, with any other
/// simulations at the same draw from the prior.
class RejectionSampler {
 public:
  /// Throws an Error if the table has no usable row, or if the bandwidth or options do not suit it.
  template <Kernel K = Epanechnikov, Adjustment A = NoAdjustment>
  RejectionSampler(const ReferenceTable& table, const Bandwidth& bandwidth, const K& kernel = {},
                   const A& adjustment = {}, SamplerOptions options = {})
      : RejectionSampler{std::make_shared<const detail::Procedure>(
                             table, detail::LocalMethod{kernel, adjustment}, std::move(options)),
                         bandwidth} {}

  /// The same sampler with another bandwidth; nothing is recomputed.
  RejectionSampler with_bandwidth(const Bandwidth& bandwidth) const {
    return {state_->procedure, bandwidth};
  }

  /// The same sampler on another table with the same columns.
  RejectionSampler with_table(const ReferenceTable& table) const {
    return {std::make_shared<const detail::Procedure>(table, procedure().method, options()),
            bandwidth()};
  }

  /// The same sampler with other options.
  RejectionSampler with_options(SamplerOptions options) const {
    return {
        std::make_shared<const detail::Procedure>(table(), procedure().method, std::move(options)),
        bandwidth()};
  }

  /// The table that it samples from: the one given, with any duplicate rows set aside.
  const ReferenceTable& table() const { return procedure().table; }
  /// The rule for the bandwidth; a sample has the h that it gave.
  const Bandwidth& bandwidth() const { return state_->bandwidth; }
  /// The options that it was given.
  const SamplerOptions& options() const { return procedure().options; }

  /// The ABC posterior for an observation. Throws an Error unless `observed` has one finite value
  /// for each of the table's summaries, in its order, and enough rows are accepted to fit the
  /// adjustment.
  template <Values V = std::initializer_list<double>>
  AbcSample sample(const V& observed) const {
    return sample_for(detail::to_vector(observed));
  }

  /// The marginals of the ABC sample for this data set. A row of the table is left out of its own.
  detail::SampleMarginals marginals(const Dataset& data) const {
    const std::optional<Index> index = table().index_of(data.row_number);
    const AbcSample fitted =
        index ? detail::make_sample(accept(data.summaries, state_->leave_one_out_rule, *index))
              : sample_for(data.summaries);
    return {fitted.posterior(), data.seed};
  }

  /// The leave-one-out p-values of many rows, in one search. They must be of the sampler's table.
  Placements place(const RowsToPlace& rows) const {
    if (!share_storage(rows.table, table())) {
      throw Error{
          "the sample comes from another table than the sampler; build both on one ReferenceTable"};
    }
    return detail::ranks_by_leaving_out(procedure(), state_->leave_one_out_rule, rows.indices,
                                        rows.seed, {rows.threads, 1, rows.progress, rows.stage});
  }

  /// Always `held_out`: no row takes part in its own fit.
  static Training training(const ReferenceTable& /*table*/) { return Training::held_out; }

  /// The warnings about the table and its summaries; every sample repeats them.
  std::vector<Warning> warnings() const { return procedure().warnings(); }

  /// Its choices, for reports.
  std::vector<Setting> settings() const {
    std::vector<Setting> list = procedure().settings();
    list.insert(list.begin(), {"bandwidth", bandwidth().description()});
    return list;
  }

 private:
  struct State {
    State(std::shared_ptr<const detail::Procedure> shared, const Bandwidth& own,
          const Bandwidth& refit)
        : procedure{std::move(shared)},
          bandwidth{own},
          rule{procedure->rule(own)},
          leave_one_out_rule{procedure->rule(refit)} {}

    std::shared_ptr<const detail::Procedure> procedure;
    Bandwidth bandwidth;
    detail::Rule rule;
    detail::Rule leave_one_out_rule;
    std::mutex latest_mutex{};
    std::weak_ptr<const detail::AbcSampleParts> latest{};
  };

  RejectionSampler(const std::shared_ptr<const detail::Procedure>& procedure,
                   const Bandwidth& bandwidth) {
    const Bandwidth refit = procedure->options.leave_one_out_bandwidth.value_or(bandwidth);
    state_ = std::make_shared<State>(procedure, bandwidth, refit);
    if (procedure->options.leave_one_out_bandwidth && state_->leave_one_out_rule.k > 0) {
      procedure->require_enough_rows(state_->leave_one_out_rule.k);
    }
  }

  const detail::Procedure& procedure() const { return *state_->procedure; }

  /// A recalibrator asks for the marginals at the observation that has just been sampled. While
  /// that sample is alive it is reused, which saves a pass over the table.
  AbcSample sample_for(const Eigen::VectorXd& observed) const {
    std::unique_lock lock{state_->latest_mutex};
    auto parts = state_->latest.lock();
    lock.unlock();
    if (parts && detail::same_values(parts->observed, observed)) return AbcSample{parts};
    parts = std::make_shared<const detail::AbcSampleParts>(accept(observed, state_->rule, -1));
    lock.lock();
    state_->latest = parts;
    return AbcSample{parts};
  }

  /// Accepts, weights and adjusts the rows near `observed`. `left_out` is the index of a row to
  /// ignore, or -1.
  detail::AbcSampleParts accept(const Eigen::VectorXd& observed, const detail::Rule& rule,
                                Index left_out) const {
    const detail::Space& space = procedure().space;
    detail::check_observation(table(), observed);
    const std::vector<double> point = procedure().metric.point(observed);
    detail::Ball accepted = detail::accept_rows(space, rule, point, left_out, options().threads);
    const Index count = accepted.size();
    if (count == 0) throw_nothing_within(point, rule);

    detail::LocalRows local;
    std::vector<std::int32_t> positions(detail::padded(count) + detail::lookahead, 0);
    std::iota(positions.begin(), positions.begin() + count, 0);
    accepted.squared_distances.resize(detail::padded(count), 0);
    detail::gather_rows(local, space, {space.columns().data(), accepted.rows.data()},
                        positions.data(), count, point.data());
    detail::measure_from_row(local, 0);
    space.weigh(accepted.squared_distances.data(), false, local.data.size, accepted.squared_beyond,
                local.weights);
    local.finish_weights(-1);

    std::vector<Index> kept;  // A user's kernel may be 0 inside the bandwidth.
    std::vector<Index> indices;
    for (Index i = 0; i < count; ++i) {
      if (local.weights[i] == 0) continue;
      kept.push_back(i);
      indices.push_back(accepted.rows[i]);
    }
    if (kept.empty()) throw Error{"the kernel gives every accepted row the weight 0"};
    procedure().require_enough_rows(std::ssize(kept));
    const bool is_observation = left_out < 0;
    std::vector<Warning> doubts = procedure().warnings();
    if (is_observation) close_rounding_gap(local, doubts);
    Eigen::MatrixXd offsets(kept.size(), space.dimension());
    for (Index a = 0; a < offsets.cols(); ++a) {
      for (Index i = 0; i < offsets.rows(); ++i) offsets(i, a) = local.data.x[a].values[kept[i]];
    }
    WeightedSample posterior = adjusted_sample(local, kept);
    if (is_observation && accepted.squared_beyond < detail::infinity) {
      doubts = detail::joined(
          doubts, detail::dominance_warnings(procedure().metric, offsets, posterior.weights()));
    }
    return {procedure().facts,
            observed,
            observed,
            std::move(indices),
            std::move(offsets),
            std::move(posterior),
            std::sqrt(accepted.squared_beyond),
            detail::summary_positions(table(), options().summaries),
            std::move(doubts),
            settings()};
  }

  /// If the observation misses a relation among the accepted rows by rounding alone, measures the
  /// offsets from the point that keeps the relation instead; see `rounding_gap`.
  void close_rounding_gap(detail::LocalRows& local, std::vector<Warning>& doubts) const {
    // The check costs a regression, which is dear with many summaries if none is done anyway.
    constexpr Index most_summaries = 256;
    const detail::Metric& metric = procedure().metric;
    if (metric.size() < 2 || local.count < 2 * (metric.size() + 2) ||
        (metric.size() > most_summaries && !procedure().method.adjusts))
      return;
    const std::vector<double> gap = detail::rounding_gap(metric, local.data);
    if (gap.empty()) return;
    local.subtract_from_offsets(gap);
    // An exactly redundant summary, which screening has found already, explains the gap.
    const bool is_expected = std::ssize(procedure().facts->screening.summaries) < metric.size();
    if (!is_expected) doubts.push_back(detail::rounding_gap_warning(metric, gap));
  }

  WeightedSample adjusted_sample(const detail::LocalRows& local,
                                 const std::vector<Index>& kept) const {
    detail::LocalFit fit;
    procedure().adjust(local.data, local.count, fit);
    Eigen::MatrixXd values(kept.size(), table().parameter_count());
    Eigen::VectorXd weights(kept.size());
    for (Index j = 0; j < values.cols(); ++j) {
      const Eigen::VectorXd adjusted = fit.adjusted(j);
      for (Index i = 0; i < values.rows(); ++i) {
        values(i, j) = procedure().transforms[j].inverse(adjusted[kept[i]]);
        weights[i] = local.weights[kept[i]];
        if (std::isfinite(values(i, j))) continue;
        throw Error{
            detail::concat("the adjusted '", table().parameter_names()[j],
                           "' overflows; the observation is probably far outside the simulations")};
      }
    }
    return WeightedSample{std::move(values),
                          {std::move(weights), table().parameter_names(), options().discrete}};
  }

  [[noreturn]] void throw_nothing_within(const std::vector<double>& point,
                                         const detail::Rule& rule) const {
    const double nearest_row =
        std::sqrt(detail::rows_within(procedure().space, point, -1, 1).squared_beyond);
    throw Error{detail::concat("no simulation lies within the radius ", rule.radius,
                               "; the nearest is at ", nearest_row,
                               ", so widen it or accept the k nearest")};
  }

  friend const detail::Procedure& detail::procedure_of(const RejectionSampler& sampler);

  std::shared_ptr<State> state_;
};

inline const detail::Procedure& detail::procedure_of(const RejectionSampler& sampler) {
  return sampler.procedure();
}

}  // namespace recal
