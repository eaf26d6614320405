#pragma once

#include <memory>
#include <vector>

#include <recal/inference/engine/posterior.hpp>
#include <recal/learnt/margin_table.hpp>
#include <recal/learnt/mixture_posterior.hpp>

namespace recal::detail {

inline Posterior posterior_of(const MixturePosterior& mixture) {
  struct Margins {
    MixturePosterior joint;
    std::vector<MarginTable> tables{};
  };
  const auto own = std::make_shared<Margins>(Margins{.joint = mixture});
  for (Index j = 0; j < mixture.size(); ++j) own->tables.emplace_back(mixture.mixture, j);
  const auto quantile = [own](Index j, double score) {
    return own->joint.scale(j).value(own->tables[j].value(score));
  };
  const auto log_density = [own](const Eigen::MatrixXd& points) -> Eigen::ArrayXd {
    return Eigen::ArrayXd::NullaryExpr(
        points.rows(), [&](Index i) { return own->joint.log_density(points.row(i)); });
  };
  const auto draw = [own](Index count, Rng& rng) {
    CopulaSample copula{.scores = own->joint.mixture.draws(count, rng),
                        .weights = Eigen::VectorXd::Ones(count)};
    for (Index j = 0; j < copula.scores.cols(); ++j) {
      for (double& value : copula.scores.col(j)) value = own->tables[j].score(value);
    }
    return copula;
  };
  return {.quantile = quantile, .draw = draw, .log_density = log_density};
}

}  // namespace recal::detail
