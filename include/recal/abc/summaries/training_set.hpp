#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include <recal/numerics/least_squares.hpp>
#include <recal/numerics/rng.hpp>
#include <recal/posterior/weighted_sample.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// The choices of `semi_automatic_summaries` and `partial_least_squares`.
struct ReductionOptions {
  int degree = 1;  ///< Powers of each summary up to this one are the predictors; from 1 to 8.
  /// Rows used for the fit and then set aside. When unset: a fifth of the table, at most 20,000.
  std::optional<Index> training_rows{};
  /// How many `partial_least_squares` makes, from 1 to the number of predictors. When unset, they
  /// are added while they still explain a parameter.
  std::optional<Index> components{};
  std::uint64_t seed = 0;  ///< Picks the training rows.
};

namespace detail {

/// Powers of the summaries, each standardised over the training rows.
class Predictors {
 public:
  Predictors() = default;
  /// The summaries at the positions `ignored` give predictors that are always 0.
  Predictors(const Eigen::MatrixXd& summaries, const Eigen::VectorXd& weights, int degree,
             const std::vector<Index>& ignored)
      : degree_{degree} {
    const WeightedSample raw{summaries, {weights}};
    centres_ = raw.mean();
    factors_ = inverse(raw.sd());
    for (const Index j : ignored) factors_[j] = 0;
    power_centres_.setZero(size());
    power_factors_.setOnes(size());
    const WeightedSample powers{of_rows(summaries), {weights}};
    power_centres_ = powers.mean();
    power_factors_ = inverse(powers.sd());
  }

  Index size() const { return centres_.size() * degree_; }

  /// The predictors of one data set: the first power of every summary, then the second, and so on.
  Eigen::VectorXd of(const Eigen::VectorXd& summaries) const {
    Eigen::VectorXd values(size());
    const Index count = centres_.size();
    for (Index c = 0; c < count; ++c) values[c] = (summaries[c] - centres_[c]) * factors_[c];
    for (Index c = count; c < size(); ++c) values[c] = values[c - count] * values[c % count];
    return (values - power_centres_).cwiseProduct(power_factors_);
  }

  Eigen::MatrixXd of_rows(const Eigen::MatrixXd& summaries) const {
    Eigen::MatrixXd values(summaries.rows(), size());
    for (Index i = 0; i < summaries.rows(); ++i) values.row(i) = of(summaries.row(i));
    return values;
  }

  static Eigen::VectorXd inverse(Eigen::VectorXd spreads) {
    for (double& value : spreads) value = value > 0 ? 1 / value : 0;
    return spreads;
  }

 private:
  friend void fields(class Archive& archive, Predictors& stored);

  int degree_ = 1;
  Eigen::VectorXd centres_;
  Eigen::VectorXd factors_;
  Eigen::VectorXd power_centres_;
  Eigen::VectorXd power_factors_;
};

/// The correlations that both reductions start from.
struct TrainingSet {
  TrainingSet(const ReferenceTable& source, const ReductionOptions& options)
      : screening{screen(source)},
        table{screening.table},
        rows{choose(screening, options)},
        parameters{pick_rows(table.parameters(), rows), {weights_at(table, rows)}},
        predictors{pick_rows(table.summaries(), rows), parameters.weights(), options.degree,
                   screening.misleading_summaries()},
        cross(predictors.size(), table.parameter_count()) {
    const Eigen::MatrixXd values = predictors.of_rows(pick_rows(table.summaries(), rows));
    LeastSquares moments;
    moments.measure(
        PaddedColumns{view(values), view(parameters.values()), parameters.weights().data()}
            .columns());
    gram = moments.gram();
    const Eigen::VectorXd factors = Predictors::inverse(parameters.sd());
    for (Index j = 0; j < cross.cols(); ++j) {
      for (Index c = 0; c < cross.rows(); ++c)
        cross(c, j) = moments.centred(c, cross.rows() + j) * factors[j];
    }
  }

  static std::vector<Index> choose(const Screening& screening, const ReductionOptions& options) {
    const ReferenceTable& table = screening.table;
    if (options.degree < 1 || options.degree > 8)
      throw Error{concat("degree is ", options.degree, "; it must be 1 to 8")};
    // More would barely change a linear fit, and are lost to ABC.
    constexpr Index enough_rows = 20'000;
    const Index count =
        options.training_rows.value_or(std::min<Index>(table.size() / 5, enough_rows));
    const Index fewest = table.summary_count() * options.degree + 2;
    if (count < fewest || count >= table.size()) {
      throw Error{concat("cannot train on ", count, " of ", table.size(),
                         " rows: the fit needs at least ", fewest, ", and some must remain")};
    }
    return screening.choose_by_group(all_indices(table.size()), count,
                                     rng_for("training", options.seed, 0));
  }

  Screening screening;
  ReferenceTable table;
  std::vector<Index> rows;
  WeightedSample parameters;
  Predictors predictors;
  Eigen::MatrixXd gram;   ///< Among the predictors.
  Eigen::MatrixXd cross;  ///< Between predictors and parameters.
};

}  // namespace detail

}  // namespace recal
