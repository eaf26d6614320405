#pragma once

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include <recal/inference/infer/result.hpp>
#include <recal/io/saved/fit/networks.hpp>
#include <recal/learnt/likelihood/posterior.hpp>

// What a saved fit holds of the prior: its support, its density, and the scales of the parameters.
namespace recal::detail {

/// The weights are stored as they are, since scaling them again would change their last bits.
inline void fields(Archive& archive, WeightedSample& sample) {
  archive("parameters", sample.names_)("discrete", sample.discrete_);
  archive("values", sample.values_)("weights", sample.weights_);
  archive.require(sample.weights_.size() == sample.size() && !sample.names_.empty() &&
                  std::abs(sample.weights_.sum() - 1) < 1e-6);
  static_cast<void>(
      WeightedSample{sample.values_, {sample.weights_, sample.names_, sample.discrete_}});
}

inline void fields(Archive& archive, Support& support) {
  archive("bounds", support.bounds).word("source", support.source, {"given", "model", "table"});
  archive.word("kind", support.kind, {"continuous", "whole_numbers", "listed"});
  archive.require(support.bounds.lower <= support.bounds.upper,
                  "its bounds are the wrong way round");
}

inline void fields(Archive& archive, Formula::Term& term) {
  archive.word("shape", term.shape, {"value", "log", "product"});
  archive("first", term.first)("second", term.second)("coefficient", term.coefficient);
  archive.require_position(std::max(term.first, term.second), archive.sizes.parameters);
}

inline void fields(Archive& archive, Formula& formula) {
  archive("parameter", formula.parameter)("gives_log", formula.gives_log);
  archive("intercept", formula.intercept)("terms", formula.terms);
  archive.require_position(formula.parameter, archive.sizes.parameters);
}

inline void fields(Archive& archive, Constraint::Term& term) {
  archive("parameter", term.parameter)("coefficient", term.coefficient);
  archive.require_position(term.parameter, archive.sizes.parameters);
}

inline void fields(Archive& archive, Constraint& rule) {
  archive("terms", rule.terms)("limit", rule.limit)("is_hull", rule.is_hull);
}

inline void fields(Archive& archive, EmptyCells& cells) {
  archive("parameters", cells.parameters)("cuts", cells.cuts)("is_empty", cells.is_empty);
  archive.require_positions(cells.parameters, archive.sizes.parameters);
  archive.require(cells.cuts[0].size() > 1 && cells.cuts[1].size() > 1 &&
                  cells.is_empty.size() == (cells.cuts[0].size() - 1) * (cells.cuts[1].size() - 1));
}

inline void fields(Archive& archive, PriorSupport& support) {
  archive("parameters", support.parameters)("ranges", support.ranges)("smooth", support.smooth);
  archive("formulas", support.formulas)("constraints", support.constraints);
  archive("coordinate_order", support.coordinate_order)("empty_cells", support.empty_cells);
  const Index count = archive.sizes.parameters;
  archive.require(std::ssize(support.parameters) == count && std::ssize(support.ranges) == count);
  archive.require_positions(support.smooth, count);
  archive.require_positions(support.coordinate_order, count);
  // Each parameter of a constraint gets a copy of its terms.
  constexpr std::size_t most_copies = 10'000'000;
  std::size_t copies = 0;
  for (const Constraint& rule : support.constraints)
    copies += rule.terms.size() * rule.terms.size();
  archive.require(copies <= most_copies, "its size is absurd");
  const std::vector<Index>& order = support.coordinate_order;
  archive.require(std::set(order.begin(), order.end()).size() == order.size(),
                  "a position is repeated");
  archive.sizes.coordinates = count - std::ssize(support.formulas);
  archive.require(archive.sizes.coordinates > 0 &&
                  std::ssize(FreeCoordinates{support}.free()) == archive.sizes.coordinates);
}

inline void fields(Archive& archive, FreeCoordinates::Limit& limit) {
  archive("earlier", limit.earlier)("coefficient", limit.coefficient);
}

inline void fields(Archive& archive, FreeCoordinates::Range& range) {
  archive("parameter", range.parameter)("fixed", range.fixed)("is_whole", range.is_whole);
  archive("limits", range.limits).require_position(range.parameter, archive.sizes.parameters);
}

inline void fields(Archive& archive, FreeCoordinates& map) {
  archive("free", map.free_)("supports", map.supports_)("ranges", map.ranges_);
  archive("formulas", map.formulas_)("formulas_are_whole", map.is_whole_);
  archive.require_positions(map.free_, archive.sizes.parameters);
  archive.require(std::ssize(map.free_) == archive.sizes.coordinates &&
                  std::ssize(map.free_) + std::ssize(map.formulas_) == archive.sizes.parameters &&
                  map.supports_.size() == map.free_.size() &&
                  map.is_whole_.size() == map.formulas_.size());
}

inline void fields(Archive& archive, Dequantiser& map) {
  archive.word("kind", map.kind_, {"continuous", "whole_numbers", "listed"});
  archive("gaps", map.gaps_)("atoms", map.values_)("widths_before", map.widths_before_);
  archive("ends", map.ends_);
  archive.require(map.widths_before_.size() == map.values_.size() + 1 &&
                  map.ends_.size() == map.values_.size() &&
                  (map.kind_ != ValueKind::listed || !map.values_.empty()));
}

inline void fields(Archive& archive, ParameterScale& scale) {
  archive("support", scale.support_)("dequantisation", scale.dequantiser_);
  archive("range", scale.range_)("inner_range", scale.inner_)("warp", scale.warp_);
  archive("edge_share", scale.edge_share_)("centre", scale.centre_)("spread", scale.spread_);
}

inline void fields(Archive& archive, DeclaredPrior& prior) {
  std::string text = prior.text();
  archive("distribution", text);
  if (archive.is_reading()) prior = parse_prior("a parameter", text);
}

inline void fields(Archive& archive, PriorMargin& margin) {
  archive("scale", margin.scale)("mixture", margin.mixture)("declared", margin.declared);
  archive.require(margin.mixture.dimension() == 1);
}

inline void fields(Archive& archive, PriorConditional& conditional) {
  std::size_t kind = conditional.density.index();
  archive.word("kind", kind, {"normal", "network"});
  if (kind == 0) {
    auto& normal = std::get<LinearNormal>(conditional.density);
    archive("scale", normal.straight)("mean", normal.mean)("log_sd", normal.log_sd);
    return;
  }
  if (archive.is_reading()) conditional.density = ConditionalDensity{};
  density_fields(archive, std::get<ConditionalDensity>(conditional.density),
                 {ColumnKind::continuous});
}

inline void fields(Archive& archive, PriorDensity& prior) {
  archive("margins", prior.margins)("inputs", prior.inputs)("conditionals", prior.conditionals);
  archive("is_non_centred", prior.is_non_centred);
  require_inputs_of(archive, prior.inputs, prior.size());
  archive.require(prior.size() == archive.sizes.coordinates &&
                  std::ssize(prior.conditionals) == prior.size());
  for (Index j = 0; j < prior.size(); ++j) {
    if (!prior.conditionals[j]) continue;
    const Index inputs = std::count_if(prior.inputs.features.begin(), prior.inputs.features.end(),
                                       [&](const Feature& each) { return each.summary < j; });
    const auto& density = prior.conditionals[j]->density;
    if (const auto* const normal = std::get_if<LinearNormal>(&density)) {
      archive.require(normal->mean.size() == inputs + 1 && normal->log_sd.size() == inputs + 1);
    } else {
      const auto& [head, members] = std::get<ConditionalDensity>(density);
      require_members(archive, members, inputs, head.output_count());
    }
  }
}

inline void fields(Archive& archive, Region::Ellipsoid& ellipsoid) {
  archive("component", ellipsoid.component)("radius", ellipsoid.radius);
}

inline void fields(Archive& archive, Region& region) {
  archive("coordinates", region.coordinates_)("scales", region.scales_);
  archive("mixture", region.mixture_)("ellipsoids", region.ellipsoids_);
  archive.require(std::ssize(region.scales_) == archive.sizes.coordinates &&
                  region.dimension() == archive.sizes.coordinates);
  for (const Region::Ellipsoid& each : region.ellipsoids_)
    archive.require_position(each.component, region.mixture_.size());
  if (archive.is_reading()) region.stretch(1);
}

/// A fit is stored under the prior of its table, so there is no new prior here.
inline void fields(Archive& archive, PriorChange& change) {
  archive("coordinates", change.coordinates)("regions", change.regions);
}

inline void fields(Archive& archive, KnownPrior& prior) {
  archive("draws", prior.draws);
  archive.sizes.parameters = prior.draws.parameter_count();
  archive("support", prior.support);
  if (archive.is_reading()) prior.margins = margins_of(prior.draws);
}

inline void fields(Archive& archive, FailureRegion::Condition& condition) {
  archive("parameter", condition.parameter)("limit", condition.limit);
  archive("is_above", condition.is_above);
  archive.require_position(condition.parameter, archive.sizes.parameters);
}

inline void fields(Archive& archive, FailureRegion& region) {
  archive("failed", region.failed)("total", region.total)("conditions", region.conditions);
  archive("rate_inside", region.rate_inside).allowing_nan("rate_outside", region.rate_outside);
}

}  // namespace recal::detail
