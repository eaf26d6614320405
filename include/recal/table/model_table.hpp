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
};

}  // namespace recal
