#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>
#include <recal/prior/support.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// A first look at how sharp the posteriors are: local linear ABC on few rows, with no change of
/// scale.
class Pilot {
 public:
  Pilot(const Screening& screening, int threads)
      : table_{with_only(screening.table, screening.one_row_a_draw())},
        prior_sd_{WeightedSample{table_.parameters()}.sd()},
        widths_(table_.parameter_count(), 1) {
    constexpr Index tried_rows = 15;
    constexpr Index most_summaries = 100;
    const Index summaries = std::ssize(screening.summaries);
    const Index accepted = 10 * (summaries + 3);
    if (summaries > most_summaries || table_.size() < accepted) return;
    sampler_.emplace(table_, nearest(accepted), Epanechnikov{}, LocalLinear{},
                     SamplerOptions{.threads = threads});
    const Eigen::MatrixXd each =
        widths_at(choose_at_random(all_indices(table_.size()), tried_rows, rng_for("pilot", 0, 0)));
    for (Index j = 0; j < each.cols(); ++j) widths_[j] = median_of(each, j);
  }

  /// Each parameter's typical posterior sd, as a share of its prior's; 1 where that cannot be told.
  const std::vector<double>& widths() const { return widths_; }

  /// For each parameter whose posterior is sharp right up to its bounds, the posterior sd;
  /// otherwise infinity. The usual log or probit would bend such a parameter by far more than that
  /// sd, so a method should leave it straight but for about that distance from a bound.
  std::vector<double> edge_widths(const std::vector<Support>& supports) const {
    constexpr double widest_sharp = 0.07;  // A fiftieth of a uniform prior's range.
    constexpr double finest = 1e-5;        // Networks learn in single precision.
    std::vector<double> found(supports.size(), infinity);
    for (Index j = 0; j < std::ssize(supports); ++j) {
      const auto [lower, upper] = supports[j].bounds;
      if (widths_[j] >= widest_sharp || supports[j].kind == ValueKind::listed ||
          (std::isinf(lower) && std::isinf(upper)))
        continue;
      if (std::isfinite(upper - lower) || !narrows_towards_bound(j, std::isfinite(lower)))
        found[j] = std::max(widths_[j], finest) * prior_sd_[j];
    }
    return found;
  }

 private:
  static double median_of(const Eigen::MatrixXd& values, Index j) {
    return at_level(sorted_values(&values(0, j), all_indices(values.rows())), 0.5);
  }

  Eigen::MatrixXd widths_at(const std::vector<Index>& rows) const {
    Eigen::MatrixXd widths(rows.size(), prior_sd_.size());
    for (Index i = 0; i < widths.rows(); ++i) {
      const Eigen::ArrayXd sd =
          sampler_.value().sample(summaries_of_row(table_, rows[i])).posterior().sd();
      widths.row(i) = (prior_sd_.array() > 0).select(sd / prior_sd_.array(), 1);
    }
    return widths;
  }

  /// Whether posteriors near the bound are under half as wide as usual. That happens when the
  /// noise is in proportion to the parameter, for which the log is the right scale.
  bool narrows_towards_bound(Index j, bool is_lower) const {
    const auto sorted = sorted_with_positions(column(table_.parameters(), j), table_.size());
    std::vector<Index> near;
    for (Index percent = 1; percent <= 5; ++percent)
      near.push_back(sorted[(is_lower ? percent : 100 - percent) * table_.size() / 100].second);
    return median_of(widths_at(near), j) < widths_[j] / 2;
  }

  ReferenceTable table_;
  Eigen::VectorXd prior_sd_;
  std::vector<double> widths_;
  std::optional<RejectionSampler> sampler_;
};

}  // namespace recal::detail
