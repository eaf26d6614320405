#pragma once

#include <memory>
#include <variant>
#include <vector>

#include <recal/inference/engine/fit.hpp>
#include <recal/io/saved/fit/file.hpp>
#include <recal/io/saved/fit/posterior_methods.hpp>

// A saved fit of `infer`: its methods, and all that it has measured of them.
namespace recal::detail {

inline void fields(Archive& archive, ComparedMethod& compared) {
  method_field(archive, "method", compared.method);
  archive("share", compared.share)("relative_error", compared.relative_error);
  archive("rows", compared.rows)("was_stopped_early", compared.was_stopped_early);
}

inline void fields(Archive& archive, JointCalibration& joint) {
  archive.word("verdict", joint.verdict,
               {"calibrated", "too_high", "too_low", "too_narrow", "too_wide", "none"});
  archive("p_value", joint.p_value)("coverage", joint.coverage)("rows", joint.rows);
}

inline void fields(Archive& archive, HeldOutScores& scores) {
  archive("rows", scores.rows)("trials", scores.trials)("coverage", scores.coverage);
  archive("coverage_by_parameter", scores.coverage_by_parameter)("joint", scores.joint);
  archive("gain_from_doubling", scores.gain_from_doubling)("methods", scores.methods);
  archive("abc_to_network", scores.abc_to_network)("compared_rows", scores.compared_rows);
  archive.require(std::ssize(scores.coverage_by_parameter) == archive.sizes.parameters &&
                  !scores.methods.empty());
}

inline void fields(Archive& archive, HeldOutRows& rows) {
  archive("parameters", rows.parameters)("weights", rows.weights)("truths", rows.truths);
  archive("medians", rows.medians)("widths", rows.widths)("covered", rows.covered);
  archive("ranks", rows.ranks)("ranks_before", rows.ranks_before);
  archive.require_positions(rows.parameters, archive.sizes.parameters);
  const Index count = rows.weights.size();
  for (const Eigen::MatrixXd* each : {&rows.truths, &rows.medians, &rows.widths, &rows.covered})
    archive.require(count > 0 && each->rows() == count &&
                    each->cols() == std::ssize(rows.parameters));
  for (const Eigen::MatrixXd* each : {&rows.ranks, &rows.ranks_before})
    archive.require(each->rows() <= count && each->cols() == std::ssize(rows.parameters) &&
                    (each->array() >= 0 && each->array() <= 1).all());
}

inline void fields(Archive& archive, CheckedMethod& checked) {
  archive("method", checked.method)("held_out", checked.scores)("held_out_rows", checked.rows);
  archive("warnings", checked.warnings);
}

inline void fields(Archive& archive, Rivals& rivals) {
  archive("on_half_the_rows", rivals.on_half_the_rows)("other", rivals.other);
  method_field(archive, "other_name", rivals.other_name);
  if (archive.is_reading()) rivals.coordinates = archive.sizes.coordinates;
}

inline void fields(Archive& archive, SimulationRound& round) {
  archive("simulations", round.simulations)("prior_share", round.prior_share);
  archive("mass_cut", round.mass_cut);
}

inline void fields(Archive& archive, FitRecord& record) {
  archive("layout", record.layout)("raw_data", record.raw_data);
  archive.sizes.summaries = record.layout.column_count();
  archive("prior", record.prior)("failures", record.failures);
  method_field(archive, "method", record.method);
  archive("held_out", record.held_out)("held_out_rows", record.held_out_rows);
  archive("usable_rows", record.table.usable)("total_rows", record.table.total);
  archive("rows_used", record.rows_used);
  archive("is_subsampled", record.is_subsampled)("short_series", record.short_series);
  archive("rounds", record.rounds).allowing_nan("only_observation", record.only_observation);
  archive("settings", record.settings)("warnings", record.warnings);
}

inline void fields(Archive& archive, InferenceFit& fit) {
  archive("description", fit.record)("seed", fit.seed)("answer", fit.method)("rivals", fit.rivals);
  archive("likelihoods", fit.likelihoods)("why_no_likelihood", fit.why_no_likelihood);
  archive("prior_draws", fit.prior_draws)("declared_priors", fit.declared);
  archive("model_test", fit.fit_test);
  archive.require(fit.prior_draws.parameter_count() == archive.sizes.parameters &&
                  std::ssize(fit.declared) == archive.sizes.parameters);
  const Layout& layout = fit.record.layout;
  archive.require(!layout.has_trial_rows() || !fit.likelihoods.empty(), "trials need a likelihood");
  for (const CheckedMethod& each : fit.likelihoods) {
    const AnyMethod& method = each.method.main.method;
    archive.require(layout.is_raw() ? std::holds_alternative<StepMethod>(method)
                                    : std::holds_alternative<LikelihoodMethod>(method),
                    "a likelihood does not suit the data");
  }
}

/// What PosteriorEstimator::save writes.
struct StoredEstimator {
  std::shared_ptr<const InferenceFit> fit{};  ///< Under the prior of its table.
  std::vector<Setting> new_prior{};           ///< By parameter.
};

inline void fields(Archive& archive, StoredEstimator& stored) {
  require_command(archive, "infer");
  archive("fit", stored.fit)("new_prior", stored.new_prior);
}

}  // namespace recal::detail
