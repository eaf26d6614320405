#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/detail/parallel.hpp>
#include <recal/neighbours/normal_scores.hpp>
#include <recal/neighbours/scale.hpp>
#include <recal/numerics/cholesky.hpp>
#include <recal/table/screening.hpp>

namespace recal::detail {

/// The positions of the named summaries; all of them when no name is given.
inline std::vector<Index> summary_positions(const ReferenceTable& table,
                                            const std::vector<std::string>& names) {
  if (names.empty()) return all_indices(table.summary_count());
  std::vector<Index> positions;
  for (const std::string& name : names) {
    const Index j = index_of(name, table.summary_names(), "summary");
    if (std::find(positions.begin(), positions.end(), j) != positions.end()) {
      throw Error{concat("the summary '", name, "' is listed twice")};
    }
    positions.push_back(j);
  }
  return positions;
}

/// The axes along which distance is measured. An offset is (value - origin) × factor on the table's
/// own columns: nothing is copied, and subtracting first keeps the digits under a large offset.
/// Only Mahalanobis distance and normal scores need columns of their own.
class Metric {
 public:
  /// `chosen` are the summaries that were screened. Those set aside get no axis, unless they are
  /// exactly redundant: these mislead no regression, and count in the distance as the user asked.
  Metric(const Screening& screening, const Scale& scale, const std::vector<Index>& chosen,
         int threads)
      : table_{screening.table} {
    if (scale.kind_ == Scale::Kind::fixed && scale.divisors_.size() != std::ssize(chosen)) {
      throw Error{concat("there are ", scale.divisors_.size(), " fixed scales for ", chosen.size(),
                         " summaries")};
    }
    std::vector<bool> has_axis(table_.summary_count(), true);
    for (const Index j : screening.misleading_summaries()) has_axis[j] = false;
    std::vector<double> given;
    for (Index a = 0; a < std::ssize(chosen); ++a) {
      if (!has_axis[chosen[a]]) continue;
      summaries_.push_back(chosen[a]);
      axes_.push_back(column(table_.summaries(), chosen[a]));
      given.push_back(scale.kind_ == Scale::Kind::fixed ? scale.divisors_[a] : 1);
    }
    factors_.resize(axes_.size());
    spreads_.assign(axes_.size(), 1.0);
    scored_.resize(axes_.size());
    parallel_for(size(), {threads},
                 [&](Index a, Index, int) { scale_axis(a, scale.kind_, given[a]); });
    if (scale.kind_ == Scale::Kind::mahalanobis) whiten_table(table_.size());
  }
  Metric(const Metric&) = delete;
  Metric& operator=(const Metric&) = delete;

  Index size() const { return std::ssize(axes_); }
  const std::vector<const double*>& axes() const { return axes_; }
  const std::vector<double>& factors() const { return factors_; }
  /// The positions of the table's summaries that count.
  const std::vector<Index>& summaries() const { return summaries_; }
  /// Whether the axes are combinations of the summaries, rather than one for each.
  bool is_whitened() const { return whitened_.size() > 0; }
  /// What to call an axis in a message.
  std::string name(Index a) const {
    return is_whitened() ? concat("combination ", a + 1) : table_.summary_names()[summaries_[a]];
  }
  /// Roughly, the robust standard deviation of an axis over the table, after scaling.
  double spread(Index a) const { return spreads_[a]; }

  /// The names of the summaries that are measured by their normal scores.
  std::vector<std::string> scored_summaries() const {
    std::vector<std::string> names;
    for (Index a = 0; a < size(); ++a) {
      if (scored_[a]) names.push_back(name(a));
    }
    return names;
  }

  /// A data set's position on the axes.
  std::vector<double> point(const Eigen::VectorXd& all_summaries) const {
    std::vector<double> values;
    values.reserve(summaries_.size());
    for (const Index j : summaries_) values.push_back(all_summaries[j]);
    for (Index a = 0; a < size(); ++a) {
      if (scored_[a]) values[a] = scored_[a]->map.score(values[a]);
    }
    if (!is_whitened()) return values;
    std::vector<double> result(size());
    whiten(values.data(), result.data());
    return result;
  }

  /// The summaries that lie at this scaled offset from the given ones.
  Eigen::VectorXd shifted(Eigen::VectorXd all_summaries, const std::vector<double>& offset) const {
    for (Index a = 0; a < std::ssize(summaries_); ++a) {
      double& value = all_summaries[summaries_[a]];
      if (is_whitened()) {
        value += correlation_.colour(offset.data(), a) / sd_factors_[a];
      } else if (scored_[a]) {
        value = scored_[a]->map.value(scored_[a]->map.score(value) + offset[a]);
      } else {
        value += offset[a] / factors_[a];
      }
    }
    return all_summaries;
  }

