#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include <recal/numerics/least_squares.hpp>
#include <recal/table/reference_table.hpp>
#include <recal/table/screening/rounding.hpp>

// Summaries that are linear functions of others: shares that sum to 1, a total beside its parts,
// one quantity in two units.
namespace recal::detail {

/// A summary's part in a linear relation.
struct RelationTerm {
  Index summary = 0;       ///< Its position in the table.
  double centre = 0;       ///< Its median.
  double spread = 1;       ///< The distance from the centre that holds 90% of the rows.
  double rounding = 0;     ///< Its rounding step, in spreads; 0 for counts.
  double coefficient = 0;  ///< Of the standardised value.

  double standardised(double value) const { return (value - centre) / spread; }
};

/// A weighted sum of standardised summaries that is the same in every row.
struct LinearRelation {
  std::vector<RelationTerm> terms{};  ///< The last is the redundant summary, with coefficient 1.
  double sum = 0;                     ///< What the terms add up to.
  double error = 0;                   ///< The root mean square by which rows miss that sum.
  bool is_exact = false;              ///< Whether the error is that of double precision alone.

  /// The position of the redundant summary.
  Index summary() const { return terms.back().summary; }

  /// The positions of the summaries that determine it.
  std::vector<Index> sources() const {
    std::vector<Index> positions(terms.size() - 1);
    for (std::size_t t = 0; t < positions.size(); ++t) positions[t] = terms[t].summary;
    return positions;
  }

  /// The value that the other summaries of a data set imply.
  double prediction(const Eigen::VectorXd& summaries) const {
    return summaries[summary()] - miss(summaries.data(), 1).first * terms.back().spread;
  }

  /// Whether a data set keeps the relation as well as the simulations do, with `allowance` to
  /// spare. Its summaries lie `stride` apart.
  bool holds_for(const double* summaries, Index stride, double allowance = 0) const {
    // The worst error is some three times the typical one, and ten times that in a row whose
    // values have one more digit before the point.
    constexpr double worst_error = 50;
    const auto [distance, size] = miss(summaries, stride);
    return std::abs(distance) <= worst_error * error * size + allowance;
  }

  /// Whether an observation keeps the relation, given that it may be typed with fewer digits.
  bool admits(const Eigen::VectorXd& observed) const {
    constexpr double coarsest = 0.1;  // In spreads; anything more is not mere rounding.
    double allowance = 0;
    for (const RelationTerm& term : terms) {
      if (term.rounding == 0) continue;
      const double value = observed[term.summary];
      constexpr double float_error = 1e-6;  // Relative; a float keeps about seven digits.
      const double single_precision = float_error * std::abs(value);
      allowance +=
          std::abs(term.coefficient) *
          std::min(coarsest, (typing_error(value, infinity) + single_precision) / term.spread);
    }
    return holds_for(observed.data(), 1, allowance);
  }

 private:
  /// How far a data set misses the sum, and its largest standardised value, at least 1.
  std::pair<double, double> miss(const double* summaries, Index stride) const {
    double total = -sum;
    double size = 1;
    for (const RelationTerm& term : terms) {
      const double value = term.standardised(summaries[term.summary * stride]);
      total += term.coefficient * value;
      size = std::max(size, std::abs(value));
    }
    return {total, size};
  }
};

/// Looks for linear relations among some summaries, by regressing each on those before it.
class RelationSearch {
 public:
  RelationSearch(const ReferenceTable& table, const RowSample& sample,
                 std::span<const Index> summaries)
      : table_{table},
        sample_{sample},
        values_{Eigen::MatrixXd::Zero(padded(sample.size()), std::ssize(summaries) + 1)},
        weights_(values_.rows(), 0.0) {
    std::fill_n(weights_.begin(), sample.size(), 1.0);
    for (const Index j : summaries) add_column(j);
  }

