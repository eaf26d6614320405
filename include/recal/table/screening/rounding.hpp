#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include <recal/numerics/selection.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/table/reference_table.hpp>
#include <recal/table/screening/ties.hpp>

// Telling rounding error from variation. Variation is taken for rounding only if it is as small as
// rounding and says nothing of the parameters.
namespace recal::detail {

/// The powers of ten of a number's first and last digits, when written as briefly as possible.
struct Digits {
  int first = 0;
  int last = 0;
};

/// The digits of a value; 0.0125 gives -2 and -4. NaN and infinity give 0 and 0.
inline Digits digits_of(double value) {
  if (!std::isfinite(value)) return {};
  std::array<char, 40> text{};
  std::to_chars(text.data(), &text.back(), std::abs(value), std::chars_format::scientific);
  const char* exponent = std::find(text.data(), &text.back(), 'e');
  const auto first = static_cast<int>(std::strtol(exponent + 1, nullptr, 10));
  return {first, first - std::max(0, static_cast<int>(exponent - text.data()) - 2)};
}

/// The most that rounding to its last digit can have moved a value, but no more than `limit`: a
/// value such as 0.5 may as well be exact.
inline double typing_error(double value, double limit) {
  return std::min(limit, std::pow(10.0, digits_of(value).last) / 2);
}

/// The step to which a column was rounded, at values of this magnitude, whether it was written with
/// fixed decimals or fixed significant digits. 0 for counts, which are exact.
inline double rounding_step(std::span<const double> values, double magnitude) {
  constexpr std::size_t enough = 64;  // For one of them to use its last digit.
  int last = std::numeric_limits<double>::max_exponent10;
  int length = 0;
  for (const double value : values.first(std::min(values.size(), enough))) {
    const Digits digits = digits_of(value);
    last = std::min(last, digits.last);
    length = std::max(length, digits.first - digits.last);
  }
  const int power = std::max(last, digits_of(magnitude).first - length);
  if (power == 0 && std::all_of(values.begin(), values.end(), is_whole_number)) return 0;
  return std::pow(10.0, power);
}

/// Whether all values agree to within the error of a few floating-point operations.
inline bool differ_in_last_bits_only(std::span<const double> values) {
  const double tolerance = 4 * std::numeric_limits<double>::epsilon() * std::abs(values[0]);
  return std::all_of(values.begin(), values.end(),
                     [&](double value) { return std::abs(value - values[0]) <= tolerance; });
}

/// Whether the mean of `values` changes over the octiles of `predictor`, by analysis of variance.
inline bool depends_on(const Eigen::VectorXd& values, const Eigen::VectorXd& predictor) {
  constexpr Index bins = 8;
  constexpr double critical_value = 35;  // Of chi-squared on 7 degrees of freedom, at 1e-5.
  const Index size = values.size();
  const Bracket<double> range = enclose<double>({values.data(), values.data() + size});
  const auto scaled = [&](Index i) { return (values[i] - values[0]) / (range.high - range.low); };
  const auto sorted = sorted_with_positions(predictor.data(), size);
  std::array<double, bins> sums{};
  std::array<double, bins> counts{};
  double mean = 0;
  for (Index i = 0; i < size; ++i) mean += scaled(i) / static_cast<double>(size);
  double total = 0;
  for (Index rank = 0; rank < size; ++rank) {
    const double deviation = scaled(sorted[rank].second) - mean;
    sums[rank * bins / size] += deviation;
    ++counts[rank * bins / size];
    total += deviation * deviation;
  }
  double between = 0;
  for (Index b = 0; b < bins; ++b) between += sums[b] * sums[b] / std::max(1.0, counts[b]);
  return between * static_cast<double>(size) > critical_value * total;
}

/// Evenly spaced rows of a table, on which suspicions are formed. The whole table confirms them.
class RowSample {
 public:
  /// With fewer rows than this, information cannot be told from noise.
  static constexpr Index fewest_rows = 64;

  explicit RowSample(const ReferenceTable& table) : rows_(std::min(table.size(), most_rows)) {
    for (Index i = 0; i < size(); ++i) rows_[i] = i * table.size() / size();
  }

  Index size() const { return std::ssize(rows_); }

  /// The sampled values of column j.
  Eigen::VectorXd of(const MatrixView& matrix, Index j) const {
    Eigen::VectorXd values(size());
    for (Index i = 0; i < size(); ++i) values[i] = matrix(rows_[i], j);
    return values;
  }

 private:
  static constexpr Index most_rows = 512;  // Enough to see a correlation of a quarter.
  std::vector<Index> rows_;
};

/// A summary that is constant, exactly or up to rounding.
struct ConstantSummary {
  Index summary = 0;  ///< Its position in the table.
  double value = 0;   ///< The middle of its range.
  double range = 0;   ///< The width of that range; 0 if it is exactly constant.

  /// Rounding error, relative to the value: that of five significant digits.
  static constexpr double relative_error = 1e-4;
  /// Rounding error around 0, where there is no value to compare with: that of single precision.
  static constexpr double absolute_error = 1e-6;

  /// Whether an observed value is the same up to rounding, its own included.
  bool admits(double observed) const {
    const double error = std::abs(observed - value);
    if (std::abs(value) <= range) return error <= absolute_error;
    if (range == 0 && is_whole_number(value) && is_whole_number(observed)) return error == 0;
    // The table is taken to have at least three digits, and the observation two.
    const double size = std::abs(value);
    return error <= relative_error * size + typing_error(value, size / 500) +
                        typing_error(observed, size / 50);
  }
};

/// The summary at position j as a constant, if it is one.
inline std::optional<ConstantSummary> as_constant(const ReferenceTable& table,
                                                  const RowSample& sample, Index j) {
  const auto is_narrow = [](double low, double high) {
    return high - low <= ConstantSummary::relative_error * std::abs(high);
  };
  const auto is_about_zero = [](double low, double high) {
    return low <= 0 && high >= 0 && high - low <= ConstantSummary::absolute_error;
  };
  const std::span<const double> all = column_span(table.summaries(), j);
  double low = all[0];
  double high = all[0];
  for (const double value : all) {
    low = std::min(low, value);
    high = std::max(high, value);
    if (!is_narrow(low, high) && high - low > ConstantSummary::absolute_error) return std::nullopt;
  }
  const ConstantSummary constant{j, low + (high - low) / 2, high - low};
  if (differ_in_last_bits_only(all)) return constant;
  if (sample.size() < RowSample::fewest_rows) return std::nullopt;

  // Rounding errors take few different values, unlike a measurement on a small scale.
  constexpr Index most_steps = 64;
  const Eigen::VectorXd values = sample.of(table.summaries(), j);
  const auto sorted = sorted_with_positions(values.data(), values.size());
  Index different = 1;
  for (Index i = 1; i < values.size(); ++i)
    different += sorted[i].first > sorted[i - 1].first ? 1 : 0;
  const bool is_residue = is_about_zero(low, high);
  const bool is_rounded = is_narrow(low, high) && different <= most_steps &&
                          !std::all_of(all.begin(), all.end(), is_whole_number);
  if (!(is_residue || is_rounded) || 2 * different > values.size()) return std::nullopt;

  Eigen::VectorXd sizes = values;
  for (double& size : sizes) size = std::abs(size);
  for (Index p = 0; p < table.parameter_count(); ++p) {
    const Eigen::VectorXd parameter = sample.of(table.parameters(), p);
    if (depends_on(values, parameter) || (is_residue && depends_on(sizes, parameter)))
      return std::nullopt;
  }
  return constant;
}

}  // namespace recal::detail
