#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <recal/learnt/likelihood/likelihood.hpp>

namespace recal::detail {

/// One data set from a Likelihood for each row of parameters, the members taking turns. Of the
/// table's `summary_count` summaries, those that it does not model are NaN.
inline Eigen::MatrixXd draw_summaries(const Likelihood& likelihood,
                                      const Eigen::MatrixXd& parameters, Index summary_count,
                                      Rng& rng) {
  constexpr Index batch_size = 16;
  const ColumnHead& head = likelihood.density.head;
  const std::vector<Perceptron> members(likelihood.density.members.begin(),
                                        likelihood.density.members.end());
  const FloatMatrix inputs = likelihood.inputs.of(parameters);
  const std::vector<Index> rows = all_indices(parameters.rows());
  Batch batch{members.front(), batch_size};
  Eigen::MatrixXd data = Eigen::MatrixXd::Constant(parameters.rows(), summary_count, NAN);
  for (Index first = 0; first < data.rows(); first += batch_size) {
    const auto some = std::span{rows}.subspan(first, std::min(batch_size, data.rows() - first));
    const FloatRows outputs =
        batch.forward(members[first / batch_size % std::ssize(members)], inputs, some);
    for (Index b = 0; b < std::ssize(some); ++b) {
      head.draw(outputs, b, rng, [&](Index column, float target) {
        const SummaryScale& scale = likelihood.scales[column];
        return scale.feature(data(first + b, scale.feature.summary) = scale.value_of(target));
      });
    }
  }
  return data;
}

}  // namespace recal::detail
