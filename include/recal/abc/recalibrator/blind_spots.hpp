#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <recal/abc/offset_spread.hpp>
#include <recal/abc/recalibrator/result_parts.hpp>
#include <recal/detail/text.hpp>
#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/log_odds.hpp>
#include <recal/numerics/normal.hpp>
#include <recal/numerics/selection.hpp>
#include <recal/table/screening/ties.hpp>

namespace recal::detail {

/// The situations in which a recalibrated posterior can be wrong although its p-values look fine,
/// or in which recalibration cannot help. docs/warnings.md gives the thresholds.
class BlindSpots {
 public:
  explicit BlindSpots(const ResultParts& result)
      : result_{result},
        facts_{*facts_of(result.abc)},
        screening_{facts_.screening},
        table_{screening_.table} {}

  std::vector<Warning> find() {
    found_ = result_.warnings;
    check_discreteness();
    check_failed_fits();
    check_observation();
    check_saturation();
    check_draw_count();
    check_collapse();
    check_prior_width();
    if (!has_noise(result_.abc)) check_dependence_on_summaries();
    check_effective_size();
    check_support();
    return found_;
  }

 private:
  static bool is_among(const std::vector<Index>& positions, Index j) {
    return std::find(positions.begin(), positions.end(), j) != positions.end();
  }

  /// The names of the parameters that vary and pass the test.
  template <std::predicate<Index> Test>
  std::vector<std::string> parameters_where(const Test& test) const {
    std::vector<std::string> names;
    for (Index j = 0; j < table_.parameter_count(); ++j) {
      if (!is_among(screening_.constant_parameters, j) && test(j))
        names.push_back(table_.parameter_names()[j]);
    }
    return names;
  }

  void warn(const char* code, const std::vector<std::string>& names, const char* message,
            const char* advice) {
    if (!names.empty()) found_.push_back({code, concat(message, ": ", listed(names), '.'), advice});
  }

  /// The sampler's warning is needless for a parameter that the approximation makes discrete, or
  /// for an integer whose posterior turns out to span a great many values.
  void check_discreteness() {
    constexpr double wide_sd = 30;  // Rounding to integers then moves no value by 2% of the sd.
    const Eigen::VectorXd sd = result_.posterior.sd();
    const std::vector<std::string> harmless = parameters_where([&](Index j) {
      return is_discrete(result_.posterior, j) ||
             (sd[j] > wide_sd && !is_among(screening_.few_valued_parameters, j));
    });
    std::erase_if(found_, [](const Warning& found) { return found.code == "integer-parameter"; });
    found_ = joined(found_, undeclared_discrete_warnings(screening_, harmless));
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
    const Eigen::VectorXd& observed = result_.abc.real_observed();
    const std::vector<Warning> broken_rules =
        screening_.rules().contradictions(observed).warnings();
    found_ = joined(found_, broken_rules);
    std::vector<std::string> outside;
    for (const Index j : screening_.summaries) {
      const Bracket<double> range = enclose(column_span(table_.summaries(), j));
      // A share of the range, so that an observed 0 is not outside values that start at 1e-20.
      constexpr double tolerance = 1e-9;
      const double rounding = tolerance * range.high - tolerance * range.low;
      if (observed[j] <= range.low - rounding || observed[j] > range.high + rounding)
        outside.push_back(table_.summary_names()[j]);
    }
    if (outside.empty() && broken_rules.empty() && !has_noise(result_.abc) &&
        is_beside_the_accepted_rows())
      outside.emplace_back("their combination");
    warn("observation-outside", outside, "The observed summaries lie outside the simulated ones",
         "The result is an extrapolation. Check the model and the units, or widen the prior.");
  }

  /// Whether the observation, by Mahalanobis distance, is farther from the accepted rows' mean than
  /// any of them, with a margin. Summaries can each be in range and still be impossible together.
  bool is_beside_the_accepted_rows() const {
    const Eigen::MatrixXd& offsets = result_.abc.offsets();
    constexpr Index rows_per_term = 10;      // Fewer give no usable covariance.
    constexpr double variance_floor = 1e-8;  // For directions in which no row varies.
    constexpr double margin = 1.5;  // A typical observation can be the farthest by a little.
    if (offsets.rows() < rows_per_term * (offsets.cols() + 2)) return false;
    OffsetSpread spread{result_.abc, variance_floor};
    double farthest = 0;
    for (Index i = 0; i < offsets.rows(); ++i)
      farthest = std::max(farthest, spread.square_of_row(i));
    return spread.square_of_observation() > margin * farthest;
  }

