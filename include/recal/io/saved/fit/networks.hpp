#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include <recal/io/saved/fit/data.hpp>
#include <recal/learnt/likelihood/likelihood.hpp>
#include <recal/learnt/steps/likelihood.hpp>
#include <recal/posterior/normal_mixture.hpp>

// What a saved fit holds of networks: their layers, and the maps before and after them.
namespace recal::detail {

/// More components than any fit has, and few enough that sizes cannot overflow.
inline constexpr Index most_stored_components = 1024;

inline void fields(Archive& archive, Warp& warp) {
  archive.word("shape", warp.shape, {"line", "log", "soft_log", "asinh", "root"});
  archive("origin", warp.origin)("unit", warp.unit).require_positive(std::abs(warp.unit));
}

inline void fields(Archive& archive, Feature& feature) {
  archive("column", feature.summary)("warp", feature.warp)("centre", feature.centre);
  archive("spread", feature.spread)("reach", feature.reach);
}

inline void fields(Archive& archive, Features& features) {
  archive("features", features.list_).require(features.size() > 0);
  for (const Feature& each : features.list_)
    archive.require_position(each.summary, archive.sizes.summaries);
}

inline void fields(Archive& archive, ParameterInputs& inputs) {
  archive("features", inputs.features);
  archive.require(std::is_sorted(inputs.features.begin(), inputs.features.end(),
                                 ascending_by(std::mem_fn(&Feature::summary))));
}

inline void require_inputs_of(const Archive& archive, const ParameterInputs& inputs, Index count) {
  if (!inputs.features.empty()) archive.require_position(inputs.features.back().summary, count);
}

/// One component of a NormalMixture.
struct StoredNormal {
  double weight = 0;
  Eigen::VectorXd mean{};
  Eigen::MatrixXd root{};
};

inline void fields(Archive& archive, StoredNormal& normal) {
  archive("weight", normal.weight)("mean", normal.mean)("root", normal.root);
  archive.require(normal.root.rows() == normal.mean.size() &&
                  normal.root.cols() == normal.mean.size());
  archive.require(normal.weight >= 0 && normal.weight < 2 && normal.mean.allFinite() &&
                      normal.root.allFinite() && (normal.root.diagonal().array() > 0).all(),
                  "it is no normal distribution");
}

inline void fields(Archive& archive, NormalMixture& mixture) {
  std::vector<StoredNormal> components;
  components.reserve(mixture.size());
  for (Index k = 0; k < mixture.size(); ++k)
    components.push_back({mixture.weight(k), mixture.mean(k), mixture.root(k)});
  archive("components", components).require(!components.empty());
  if (!archive.is_reading()) return;
  mixture = NormalMixture{components[0].mean.size()};
  for (const auto& [weight, mean, root] : components) {
    archive.require(mean.size() == mixture.dimension());
    mixture.add(weight, mean, root);
  }
}

/// A layer is a matrix with a column for each unit: its weights, and then its bias.
inline void fields(Archive& archive, NetworkWeights& network) {
  NetworkShape& shape = network.shape;
  const auto inputs_of = [&](Index l) { return l == 0 ? shape.inputs : shape.width; };
  std::vector<Eigen::MatrixXf> layers;
  for (Index l = 0, start = 0; start < std::ssize(network.values); ++l) {
    layers.emplace_back(Eigen::Map<const Eigen::MatrixXf>{&network.values[start], inputs_of(l) + 1,
                                                          shape.units_of(l)});
    start += layers.back().size();
  }
  archive("layers", layers).require(layers.size() > 1);
  if (!archive.is_reading()) return;
  shape = {.inputs = layers.front().rows() - 1,
           .width = layers.front().cols(),
           .hidden_layers = std::ssize(layers) - 1,
           .outputs = layers.back().cols()};
  constexpr Index width_step = 16;
  static_assert(padded<float>(width_step) == width_step, "stored layers need padding when read");
  archive.require(shape.inputs > 0 && shape.width > 0 && shape.width % width_step == 0);
  for (Index l = 0; l < std::ssize(layers); ++l) {
    archive.require(layers[l].rows() == inputs_of(l) + 1 && layers[l].cols() == shape.units_of(l));
    archive.require(layers[l].allFinite(), "a weight is infinite");
    network.values.insert(network.values.end(), layers[l].data(),
                          layers[l].data() + layers[l].size());
  }
}

/// Members share their buffers, so they must be alike.
inline void require_members(const Archive& archive, const std::vector<NetworkWeights>& members,
                            Index inputs, Index outputs) {
  archive.require(!members.empty());
  for (const NetworkWeights& member : members) {
    archive.require(member.shape.inputs == inputs && member.shape.outputs == outputs &&
                        member.shape.width == members[0].shape.width &&
                        member.shape.hidden_layers == members[0].shape.hidden_layers,
                    "a network does not fit its inputs and outputs");
  }
}

inline void fields(Archive& archive, SummaryScale& scale) {
  archive("feature", scale.feature)("repeated_values", scale.repeats);
  archive("intervals", scale.intervals)("limits", scale.limits)("is_whole", scale.is_whole);
  archive.require(scale.limits.lower <= scale.limits.upper, "its limits are in the wrong order");
}

/// The kinds of its columns follow from what it models, and are not stored.
inline void density_fields(Archive& archive, ConditionalDensity& density,
                           const std::vector<ColumnKind>& kinds) {
  ColumnForm form = density.head.form();
  archive("components", form.components)("band", form.band)("is_joint", form.is_joint);
  archive.require(form.components > 0 && form.components <= most_stored_components);
  if (archive.is_reading()) density.head = {kinds, form};
  archive("members", density.members);
}

inline void fields(Archive& archive, Likelihood& likelihood) {
  archive("inputs", likelihood.inputs)("summaries", likelihood.scales);
  require_inputs_of(archive, likelihood.inputs, archive.sizes.coordinates);
  archive.require(!likelihood.scales.empty());
  for (const SummaryScale& scale : likelihood.scales)
    archive.require_position(scale.feature.summary, archive.sizes.summaries);
  ConditionalDensity& density = likelihood.density;
  density_fields(archive, density, kinds_of(likelihood.scales));
  require_members(archive, density.members, likelihood.inputs.size(), density.head.output_count());
}

inline void fields(Archive& archive, ChannelInputs& inputs) {
  archive("features", inputs.features)("step_spreads", inputs.step_spreads);
  archive("range", inputs.range)("is_whole", inputs.is_whole);
}

inline void fields(Archive& archive, ChannelDensity& density) {
  ChannelScale& scale = density.recipe.scale;
  StepHead& head = density.recipe.head;
  archive("channel", density.recipe.channel)("scale", scale.values)("categories", scale.categories);
  archive("step_spread", scale.step_spread)("start", scale.start)("components", head.components);
  archive("has_intervals", head.has_intervals)("edge", head.edge)("members", density.members);
  if (archive.is_reading()) head.is_categorical = !scale.categories.empty();
  archive.require(head.components > 0 && head.components <= StepHead::most_components &&
                  (!head.is_categorical || head.components == std::ssize(scale.categories)));
}

inline void fields(Archive& archive, StepLikelihood& likelihood) {
  archive("layout", likelihood.layout)("channel_inputs", likelihood.inputs);
  archive("densities", likelihood.densities);
  archive.require(likelihood.layout.column_count() == archive.sizes.summaries &&
                  likelihood.inputs.size() == likelihood.layout.channels.size() &&
                  !likelihood.densities.empty() && likelihood.member_count() > 0);
}

/// `parameter_inputs` is how many inputs stand for the parameters.
inline void require_steps(const Archive& archive, const StepLikelihood& likelihood,
                          Index parameter_inputs) {
  for (const ChannelDensity& density : likelihood.densities) {
    archive.require_position(density.recipe.channel, std::ssize(likelihood.inputs));
    archive.require(std::ssize(density.members) == likelihood.member_count());
    const Context context{likelihood.layout, likelihood.inputs, density.recipe.channel};
    const Index units = density.members[0].shape.inputs - parameter_inputs - context.size();
    archive.require(units >= 0);
    require_members(archive, density.members, density.members[0].shape.inputs,
                    density.recipe.head.output_count() + 2 * units);
  }
}

}  // namespace recal::detail
