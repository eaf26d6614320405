#pragma once

#include <string>
#include <utility>
#include <vector>

#include <recal/numerics/smoothing_spline.hpp>
#include <recal/recalibration/approximation.hpp>
#include <recal/recalibration/laplace.hpp>
#include <recal/table/dataset.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// Each parameter is normal around a smoothing spline of one summary, with the spline's residual
/// standard deviation. The splines are fitted once, to the whole table.
class SplineApproximation {
 public:
  /// `predictors` names one summary for each parameter, in the parameters' order. Throws an Error
  /// if a name is unknown or a spline cannot be fitted.
  SplineApproximation(const ReferenceTable& source, std::vector<std::string> predictors)
      : table_{detail::screen(source).table}, predictors_{std::move(predictors)} {
    const ReferenceTable& table = table_;  // Duplicate rows would make the splines too rough.
    if (std::ssize(predictors_) != table.parameter_count()) {
      throw Error{detail::concat("there are ", predictors_.size(),
                                 " predictors for the parameters ",
                                 detail::listed(table.parameter_names()))};
    }
    for (Index j = 0; j < table.parameter_count(); ++j) {
      columns_.push_back(detail::index_of(predictors_[j], table.summary_names(), "summary"));
      try {
        splines_.emplace_back(
            VectorView{detail::column(table.summaries(), columns_[j]), table.size()},
            VectorView{detail::column(table.parameters(), j), table.size()},
            SplineOptions{table.weights()});
        if (splines_.back().residual_sd() == 0)
          throw Error{"it leaves no residual to give a width"};
      } catch (const Error& error) {
        throw Error{detail::concat("the spline of '", table.parameter_names()[j], "' on '",
                                   predictors_[j], "' failed: ", error.what())};
      }
    }
  }

  /// The splines fitted to another table, on the same summaries.
  SplineApproximation with_table(const ReferenceTable& table) const { return {table, predictors_}; }
  /// The fitted splines, one for each parameter.
  const std::vector<SmoothingSpline>& splines() const { return splines_; }

  /// Independent normals around the splines at this data set's summaries.
  GaussianFit marginals(const Dataset& data) const {
    const Index size = std::ssize(splines_);
    GaussianFit fit{Eigen::VectorXd(size), Eigen::MatrixXd::Zero(size, size)};
    for (Index j = 0; j < size; ++j) {
      if (columns_[j] >= data.summaries.size())
        throw Error{"the data set has fewer summaries than the splines' table"};
      fit.mode[j] = splines_[j](data.summaries[columns_[j]]);
      fit.covariance(j, j) = splines_[j].residual_sd() * splines_[j].residual_sd();
    }
    return fit;
  }

  /// Whether the splines were fitted to this table. A data set has no names, so it throws an Error
  /// unless the table has its columns in the same places.
  Training training(const ReferenceTable& table) const {
    bool is_alike = table.parameter_names() == table_.parameter_names();
    for (const Index j : columns_) {
      is_alike = is_alike && j < table.summary_count() &&
                 table.summary_names()[j] == table_.summary_names()[j];
    }
    if (is_alike)
      return detail::share_rows(table_, table) ? Training::in_sample : Training::independent;
    throw Error{
        "the splines were fitted to a table with other columns, or in another order, than the "
        "sample's"};
  }

 private:
  ReferenceTable table_;
  std::vector<std::string> predictors_;
  std::vector<Index> columns_;
  std::vector<SmoothingSpline> splines_;
};

}  // namespace recal
