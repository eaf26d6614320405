#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include <recal/inference/engine/methods.hpp>
#include <recal/io/saved/fit/prior.hpp>

// What a saved fit holds of the methods of `infer`, and of their recalibration. Whatever serves
// only training is left out.
namespace recal::detail {

inline void fields(Archive& archive, LinearStart& start) {
  archive("slopes", start.slopes_)("intercepts", start.intercepts_)("root", start.root_);
  const Index count = archive.sizes.coordinates;
  archive.require(start.slopes_.cols() == count && start.intercepts_.size() == count &&
                  start.root_.rows() == count && start.root_.cols() == count);
}

inline void fields(Archive& archive, Ensemble::Member& member) {
  DensityNetwork& own = member.network;
  archive("linear_part", own.start)("components", own.components)("network", own.weights);
  archive.require(own.components > 0 && own.components <= most_stored_components);
  require_members(archive, {own.weights}, own.start.input_count(),
                  MixtureHead{archive.sizes.coordinates, own.components}.output_count());
}

inline void fields(Archive& archive, NetworkMethod& method) {
  Ensemble& ensemble = method.ensemble;
  archive("parameters", method.parameters)("inputs", ensemble.features);
  archive("scales", ensemble.scales)("members", ensemble.members);
  archive.require(std::ssize(method.parameters) == archive.sizes.coordinates &&
                  ensemble.scales->size() == method.parameters.size() && !ensemble.members.empty());
  for (const Ensemble::Member& member : ensemble.members)
    archive.require(member.network.start.input_count() == ensemble.features.size());
}

inline void fields(Archive& archive, LikelihoodFit& fit) {
  archive("prior", fit.prior)("sampler_start", fit.start)("likelihood", fit.likelihood);
  archive.require(fit.start.dimension() == archive.sizes.coordinates);
}

inline void fields(Archive& archive, LikelihoodMethod& method) {
  archive("target", method.learnt)("domain", method.change)("seed", method.seed);
}

inline void fields(Archive& archive, StepMethod::Parameters& own) {
  archive("names", own.names)("prior", own.prior)("sampler_start", own.start);
  archive("domain", own.change)("inputs", own.inputs);
  require_inputs_of(archive, own.inputs, archive.sizes.parameters);
  archive.require(std::ssize(own.names) == archive.sizes.coordinates &&
                  own.start.dimension() == archive.sizes.coordinates);
}

inline void fields(Archive& archive, StepMethod& method) {
  archive("parameters", method.parameters)("likelihood", method.likelihood)("seed", method.seed);
  require_steps(archive, *method.likelihood, method.parameters->inputs.size());
}

inline void fields(Archive& archive, Predictors& powers) {
  archive("centres", powers.centres_)("factors", powers.factors_);
  archive("second_centres", powers.power_centres_)("second_factors", powers.power_factors_);
  for (const Eigen::VectorXd* each :
       {&powers.centres_, &powers.factors_, &powers.power_centres_, &powers.power_factors_})
    archive.require(each->size() == archive.sizes.summaries);
}

inline void fields(Archive& archive, Projection& projection) {
  archive("standardisation", projection.predictors)("coefficients", projection.coefficients);
  archive.require(projection.coefficients.rows() == archive.sizes.summaries);
}

/// Returns the number of axes of its positions.
inline Index abc_fields(Archive& archive, AnyMethod& method) {
  std::vector<Support> supports;
  std::optional<Projection> reduction;
  StoredSampler stored;
  if (const auto* const abc = std::get_if<AbcMethod>(&method)) {
    supports = abc->supports;
    reduction = abc->reduction;
    stored = StoredSampler::of(abc->sampler);
  }
  archive("supports", supports)("reduction", reduction)("sampler", stored);
  archive.require(std::ssize(supports) == archive.sizes.coordinates &&
                  stored.rows.parameters.cols() == archive.sizes.coordinates);
  if (archive.is_reading())
    method = AbcMethod{supports, reduction, stored.restored(archive.threads()), stored.rule.k};
  return procedure_of(std::get<AbcMethod>(method).sampler).metric.size();
}

inline void fields(Archive& archive, RankedRows& rows) {
  archive("log_odds", rows.log_odds)("positions", rows.positions)("weights", rows.weights);
  archive("neighbours", rows.neighbours)("regresses", rows.regresses);
  const Index count = rows.weights.size();
  archive.require(rows.neighbours == 0 ||
                  (rows.neighbours <= count && rows.log_odds.rows() == count &&
                   rows.log_odds.cols() == archive.sizes.coordinates &&
                   rows.positions.rows() == count && rows.positions.allFinite()));
}

inline void method_field(Archive& archive, const char* name, InferenceMethod& method) {
  archive.word(name, method, {"auto", "abc", "network", "likelihood", "steps"});
}

inline void fields(Archive& archive, RankedMethod& ranked) {
  InferenceMethod kind = std::visit([](const auto& own) { return own.name; }, ranked.method);
  method_field(archive, "kind", kind);
  const auto fields_of = [&]<Method M>(M blank) {
    if (archive.is_reading()) ranked.method = std::move(blank);
    fields(archive, std::get<M>(ranked.method));
  };
  archive.require(kind != InferenceMethod::automatic, "it names no method");
  if (kind == InferenceMethod::steps) fields_of(StepMethod{});
  if (kind == InferenceMethod::likelihood) fields_of(LikelihoodMethod{});
  if (kind == InferenceMethod::network) fields_of(NetworkMethod{});
  const Index axes = kind == InferenceMethod::abc       ? abc_fields(archive, ranked.method)
                     : kind == InferenceMethod::network ? 2 * archive.sizes.coordinates
                                                        : 0;
  archive("ranks", ranked.ranks);
  archive.require(ranked.ranks.neighbours == 0 ||
                  (axes > 0 && ranked.ranks.positions.cols() == axes));
}

inline void fields(Archive& archive, MonotoneCubic& map) {
  archive("x", map.x_)("y", map.y_)("slopes", map.slopes_);
  archive.require(map.x_.size() != 1 && map.y_.size() == map.x_.size() &&
                  map.slopes_.size() == map.x_.size());
  for (const std::vector<double>* knots : {&map.x_, &map.y_})
    archive.require(std::is_sorted(knots->begin(), knots->end()), "the map does not increase");
  for (const double slope : map.slopes_) archive.require_positive(slope);
}

inline void fields(Archive& archive, Correction& correction) {
  archive("map", correction.map)("kept", correction.kept);
}

inline void fields(Archive& archive, RecalibratedMethod::Partner& partner) {
  archive("method", partner.method)("share", partner.share)("has_steps", partner.has_steps);
  archive.require(partner.share > 0 && partner.share < 1 &&
                  std::ssize(partner.has_steps) == archive.sizes.coordinates);
}

inline void fields(Archive& archive, RecalibratedMethod& method) {
  archive("main", method.main)("partner", method.partner)("corrections", method.overall);
  archive.require(method.overall.empty() ||
                  std::ssize(method.overall) == archive.sizes.coordinates);
  archive.require(
      !method.partner || !(std::holds_alternative<AbcMethod>(method.main.method) ||
                           std::holds_alternative<AbcMethod>(method.partner->method.method)),
      "ABC cannot be pooled");
}

}  // namespace recal::detail
