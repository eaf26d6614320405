#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/abc/offset_spread.hpp>
#include <recal/detail/text.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/selection.hpp>
#include <recal/posterior/log_odds.hpp>
#include <recal/posterior/normal.hpp>
#include <recal/recalibration/result_parts.hpp>

namespace recal::detail {

/// The situations in which a recalibrated posterior can be wrong although its p-values look fine,
/// or in which recalibration cannot help. docs/diagnostics.md gives the thresholds and their
/// reasons.
class BlindSpots {
 public:
  explicit BlindSpots(const ResultParts& result) : result_{result}, table_{result.abc.table()} {}

  std::vector<Warning> find() {
    found_ = result_.warnings;
    check_failed_fits();
    check_observation();
    check_saturation();
    check_collapse();
    check_prior_width();
    if (!has_noise(result_.abc)) check_dependence_on_summaries();
    check_effective_size();
    check_support();
    return found_;
  }

 private:
  template <std::predicate<Index> Test>
  std::vector<std::string> parameters_where(const Test& test) const {
    std::vector<std::string> names;
    for (Index j = 0; j < table_.parameter_count(); ++j) {
      if (test(j)) names.push_back(table_.parameter_names()[j]);
    }
    return names;
  }

  void warn(const char* code, const std::vector<std::string>& names, const char* message,
            const char* advice) {
    if (!names.empty()) found_.push_back({code, concat(message, ": ", listed(names), '.'), advice});
  }

  std::span<const double> whole(const MatrixView& matrix, Index j) const {
    return {column(matrix, j), static_cast<std::size_t>(table_.size())};
  }

  void check_failed_fits() {
    if (result_.failed_rows.empty()) return;
    found_.push_back({"failed-fits",
                      concat("The approximation failed on ", result_.failed_rows.size(), " of ",
                             result_.abc.size() + std::ssize(result_.failed_rows),
                             " accepted rows, which were dropped (", result_.first_failure, ")."),
                      "Failures that depend on the parameters bias the result; make the fit more "
                      "robust if they are many."});
  }

  void check_observation() {
    std::vector<std::string> outside;
    for (const Index j : result_.abc.summary_indices()) {
      const Bracket<double> range = enclose(whole(table_.summaries(), j));
      const double observed = result_.abc.real_observed()[j];
      if (observed <= range.low || observed > range.high)
        outside.push_back(table_.summary_names()[j]);
    }
    if (outside.empty() && !has_noise(result_.abc) && is_beside_the_accepted_rows())
      outside.emplace_back("their combination");
    warn("observation-outside", outside, "The observed summaries lie outside the simulated ones",
         "The result is an extrapolation. Check the model and the units, or widen the prior.");
  }

  /// Whether the observation, by Mahalanobis distance, is farther from the accepted rows' mean than
  /// any of them, with a margin. Summaries can each be in range and still be impossible together.
  bool is_beside_the_accepted_rows() const {
    const Eigen::MatrixXd& offsets = result_.abc.offsets();
    if (offsets.rows() < 10 * (offsets.cols() + 2)) return false;
    OffsetSpread spread{result_.abc, 1e-8};
    double farthest = 0;
    for (Index i = 0; i < offsets.rows(); ++i)
      farthest = std::max(farthest, spread.square_of_row(i));
    return spread.square_of_observation() > 1.5 * farthest;
  }

  void check_saturation() {
    // A calibrated sample of n draws misses the truth altogether 2 times in n + 1.
    const auto rows = static_cast<double>(result_.abc.size());
    const double expected = rows * 2 / static_cast<double>(result_.uncalibrated.size() + 1);
    const double tolerated = expected + std::max(0.02 * rows, 4 * std::sqrt(expected));
    warn("saturated", parameters_where([&](Index j) {
           return static_cast<double>(result_.saturated_counts[j]) > tolerated;
         }),
         "Many simulations' parameters lie wholly outside their approximate posterior",
         "Recalibration cannot reach beyond the approximation's range, so the tails are cut short. "
         "Use a wider approximation or more draws.");
  }

  /// The regression of p can push draws past the approximation's range, where they pile up.
  void check_collapse() {
    const auto piles_up = [&](Index j) {
      const auto values = result_.posterior.values().col(j);
      const std::span<const double> draws{&result_.uncalibrated.values()(0, j),
                                          static_cast<std::size_t>(result_.uncalibrated.size())};
      const double lowest = smallest_above(draws, -infinity);
      const double highest = enclose(draws).high;
      double weight = 0;
      for (Index i = 0; i < values.size(); ++i)
        weight += values[i] == lowest || values[i] == highest ? result_.posterior.weights()[i] : 0;
      return !is_discrete(result_.posterior, j) && lowest < highest &&
             weight > 0.1 + 4 / result_.uncalibrated.effective_size();
    };
    warn("collapsed", parameters_where(piles_up),
         "Over a tenth of the recalibrated weight sits on the very ends of the approximation",
         "Do not use these margins. Check the observation; if the parameter is discrete, declare "
         "it so.");
  }

