#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include <recal/network/training.hpp>

namespace recal::detail {

/// The inputs whose value or size is correlated, beyond chance, with the value or size of a target.
/// An input that fails may still matter together with others, so this only proposes a subset.
/// `margin` is in standard errors; at the default, about one table in 50 passes a useless input.
inline std::vector<Index> related_inputs(const Examples& examples, Index input_count,
                                         double margin = 0.5) {
  constexpr Index most_rows = 32'768;
  const Index count = std::min(examples.targets.cols(), most_rows);
  const Index targets = examples.targets.rows();
  const Index width = examples.inputs.columns();
  Eigen::MatrixXf scores(2 * targets, count);
  scores << examples.targets.leftCols(count), examples.targets.leftCols(count).cwiseAbs();
  for (Index j = 0; j < scores.rows(); ++j) {
    scores.row(j).array() -= scores.row(j).mean();
    scores.row(j) /= scores.row(j).norm();
  }

  FloatMatrix products{scores.rows(), 2 * width};
  FloatVector both(2 * width);
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(2 * width);
  Eigen::ArrayXd squares = sums;
  for (Index i = 0; i < count; ++i) {
    for (Index f = 0; f < 2 * width; ++f) {
      both[f] = f < width ? examples.inputs[i][f] : std::abs(examples.inputs[i][f - width]);
      sums[f] += both[f];
      squares[f] += both[f] * both[f];
    }
    for (Index j = 0; j < scores.rows(); ++j)
      blend(products[j], 1, both.data(), scores(j, i), 2 * width);
  }

  // The largest of m normal scores is near sqrt(2 log m).
  const double threshold =
      std::sqrt(2 * std::log(static_cast<double>(4 * targets * input_count))) + margin;
  const auto rows = static_cast<double>(count);
  const auto is_related = [&](Index f) {
    const double sd = std::sqrt(std::max(0.0, squares[f] / rows - std::pow(sums[f] / rows, 2)));
    for (Index j = 0; sd > 0 && j < scores.rows(); ++j) {
      if (std::abs(products[j][f]) > threshold * sd) return true;
    }
    return false;
  };
  std::vector<Index> related;
  for (Index f = 0; f < input_count; ++f) {
    if (is_related(f) || is_related(width + f)) related.push_back(f);
  }
  return related;
}

}  // namespace recal::detail