  /// Appends the relations to `found`.
  void run(std::vector<LinearRelation>& found) {
    const Index count = std::ssize(terms_);
    LeastSquares moments;
    moments.measure(columns(all_indices(count), spare_column()));
    // Cholesky's factorisation in the table's order, so that the later summary is the redundant
    // one. Column a of `factor` holds summary a's coordinates along the independent summaries.
    Eigen::MatrixXd factor(count, count);
    std::vector<Index> independent;
    for (Index a = 0; a < count; ++a) {
      const Index rank = std::ssize(independent);
      double* own = &factor(0, a);
      for (Index r = 0; r < rank; ++r) {
        const double* other = &factor(0, independent[r]);
        own[r] =
            (moments.gram()(independent[r], a) - std::inner_product(own, own + r, other, 0.0)) /
            other[r];
      }
      const double variation = moments.gram()(a, a);
      const double unexplained = variation - std::inner_product(own, own + rank, own, 0.0);
      if (unexplained < most_unexplained * variation) {
        const double error = std::sqrt(std::max(0.0, unexplained) / moments.total_weight());
        if (auto relation = confirmed(a, sources_of(a, factor, independent, error))) {
          found.push_back(std::move(*relation));
          continue;
        }
      }
      if (unexplained <= negligible_error * negligible_error * variation) continue;
      own[rank] = std::sqrt(unexplained);
      independent.push_back(a);
    }
  }

 private:
  /// The share of a summary's variance that rounding may account for, as when proportions are
  /// written with two decimals.
  static constexpr double most_unexplained = 0.01;
  /// Errors under this many spreads pass for rounding whatever the digits, since sums made in
  /// single precision may be written with any number.
  static constexpr double negligible_error = 1e-5;
  /// Errors under this many spreads are invisible to a regression in double precision.
  static constexpr double exact_error = 1e-11;

  void add_column(Index j) {
    const Eigen::VectorXd raw = sample_.of(table_.summaries(), j);
    const std::span<const double> values{raw.data(), raw.data() + raw.size()};
    RelationTerm term{j, median(values)};
    std::vector<double> distances(values.size());
    for (Index i = 0; i < raw.size(); ++i) distances[i] = std::abs(raw[i] - term.centre);
    Buffer<double> scratch;
    term.spread = kth_smallest(distances, raw.size() * 9 / 10, scratch);
    if (term.spread == 0) term.spread = enclose<double>(distances).high;
    const double magnitude = std::abs(term.centre) + term.spread;
    if (!std::isfinite(magnitude + enclose<double>(distances).high / term.spread)) return;
    term.rounding = rounding_step(values, magnitude) / term.spread;
    for (Index i = 0; i < raw.size(); ++i) {
      const double value = term.standardised(raw[i]);
      values_(i, std::ssize(terms_)) = value;
      // One wild row would make all its summaries look alike. A true relation survives weighting.
      weights_[i] = std::min(weights_[i], 1 / std::max(1.0, value * value));
    }
    terms_.push_back(term);
  }

  Index spare_column() const { return values_.cols() - 1; }

  WeightedColumns columns(const std::vector<Index>& predictors, Index response) const {
    WeightedColumns data{values_.rows(), weights_.data(), {}, {{&values_(0, response), 0}}};
    for (const Index a : predictors) data.x.push_back({&values_(0, a), 0});
    return data;
  }

  /// The summaries that explain summary a up to `error`; none if rounding is too small for that.
  std::vector<Index> sources_of(Index a, const Eigen::MatrixXd& factor,
                                const std::vector<Index>& independent, double error) const {
    std::vector<double> slopes(&factor(0, a), &factor(0, a) + independent.size());
    std::vector<Index> sources;
    double squared_steps = terms_[a].rounding * terms_[a].rounding;
    for (Index r = std::ssize(independent); r-- > 0;) {
      const Index source = independent[r];
      slopes[r] /= factor(r, source);
      for (Index earlier = 0; earlier < r; ++earlier)
        slopes[earlier] -= slopes[r] * factor(earlier, source);
      if (std::abs(slopes[r]) < error / 2 + exact_error) continue;
      sources.insert(sources.begin(), source);
      squared_steps += std::pow(slopes[r] * terms_[source].rounding, 2);
    }
    // Rounding has the variance step² / 12; a quarter leaves room for sampling error.
    if (error > negligible_error && error * error > squared_steps / 4) sources.clear();
    return sources;
  }