  double prior_sd(Index j) const {
    const std::span<const double> values = whole(table_.parameters(), j);
    double total = 0;
    double sum = 0;
    double squares = 0;
    for (Index i = 0; i < table_.size(); ++i) {
      const double weight = table_.has_weights() ? table_.weights()[i] : 1;
      total += weight;
      sum += weight * (values[i] - values[0]);
      squares += weight * (values[i] - values[0]) * (values[i] - values[0]);
    }
    return std::sqrt(std::max(0.0, squares / total - (sum / total) * (sum / total)));
  }

  void check_prior_width() {
    const Eigen::VectorXd sd = result_.uncalibrated.sd();
    warn("near-prior", parameters_where([&](Index j) { return sd[j] > 0.9 * prior_sd(j); }),
         "The approximation is barely narrower than the prior",
         "The prior is always calibrated, so good p-values prove little here. Accept fewer rows or "
         "add informative summaries, unless the data truly say little.");
  }

  /// Regresses the location and the spread of the p-values' ranks on the offsets and their squared
  /// length. It warns when the dependence is both significant and large enough to matter.
  void check_dependence_on_summaries() {
    const Eigen::MatrixXd& offsets = result_.abc.offsets();
    const Eigen::VectorXd& weights = result_.abc.posterior().weights();
    const double size = result_.abc.posterior().effective_size();
    const Index parameters = table_.parameter_count();
    if (size < static_cast<double>(5 * (offsets.cols() + 2))) return;
    Eigen::MatrixXd x = Eigen::MatrixXd::Zero(offsets.rows(), offsets.cols() + 1);
    Eigen::MatrixXd y(offsets.rows(), 2 * parameters);
    for (Index a = 0; a < offsets.cols(); ++a) {
      for (Index i = 0; i < offsets.rows(); ++i) {
        x(i, a) = std::asinh(offsets(i, a));  // Tames heavy tails under a wide bandwidth.
        x(i, offsets.cols()) += x(i, a) * x(i, a);
      }
    }
    for (Index j = 0; j < parameters; ++j) {
      const Eigen::VectorXd levels =
          mid_ranks(&result_.regressed_log_odds(0, j), weights.data(), y.rows());
      for (Index i = 0; i < y.rows(); ++i) {
        y(i, 2 * j) = levels[i];
        y(i, 2 * j + 1) = std::abs(2 * levels[i] - 1);
      }
    }
    const PaddedColumns rows{view(x), view(y), weights.data()};
    LeastSquares fit;
    fit.fit(rows.columns());
    const auto degrees = static_cast<double>(fit.rank());
    const auto depends = [&](Index response) {
      double explained = 0;  // As a share of a uniform's variance, 1/12.
      for (Index a = 0; a < x.cols(); ++a)
        explained += 12 * fit.slopes()(a, response) * fit.centred(a, x.cols() + response);
      return explained - degrees / size > 0.02 &&
             chi_squared_tail(size * explained, degrees) < 0.001 / static_cast<double>(parameters);
    };
    warn("p-depends-on-summaries",
         parameters_where([&](Index j) { return depends(2 * j) || depends(2 * j + 1); }),
         "The approximation's error (the distribution of p) still changes with the summaries",
         "The error measured on the accepted rows is then not the error at the observation. "
         "Compare with the heteroscedastic adjustment, another transform, or half as many rows.");
  }

  void check_effective_size() {
    const double size =
        std::min(result_.posterior.effective_size(), result_.uncalibrated.effective_size());
    if (size >= 100) return;
    found_.push_back({"small-sample",
                      concat("The effective sample size is only ", std::lround(size), '.'),
                      "Monte Carlo error exceeds a tenth of a posterior standard deviation. Accept "
                      "more rows or simulate more."});
  }

  /// A table does not know its prior, so the range of its parameters stands in for the support.
  void check_support() {
    const auto leaves = [&](Index j) {
      const Bracket<double> range = enclose(whole(table_.parameters(), j));
      const auto weight_outside = [&](const WeightedSample& sample) {
        double weight = 0;
        for (Index i = 0; i < sample.size(); ++i) {
          const double value = sample.values()(i, j);
          weight += value <= range.low || value > range.high ? sample.weights()[i] : 0;
        }
        return weight;
      };
      const double by_chance = 10 / static_cast<double>(table_.size());
      return std::max(weight_outside(result_.posterior), weight_outside(result_.uncalibrated)) >
             std::max(0.005, by_chance);
    };
    warn("outside-support", parameters_where(leaves),
         "Adjusted or recalibrated values leave the range that the prior simulated",
         "Give these parameters a log or logit transform, which keeps them within their bounds.");
  }

  const ResultParts& result_;
  const ReferenceTable& table_;
  std::vector<Warning> found_;
};

}  // namespace recal::detail
