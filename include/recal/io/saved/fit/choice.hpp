#pragma once

#include <algorithm>
#include <memory>
#include <variant>
#include <vector>

#include <recal/inference/model_choice/fit.hpp>
#include <recal/io/saved/fit/file.hpp>
#include <recal/io/saved/fit/networks.hpp>

// A saved fit of `choose`. Here `Archive::sizes.parameters` counts the models.
namespace recal::detail {

inline void fields(Archive& archive, Whitening& whitening) {
  archive("means", whitening.means_)("map", whitening.map_);
  archive.require(whitening.map_.cols() == std::ssize(whitening.means_) &&
                  whitening.size() <= whitening.map_.cols());
}

/// Only what `whiten` needs.
inline void fields(Archive& archive, PivotedCholesky& root) {
  archive("rank", root.rank_)("order", root.order_)("upper", root.upper_);
  const Index size = std::ssize(root.order_);
  archive.require_positions(root.order_, size);
  archive.require(root.rank_ <= size && root.upper_.rows() == size && root.upper_.cols() == size);
}

inline void fields(Archive& archive, MultinomialRegression& fit) {
  archive("whitening", fit.whitening_)("coefficients", fit.coefficients_);
  archive("information", fit.curvature_);
  if (archive.is_reading()) fit.free_ = fit.coefficients_.cols();
  archive.require(fit.free_ + 1 == archive.sizes.parameters &&
                  fit.whitening_.input_count() == archive.sizes.parameters &&
                  fit.coefficients_.rows() == fit.terms() &&
                  std::ssize(fit.curvature_.order()) == fit.coefficients_.size());
}

inline void fields(Archive& archive, ProbabilityCorrection& correction) {
  archive("regression", correction.regression_)("kept", correction.kept_);
}

inline void fields(Archive& archive, NetworkClassifier& own) {
  archive("inputs", own.features)("whitening", own.whitening)("members", own.members);
  archive("offsets", own.offsets);
  archive.require(own.offsets.size() == archive.sizes.parameters &&
                  (!own.whitening || own.whitening->input_count() == own.features.size()));
  require_members(archive, own.members, own.features.size(), own.offsets.size());
}

inline void fields(Archive& archive, AnyClassifier& classifier) {
  std::size_t kind = classifier.index();
  archive.word("kind", kind, {"network", "local"});
  if (kind == 0) return fields(archive, std::get<NetworkClassifier>(classifier));
  StoredSampler stored;
  bool regresses = false;
  Eigen::VectorXd offsets;
  if (const auto* const local = std::get_if<LocalClassifier>(&classifier)) {
    stored = StoredSampler::of(local->sampler);
    regresses = local->regresses;
    offsets = local->offsets;
  }
  archive("sampler", stored)("regresses", regresses)("offsets", offsets);
  archive.require(stored.rows.parameters.cols() > 0);
  const Eigen::ArrayXd labels = stored.rows.parameters.col(0);
  archive.require(offsets.size() == archive.sizes.parameters && !stored.adjusts &&
                  (labels >= 0 && labels < static_cast<double>(offsets.size())).all());
  if (archive.is_reading())
    classifier = LocalClassifier{stored.restored(archive.threads()), regresses, offsets};
}

inline void fields(Archive& archive, ModelPrior& prior) {
  archive("sorted_draws", prior.sorted)("normal_scores", prior.scores)("inputs", prior.inputs);
  require_inputs_of(archive, prior.inputs, std::ssize(prior.sorted));
  archive.require(prior.scores.dimension() == std::max<Index>(1, std::ssize(prior.sorted)));
  for (const std::vector<double>& draws : prior.sorted) archive.require(!draws.empty());
}

inline void fields(Archive& archive, TestedSteps& steps) {
  StepClassifier& own = steps.classifier;
  archive("priors", own.priors)("offsets", own.offsets)("likelihood", own.likelihood);
  archive("seed", own.seed)("correction", steps.held_out.correction)("trials", steps.trials);
  Index inputs = archive.sizes.parameters;
  archive.require(std::ssize(own.priors) == inputs && own.offsets.size() == inputs);
  for (const ModelPrior& prior : own.priors) inputs += prior.inputs.size();
  require_steps(archive, own.likelihood, inputs);
}

inline void fields(Archive& archive, ReliabilityBin& bin) {
  archive("predicted", bin.predicted)("observed", bin.observed)("rows", bin.rows);
}

inline void fields(Archive& archive, ClassifierCheck& check) {
  archive("rows", check.rows)("error_rate", check.error_rate)("log_loss", check.log_loss);
  archive("confusion", check.confusion)("reliability", check.reliability);
  const Index models = archive.sizes.parameters;
  archive.require(check.confusion.rows() == models && check.confusion.cols() == models &&
                  std::ssize(check.reliability) == models);
}

inline void fields(Archive& archive, MethodScore& score) {
  archive("method", score.method)("bandwidth", score.bandwidth)("log_loss", score.log_loss);
  archive("rows", score.rows)("chosen", score.chosen);
}

inline void fields(Archive& archive, ModelChoice& common) {
  archive("models", common.models)("rows", common.rows)("priors", common.priors);
  const Index models = archive.sizes.parameters = std::ssize(common.models);
  archive("summaries", common.summaries)("method", common.method);
  archive("method_scores", common.method_scores)("recalibrate", common.asked_to_recalibrate);
  archive("correction_kept", common.correction_kept)("check", common.check);
  archive("check_before", common.check_before)("checked_trials", common.checked_trials);
  archive("settings", common.settings)("warnings", common.warnings);
  archive.require(models > 1 && std::ssize(common.rows) == models &&
                  common.priors.size() == models && (common.priors.array() > 0).all());
}

inline void fields(Archive& archive, ChoiceFit& fit) {
  archive("layout", fit.layout)("raw_data", fit.raw_data)("description", fit.common);
  archive.sizes.summaries = fit.layout.column_count();
  archive("classifier", fit.classifier)("correction", fit.correction)("steps", fit.steps);
  archive("model_tests", fit.fit_tests);
  archive.require(fit.fit_tests.size() == fit.common.models.size() &&
                  (fit.classifier || fit.steps) && (!fit.steps || fit.layout.is_raw()));
}

/// What ModelChooser::save writes.
struct StoredChooser {
  std::shared_ptr<const ChoiceFit> fit{};
};

inline void fields(Archive& archive, StoredChooser& stored) {
  require_command(archive, "choose");
  archive("fit", stored.fit);
}

}  // namespace recal::detail