  /// Replaces the spare column by its residuals on the sources, and returns the regression.
  LeastSquares take_residuals(const std::vector<Index>& sources) {
    const WeightedColumns data = columns(sources, spare_column());
    LeastSquares fit;
    fit.fit(data);
    const Eigen::VectorXd adjusted = remove_trend(data, sample_.size(), 0, fit.slopes().data());
    const double intercept = fit.intercept_from_origin(0);
    for (Index i = 0; i < sample_.size(); ++i) values_(i, spare_column()) = adjusted[i] - intercept;
    return fit;
  }

  Eigen::VectorXd weighted_residuals() const {
    Eigen::VectorXd residuals(sample_.size());
    for (Index i = 0; i < sample_.size(); ++i)
      residuals[i] = values_(i, spare_column()) * std::sqrt(weights_[i]);
    return residuals;
  }

  /// Whether the residuals tell of a parameter, or of what the sources leave unknown of it.
  bool is_informative(const Eigen::VectorXd& residuals, const std::vector<Index>& sources) {
    for (Index p = 0; p < table_.parameter_count(); ++p) {
      const Eigen::VectorXd parameter = sample_.of(table_.parameters(), p);
      if (depends_on(residuals, parameter)) return true;
      std::copy_n(parameter.data(), parameter.size(), &values_(0, spare_column()));
      take_residuals(sources);
      if (depends_on(residuals, weighted_residuals())) return true;
    }
    return false;
  }

  /// The relation of summary a to its sources, if the whole table keeps it and its errors are
  /// noise.
  std::optional<LinearRelation> confirmed(Index a, const std::vector<Index>& sources) {
    if (sources.empty()) return std::nullopt;
    LinearRelation relation;
    for (const Index source : sources) relation.terms.push_back(terms_[source]);
    relation.terms.emplace_back(terms_[a]).coefficient = 1;
    std::copy_n(&values_(0, a), sample_.size(), &values_(0, spare_column()));
    for (int pass = 0; pass < 2; ++pass) {  // The second recovers what normal equations lose.
      const LeastSquares fit = take_residuals(sources);
      relation.sum += fit.intercept_from_origin(0);
      for (Index s = 0; s < std::ssize(sources); ++s)
        relation.terms[s].coefficient -= fit.slopes()(s, 0);
    }
    const Eigen::VectorXd residuals = weighted_residuals();
    const double error = std::sqrt(residuals.squaredNorm() / static_cast<double>(sample_.size()));
    relation.is_exact = error < exact_error;
    relation.error = std::max(error, exact_error);
    if (!relation.is_exact && is_informative(residuals, sources)) return std::nullopt;
    const MatrixView all = table_.summaries();
    for (Index i = 0; i < table_.size(); ++i) {
      if (!relation.holds_for(all.data() + i, all.outerStride())) return std::nullopt;
    }
    return relation;
  }

  const ReferenceTable& table_;
  const RowSample& sample_;
  std::vector<RelationTerm> terms_;
  Eigen::MatrixXd values_;  // A standardised column for each term, and a spare one; padded.
  std::vector<double> weights_;
};

/// The relations that make some of these summaries redundant. Long lists are searched in blocks of
/// neighbouring columns, which keeps the cost linear and four sampled rows to each regressor.
inline std::vector<LinearRelation> linear_relations(const ReferenceTable& table,
                                                    const RowSample& sample,
                                                    std::span<const Index> summaries) {
  std::vector<LinearRelation> found;
  if (sample.size() < RowSample::fewest_rows) return found;
  const auto block = static_cast<std::size_t>(sample.size() / 4);
  for (std::size_t first = 0; first + 1 < summaries.size(); first += block) {
    RelationSearch{table, sample,
                   summaries.subspan(first, std::min(block, summaries.size() - first))}
        .run(found);
  }
  return found;
}

}  // namespace recal::detail
