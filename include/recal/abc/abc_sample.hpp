#pragma once

#include <memory>
#include <ostream>
#include <span>
#include <utility>
#include <vector>

#include <recal/posterior/transform.hpp>
#include <recal/posterior/weighted_sample.hpp>
#include <recal/table/screening.hpp>

namespace recal {

class AbcSample;

namespace detail {

/// What screening found in a sample's table, and the parameters' declared bounds.
struct TableFacts {
  Screening screening;
  std::vector<Transform> supports;  ///< Each parameter's bounds, as its transform declares them.
};

/// What is known of the table that a sample comes from.
inline const std::shared_ptr<const TableFacts>& facts_of(const AbcSample& sample);

/// The data of an AbcSample, whose accessors describe each field.
struct AbcSampleParts {
  std::shared_ptr<const TableFacts> facts;
  Eigen::VectorXd observed;
  Eigen::VectorXd real_observed;
  std::vector<Index> indices;
  Eigen::MatrixXd offsets;
  WeightedSample posterior;
  double bandwidth = 0;
  std::vector<Index> summary_indices;
  std::vector<Warning> warnings;
  std::vector<Setting> settings;
};

}  // namespace detail

/// The weighted simulations near one observation, in ascending order of row. Copies share storage.
class AbcSample {
 public:
  /// For the library's samplers; call a sampler's `sample(observed)` to get one.
  explicit AbcSample(std::shared_ptr<const detail::AbcSampleParts> parts)
      : parts_{std::move(parts)} {}

  /// The number of accepted rows.
  Index size() const { return posterior().size(); }
  /// The ABC posterior: the accepted parameters, adjusted, with their weights.
  const WeightedSample& posterior() const { return parts_->posterior; }
  /// The kernel's h, in scaled summaries; may be infinite.
  double bandwidth() const { return parts_->bandwidth; }
  /// The summaries around which rows were accepted.
  const Eigen::VectorXd& observed() const { return parts_->observed; }
  /// The summaries that the sampler was given. Only noisy ABC moves `observed()` away from them.
  const Eigen::VectorXd& real_observed() const { return parts_->real_observed; }
  /// One row for each accepted row: its scaled summaries minus those of `observed()`.
  const Eigen::MatrixXd& offsets() const { return parts_->offsets; }

  /// The table that the rows come from: the sampler's, with any duplicate rows set aside.
  const ReferenceTable& table() const { return parts_->facts->screening.table; }
  /// The accepted rows, as indices into the table's usable rows.
  const std::vector<Index>& indices() const { return parts_->indices; }
  /// The accepted rows' numbers in the original table, as messages and files show them.
  std::vector<Index> row_numbers() const { return detail::row_numbers_at(table(), indices()); }
  /// The table's summaries that the sampler was asked to use, counted from 0.
  const std::vector<Index>& summary_indices() const { return parts_->summary_indices; }

  /// The warnings about the table and its summaries.
  const std::vector<Warning>& warnings() const { return parts_->warnings; }
  /// The sampler's choices, for reports.
  const std::vector<Setting>& settings() const { return parts_->settings; }

 private:
  friend const std::shared_ptr<const detail::TableFacts>& detail::facts_of(const AbcSample& sample);

  std::shared_ptr<const detail::AbcSampleParts> parts_;
};

namespace detail {

inline const std::shared_ptr<const TableFacts>& facts_of(const AbcSample& sample) {
  return sample.parts_->facts;
}

/// The effective number of draws from the prior in a sample: replicates count together.
inline double effective_draws(const AbcSample& sample) {
  const std::vector<Index>& groups = facts_of(sample)->screening.groups;
  if (groups.empty()) return sample.posterior().effective_size();
  Eigen::VectorXd weights = Eigen::VectorXd::Zero(std::ssize(groups));
  for (Index i = 0; i < sample.size(); ++i)
    weights[groups[sample.indices()[i]]] += sample.posterior().weights()[i];
  return 1 / weights.squaredNorm();
}

inline AbcSample make_sample(AbcSampleParts parts) {
  return AbcSample{std::make_shared<const AbcSampleParts>(std::move(parts))};
}

/// A sample of the same rows with another posterior and other settings, as marginal adjustment and
/// noisy ABC return.
inline AbcSample variant_of(const AbcSample& sample, Eigen::VectorXd real_observed,
                            WeightedSample posterior, std::vector<Setting> settings) {
  return make_sample({facts_of(sample), sample.observed(), std::move(real_observed),
                      sample.indices(), sample.offsets(), std::move(posterior), sample.bandwidth(),
                      sample.summary_indices(), sample.warnings(), std::move(settings)});
}

/// The sample cut down to the draws at these positions.
inline AbcSample subset(const AbcSample& sample, std::span<const Index> positions) {
  const WeightedSample& all = sample.posterior();
  std::vector<Index> indices;
  for (const Index i : positions) indices.push_back(sample.indices()[i]);
  return make_sample(
      {facts_of(sample), sample.observed(), sample.real_observed(), std::move(indices),
       pick_rows(sample.offsets(), positions),
       WeightedSample{pick_rows(all.values(), positions),
                      {pick_rows(all.weights(), positions), all.names(), all.discrete()}},
       sample.bandwidth(), sample.summary_indices(), sample.warnings(), sample.settings()});
}

inline bool has_noise(const AbcSample& sample) {
  return !same_values(sample.observed(), sample.real_observed());
}

}  // namespace detail

/// Prints the posterior's summary, and then the warnings.
inline std::ostream& operator<<(std::ostream& out, const AbcSample& sample) {
  return out << sample.posterior() << sample.warnings();
}

}  // namespace recal
