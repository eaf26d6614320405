#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>
#include <recal/diagnostics/fit_test.hpp>
#include <recal/io/saved/archive.hpp>
#include <recal/posterior/scores.hpp>
#include <recal/prior/bounds.hpp>
#include <recal/table/raw/find_layout.hpp>

// What a saved fit holds of the data: their layout, the test of the model, and ABC's rows.
namespace recal::detail {

inline void fields(Archive& archive, Setting& setting) {
  archive("name", setting.name)("value", setting.value);
}

inline void fields(Archive& archive, Estimate& estimate) {
  archive.allowing_nan("value", estimate.value);
  archive.allowing_nan("standard_error", estimate.standard_error);
}

inline void fields(Archive& archive, Bounds& bounds) {
  archive("lower", bounds.lower)("upper", bounds.upper);
}

inline void fields(Archive& archive, RawDataNames& names) {
  archive("series", names.series)("trials", names.trials)("covariates", names.covariates);
}

inline void fields(Archive& archive, Layout::Channel& channel) {
  archive("name", channel.name)("columns", channel.columns)("is_covariate", channel.is_covariate);
  archive("lowest", channel.lowest)("highest", channel.highest);
  archive("is_often_missing", channel.is_often_missing);
}

inline void fields(Archive& archive, Layout& layout) {
  archive("summaries", layout.names)("channels", layout.channels)("has_memory", layout.has_memory);
  Index steps = 1;
  std::vector<Index> columns;
  for (const Layout::Channel& channel : layout.channels) {
    archive.require(channel.steps() == steps || (steps == 1 && channel.steps() > 1));
    steps = channel.steps();
    columns.insert(columns.end(), channel.columns.begin(), channel.columns.end());
  }
  std::sort(columns.begin(), columns.end());
  archive.require(!layout.names.empty() &&
                  (!layout.is_raw() || columns == all_indices(layout.column_count())));
}

inline void fields(Archive& archive, ConstantSummary& constant) {
  archive("summary", constant.summary)("value", constant.value)("range", constant.range);
  archive.require_position(constant.summary, archive.sizes.summaries);
}

inline void fields(Archive& archive, RelationTerm& term) {
  archive("summary", term.summary)("centre", term.centre)("spread", term.spread);
  archive("rounding", term.rounding)("coefficient", term.coefficient);
  archive.require_position(term.summary, archive.sizes.summaries);
}

inline void fields(Archive& archive, LinearRelation& relation) {
  archive("terms", relation.terms)("sum", relation.sum)("error", relation.error);
  archive("is_exact", relation.is_exact).require(!relation.terms.empty());
}

inline void fields(Archive& archive, FitTest::Tail& tail) {
  archive("start", tail.start)("mean_excess", tail.mean_excess);
}

inline void fields(Archive& archive, FitTest& test) {
  Eigen::MatrixXd points = test.points_.values();
  archive("summaries", test.rules_.names)("constants", test.rules_.constants);
  archive("relations", test.rules_.relations)("tested_summaries", test.summaries_);
  archive("reference_summaries", points)("reference_parameters", test.parameters_);
  archive("parameters", test.parameter_names_)("tails", test.tails_);
  archive("held_out_excesses", test.held_out_)("held_out_weights", test.weights_);
  archive.require_positions(test.summaries_, archive.sizes.summaries);
  archive.require(std::ssize(test.rules_.names) == archive.sizes.summaries && points.size() > 0 &&
                  points.allFinite() && points.cols() == std::ssize(test.summaries_) &&
                  test.parameters_.cols() == std::ssize(test.parameter_names_) &&
                  (test.parameters_.cols() == 0 || test.parameters_.rows() == points.rows()) &&
                  test.held_out_.size() > 0 && test.held_out_.size() == test.weights_.size());
  if (!archive.is_reading()) return;
  test.refer_to(std::move(points));
  archive.require(std::ssize(test.tails_) == (test.pooled_ ? 2 : 1) * FitTest::measures);
}

/// A RejectionSampler with the default scale, as its usable rows and its choices.
struct StoredSampler {
  enum class KernelShape { epanechnikov, uniform };
  struct Range {
    std::string parameter{};
    Bounds bounds{};
  };

  TableContents rows{};
  KernelShape kernel = KernelShape::epanechnikov;
  bool adjusts = false;
  Rule rule{};
  SamplerOptions options{};
  std::vector<Range> transforms{};

  static StoredSampler of(const RejectionSampler& sampler) {
    const Procedure& procedure = procedure_of(sampler);
    const ReferenceTable& table = sampler.table();
    StoredSampler stored{
        .rows = {table.parameters(),
                 table.summaries(),
                 {table.parameter_names(), table.summary_names(), table.weights()}},
        .kernel = procedure.method.kernel_name == name_of(Uniform{}) ? KernelShape::uniform
                                                                     : KernelShape::epanechnikov,
        .adjusts = procedure.method.adjusts,
        .rule = procedure.rule(sampler.bandwidth()),
        .options = sampler.options()};
    for (const auto& [name, transform] : sampler.options().transforms)
      stored.transforms.push_back({name, {transform.lower(), transform.upper()}});
    return stored;
  }

  RejectionSampler restored(int threads) const {
    SamplerOptions own = options;
    own.threads = threads;
    for (const auto& [name, bounds] : transforms)
      own.transforms[name] = Transform::between(bounds.lower, bounds.upper);
    const ReferenceTable table{rows};
    const Bandwidth bandwidth = rule.k > 0 ? nearest(rule.k) : radius(rule.radius);
    if (kernel == KernelShape::uniform) return {table, bandwidth, Uniform{}, NoAdjustment{}, own};
    if (adjusts) return {table, bandwidth, Epanechnikov{}, LocalLinear{}, own};
    return {table, bandwidth, Epanechnikov{}, NoAdjustment{}, own};
  }
};

inline void fields(Archive& archive, StoredSampler::Range& range) {
  archive("parameter", range.parameter)("bounds", range.bounds);
}

inline void fields(Archive& archive, StoredSampler& sampler) {
  TableContents& rows = sampler.rows;
  archive("parameter_names", rows.options.parameter_names)("parameters", rows.parameters);
  archive("summary_names", rows.options.summary_names)("summaries", rows.summaries);
  archive("weights", rows.options.weights).require(rows.parameters.rows() > 0);
  archive.word("kernel", sampler.kernel, {"epanechnikov", "uniform"});
  archive("adjusts", sampler.adjusts)("nearest", sampler.rule.k)("radius", sampler.rule.radius);
  archive("distance_summaries", sampler.options.summaries)("discrete", sampler.options.discrete);
  archive("transforms", sampler.transforms);
}

}  // namespace recal::detail
