#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include <recal/network/batch.hpp>
#include <recal/network/column_head.hpp>

namespace recal::detail {

/// Networks for the distribution of some columns given the inputs.
///
/// They are pooled by averaging each factor's density. A column's mean is then about the average of
/// the networks', and its spread grows where they disagree. So the pool allows for the noise of its
/// own training.
struct ConditionalDensity {
  ColumnHead head;
  std::vector<NetworkWeights> members;
};

/// Evaluates a ConditionalDensity, which must outlive it. It serves one thread.
class DensityEvaluator {
 public:
  explicit DensityEvaluator(const ConditionalDensity& density)
      : head_{density.head},
        members_(density.members.begin(), density.members.end()),
        batch_{members_.front(), batch_size},
        targets_{head_.target_count(), batch_size},
        factors_(members_.size(), FloatMatrix{head_.factor_count(), batch_size}) {}

  /// The log density of each factor, a column each, for these rows of `inputs`. `targets` has a
  /// column for each row of `inputs`, or one for all. See ColumnHead for `missing`.
  Eigen::ArrayXXf log_factors(const FloatMatrix& inputs, const Eigen::MatrixXf& targets,
                              std::span<const Index> rows, std::span<const Index> missing = {}) {
    Eigen::ArrayXXf logs(rows.size(), head_.factor_count());
    const bool is_shared = targets.cols() == 1;
    for (Index t = 0; t < targets.rows() && is_shared; ++t)
      std::fill_n(targets_[t], batch_size, targets(t, 0));
    for (Index first = 0; first < std::ssize(rows); first += batch_size) {
      const auto some = rows.subspan(first, std::min(batch_size, std::ssize(rows) - first));
      for (Index t = 0; t < targets.rows() && !is_shared; ++t) {
        for (Index b = 0; b < std::ssize(some); ++b) targets_[t][b] = targets(t, some[b]);
      }
      for (std::size_t m = 0; m < members_.size(); ++m)
        head_.evaluate(batch_.forward(members_[m], inputs, some), targets_, missing, factors_[m]);
      if (members_.size() > 1) pool_into_first();
      for (Index f = 0; f < logs.cols(); ++f)
        std::copy_n(factors_.front()[f], some.size(), &logs(first, f));
    }
    return logs;
  }

  /// The sum of those, for the first `count` rows.
  Eigen::ArrayXd log_densities(const FloatMatrix& inputs, const Eigen::MatrixXf& targets,
                               Index count, std::span<const Index> missing = {}) {
    const Eigen::ArrayXXf logs = log_factors(inputs, targets, all_indices(count), missing);
    Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(count);
    for (Index f = 0; f < logs.cols(); ++f) sum += logs.col(f).cast<double>();
    return sum;
  }

 private:
  static constexpr Index batch_size = 64;  // Keeps a network's values in the nearest cache.

  [[gnu::noinline]] void pool_into_first() {
    const float share = 1 / static_cast<float>(factors_.size());
    vectorised([&]<int Bytes>() __attribute__((always_inline)) {
      using F = Floats<Bytes>;
      for (Index f = 0; f < head_.factor_count(); ++f) {
        for (Index b = 0; b < batch_size; b += F::lanes) {
          F top = F::load(factors_.front()[f] + b);
          for (const FloatMatrix& each : factors_) top = maximum(top, F::load(each[f] + b));
          F sum;
          for (const FloatMatrix& each : factors_) sum += exponential(F::load(each[f] + b) - top);
          (top + logarithm(sum * share)).store(factors_.front()[f] + b);
        }
      }
    });
  }

  const ColumnHead& head_;
  std::vector<Perceptron> members_;
  Batch batch_;
  FloatMatrix targets_;
  std::vector<FloatMatrix> factors_;  // Of each member.
};

}  // namespace recal::detail
