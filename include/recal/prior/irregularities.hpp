#pragma once

#include <algorithm>
#include <vector>

#include <recal/prior/bounds.hpp>
#include <recal/types.hpp>

// Where the prior of a continuous parameter is not smooth. A regression or a mixture of Gaussians
// would blur these places. Each function takes the ascending draws from the prior.
namespace recal::detail {

/// The values that have a probability of their own, such as the 0 of a spike-and-slab prior, or the
/// end at which draws were clipped.
inline std::vector<double> spikes_in(const std::vector<double>& sorted) {
  const Index fewest_ties = std::max<Index>(10, std::ssize(sorted) / 50);
  std::vector<double> spikes;
  for (auto first = sorted.begin(); first != sorted.end();) {
    const auto last = std::upper_bound(first, sorted.end(), *first);
    if (last - first >= fewest_ties) spikes.push_back(*first);
    first = last;
  }
  return spikes;
}

/// The empty stretches that are far longer than the spacing of the draws on either side. Chance
/// leaves one about once in 1e10 spacings.
inline std::vector<Bounds> gaps_in(const std::vector<double>& sorted) {
  constexpr Index nearby = 20;
  constexpr double spacings = 40;
  std::vector<double> different = sorted;
  different.erase(std::unique(different.begin(), different.end()), different.end());
  const Index last = std::ssize(different) - 1;
  std::vector<Bounds> gaps;
  for (Index i = 0; i < last && last > nearby; ++i) {
    // A tail thins out quickly, so a gap needs some draws beyond it.
    if (different[i] < sorted[nearby - 1] || different[i + 1] > sorted[sorted.size() - nearby])
      continue;
    const double below = different[i] - different[std::max<Index>(0, i - nearby)];
    const double above = different[std::min(last, i + 1 + nearby)] - different[i + 1];
    if (different[i + 1] - different[i] > spacings * std::max(below, above) / nearby)
      gaps.push_back({different[i], different[i + 1]});
  }
  return gaps;
}

/// Whether the prior has neither spikes nor gaps.
inline bool is_smooth(const std::vector<double>& sorted) {
  return spikes_in(sorted).empty() && gaps_in(sorted).empty();
}

}  // namespace recal::detail
