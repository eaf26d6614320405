#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <recal/io/text/fields.hpp>
#include <recal/table/raw/layout.hpp>
#include <recal/table/raw/numbered_names.hpp>

namespace recal::detail {

/// The column of times of a file that has one step of a series a row. A step that was left out, or
/// is out of place, would shift all the later ones.
struct StepTimes {
  std::string name{};
  std::vector<std::string> texts{};  ///< One for each row; none if the file has no such column.

  /// The step of each of a series' rows, from 0. If the times are among the numbers of the table's
  /// steps, they are matched. Otherwise they must rise evenly, and the rows are taken in turn.
  std::vector<Index> steps_of(const std::vector<Index>& rows, const Layout& layout,
                              const std::string& file, std::vector<Warning>& warnings) const {
    if (std::ssize(rows) > layout.steps())
      throw Error{concat(file, ": row ", rows[layout.steps()] + 1, " is beyond the ",
                         layout.steps(),
                         " steps of the simulated series; simulate longer ones, or label several "
                         "series and name that column with --by")};
    if (texts.empty()) return all_indices(std::ssize(rows));
    std::vector<Index> matched = steps_by_number(rows, layout);
    const auto rise_at = [&](std::size_t i) {
      return read_cell(texts[rows[i]]).value - read_cell(texts[rows[i - 1]]).value;
    };
    for (std::size_t i = 1; i < rows.size(); ++i) {
      const std::string& before = texts[rows[i - 1]];
      const std::string& own = texts[rows[i]];
      const bool is_uneven = matched.empty() && std::abs(rise_at(i) - rise_at(1)) > rise_at(1) / 4;
      if (rise_at(i) <= 0 || is_uneven || (is_date(before) && is_date(own) && own <= before))
        throw Error{concat(file, ": in row ", rows[i] + 1, " the ", name, " goes from ",
                           printable(before, 30), " to ", printable(own, 30),
                           "; give every step in order, with NA for a missing one, or drop that "
                           "column if the simulated steps are as uneven")};
    }
    if (!matched.empty()) return matched;
    if (rows.size() > 1 && std::abs(rise_at(1) - 1) > 0 &&
        std::none_of(warnings.begin(), warnings.end(),
                     [&](const auto& item) { return item.code == "step-size"; }))
      warnings.push_back({"step-size",
                          concat(file, ": the ", name, " rises by ", rise_at(1),
                                 " a row, and each row was taken for the next simulated step."),
                          "If the simulations have steps between those, add rows of NA for them."});
    return all_indices(std::ssize(rows));
  }

 private:
  /// With the year first, so that the order of the texts is that of time.
  static bool is_date(const std::string& text) {
    return text.find_first_not_of("0123456789") == 4 && text[4] == '-';
  }

  /// Empty unless every time is the number of a step.
  std::vector<Index> steps_by_number(const std::vector<Index>& rows, const Layout& layout) const {
    std::vector<double> numbers;
    for (const Index j : layout.channels.back().columns)
      numbers.push_back(NumberedName{layout.names[j]}.decimal);
    std::vector<Index> steps;
    for (const Index row : rows) {
      const double time = read_cell(texts[row]).value;
      const auto found = std::find_if(numbers.begin(), numbers.end(), [&](double number) {
        return std::abs(number - time) < 1e-9;
      });
      if (found == numbers.end()) return {};
      steps.push_back(found - numbers.begin());
    }
    return steps;
  }
};

}  // namespace recal::detail
