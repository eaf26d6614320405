#pragma once

#include <string>
#include <vector>

#include <recal/table/reference_table.hpp>

namespace recal {

/// Simulations of several models with the same summaries, for choosing between them.
struct ModelTable {
  std::vector<std::string> models;  ///< Their names; distinct.
  /// Its one parameter is the model that made the row, as a position in `models`, from 0.
  ReferenceTable table;
  /// Optional: the parameter values behind each of the table's rows, usable or not, with NaN where
  /// a model has fewer. They show which rows are copies, and which are replicates of one draw; and
  /// a likelihood of series or trials is learnt from them.
  Eigen::MatrixXd parameters{};
};

}  // namespace recal
