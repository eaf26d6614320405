#pragma once

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/summaries/training_set.hpp>

namespace recal {

class Reduction;

namespace detail {

/// The weights of the next SIMPLS component, by power iteration, scaled to a score of unit
/// variance.
inline Eigen::VectorXd dominant_direction(const Eigen::MatrixXd& gram,
                                          const Eigen::MatrixXd& cross) {
  Index strongest = 0;
  cross.colwise().squaredNorm().maxCoeff(&strongest);
  Eigen::VectorXd direction = cross.col(strongest).normalized();
  constexpr int iterations = 500;
  for (int step = 0; step < iterations; ++step) {
    const Eigen::VectorXd mixture = cross.transpose().lazyProduct(direction);
    direction = cross.lazyProduct(mixture);
    direction.normalize();
  }
  return direction / std::sqrt(direction.dot(gram.lazyProduct(direction)));
}

/// The map of a Reduction, without its tables.
struct Projection {
  Predictors predictors;
  Eigen::MatrixXd coefficients;

  /// The new summaries of one data set. Out of line, so that equal data sets get exactly equal
  /// ones.
  [[gnu::noinline]] Eigen::VectorXd operator()(const Eigen::VectorXd& summaries) const {
    const Eigen::VectorXd values = predictors.of(summaries);
    return coefficients.transpose().lazyProduct(values);
  }
};

inline const Projection& projection_of(const Reduction& reduction);

}  // namespace detail

/// A few new summaries, each a linear combination of the old ones and their powers.
class Reduction {
 public:
  /// The table with the new summaries. The training rows are unusable in it, so that no row is
  /// judged by summaries that were fitted to it.
  const ReferenceTable& table() const { return table_; }

  /// The new summaries of a data set. Throws an Error unless `observed` has one finite value for
  /// each of the old ones.
  template <Values V = std::initializer_list<double>>
  Eigen::VectorXd project(const V& observed) const {
    const Eigen::VectorXd values = detail::to_vector(observed);
    detail::check_observation(source_, values);
    return projection_(values);
  }

  /// One column for each new summary; one row for each old summary, then for its square, and so on.
  /// Both sides are standardised, so sizes compare.
  const Eigen::MatrixXd& coefficients() const { return projection_.coefficients; }

 private:
  friend const detail::Projection& detail::projection_of(const Reduction& reduction);
  friend Reduction semi_automatic_summaries(const ReferenceTable& table,
                                            const ReductionOptions& options);
  friend Reduction partial_least_squares(const ReferenceTable& table,
                                         const ReductionOptions& options);

  Reduction(const detail::TrainingSet& training, Eigen::MatrixXd coefficients,
            std::vector<std::string> names)
      : source_{training.table},
        projection_{training.predictors, std::move(coefficients)},
        table_{reduced(training, std::move(names))} {}

  ReferenceTable reduced(const detail::TrainingSet& training,
                         std::vector<std::string> names) const {
    const std::vector<Index>& training_rows = training.rows;
    TableContents contents = source_.contents();
    contents.summaries.setConstant(source_.total_size(), projection_.coefficients.cols(), NAN);
    for (Index i = 0; i < source_.size(); ++i) {
      if (std::binary_search(training_rows.begin(), training_rows.end(), i)) continue;
      contents.summaries.row(source_.row_number(i) - source_.first_row()) =
          projection_(detail::summaries_of_row(source_, i));
    }
    contents.options.summary_names = std::move(names);
    for (const Warning& warning : training.screening.warnings) {
      if (warning.code.ends_with("-summary")) contents.options.warnings.push_back(warning);
    }
    return reserving(ReferenceTable{std::move(contents)}, source_, std::ssize(training_rows));
  }

  ReferenceTable source_;
  detail::Projection projection_;
  ReferenceTable table_;
};

inline const detail::Projection& detail::projection_of(const Reduction& reduction) {
  return reduction.projection_;
}

/// The semi-automatic summaries of Fearnhead and Prangle (2012): for each parameter, the
/// least-squares estimate of its posterior mean. They are named after the parameters, as "mu_fit".
/// Throws an Error if `options.components` is set, or the table is too short to train on.
inline Reduction semi_automatic_summaries(const ReferenceTable& table,
                                          const ReductionOptions& options = {}) {
  if (options.components)
    throw Error{
        "semi-automatic summaries are one for each parameter; components is for partial least "
        "squares"};
  const detail::TrainingSet training{table, options};
  detail::PivotedCholesky factor;
  factor.factorise(training.gram);
  Eigen::MatrixXd coefficients = training.cross;
  std::vector<std::string> names;
  for (Index j = 0; j < coefficients.cols(); ++j) {
    factor.solve(&coefficients(0, j));
    names.push_back(table.parameter_names()[j] + "_fit");
  }
  return {training, std::move(coefficients), std::move(names)};
}

/// The uncorrelated combinations that covary most with the parameters, as Wegmann, Leuenberger and
/// Excoffier (2009) use them, by de Jong's SIMPLS. They are named "pls1", "pls2", ... Throws an
/// Error if the table is too short to train on, or no summary is correlated with a parameter.
inline Reduction partial_least_squares(const ReferenceTable& table,
                                       const ReductionOptions& options = {}) {
  const detail::TrainingSet training{table, options};
  const Index count = training.predictors.size();
  const Index most = options.components.value_or(count);
  if (most < 1 || most > count)
    throw Error{detail::concat("components is ", most, "; it must be 1 to ", count)};
  Eigen::MatrixXd cross = training.cross;
  Eigen::MatrixXd coefficients(count, most);
  Eigen::MatrixXd loadings(count, most);
  Eigen::ArrayXd unexplained = Eigen::ArrayXd::Ones(cross.cols());
  std::vector<std::string> names;
  constexpr double negligible_square = 1e-20;  // Correlations under 1e-10 are taken for rounding.
  for (Index c = 0; c < most && cross.squaredNorm() > negligible_square; ++c) {
    coefficients.col(c) = detail::dominant_direction(training.gram, cross);
    // A component must remove this share of what is left of some parameter's variance, beyond what
    // noise would.
    constexpr double least_gain = 0.02;
    const Eigen::ArrayXd explained =
        training.cross.transpose().lazyProduct(coefficients.col(c)).array().square();
    const double threshold =
        least_gain + static_cast<double>(count) / training.parameters.effective_size();
    if (!options.components && c > 0 && !(explained > threshold * unexplained).any()) break;
    unexplained -= explained;
    names.push_back(detail::concat("pls", c + 1));

    Eigen::VectorXd loading = training.gram.lazyProduct(coefficients.col(c));
    for (Index earlier = 0; earlier < c; ++earlier)
      loading -= loading.dot(loadings.col(earlier)) * loadings.col(earlier);
    loadings.col(c) = loading.normalized();
    for (Index j = 0; j < cross.cols(); ++j)
      cross.col(j) -= cross.col(j).dot(loadings.col(c)) * loadings.col(c);
  }
  if (names.empty()) throw Error{"no summary is correlated with any parameter"};
  return {training, coefficients.leftCols(std::ssize(names)), names};
}

}  // namespace recal
