#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/parallel.hpp>
#include <recal/diagnostics/fit/prior_conflict.hpp>
#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/posterior/scores.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// The parameters behind a table's rows.
struct NamedParameters {
  std::vector<std::string> names{};
  /// Their values at some of the table's usable rows. A column that is constant or has a NaN is
  /// left out.
  std::function<Eigen::MatrixXd(const std::vector<Index>&)> at{};

  /// The table's own.
  static NamedParameters of(const ReferenceTable& table) {
    return {table.parameter_names(), [table](const std::vector<Index>& rows) {
              return pick_rows(table.parameters(), rows);
            }};
  }
};

/// Tests observations against the simulations of one model. ReferencePoints measures them in
/// several ways, and the most unusual measure is ranked among the same for held-out simulations. So
/// the p-value needs no assumption.
class FitTest {
 public:
  /// The upper tail of one measure's logs on the held-out rows, as an exponential distribution.
  struct Tail {
    double start = infinity;  ///< So a measure that those rows did not have never counts.
    double mean_excess = 1;
  };

  FitTest() = default;
  /// `rows` are at least two indices into the table, no two of them replicates.
  FitTest(const Screening& screening, const std::vector<Index>& rows, std::uint64_t seed,
          int threads, const NamedParameters& parameters = {})
      : FitTest{screening,
                split_at_random({rows}, {}, rng_for("goodness of fit", seed, 0))
                    .hold_out(1, 2, most_held_out),
                threads, parameters} {}

  const SummaryRules& rules() const { return rules_; }

  /// Throws an Error unless `observed` has one finite value for each of the table's summaries.
  GoodnessOfFit operator()(const Eigen::VectorXd& observed) const {
    check_observation(rules_.names, observed);
    return allowing_missing(observed);
  }

  /// The same where some summaries may be NaN. They are left out, which makes the test a little
  /// lenient.
  GoodnessOfFit allowing_missing(const Eigen::VectorXd& observed) const {
    constexpr double level = 0.01;
    constexpr Index fewest_to_judge = 20;
    // For a table that is too small to reach the level. At most 1 or 2% of sound data go so far.
    constexpr double far_beyond = 6;
    if (Contradictions broken = rules_.contradictions(observed); !broken.summaries.empty())
      return {.p_value = 0, .summaries_at_fault = std::move(broken.summaries)};
    const Eigen::VectorXd all = within_range(observed(summaries_));
    std::vector<Index> present = all_indices(all.size());
    std::erase_if(present, [&](Index a) { return std::isnan(all[a]); });
    if (present.empty()) return {};
    std::optional<ReferencePoints> fewer;
    if (all.hasNaN()) fewer.emplace(points_.values()(Eigen::indexing::all, present));
    const ReferencePoints& points = fewer ? *fewer : points_;
    const Eigen::VectorXd point = all(present);

    const std::vector<Oddity> oddities = oddities_of(points, point);
    const Eigen::VectorXd excesses = excesses_of(oddities);
    GoodnessOfFit fit{p_value_of(excesses.maxCoeff())};
    if (fit.p_value >= level && (excesses.maxCoeff() < std::max(far_beyond, held_out_.maxCoeff()) ||
                                 held_out_.size() < fewest_to_judge))
      return fit;
    // Single summaries are named wherever they alone would be at fault.
    Index worst = 0;
    if (p_value_of(excesses.head(measures).maxCoeff(&worst)) > std::max(level, fit.p_value))
      excesses.maxCoeff(&worst);
    for (const Index a : largest_parts(oddities[worst].parts))
      fit.summaries_at_fault.push_back(worst < measures ? rules_.names[summaries_[present[a]]]
                                                        : name_of_pooled(a));
    fit.parameters_at_fault =
        names_at(parameter_names_, parameters_in_conflict(points, parameters_, point));
    return fit;
  }

 private:
  friend void fields(class Archive& archive, FitTest& stored);

  static constexpr Index measures = std::tuple_size_v<ReferencePoints::Oddities>;
  static constexpr Index fewest_to_pool = 8;
  static constexpr Index most_held_out = 1000;

  FitTest(const Screening& screening, const Partition& rows, int threads,
          const NamedParameters& parameters)
      : rules_{screening.rules()},
        summaries_{screening.summaries},
        weights_{weights_at(screening.table, rows.held_out.rows)} {
    const std::vector<Index> references = references_among(rows.training);
    refer_to(values_at(screening.table, references));
    if (parameters.at) {
      const Eigen::MatrixXd values = parameters.at(references);
      std::vector<Index> known = all_indices(values.cols());
      std::erase_if(known, [&](Index j) {
        return !values.col(j).allFinite() || values.col(j).minCoeff() == values.col(j).maxCoeff();
      });
      parameters_ = values(Eigen::indexing::all, known);
      parameter_names_ = names_at(parameters.names, known);
    }
    calibrate(values_at(screening.table, rows.held_out.rows), threads);
  }

