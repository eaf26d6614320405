#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <recal/learnt/ensemble_training.hpp>
#include <recal/learnt/likelihood/parameter_inputs.hpp>
#include <recal/learnt/likelihood/prior_conditional.hpp>

namespace recal::detail {

/// Parameter values, one set a row, beside their targets.
struct ParameterPoints {
  Eigen::MatrixXd targets;
  Eigen::MatrixXd values;
  Eigen::MatrixXd coordinates{};  ///< Set for points of the sampler; see PriorDensity.
};

/// The prior's density on the parameters' targets, as each parameter's given the earlier ones.
struct PriorDensity {
  std::vector<PriorMargin> margins{};
  ParameterInputs inputs{};
  /// Unset for a parameter that is independent of the earlier ones.
  std::vector<std::optional<PriorConditional>> conditionals{};

  /// The sampler's coordinates are the targets. But if this is set, a parameter in a funnel is
  /// given by its residual instead, so that the sampler can reach the neck.
  bool is_non_centred = false;

  Index size() const { return std::ssize(margins); }
  const ParameterScale& scale(Index j) const { return margins[j].scale; }

  std::shared_ptr<const std::vector<ParameterScale>> scales() const {
    const auto all = std::make_shared<std::vector<ParameterScale>>();
    for (const PriorMargin& margin : margins) all->push_back(margin.scale);
    return all;
  }

  ParameterPoints at_targets(const Eigen::MatrixXd& targets) const {
    return {targets, Eigen::MatrixXd::NullaryExpr(targets.rows(), size(), [&](Index i, Index j) {
              return scale(j).value(targets(i, j));
            })};
  }

  /// Parameter j's conditional, if its coordinate is its residual.
  const LinearNormal* non_centred(Index j) const {
    const std::optional<PriorConditional>& own = conditionals[j];
    const auto* const linear = own ? std::get_if<LinearNormal>(&own->density) : nullptr;
    return is_non_centred && linear != nullptr && linear->has_varying_spread() ? linear : nullptr;
  }

  ParameterPoints at_coordinates(const Eigen::MatrixXd& coordinates) const {
    ParameterPoints points{coordinates, coordinates, coordinates};
    Eigen::MatrixXd earlier(coordinates.rows(), 0);
    for (Index j = 0; j < size(); ++j) {
      if (const LinearNormal* const linear = non_centred(j)) {
        inputs.extend(earlier, points.values, j);
        points.targets.col(j) = linear->targets_at(earlier, coordinates.col(j), scale(j));
      }
      points.values.col(j) =
          points.targets.col(j).unaryExpr([&](double t) { return scale(j).value(t); });
    }
    return points;
  }

  Eigen::MatrixXd coordinates_of(const ParameterPoints& points) const {
    Eigen::MatrixXd coordinates = points.targets;
    Eigen::MatrixXd earlier(coordinates.rows(), 0);
    for (Index j = 0; j < size(); ++j) {
      if (const LinearNormal* const linear = non_centred(j))
        coordinates.col(j) = linear->residuals(given_earlier(points, earlier, j));
    }
    return coordinates;
  }

  /// A discrete value gets a random point of its interval.
  ParameterPoints at_values(const Eigen::MatrixXd& values) const {
    Rng rng = rng_for("jitter", 0, 0);
    ParameterPoints points{values, values};
    for (Index i = 0; i < values.rows(); ++i) {
      for (Index j = 0; j < size(); ++j)
        points.targets(i, j) = scale(j).target(values(i, j), rng.uniform());
    }
    return points;
  }

  /// A normal distribution of the coordinates that is a little wider than these values.
  NormalMixture covering(const Eigen::MatrixXd& values) const {
    constexpr double stretch = 1.1;
    NormalMixture normal{size()};
    normal.add(normals_of(coordinates_of(at_values(values)), equal_weights(values.rows())), 1,
               stretch);
    return normal;
  }

  /// Of the values, up to a constant. A discrete one that depends on others is taken at the middle
  /// of its interval.
  Eigen::ArrayXd log_densities_of_values(const Eigen::MatrixXd& values) const {
    ParameterPoints points{values, values};
    Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(values.rows());
    Eigen::MatrixXd earlier(sum.size(), 0);
    for (Index j = 0; j < size(); ++j) {
      const auto own = values.col(j).array();
      if (const std::optional<PriorConditional>& given = conditionals[j]) {
        points.targets.col(j) = own.unaryExpr([&](double x) { return scale(j).target(x); });
        sum += given->log_densities(given_earlier(points, earlier, j), scale(j)) +
               own.unaryExpr([&](double x) { return scale(j).log_slope(x); });
      } else {
        sum += own.unaryExpr([&](double x) { return margins[j].log_density(x); });
      }
    }
    return sum;
  }

  /// Parameter j at some points. `earlier` holds the inputs that have been computed so far.
  ConditionalDraws given_earlier(const ParameterPoints& points, Eigen::MatrixXd& earlier,
                                 Index j) const {
    inputs.extend(earlier, points.values, j);
    return {earlier, points.values.col(j), points.targets.col(j)};
  }

  /// Up to a constant: of the coordinates if the points have them, and otherwise of the targets.
  Eigen::ArrayXd log_densities(const ParameterPoints& points) const {
    Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(points.targets.rows());
    Eigen::MatrixXd earlier(sum.size(), 0);
    for (Index j = 0; j < size(); ++j) {
      if (points.coordinates.size() > 0 && non_centred(j) != nullptr) {
        sum += standard_log_densities(points.coordinates.col(j));
      } else if (const std::optional<PriorConditional>& own = conditionals[j]) {
        sum += own->log_densities(given_earlier(points, earlier, j), scale(j));
      } else {
        sum += margins[j].log_densities(points.targets.col(j), points.values.col(j));
      }
    }
    return sum;
  }
};

/// Learns the prior from these rows of a table, with their importance weights. The summaries play
/// no part. `declared` has an entry for each parameter.
inline PriorDensity learn_prior(const ReferenceTable& table, const Split& split,
                                const std::vector<Support>& supports,
                                const std::vector<std::optional<DeclaredPrior>>& declared,
                                const EnsembleOptions& options) {
  constexpr Index most_rows = 50'000;
  const Schedule schedule = options.schedule("learning the prior");
  PriorDensity prior{
      .margins =
          train_each(table.parameter_count(), schedule, [&](Index j, const ShareDone& /*report*/) {
            return learn_margin(table, split, j, supports[j], declared[j]);
          })};
  const Split used = split.first(most_rows);
  const ParameterPoints draws = prior.at_values(pick_rows(table.parameters(), used.rows));
  const std::vector<float> weights = example_weights(table, used);
  const Partition rows = used.renumbered().hold_out(0, 5);
  prior.inputs = ParameterInputs::fitted(draws.values);

  prior.conditionals.resize(prior.size());
  parallel_for(prior.size(), schedule, [&](Index j, Index, int) {
    Eigen::MatrixXd earlier(used.size(), 0);
    prior.conditionals[j] = learn_conditional(
        prior.margins[j], prior.given_earlier(draws, earlier, j), weights,
        {rows.training.rows, rows.held_out.rows}, rng_for("prior", options.seed, j));
  });
  return prior;
}

}  // namespace recal::detail
