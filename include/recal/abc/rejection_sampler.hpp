#pragma once

#include <cmath>
#include <initializer_list>
#include <memory>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include <recal/abc/abc_sample.hpp>
#include <recal/abc/leave_one_out.hpp>
#include <recal/abc/procedure.hpp>
#include <recal/model/dataset.hpp>
#include <recal/posterior/placements.hpp>
#include <recal/posterior/sample_marginals.hpp>

namespace recal {

/// Kernel-weighted rejection ABC on a reference table, with an optional regression adjustment.
/// Scales are computed once, here, and reused for every observation. Copies share them.
///
/// It is also an Approximation: at a row of its own table it leaves that row out.
class RejectionSampler {
 public:
  template <Kernel K = Epanechnikov, Adjustment A = NoAdjustment>
  RejectionSampler(ReferenceTable table, const Bandwidth& bandwidth, const K& kernel = {},
                   const A& adjustment = {}, SamplerOptions options = {})
      : RejectionSampler{
            std::make_shared<const detail::Procedure>(
                std::move(table), detail::Method{kernel, adjustment}, std::move(options)),
            bandwidth} {}

  /// The same sampler with another bandwidth; nothing is recomputed.
  RejectionSampler with_bandwidth(const Bandwidth& bandwidth) const {
    return {state_->procedure, bandwidth};
  }

  /// The same sampler on another table with the same columns.
  RejectionSampler with_table(ReferenceTable table) const {
    return {
        std::make_shared<const detail::Procedure>(std::move(table), procedure().method, options()),
        bandwidth()};
  }

  /// The same sampler with other options.
  RejectionSampler with_options(SamplerOptions options) const {
    return {
        std::make_shared<const detail::Procedure>(table(), procedure().method, std::move(options)),
        bandwidth()};
  }

  const ReferenceTable& table() const { return procedure().table; }
  const Bandwidth& bandwidth() const { return state_->bandwidth; }
  const SamplerOptions& options() const { return procedure().options; }

  /// `observed` has one value for each of the table's summaries, in its order.
  template <Values V = std::initializer_list<double>>
  AbcSample sample(const V& observed) const {
    return sample_at(detail::to_vector(observed), state_->rule, -1);
  }

  detail::SampleMarginals marginals(const Dataset& data) const {
    const std::optional<Index> index = table().index_of(data.row_number);
    const AbcSample fitted = sample_at(
        data.summaries, index ? state_->leave_one_out_rule : state_->rule, index.value_or(-1));
    return {fitted.posterior(), data.seed};
  }

  /// About the table and its summaries; every sample repeats them.
  std::vector<Warning> warnings() const { return procedure().warnings(); }

  std::vector<Setting> settings() const {
    std::vector<Setting> list = procedure().settings();
    list.insert(list.begin(), {"bandwidth", bandwidth().description()});
    return list;
  }

 private:
  struct State {
    std::shared_ptr<const detail::Procedure> procedure;
    Bandwidth bandwidth;
    detail::Rule rule;
    detail::Rule leave_one_out_rule;
  };

  RejectionSampler(const std::shared_ptr<const detail::Procedure>& procedure,
                   const Bandwidth& bandwidth) {
    const Index rows = procedure->table.size();
    const Bandwidth refit = procedure->options.leave_one_out_bandwidth.value_or(bandwidth);
    state_ = std::make_shared<const State>(
        State{procedure, bandwidth, rule_for(bandwidth, rows), rule_for(refit, rows)});
    if (procedure->options.leave_one_out_bandwidth && state_->leave_one_out_rule.k > 0) {
      procedure->require_enough_rows(state_->leave_one_out_rule.k);
    }
  }

  const detail::Procedure& procedure() const { return *state_->procedure; }

  AbcSample sample_at(Eigen::VectorXd observed, const detail::Rule& rule, Index left_out) const {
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
    Eigen::MatrixXd offsets(kept.size(), space.dimension());
    for (Index a = 0; a < offsets.cols(); ++a) {
      for (Index i = 0; i < offsets.rows(); ++i) offsets(i, a) = local.data.x[a].values[kept[i]];
    }
    return AbcSample{{table(), std::move(observed), std::move(indices), std::move(offsets),
                      adjusted_sample(local, kept), std::sqrt(accepted.squared_beyond),
                      detail::summary_positions(table(), options().summaries),
                      procedure().warnings(), settings(), state_}};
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

  friend const detail::Procedure& procedure_of(const RejectionSampler& self) {
    return self.procedure();
  }

  // The recalibrator finds these shortcuts by argument-dependent lookup.

  friend detail::SampleMarginals observed_marginals(const RejectionSampler& self,
                                                    const AbcSample& sample, const Dataset& data) {
    return parts_of(sample).sampler == self.state_
               ? detail::SampleMarginals{sample.posterior(), data.seed}
               : self.marginals(data);
  }

  friend detail::Placements place_rows(const RejectionSampler& self, const ReferenceTable& table,
                                       std::span<const Index> indices, std::uint64_t seed,
                                       const detail::Schedule& schedule) {
    if (!share_storage(table, self.table())) {
      throw Error{
          "the sample comes from another table than the sampler; build both on one ReferenceTable"};
    }
    return detail::place_by_leaving_out(self.procedure(), self.state_->leave_one_out_rule, indices,
                                        seed, schedule);
  }

  std::shared_ptr<const State> state_;
};

}  // namespace recal
