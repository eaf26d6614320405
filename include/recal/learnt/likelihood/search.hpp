#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include <recal/learnt/likelihood/training.hpp>

namespace recal::detail {

/// Chooses a likelihood's recipe on the validation rows, by training candidates as its first
/// member: each summary's scale, then the form of their distribution, and then the size of the
/// network. Training is long only where it pays.
class LikelihoodSearch {
 public:
  /// The trainer must outlive it.
  explicit LikelihoodSearch(const LikelihoodTrainer& trainer)
      : trainer_{trainer},
        growth_{std::min(static_cast<double>(trainer.examples().size()) / usual_rows,
                         largest_growth)} {}

  /// `summaries` are the table's columns to be modelled. They must vary.
  LikelihoodMember run(const std::vector<Index>& summaries) const {
    constexpr double gain_worth_more = 0.1;  // In log density, from the small size to the medium.
    const std::vector<SummaryScale> scales = best_scales(summaries);
    std::vector<LikelihoodRecipe> recipes;
    for (const ColumnForm& form : candidate_forms(std::ssize(scales)))
      recipes.push_back({scales, form, pilot(0.15)});
    const std::vector<LikelihoodMember> pilots = trainer_.try_out(recipes);
    const ColumnForm form = best_of(pilots, 2).recipe.form;

    std::vector<LikelihoodMember> tried = trainer_.try_out(
        {{scales, form, medium()}, {scales, form, small()}, {scales, form, linear()}});
    std::reverse(tried.begin(), tried.end());  // The longest ran first; now the simplest is first.
    const Estimate from_size = gain(tried[2], tried[1]);
    if (from_size.value - from_size.standard_error < gain_worth_more) return best_of(tried, 0);
    // A short run's errors have heavy tails, so it favours a mixture that a long one may not need.
    std::vector<LikelihoodMember> single = pilots;
    std::erase_if(single, [](const auto& each) { return each.recipe.form.components > 1; });
    Recipe other = deep();
    if (form.components == 1) other.decay /= 3;
    for (LikelihoodMember& each : trainer_.try_out(
             {{scales, best_of(single, 2).recipe.form, other}, {scales, form, deep()}}))
      tried.push_back(std::move(each));
    return best_of(tried, 0);
  }

 private:
  // The sizes below suit a table of this many rows, and are scaled from there.
  static constexpr double usual_rows = 9000;
  static constexpr double largest_growth = 30;  // Training is no longer for larger tables.

  Recipe pilot(double length) const { return scaled({.hidden_layers = 4, .decay = 0.1F}, length); }
  Recipe linear() const { return scaled({.hidden_layers = 1, .decay = 0.03F}, 0.15); }
  Recipe small() const { return scaled({.hidden_layers = 4, .decay = 0.25F}, 0.35); }
  Recipe medium() const { return scaled({.hidden_layers = 6, .decay = 0.08F}, 0.5); }
  Recipe deep() const { return scaled({.hidden_layers = 12, .decay = 0.06F}, 1.3); }

  /// `length` multiplies the rows that training visits.
  Recipe scaled(Recipe recipe, double length) const {
    constexpr double usual_visits = 7e5;
    constexpr double usual_batch = 128;
    constexpr Index fewest_steps = 100;
    recipe.width = std::max<Index>(32, padded<float>(trainer_.table().parameter_count() + 8));
    recipe.settles_long = true;
    recipe.batch_size = growth_ < 0.3 ? 64 : growth_ < 4 ? 128 : 256;
    const auto batch = static_cast<double>(recipe.batch_size);
    // Decay stands for a prior on the weights, which counts for less against more rows.
    recipe.decay *= static_cast<float>(batch / usual_batch / std::pow(growth_, 0.8));
    recipe.most_steps =
        std::lround(length * usual_visits * std::pow(growth_, growth_ < 1 ? 0.55 : 0.7) / batch) +
        fewest_steps;
    return recipe;
  }

  /// The simplest first.
  static std::vector<ColumnForm> candidate_forms(Index columns) {
    constexpr Index most_slopes = 400;
    constexpr Index most_mixed_outputs = 200;
    const Index band =
        columns * (columns - 1) / 2 <= most_slopes ? columns - 1 : most_slopes / columns;
    const auto components_with = [&](Index slopes) {
      const ColumnHead one{std::vector(columns, ColumnKind::continuous), {.band = slopes}};
      return most_mixed_outputs / (one.output_count() + columns);
    };
    std::vector<ColumnForm> forms{{}};
    if (band > 2) forms.push_back({.band = 1});
    if (band > 0) forms.push_back({.band = band});
    forms.push_back({.components = std::clamp<Index>(components_with(0) / 4, 2, 4)});
    if (components_with(1) > 1 && band > 0)
      forms.push_back({.components = std::clamp<Index>(components_with(1) / 4, 2, 4), .band = 1});
    if (components_with(band) > 1 && band > 0)
      forms.push_back({std::min<Index>(components_with(band), 8), band, true});
    return forms;
  }

  Estimate gain(const LikelihoodMember& member, const LikelihoodMember& other) const {
    return trainer_.gain(member.log_factors.rowwise().sum(), other.log_factors.rowwise().sum());
  }

  /// A later member must be ahead by `margin` standard errors.
  LikelihoodMember best_of(const std::vector<LikelihoodMember>& members, double margin) const {
    const LikelihoodMember* best = &members.front();
    for (const LikelihoodMember& member : members) {
      const Estimate own = gain(member, *best);
      if (own.value > margin * own.standard_error) best = &member;
    }
    return *best;
  }

  /// Summaries tend to be alike, so one keeps the scale that is best overall unless another is
  /// plainly better for it.
  std::vector<SummaryScale> best_scales(const std::vector<Index>& summaries) const {
    constexpr Index enough_rows = 16'384;
    constexpr double plainly = 3;  // Standard errors.
    std::vector<LikelihoodRecipe> recipes(3, {.form = {.band = 1}, .training = pilot(0.08)});
    for (const Index summary : summaries) {
      const std::array<SummaryScale, 3> scales =
          candidate_scales(summary, sorted_values(column(trainer_.table().summaries(), summary),
                                                  trainer_.examples().first(enough_rows).rows));
      for (std::size_t r = 0; r < recipes.size(); ++r)
        recipes[r].scales.push_back(scales.at(scales[0].kind() == ColumnKind::binary ? 0 : r));
    }
    const std::vector<ColumnKind> kinds = kinds_of(recipes[0].scales);
    if (std::count(kinds.begin(), kinds.end(), ColumnKind::binary) == std::ssize(kinds))
      return recipes[0].scales;
    const std::vector<LikelihoodMember> tried = trainer_.try_out(recipes);
    LikelihoodMember best = best_of(tried, 1);
    for (Index c = 0; c < best.log_factors.cols(); ++c) {
      for (const LikelihoodMember& member : tried) {
        const Estimate own = trainer_.gain(member.log_factors.col(c), best.log_factors.col(c));
        if (own.value <= plainly * own.standard_error) continue;
        best.log_factors.col(c) = member.log_factors.col(c);
        best.recipe.scales[c] = member.recipe.scales[c];
      }
    }
    return best.recipe.scales;
  }

  const LikelihoodTrainer& trainer_;
  double growth_;  // Of the table, from the usual rows.
};

}  // namespace recal::detail
