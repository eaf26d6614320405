#pragma once

#include <algorithm>
#include <cmath>
#include <variant>
#include <vector>

#include <recal/inference/engine/fit.hpp>
#include <recal/learnt/likelihood/draw.hpp>
#include <recal/learnt/steps/draw.hpp>
#include <recal/simulation/any_model.hpp>

// New data at draws from a posterior.
namespace recal::detail {

/// Equally weighted draws, in a random order.
inline Eigen::MatrixXd parameters_to_predict_at(const WeightedSample& posterior, Index count,
                                                Rng& rng) {
  const std::vector<Index> rows = resampled(posterior.weights(), count, rng);
  return pick_rows(posterior.values(), shuffled(rows, Rng{rng()}));
}

inline Eigen::MatrixXd draw_data(const LikelihoodMethod& method, const Eigen::MatrixXd& values,
                                 const SummaryRules& rules, Rng& rng) {
  const FreeCoordinates& coordinates = method.change->coordinates;
  Eigen::MatrixXd points(values.rows(), coordinates.free().size());
  for (Index i = 0; i < values.rows(); ++i) points.row(i) = coordinates.of(values.row(i));
  Eigen::MatrixXd data =
      draw_summaries(method.learnt->likelihood, points, std::ssize(rules.names), rng);
  for (Index i = 0; i < data.rows(); ++i) data.row(i) = rules.with_gaps_filled(data.row(i));
  return data;
}

/// By the fit's likelihood, if it has one. The data are made when they are asked for.
inline Predictor predictor_of(const InferenceFit& fit, const Answer& answer) {
  if (fit.likelihoods.empty()) return {};
  return {PredictiveSource::likelihood,
          [method = fit.likelihoods.front().method.main.method, rules = fit.fit_test.rules(),
           stream = rng_for("predictive", fit.seed, stream_of(answer.observed))](const Answer& own,
                                                                                 Index count) {
            Rng rng = stream;
            const Eigen::MatrixXd values = parameters_to_predict_at(own.posterior, count, rng);
            if (const auto* const steps = std::get_if<StepMethod>(&method))
              return draw_steps(*steps->likelihood, steps->parameters->inputs.as_matrix(values),
                                own.observed, rng);
            return draw_data(std::get<LikelihoodMethod>(method), values, rules, rng);
          }};
}

/// By the simulator, which is run at once: for each data set, as often as the observation has rows.
/// A run that fails gives NaN, unless the options say to stop.
inline Predictor predictor_of(const AnyModel& model, const Answer& answer, Index columns,
                              const InferOptions& options) {
  Rng rng = rng_for("predictive", options.seed, 0);
  const Eigen::MatrixXd values =
      parameters_to_predict_at(answer.posterior, options.predictive_simulations, rng);
  Eigen::MatrixXd data = Eigen::MatrixXd::Constant(values.rows(), answer.observed.size(), NAN);
  const Schedule schedule{
      .threads = options.threads, .progress = options.progress, .stage = "predicting"};
  parallel_for(values.rows(), schedule, [&](Index i, Index, int) {
    Rng own = rng_for("predictive", options.seed, i + 1);
    for (Index first = 0; first < data.cols(); first += columns) {
      Eigen::VectorXd row;
      try {
        row = model.simulate_summaries(values.row(i), own);
      } catch (const Cancelled&) {
        throw;
      } catch (...) {
        if (options.on_failure == OnFailure::mark) continue;
        throw Error{concat("predictive simulation ", i + 1, " failed: ", current_message())};
      }
      if (row.size() != columns)
        throw Error{concat("predictive simulation ", i + 1, " gave ", row.size(),
                           " summaries, and the others ", columns)};
      data.block(i, first, 1, columns) = row.array().isFinite().select(row, NAN).transpose();
    }
  });
  return {PredictiveSource::simulator, [data](const Answer& /*own*/, Index count) {
            return Eigen::MatrixXd{data.topRows(std::min(count, data.rows()))};
          }};
}

}  // namespace recal::detail