 private:
  struct ScoredColumn {
    NormalScores map;
    std::vector<double> scores;
  };

  /// `given` is the divisor of a scale that does not depend on the values.
  void scale_axis(Index a, Scale::Kind kind, double given) {
    using Kind = Scale::Kind;
    const std::span<const double> values = column_span(table_.summaries(), summaries_[a]);
    double divisor = given;
    if (kind == Kind::mad) {
      const double centre = median(values);
      divisor = scaled_mad(values, centre);
      if (divisor == 0) {
        divisor = standard_deviation(values);
      } else if (table_.size() >= RowSample::fewest_rows &&
                 is_mad_too_small(values, centre, divisor)) {
        use_normal_scores(a, values);
        divisor = 1;
      }
    } else if (kind == Kind::sd || kind == Kind::mahalanobis) {
      divisor = standard_deviation(values);
    }
    if (!(divisor > 0 && std::isfinite(divisor) && std::isfinite(1 / divisor))) {
      throw Error{
          concat("the scale of '", name(a), "' is ", divisor, "; it must be positive and finite")};
    }
    factors_[a] = 1 / divisor;
    if (kind == Kind::mad || kind == Kind::mahalanobis) return;
    const Eigen::VectorXd some = RowSample{table_}.of(table_.summaries(), summaries_[a]);
    const std::span<const double> sampled{some.data(), some.data() + some.size()};
    spreads_[a] = robust_spread(is_constant(sampled) ? values : sampled) / divisor;
  }

  void use_normal_scores(Index a, std::span<const double> values) {
    scored_[a] = std::make_unique<ScoredColumn>(ScoredColumn{NormalScores{values}, {}});
    ScoredColumn& scored = *scored_[a];
    scored.scores.reserve(values.size());
    for (const double value : values) scored.scores.push_back(scored.map.score(value));
    axes_[a] = scored.scores.data();
  }

  /// Overwrites `values`. Table rows and observations must pass through the very same instructions,
  /// or an observation would not be at distance 0 from its own duplicates.
  [[gnu::noinline]] void whiten(double* values, double* result) const {
    for (std::size_t a = 0; a < centres_.size(); ++a)
      values[a] = (values[a] - centres_[a]) * sd_factors_[a];
    correlation_.whiten(values, result);
  }

  void whiten_table(Index rows) {
    const Index count = size();
    sd_factors_ = factors_;
    for (const double* axis : axes_) {
      double shift = 0;
      for (Index i = 0; i < rows; ++i) shift += axis[i] - axis[0];
      centres_.push_back(axis[0] + shift / static_cast<double>(rows));
    }
    Eigen::MatrixXd correlation(count, count);
    for (Index a = 0; a < count; ++a) {
      for (Index b = 0; b <= a; ++b) {
        double sum = 0;
        for (Index i = 0; i < rows; ++i) {
          sum += (axes_[a][i] - centres_[a]) * factors_[a] *
                 ((axes_[b][i] - centres_[b]) * factors_[b]);
        }
        correlation(a, b) = correlation(b, a) = sum / static_cast<double>(rows - 1);
      }
    }
    correlation_.factorise(correlation);

    whitened_.resize(rows, correlation_.rank());
    std::vector<double> values(count);
    std::vector<double> result(count);
    for (Index i = 0; i < rows; ++i) {
      for (Index a = 0; a < count; ++a) values[a] = axes_[a][i];
      whiten(values.data(), result.data());
      for (Index a = 0; a < whitened_.cols(); ++a) whitened_(i, a) = result[a];
    }
    axes_.resize(whitened_.cols());
    factors_.assign(axes_.size(), 1.0);
    for (Index a = 0; a < size(); ++a) axes_[a] = &whitened_(0, a);
  }

  ReferenceTable table_;
  std::vector<Index> summaries_;
  std::vector<const double*> axes_;
  std::vector<double> factors_;
  std::vector<double> spreads_;
  std::vector<std::unique_ptr<ScoredColumn>> scored_;  // Null for an axis that is merely scaled.

  std::vector<double> centres_;
  std::vector<double> sd_factors_;
  PivotedCholesky correlation_;
  Eigen::MatrixXd whitened_;
};

}  // namespace recal::detail
