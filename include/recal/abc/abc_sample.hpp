#pragma once

#include <memory>
#include <ostream>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/model/reference_table.hpp>
#include <recal/posterior/weighted_sample.hpp>

namespace recal {

/// One choice that went into a result, for reports.
struct Setting {
  std::string name{};
  std::string value{};
};

namespace detail {

struct AbcSampleParts {
  ReferenceTable table;
  Eigen::VectorXd observed;
  std::vector<Index> indices;
  Eigen::MatrixXd offsets;
  WeightedSample posterior;
  double bandwidth = 0;
  std::vector<Index> summaries{};  ///< The table's columns that were to be used, constants too.
  std::vector<Warning> warnings{};
  std::vector<Setting> settings{};
  std::shared_ptr<const void> sampler{};  ///< Identifies the sampler that made it.
  bool is_noisy = false;                  ///< Whether `observed` has had noise added.
};

template <EigenNumbers Matrix>
typename Matrix::PlainObject pick_rows(const Matrix& matrix, std::span<const Index> rows) {
  typename Matrix::PlainObject picked(std::ssize(rows), matrix.cols());
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index i = 0; i < picked.rows(); ++i) picked(i, j) = matrix(rows[i], j);
  }
  return picked;
}

}  // namespace detail

/// The weighted simulations near one observation, in ascending order of row. Copies share storage.
class AbcSample {
 public:
  explicit AbcSample(detail::AbcSampleParts parts)
      : parts_{std::make_shared<const detail::AbcSampleParts>(std::move(parts))} {}

  Index size() const { return posterior().size(); }
  /// The ABC posterior: the accepted parameters, adjusted, with their weights.
  const WeightedSample& posterior() const { return parts_->posterior; }
  /// The kernel's h, in scaled summaries; may be infinite.
  double bandwidth() const { return parts_->bandwidth; }
  const Eigen::VectorXd& observed() const { return parts_->observed; }
  /// Each row's scaled summaries less the observation's.
  const Eigen::MatrixXd& offsets() const { return parts_->offsets; }

  const ReferenceTable& table() const { return parts_->table; }
  /// Into the table's usable rows.
  const std::vector<Index>& indices() const { return parts_->indices; }
  std::vector<Index> row_numbers() const { return detail::row_numbers_at(table(), indices()); }

  const std::vector<Warning>& warnings() const { return parts_->warnings; }
  const std::vector<Setting>& settings() const { return parts_->settings; }

 private:
  friend const detail::AbcSampleParts& parts_of(const AbcSample& sample) { return *sample.parts_; }

  std::shared_ptr<const detail::AbcSampleParts> parts_;
};

namespace detail {

/// The sample cut down to the draws at these positions.
inline AbcSample subset(const AbcSample& sample, std::span<const Index> positions) {
  AbcSampleParts parts = parts_of(sample);
  const WeightedSample& posterior = sample.posterior();
  parts.indices.clear();
  for (const Index i : positions) parts.indices.push_back(sample.indices()[i]);
  parts.offsets = pick_rows(sample.offsets(), positions);
  parts.posterior = WeightedSample{
      pick_rows(posterior.values(), positions),
      {pick_rows(posterior.weights(), positions), posterior.names(), posterior.discrete()}};
  parts.sampler = nullptr;
  return AbcSample{std::move(parts)};
}

}  // namespace detail

inline std::ostream& operator<<(std::ostream& out, const AbcSample& sample) {
  return out << sample.posterior() << sample.warnings();
}

}  // namespace recal
