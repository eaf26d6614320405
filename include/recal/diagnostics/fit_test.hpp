#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/neighbours/search/space.hpp>
#include <recal/numerics/cholesky.hpp>
#include <recal/posterior/normal_scale.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// Tests observations against the simulations of one model. Summaries become normal scores, and
/// four things are measured: the largest score; the mean distance to the nearest simulations; that
/// distance after whitening, which shows a broken correlation; and the largest residual of one
/// summary given the others, which shows it among many summaries. The most unusual of the four is
/// ranked among the same for held-out simulations, so the p-value needs no assumption.
class FitTest {
 public:
  /// `rows` are at least two indices into the table, no two of them replicates.
  FitTest(const Screening& screening, const std::vector<Index>& rows, std::uint64_t seed,
          int threads)
      : rules_{screening.rules()}, summaries_{screening.summaries} {
    const ReferenceTable& table = screening.table;
    const auto [others, tests] = split_at_random({rows}, {}, rng_for("goodness of fit", seed, 0))
                                     .hold_out(1, 2, most_held_out);
    const std::vector<Index>& order = tests.rows;
    const Index held_out = tests.size();
    const Index references = std::min(
        others.size(), std::clamp(most_values / dimension(), least_references, most_references));
    scores_.resize(references, dimension());
    for (Index a = 0; a < dimension(); ++a) {
      double* const values = &scores_(0, a);
      for (Index i = 0; i < references; ++i)
        values[i] = table.summaries()(others.rows[i], summaries_[a]);
      const NormalScale& scale = scales_.emplace_back(values, references);
      for (Index i = 0; i < references; ++i) values[i] = scale(values[i]);
    }
    constexpr Index rows_per_summary = 4;  // Fewer give too rough a covariance to whiten by.
    if (dimension() > 1 && dimension() <= most_whitened &&
        references > rows_per_summary * dimension())
      whiten();

    std::vector<Measures> measures(held_out);
    parallel_for(held_out, {threads, 16}, [&](Index begin, Index end, int) {
      for (Index i = begin; i < end; ++i)
        measures[i] = measure(scores_of([&](Index j) { return table.summaries()(order[i], j); }));
    });
    standardise(measures);
    for (Index i = 0; i < held_out; ++i) {
      held_out_.push_back(worst(measures[i]).first);
      weights_.push_back(table.has_weights() ? table.weights()[order[i]] : 1);
    }
  }

  const SummaryRules& rules() const { return rules_; }

  /// Throws an Error unless `observed` has one finite value for each of the table's summaries.
  GoodnessOfFit operator()(const Eigen::VectorXd& observed) const {
    check_observation(rules_.names, observed);
    return allowing_missing(observed);
  }

  /// The same where some summaries may be NaN. They are filled in from the nearest simulation,
  /// which makes the test a little lenient.
  GoodnessOfFit allowing_missing(const Eigen::VectorXd& observed) const {
    if (Contradictions broken = rules_.contradictions(observed); !broken.summaries.empty())
      return {.p_value = 0, .summaries_at_fault = std::move(broken.summaries)};
    const std::vector<double> point = completed(scores_of([&](Index j) { return observed[j]; }));
    const auto [oddity, kind] = worst(measure(point));
    double total = 0;
    double beyond = 0;
    for (std::size_t i = 0; i < held_out_.size(); ++i) {
      total += weights_[i];
      beyond += held_out_[i] >= oddity ? weights_[i] : 0;
    }
    const double own_weight = total / static_cast<double>(held_out_.size());
    GoodnessOfFit fit{(beyond + own_weight) / (total + own_weight)};
    constexpr double level = 0.01;
    constexpr std::size_t fewest_to_judge = 20;
    constexpr double far_beyond = 2;  // Times the 99th percentile's distance from the median.
    if (fit.p_value < level ||
        (beyond == 0 && oddity > far_beyond && held_out_.size() >= fewest_to_judge))
      fit.summaries_at_fault = at_fault(point, kind);
    return fit;
  }

 private:
  enum Kind { largest_score, distance, whitened_distance, largest_residual, kind_count };
  using Measures = std::array<double, kind_count>;

  static constexpr Index neighbours = 5;  // More would blur small gaps; fewer would be noisy.
  // These bound the work to a fraction of a second.
  static constexpr Index most_held_out = 1000;
  static constexpr Index most_references = 4000;
  static constexpr Index least_references = 200;
  static constexpr Index most_values = 200'000;
  static constexpr Index most_whitened = 300;

  Index dimension() const { return std::ssize(summaries_); }

  template <class ValueOf>
  std::vector<double> scores_of(const ValueOf& value_of) const {
    std::vector<double> point(dimension());
    for (Index a = 0; a < dimension(); ++a) {
      const double value = value_of(summaries_[a]);
      point[a] = std::isnan(value) ? value : scales_[a](value);
    }
    return point;
  }

  std::vector<double> completed(std::vector<double> point) const {
    if (!VectorView{point.data(), dimension()}.hasNaN()) return point;
    Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(scores_.rows());
    for (Index a = 0; a < dimension(); ++a) {
      if (!std::isnan(point[a])) squares += (scores_.col(a).array() - point[a]).square();
    }
    const Index nearest = std::min_element(squares.begin(), squares.end()) - squares.begin();
    for (Index a = 0; a < dimension(); ++a) {
      if (std::isnan(point[a])) point[a] = scores_(nearest, a);
    }
    return point;
  }

  std::vector<double> whitened(const std::vector<double>& point) const {
    std::vector<double> result(dimension());
    covariance_.whiten(point.data(), result.data());
    return result;
  }

