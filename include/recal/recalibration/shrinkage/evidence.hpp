#pragma once

#include <algorithm>
#include <vector>

#include <recal/types.hpp>

// The evidence for a part of a correction is its square over the variance that noise alone would
// give it. Where nothing needs correcting it averages 1.
namespace recal::detail {

/// Evidence above this is plainly not noise (2.4 standard errors). When evidence is pooled it is
/// capped here, or one badly biased parameter would make all the others seem biased.
inline constexpr double plain_evidence = 6;

/// Averages each parameter's evidence with the mean over all parameters. They tend to be biased
/// together or not at all, so this damps chance peaks. In that mean each is capped at the larger of
/// `plain_evidence` and the evidence of the parameter being judged.
inline std::vector<double> pooled(const std::vector<double>& evidence) {
  std::vector<double> result;
  for (const double own : evidence) {
    double sum = 0;
    for (const double other : evidence) sum += std::min(other, std::max(plain_evidence, own));
    result.push_back((own + sum / static_cast<double>(evidence.size())) / 2);
  }
  return result;
}

/// The share of a part to keep: none up to the threshold, then soon nearly all. Without the square
/// this is the rule of James and Stein, which gives away too much of a large correction.
inline double share_to_keep(double evidence, double threshold) {
  return evidence > threshold ? 1 - (threshold / evidence) * (threshold / evidence) : 0;
}

}  // namespace recal::detail
