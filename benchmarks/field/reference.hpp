#pragma once

#include <cmath>
#include <vector>

#include "field/models.hpp"

namespace field {

/// Draws from a model's exact posterior. So that it shares nothing with the library's sampler, this
/// is plain tempering on the prior's normal scores, with many small random-walk steps.
inline Eigen::MatrixXd exact_posterior(const FieldModel& model, const ArrayXd& data, Index count,
                                       Rng rng) {
  const auto log_likelihood = [&](const ArrayXd& z) {
    const double value = model.log_likelihood(model.parameters(z), data);
    return std::isfinite(value) ? value : -1e9;
  };
  std::vector<ArrayXd> scores(count);
  ArrayXd logs(count);
  for (Index i = 0; i < count; ++i)
    logs[i] = log_likelihood(scores[i] = normals(model.dimension, rng));
  for (double power = 0; power < 1;) {
    const auto weights_at = [&](double step) -> ArrayXd {
      return (step * (logs - logs.maxCoeff())).exp();
    };
    double step = 1 - power;
    while (std::pow(weights_at(step).mean(), 2) < 0.5 * weights_at(2 * step).mean()) step *= 0.8;
    power = step == 1 - power ? 1 : power + step;
    const ArrayXd shares = weights_at(step) / weights_at(step).mean();
    std::vector<ArrayXd> before;
    double due = -rng.uniform();
    for (Index i = 0; i < count; ++i) {
      for (due += shares[i]; due > 0; due -= 1) before.push_back(scores[i]);
    }
    before.resize(count, ArrayXd{before.back()});
    for (Index i = 0; i < count; ++i) {
      logs[i] = log_likelihood(scores[i] = before[i]);
      for (int move = 0; move < (power == 1 ? 100 : 15); ++move) {
        // A whole difference can jump between modes.
        const double reach = move % 5 == 0 ? 1 : 2 * rng.uniform() / std::sqrt(model.dimension);
        ArrayXd next = scores[i] + reach * before[rng() % count];
        next -= reach * before[rng() % count];
        const double own = log_likelihood(next);
        if (std::log(rng.uniform()) >
            power * (own - logs[i]) + (scores[i].square().sum() - next.square().sum()) / 2)
          continue;
        scores[i] = next;
        logs[i] = own;
      }
    }
  }
  Eigen::MatrixXd draws(count, model.dimension);
  for (Index i = 0; i < count; ++i) draws.row(i) = model.parameters(scores[i]);
  return draws;
}

}  // namespace field