  /// The mean number of draws in the fits that missed parameter j altogether. It is read from those
  /// rows' p-values: with n draws, such a p is 1 / (2 (n + 1)) from 0 or 1. The result is enormous
  /// for an analytic marginal, or if there are no such rows.
  double draws_of_saturated_fits(Index j) const {
    if (result_.saturated_counts[j] == 0) return infinity;
    double sum = 0;
    for (Index i = 0; i < result_.abc.size(); ++i) {
      if (result_.placements.saturated(i, j) != 0)
        sum += 0.5 / logistic(-std::abs(result_.placements.log_odds(i, j))) - 1;
    }
    return sum / static_cast<double>(result_.saturated_counts[j]);
  }

  void check_saturation() {
    constexpr double harmless_share = 0.02;  // Of the rows, beyond those expected.
    constexpr double standard_errors = 4;    // Of a Poisson count.
    const auto rows = static_cast<double>(result_.abc.size());
    const auto is_beyond_chance = [&](Index j) {
      // A calibrated sample of n draws misses the truth altogether 2 times in n + 1.
      const double draws = std::min(draws_of_saturated_fits(j), effective_draws(result_.abc));
      const double expected = rows * 2 / (draws + 1);
      return static_cast<double>(result_.saturated_counts[j]) >
             expected + std::max(harmless_share * rows, standard_errors * std::sqrt(expected));
    };
    warn("saturated", parameters_where(is_beyond_chance),
         "Many simulations' parameters lie wholly outside their approximate posterior",
         "Recalibration cannot reach beyond the approximation's range, so the tails are cut short. "
         "Use a wider approximation or more draws.");
  }

  void check_draw_count() {
    constexpr double enough = 19.5;    // Twenty draws just reach the ends of a 95% interval.
    constexpr Index fewest_rows = 10;  // So that the odd short fit is not blamed.
    double draws = infinity;
    for (Index j = 0; j < table_.parameter_count(); ++j) {
      if (result_.saturated_counts[j] >= fewest_rows)
        draws = std::min(draws, draws_of_saturated_fits(j));
    }
    if (draws >= enough) return;
    found_.push_back({"few-draws",
                      concat("The fits have only about ", std::lround(draws),
                             " effective draws each, so no p-value is within ",
                             significant(50 / (draws + 1), 2), "% of either end."),
                      "The verdict allows for this, but the recalibrated tails are cut short. Keep "
                      "a hundred draws or more from each fit."});
  }

  /// The regression of p can push draws past the approximation's range, where they pile up.
  void check_collapse() {
    constexpr double harmless_weight = 0.1;
    constexpr double draws_at_ends = 4;  // The weight that a small sample has there anyway.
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
             weight > harmless_weight + draws_at_ends / result_.uncalibrated.effective_size();
    };
    warn("collapsed", parameters_where(piles_up),
         "Over a tenth of the recalibrated weight sits on the very ends of the approximation",
         "Do not use these margins. Check the observation; if the parameter is discrete, declare "
         "it so.");
  }

  double prior_sd(Index j) const {
    const std::span<const double> values = column_span(table_.parameters(), j);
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
    constexpr double barely_narrower = 0.9;  // As a share of the prior's sd.
    const Eigen::VectorXd sd = result_.uncalibrated.sd();
    warn("near-prior",
         parameters_where([&](Index j) { return sd[j] > barely_narrower * prior_sd(j); }),
         "The approximation is barely narrower than the prior",
         "The prior is always calibrated, so good p-values prove little here. Accept fewer rows or "
         "add informative summaries, unless the data truly say little.");
  }

  /// Regresses the location and the spread of the p-values' ranks on the offsets and their squared
  /// length. It warns when the dependence is both significant and large enough to matter.
  void check_dependence_on_summaries() {
    const Eigen::MatrixXd& offsets = result_.abc.offsets();
    const Eigen::VectorXd& weights = result_.abc.posterior().weights();
    const double size = effective_draws(result_.abc);
    const Index parameters = table_.parameter_count();
    constexpr Index rows_per_term = 5;  // With fewer effective rows the test is not made.
    if (size < static_cast<double>(rows_per_term * (offsets.cols() + 2))) return;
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
    constexpr double harmless_share = 0.02;  // Of the variance, beyond what noise explains.
    constexpr double significance = 0.001;   // Shared among the parameters.
    const auto depends = [&](Index response) {
      double explained = 0;  // As a share of a uniform's variance, 1/12.
      for (Index a = 0; a < x.cols(); ++a)
        explained += 12 * fit.slopes()(a, response) * fit.centred(a, x.cols() + response);
      return explained - degrees / size > harmless_share &&
             chi_squared_tail(size * explained, degrees) <
                 significance / static_cast<double>(parameters);
    };
    warn("p-depends-on-summaries",
         parameters_where([&](Index j) { return depends(2 * j) || depends(2 * j + 1); }),
         "The approximation's error (the distribution of p) still changes with the summaries",
         "The error measured on the accepted rows is then not the error at the observation. "
         "Compare with the heteroscedastic adjustment, another transform, or half as many rows.");
  }

