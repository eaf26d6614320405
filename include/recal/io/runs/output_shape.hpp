#pragma once

#include <string>
#include <vector>

#include <recal/simulation/external_model.hpp>
#include <recal/table/raw/find_layout.hpp>

namespace recal::detail {

/// How the output of one run becomes rows of a table. The first run that succeeds decides it.
struct OutputShape {
  Index lines = 0;
  Index columns = 0;
  std::vector<std::string> header{};     ///< Empty if it has none.
  std::vector<std::string> summaries{};  ///< Of the table.
  Index rows = 1;                        ///< The table's rows for each run.

  static OutputShape of(const RunOutput& first, const RawDataNames& raw) {
    OutputShape shape{first.values.rows(), first.values.cols(), first.names};
    const bool has_trial_rows = raw.trials && raw.series.empty();
    shape.rows = has_trial_rows ? shape.lines : 1;
    if (first.names.empty() && (shape.lines == shape.rows || shape.columns == 1)) {
      const std::string stem = raw.series.size() == 1 ? stem_of(raw.series[0]) : "s";
      shape.summaries = complete_names({}, first.values.size() / shape.rows, stem, "summary");
      return shape;
    }
    std::vector<std::string> names = first.names;
    if (names.empty() && std::ssize(raw.series) == shape.columns) {
      for (const std::string& entry : raw.series) names.push_back(stem_of(entry));
    }
    for (const std::string& name : complete_names(names, shape.columns, "s", "summary")) {
      // A name that ends in a digit would run into the number of its step.
      const bool needs_brackets = !name.empty() && name.back() >= '0' && name.back() <= '9';
      if (shape.lines == shape.rows) shape.summaries.push_back(name);
      for (Index step = 1; shape.lines > shape.rows && step <= shape.lines; ++step)
        shape.summaries.push_back(needs_brackets ? concat(name, '[', step, ']')
                                                 : concat(name, step));
    }
    return shape;
  }

  /// Why the output of so many runs does not fit; empty if it does.
  std::string fault_of(const Eigen::MatrixXd& values, Index runs) const {
    if (values.cols() != columns)
      return concat("gave ", counted(values.cols(), "column", "columns"), " in place of ", columns);
    if (values.rows() != runs * lines)
      return concat("gave ", counted(values.rows(), "line", "lines"), " in place of ",
                    runs * lines);
    return {};
  }

 private:
  /// "y" for y, y* and y1:y50.
  static std::string stem_of(const std::string& entry) {
    return NumberedName{entry.substr(0, entry.find_first_of("*?:["))}.stem;
  }
};

}  // namespace recal::detail
