#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/detail/parallel.hpp>
#include <recal/model/screening.hpp>
#include <recal/neighbours/scale.hpp>
#include <recal/numerics/cholesky.hpp>

namespace recal::detail {

/// The positions of the named summaries; all of them when no name is given.
inline std::vector<Index> summary_positions(const ReferenceTable& table,
                                            const std::vector<std::string>& names) {
  std::vector<Index> positions;
  for (const std::string& name : names.empty() ? table.summary_names() : names) {
    const Index j =
        names.empty() ? std::ssize(positions) : index_of(name, table.summary_names(), "summary");
    if (std::find(positions.begin(), positions.end(), j) != positions.end()) {
      throw Error{concat("the summary '", name, "' is listed twice")};
    }
    positions.push_back(j);
  }
  return positions;
}

inline Eigen::VectorXd summaries_of_row(const ReferenceTable& table, Index index) {
  Eigen::VectorXd values(table.summary_count());
  for (Index j = 0; j < values.size(); ++j) values[j] = table.summaries()(index, j);
  return values;
}

/// The axes along which distance is measured. An offset is (value - origin) × factor on the table's
/// own columns: nothing is copied, and subtracting first keeps the digits under a large offset.
/// Only Mahalanobis distance needs columns of its own.
class Metric {
 public:
  Metric(const ReferenceTable& table, const Scale& scale, const std::vector<std::string>& names,
         int threads) {
    require_usable_rows(table);
    const std::vector<Index> chosen = summary_positions(table, names);
    const std::vector<double> divisors = find_divisors(table, scale, chosen, threads);
    for (std::size_t a = 0; a < chosen.size(); ++a) {
      if (divisors[a] == 0) {
        constant_.push_back(table.summary_names()[chosen[a]]);
        continue;
      }
      summaries_.push_back(chosen[a]);
      axes_.push_back(column(table.summaries(), chosen[a]));
      factors_.push_back(1 / divisors[a]);
    }
    if (axes_.empty()) {
      throw Error{concat("every summary is constant over the usable rows (", listed(constant_),
                         "), so no simulation is nearer than another")};
    }
    if (scale.kind_ == Scale::Kind::mahalanobis) whiten_table(table.size());
  }
  Metric(const Metric&) = delete;
  Metric& operator=(const Metric&) = delete;

  Index size() const { return std::ssize(axes_); }
  const std::vector<const double*>& axes() const { return axes_; }
  const std::vector<double>& factors() const { return factors_; }
  /// The table's summaries that count, and the names of those ignored as constant.
  const std::vector<Index>& summaries() const { return summaries_; }
  const std::vector<std::string>& constant() const { return constant_; }

  /// A data set's place on the axes.
  std::vector<double> point(const Eigen::VectorXd& all_summaries) const {
    std::vector<double> values;
    for (const Index j : summaries_) values.push_back(all_summaries[j]);
    if (whitened_.size() == 0) return values;
    std::vector<double> result(size());
    whiten(values.data(), result.data());
    return result;
  }

  /// The summaries that lie at this scaled offset from the given ones.
  Eigen::VectorXd shifted(Eigen::VectorXd all_summaries, const std::vector<double>& offset) const {
    for (Index a = 0; a < std::ssize(summaries_); ++a) {
      all_summaries[summaries_[a]] += whitened_.size() == 0
                                          ? offset[a] / factors_[a]
                                          : correlation_.colour(offset.data(), a) / sd_factors_[a];
    }
    return all_summaries;
  }

 private:
  /// 0 marks a constant summary.
  static std::vector<double> find_divisors(const ReferenceTable& table, const Scale& scale,
                                           const std::vector<Index>& chosen, int threads) {
    using Kind = Scale::Kind;
    if (scale.kind_ == Kind::fixed && scale.divisors_.size() != std::ssize(chosen)) {
      throw Error{concat("there are ", scale.divisors_.size(), " fixed scales for ", chosen.size(),
                         " summaries")};
    }
    std::vector<double> divisors(chosen.size(), 0.0);
    parallel_for(std::ssize(chosen), {threads}, [&](Index a, Index, int) {
      const std::span<const double> values{column(table.summaries(), chosen[a]),
                                           static_cast<std::size_t>(table.size())};
      if (is_constant(values)) return;
      const double divisor = scale.kind_ == Kind::mad     ? robust_spread(values)
                             : scale.kind_ == Kind::none  ? 1
                             : scale.kind_ == Kind::fixed ? scale.divisors_[a]
                                                          : standard_deviation(values);
      if (!(divisor > 0 && std::isfinite(divisor) && std::isfinite(1 / divisor))) {
        throw Error{concat("the scale of '", table.summary_names()[chosen[a]], "' is ", divisor,
                           "; it must be positive and finite")};
      }
      divisors[a] = divisor;
    });
    return divisors;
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

  std::vector<Index> summaries_;
  std::vector<std::string> constant_;
  std::vector<const double*> axes_;
  std::vector<double> factors_;

  std::vector<double> centres_;
  std::vector<double> sd_factors_;
  PivotedCholesky correlation_;
  Eigen::MatrixXd whitened_;
};

}  // namespace recal::detail