  void check_effective_size() {
    constexpr double enough = 100;  // The error of the mean is then a tenth of a posterior sd.
    const double size =
        std::min(effective_draws(result_.abc), result_.uncalibrated.effective_size());
    if (size >= enough) return check_leverage();
    found_.push_back({"small-sample",
                      concat("The effective sample size is only ", std::lround(size),
                             screening_.groups.empty()
                                 ? "."
                                 : ", since rows that repeat a parameter value count as one draw."),
                      "Monte Carlo error exceeds a tenth of a posterior standard deviation. Accept "
                      "more rows or simulate more."});
  }

  /// A regression predicts at the observation, where its error grows with the leverage.
  void check_leverage() {
    constexpr double fewest = 25;  // The error of the mean is then a fifth of a posterior sd.
    if (!result_.regressed) return;
    const double size =
        effective_draws(result_.abc) / (1 + OffsetSpread{result_.abc, 0}.square_of_observation());
    if (size >= fewest) return;
    found_.push_back({"small-sample",
                      concat("The observation lies so far to one side of the accepted rows that a "
                             "regression on them is as noisy as ",
                             counted(std::max(1L, std::lround(size)), "draw", "draws"), '.'),
                      "The posterior may be shifted by chance. Accept more rows, use fewer "
                      "summaries, or take logarithms of those with long tails."});
  }

  /// Whether the posterior, before or after recalibration, has more weight outside (low, high] than
  /// chance allows.
  bool has_weight_outside(Index j, double low, double high) const {
    const auto weight_outside = [&](const WeightedSample& sample) {
      double weight = 0;
      for (Index i = 0; i < sample.size(); ++i) {
        const double value = sample.values()(i, j);
        weight += value <= low || value > high ? sample.weights()[i] : 0;
      }
      return weight;
    };
    constexpr double harmless_weight = 0.005;
    // The range of n draws leaves out about 2 / n of the prior, and sometimes several times that.
    const double by_chance = 10 / static_cast<double>(table_.size());
    return std::max(weight_outside(result_.posterior), weight_outside(result_.uncalibrated)) >
           std::max(harmless_weight, by_chance);
  }

  /// A table does not know its prior, so where no transform declares a parameter's bound, the end
  /// of its simulated range stands in. The advice depends on what is declared already.
  void check_support() {
    std::vector<std::string> unbounded;
    std::vector<std::string> half_bounded;
    std::vector<std::string> bounded;
    for (Index j = 0; j < table_.parameter_count(); ++j) {
      // The warnings about these say what to do.
      if (is_among(screening_.constant_parameters, j) ||
          (is_among(screening_.few_valued_parameters, j) && !is_discrete(result_.posterior, j)))
        continue;
      const Transform& declared = facts_.supports[j];
      const Bracket<double> range = enclose(column_span(table_.parameters(), j));
      const double low = std::min(range.low, just_below(declared.lower()));
      const std::string& name = table_.parameter_names()[j];
      if (has_weight_outside(j, low, std::max(range.high, declared.upper()))) {
        bounded.push_back(name);
      } else if (declared.lower() == -infinity) {
        if (has_weight_outside(j, range.low, range.high)) unbounded.push_back(name);
      } else if (declared.upper() == infinity) {
        if (has_weight_outside(j, low, range.high)) half_bounded.push_back(name);
      }
    }
    const char* message =
        "Adjusted or recalibrated values leave the range that the prior simulated";
    warn("outside-support", unbounded, message,
         "Give these parameters a log or logit transform, which keeps them within their bounds.");
    warn("outside-support", half_bounded, message,
         "They exceed its upper end. If the prior ends there, use a logit between its bounds.");
    warn("outside-support", bounded, message,
         "The approximation itself crosses the declared bounds; fit it on a scale that cannot.");
  }

  const ResultParts& result_;
  const TableFacts& facts_;
  const Screening& screening_;
  const ReferenceTable& table_;
  std::vector<Warning> found_;
};

}  // namespace recal::detail
