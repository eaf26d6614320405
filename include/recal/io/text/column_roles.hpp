#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <recal/io/columns/column_store.hpp>
#include <recal/io/text/reading.hpp>

namespace recal::detail {

/// Tells the columns that label rows, or hold only text, from those that hold data.
class ColumnRoles {
 public:
  /// `rows` are those under the header, and `data` those of them that are whole rows of numbers.
  ColumnRoles(std::span<const Reading::Row> rows, std::vector<const Reading::Row*> data)
      : rows_{rows}, data_{std::move(data)} {}

  void assign(Schema& schema) const {
    const Index width = std::ssize(schema.names);
    if (schema.labels.empty()) {
      // Reading and saving again with R or pandas adds one more column of labels each time.
      for (Index j = 0; j + 1 < width; ++j) {
        const Label label = judge(schema, j);
        if (label == Label::no) break;
        schema.labels.push_back(j);
        if (label == Label::probably) schema.guessed_labels.push_back(j);
      }
      schema.has_row_labels = !schema.labels.empty();
      // Further in, it takes both a counter's name and its values.
      for (Index j = std::ssize(schema.labels) + 1; j < width; ++j) {
        if (!names_a_counter(schema.names[j]) || judge(schema, j) != Label::surely) continue;
        schema.labels.push_back(j);
        schema.guessed_labels.push_back(j);
      }
    }
    for (Index j = 0; j < width; ++j) {
      if (holds_only_text(j)) schema.texts.push_back(j);
    }
  }

 private:
  enum class Label { no, probably, surely };

  Label judge(const Schema& schema, Index j) const {
    const std::string& name = schema.names[j];
    if ((j == 0 && name.empty()) || name.starts_with("Unnamed: 0")) return Label::surely;
    if (name.empty() && schema.names[j - 1].empty()) return Label::probably;  // A MultiIndex.
    if (j == 0 && holds_only_text(j)) return are_distinct(j) ? Label::surely : Label::no;
    if (j == 0 && !schema.has_header && has_quoted_row_numbers())
      return are_distinct(j) ? Label::surely : Label::probably;
    constexpr std::size_t fewest_to_judge = 8;  // Fewer whole numbers may rise by chance.
    if (data_.size() < fewest_to_judge) return Label::no;

    // A dozen rows decide, because a counter starts again where files were concatenated.
    std::size_t rises = 0;
    std::size_t rises_by_one = 0;
    const std::size_t count = std::min<std::size_t>(data_.size(), 12);
    for (std::size_t i = 0; i < count; ++i) {
      const double value = data_[i]->cells[j].value;
      if (value != std::floor(value)) return Label::no;
      const double step = i > 0 ? value - data_[i - 1]->cells[j].value : 1;
      rises += step > 0 ? 1 : 0;
      rises_by_one += step == 1 ? 1 : 0;
    }
    const bool counts = 2 * rises_by_one > count;
    const bool is_named = names_a_counter(name);
    // R calls an unnamed column X, but a column of data may have that name too.
    if ((is_named && (counts || rises == count)) || (name == "X" && rises_by_one == count))
      return Label::surely;
    const bool could_be =
        is_named || name == "X" ? counts || are_distinct(j) : counts && rises == count;
    return could_be ? Label::probably : Label::no;
  }

  /// Whether this is a usual name for a column of row numbers. ABCtoolbox writes Sim; the last
  /// three are R's names for unnamed columns.
  static bool names_a_counter(const std::string& name) {
    constexpr std::array usual{"sim",  "simulation", "id",   "index", "row",
                               "rep",  "replicate",  "run",  "iter",  "iteration",
                               "draw", "seed",       "...1", "x.1",   "x.2"};
    return std::find(usual.begin(), usual.end(), folded_name(name)) != usual.end();
  }

  /// R quotes its row names, but not its numbers.
  bool has_quoted_row_numbers() const {
    return !data_.empty() && std::all_of(data_.begin(), data_.end(), [](const Reading::Row* row) {
      return is_quoted(row->fields[0]) && !row->cells[0].has_comma && !is_quoted(row->fields[1]);
    });
  }

  bool holds_only_text(Index j) const {
    bool has_text = false;
    for (const Reading::Row& row : rows_) {
      if (j >= std::ssize(row.cells) || row.count(Cell::number) == 0) continue;
      if (row.cells[j].kind == Cell::number) return false;
      has_text |= row.cells[j].kind == Cell::text;
    }
    return has_text;
  }

  /// Whether no value of column j repeats. Row labels do not, but counts, TRUE and FALSE do.
  bool are_distinct(Index j) const {
    std::set<std::string_view> seen;
    return std::all_of(data_.begin(), data_.end(),
                       [&](const Reading::Row* row) { return seen.insert(row->fields[j]).second; });
  }

  std::span<const Reading::Row> rows_;
  std::vector<const Reading::Row*> data_;
};

}  // namespace recal::detail
