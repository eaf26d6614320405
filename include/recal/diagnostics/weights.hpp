#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/detail/readable.hpp>
#include <recal/posterior/scores.hpp>

namespace recal::detail {

/// Warns of importance weights that leave few rows. `whose` is "the", or names their model.
inline std::vector<Warning> weight_warnings(const Eigen::VectorXd& weights,
                                            const std::string& whose) {
  constexpr double ample_rows = 500;
  constexpr double ample_share = 0.25;
  const double effective = effective_rows(weights);
  if (effective >= std::min(ample_rows, ample_share * static_cast<double>(weights.size())))
    return {};
  return {
      {"uneven-weights",
       concat("The importance weights are so uneven that ", whose, ' ', with_commas(weights.size()),
              " rows count for ", with_decimals(effective, 0), '.'),
       "The answer and its checks are both unsure. Use a proposal closer to the prior, or simulate "
       "more."}};
}

}  // namespace recal::detail