  void whiten() {
    // Keeps the rounding of collinear summaries from being magnified more than 30 times.
    constexpr double ridge = 1e-3;
    const Index rows = scores_.rows();
    Eigen::MatrixXd covariance(dimension(), dimension());
    for (Index a = 0; a < dimension(); ++a) {
      for (Index b = 0; b <= a; ++b) {
        covariance(a, b) = covariance(b, a) =
            scores_.col(a).dot(scores_.col(b)) / static_cast<double>(rows) + (a == b ? ridge : 0);
      }
    }
    covariance_.factorise(covariance);
    whitened_axes_.resize(dimension(), dimension());
    for (Index a = 0; a < dimension(); ++a) {
      std::vector<double> unit(dimension(), 0);
      unit[a] = 1;
      covariance_.whiten(unit.data(), &whitened_axes_(0, a));
      whitened_axes_.col(a) /= whitened_axes_.col(a).norm();
    }
    whitened_.resize(rows, dimension());
    std::vector<double> point(dimension());
    for (Index i = 0; i < rows; ++i) {
      for (Index a = 0; a < dimension(); ++a) point[a] = scores_(i, a);
      point = whitened(point);
      for (Index a = 0; a < dimension(); ++a) whitened_(i, a) = point[a];
    }
  }

  /// Each score's residual from a linear regression on the others, in standard deviations.
  std::vector<double> residuals(const std::vector<double>& point) const {
    const std::vector<double> white = whitened(point);
    std::vector<double> found(dimension());
    for (Index a = 0; a < dimension(); ++a)
      found[a] = whitened_axes_.col(a).dot(VectorView{white.data(), dimension()});
    return found;
  }

  static double largest_size(const std::vector<double>& values) {
    return VectorView{values.data(), std::ssize(values)}.cwiseAbs().maxCoeff();
  }

  /// The squared distances and positions of the nearest rows, ascending.
  static std::vector<std::pair<double, Index>> nearest_rows(const Eigen::MatrixXd& rows,
                                                            const std::vector<double>& point) {
    const Space space = space_of(rows);
    std::vector<double> squares(padded(rows.rows()));
    squared_distances(space, point.data(), 0, rows.rows(), squares.data());
    std::vector<std::pair<double, Index>> found(std::min(neighbours, rows.rows()), {infinity, 0});
    for (Index i = 0; i < rows.rows(); ++i) {
      if (squares[i] >= found.back().first) continue;
      found.pop_back();
      const std::pair entry{squares[i], i};
      found.insert(std::upper_bound(found.begin(), found.end(), entry), entry);
    }
    return found;
  }

  Measures measure(const std::vector<double>& point) const {
    Measures measures{};
    measures[largest_score] = largest_size(point);
    for (const auto& row : nearest_rows(scores_, point)) measures[distance] += std::sqrt(row.first);
    if (whitened_.size() == 0) return measures;
    for (const auto& row : nearest_rows(whitened_, whitened(point)))
      measures[whitened_distance] += std::sqrt(row.first);
    measures[largest_residual] = largest_size(residuals(point));
    return measures;
  }

  /// Puts each measure's median at 0 and its 99th percentile at 1, so that they can be compared.
  void standardise(const std::vector<Measures>& measures) {
    constexpr double least_unit = 1e-6;  // For a measure that does not vary.
    std::vector<double> values(measures.size());
    for (int kind = 0; kind < kind_count; ++kind) {
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = measures[i][kind];
      const auto sorted = sorted_with_positions(values.data(), std::ssize(values));
      medians_[kind] = sorted[sorted.size() / 2].first;
      units_[kind] = std::max(least_unit, sorted[sorted.size() * 99 / 100].first - medians_[kind]);
    }
  }

  std::pair<double, int> worst(const Measures& measures) const {
    std::pair<double, int> found{-infinity, 0};
    for (int kind = 0; kind < (whitened_.size() > 0 ? kind_count : whitened_distance); ++kind)
      found = std::max(found, {(measures[kind] - medians_[kind]) / units_[kind], kind});
    return found;
  }

  /// How much each summary adds to a measure of this kind.
  std::vector<double> gaps(std::vector<double> point, int kind) const {
    if (kind == largest_score) return point;
    if (kind == largest_residual) return residuals(point);
    const auto rows =
        kind == distance ? nearest_rows(scores_, point) : nearest_rows(whitened_, whitened(point));
    for (Index a = 0; a < dimension(); ++a) {
      for (const auto& row : rows)
        point[a] -= scores_(row.second, a) / static_cast<double>(rows.size());
    }
    return kind == distance ? point : residuals(point);
  }

  std::vector<std::string> at_fault(const std::vector<double>& point, int kind) const {
    constexpr std::size_t most_named = 5;
    constexpr double share_of_worst = 0.7;  // So its square is about half the worst one's.
    std::vector<double> sizes = gaps(point, kind);
    for (double& size : sizes) size = -std::abs(size);
    const auto ranked = sorted_with_positions(sizes.data(), dimension());
    std::vector<std::string> names;
    for (const auto& [size, a] : ranked) {
      if (names.size() < most_named && size <= share_of_worst * ranked.front().first)
        names.push_back(rules_.names[summaries_[a]]);
    }
    return names;
  }

  SummaryRules rules_;
  std::vector<Index> summaries_;
  std::vector<NormalScale> scales_;
  Eigen::MatrixXd scores_;  ///< Of the reference simulations, one a row.
  PivotedCholesky covariance_;
  Eigen::MatrixXd whitened_;       ///< Empty if there is no whitening.
  Eigen::MatrixXd whitened_axes_;  ///< The direction of each summary after whitening.
  Measures medians_{};
  Measures units_{};
  std::vector<double> held_out_;  ///< Each held-out simulation's worst measure.
  std::vector<double> weights_;
};

}  // namespace recal::detail