  void refer_to(Eigen::MatrixXd values) {
    points_ = ReferencePoints{std::move(values)};
    if (points_.size() < fewest_to_pool) return;
    Eigen::MatrixXd statistics(points_.values().rows(), 3);
    for (Index i = 0; i < statistics.rows(); ++i)
      statistics.row(i) = pooled(points_.values().row(i));
    pooled_.emplace(std::move(statistics));
  }

  /// The leading rows: few enough to keep the work to a fraction of a second.
  std::vector<Index> references_among(const Split& rows) const {
    constexpr Index most_values = 200'000;
    return rows.first(std::clamp<Index>(most_values / std::ssize(summaries_), 200, 4000)).rows;
  }

  Eigen::MatrixXd values_at(const ReferenceTable& table, const std::vector<Index>& rows) const {
    return within_range(table.summaries()(rows, summaries_));
  }

  /// Keeps squares finite.
  static Eigen::MatrixXd within_range(Eigen::MatrixXd values) {
    for (double& value : values.reshaped()) value = std::clamp(value, -1e100, 1e100);
    return values;
  }

  /// Many summaries are often raw measurements, which can be too smooth, too rough or too alike
  /// while no few of them are out of place. So their mean, spread and roughness are tested too.
  static Eigen::VectorXd pooled(const Eigen::VectorXd& point) {
    const Index steps = point.size() - 1;
    const double root = std::sqrt(static_cast<double>(steps));
    return Eigen::Vector3d{point.mean(), (point.array() - point.mean()).matrix().norm() / root,
                           (point.head(steps) - point.tail(steps)).norm() / root};
  }

  std::string name_of_pooled(Index statistic) const {
    constexpr std::array words{"the mean of ", "the spread of ", "the roughness of "};
    return concat(words.at(statistic), rules_.names[summaries_.front()], " to ",
                  rules_.names[summaries_.back()]);
  }

  std::vector<Oddity> oddities_of(const ReferencePoints& points,
                                  const Eigen::VectorXd& point) const {
    const ReferencePoints::Oddities own = points.oddities_of(point);
    std::vector<Oddity> all(own.begin(), own.end());
    if (!pooled_ || point.size() < points_.size()) return all;
    const ReferencePoints::Oddities more = pooled_->oddities_of(pooled(point));
    all.insert(all.end(), more.begin(), more.end());
    return all;
  }

  static double log_size(const Oddity& oddity) { return std::log(oddity.size + 0.01); }

  /// Puts the measures on one scale, on which their tails are about alike.
  Eigen::VectorXd excesses_of(const std::vector<Oddity>& oddities) const {
    return Eigen::VectorXd::NullaryExpr(std::ssize(oddities), [&](Index m) {
      const auto [start, mean_excess] = tails_[m];
      return oddities[m].parts.size() == 0 ? -infinity
                                           : (log_size(oddities[m]) - start) / mean_excess;
    });
  }

  void calibrate(const Eigen::MatrixXd& tests, int threads) {
    constexpr double least_excess = 0.02;  // For a measure whose largest values tie.
    const Index count = tests.rows();
    std::vector<std::vector<Oddity>> oddities(count);
    parallel_for(count, {threads, 16}, [&](Index begin, Index end, int) {
      for (Index i = begin; i < end; ++i) {
        oddities[i] = oddities_of(points_, tests.row(i));
        for (Oddity& each : oddities[i]) each.parts.resize(std::min<Index>(1, each.parts.size()));
      }
    });
    const double top = std::min(0.5, std::max(0.05, 8 / effective_rows(weights_)));
    tails_.resize(oddities.front().size());
    for (std::size_t m = 0; m < tails_.size(); ++m) {
      if (oddities.front()[m].parts.size() == 0) continue;
      const Eigen::ArrayXd logs =
          Eigen::ArrayXd::NullaryExpr(count, [&](Index i) { return log_size(oddities[i][m]); });
      const double start = WeightedQuantiles{logs.data(), weights_.data(), count, true}(1 - top);
      const double excess = (logs - start).max(0).matrix().dot(weights_) / (top * weights_.sum());
      tails_[m] = {start, std::max(least_excess, excess)};
    }
    held_out_ = Eigen::VectorXd::NullaryExpr(
        count, [&](Index i) { return excesses_of(oddities[i]).maxCoeff(); });
  }

  double p_value_of(double excess) const {
    const double own_weight = weights_.mean();
    return ((held_out_.array() >= excess).select(weights_, 0).sum() + own_weight) /
           (weights_.sum() + own_weight);
  }

  SummaryRules rules_;
  std::vector<Index> summaries_;
  ReferencePoints points_;
  std::optional<ReferencePoints> pooled_;
  Eigen::MatrixXd parameters_;  // Of the points.
  std::vector<std::string> parameter_names_;
  std::vector<Tail> tails_;
  Eigen::VectorXd held_out_;  // Each held-out simulation's largest excess.
  Eigen::VectorXd weights_;
};

}  // namespace recal::detail
