#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <deque>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/text/fields.hpp>
#include <recal/io/text/fixed_width.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// One of the first lines of a file, held while the layout is worked out.
struct HeldLine {
  std::string text{};
  std::ptrdiff_t number = 0;
  bool terminated = true;
  std::deque<std::string> comments_above{};
  std::deque<std::ptrdiff_t> comment_numbers{};
  bool follows_warm_up = false;  ///< Stan's "Adaptation terminated" stands right above it.
};

/// The held lines as one separator would split them.
class Reading {
 public:
  struct Row {
    std::vector<std::string_view> fields;
    std::vector<Cell> cells;
    Index filled = 0;  ///< Up to the last field that is not empty.

    std::array<Index, 4> counts{};

    Index count(Cell::Kind kind) const { return counts.at(kind); }
  };

  Reading(const std::vector<HeldLine>& lines, char separator_tried, FixedWidth places = {})
      : separator{separator_tried}, fixed_width{std::move(places)} {
    for (const HeldLine& line : lines) {
      rows.push_back(split(line.text));
      too_wide |= std::ssize(rows.back().fields) > column_limit + 1;
    }
    find_width();
    if (width == 0) {
      count_as_numbers(Cell::missing);
      find_width();
    }
    constexpr std::size_t most_lines_of_titles = 20;
    if (width == 0 && rows.size() > most_lines_of_titles) {
      count_as_numbers(Cell::empty);
      find_width();
    }
    for (const Row& row : rows)
      agreeing_ += std::ssize(row.fields) == width || row.filled == width ? 1 : 0;
  }

  Row split(std::string_view text) const {
    Row row;
    split_names(text, separator, row.fields);
    const auto is_value = [](std::string_view field) {
      return read_cell(field).kind != Cell::text;
    };
    if (fixed_width.is_known() && std::any_of(row.fields.begin(), row.fields.end(), is_value))
      fixed_width.fill_gaps(text, row.fields);
    for (const std::string_view field : row.fields) {
      row.cells.push_back(read_cell(field));
      ++row.counts.at(row.cells.back().kind);
      if (row.cells.back().kind != Cell::empty) row.filled = std::ssize(row.cells);
    }
    return row;
  }

  /// The right separator turns the most of the data lines into numbers, in lines of equal width.
  auto merit() const {
    Index numbers = 0;
    Index all = 0;
    for (std::size_t i = rows.size() / 2; i < rows.size(); ++i) {
      numbers += rows[i].count(Cell::number) + rows[i].count(Cell::missing);
      all += std::ssize(rows[i].cells) - rows[i].count(Cell::empty);
    }
    return std::pair{all > 0 ? static_cast<double>(numbers) / static_cast<double>(all) : 0.0,
                     agreeing_};
  }

  char separator;  ///< ' ' for runs of blanks, and '\n' for a single column.
  FixedWidth fixed_width;
  std::vector<Row> rows;
  Index width = 0;  ///< Of a typical data line.
  bool too_wide = false;

 private:
  void find_width() {
    std::map<std::pair<Index, Index>, Index> shapes;  // By the fields filled, and by all fields.
    std::map<Index, Index> widths;
    for (const Row& row : rows) {
      if (row.count(Cell::number) == 0) continue;
      ++shapes[{row.filled, std::ssize(row.cells)}];
      ++widths[row.filled];
    }
    Index most = 0;
    for (const auto& [candidate, count] : widths) {
      if (count >= most) width = candidate;
      most = std::max(most, count);
    }
    // A last column that is mostly empty looks like a trailing separator, but for its few values.
    const Index usual = width;
    for (const auto& [shape, count] : shapes) {
      const auto found = shapes.find({usual, shape.second});
      if (shape.first > usual && count >= 2 && found != shapes.end() && 2 * found->second > most)
        width = shape.first;
    }
  }

  /// Counts missing values as numbers, so that a file whose first simulations all failed still has
  /// a layout. An empty field above the rows is the heading of an index.
  void count_as_numbers(Cell::Kind kind) {
    for (Row& row : std::span{rows}.subspan(kind == Cell::empty ? 1 : 0)) {
      for (Cell& cell : row.cells) cell.kind = cell.kind == kind ? Cell::number : cell.kind;
      row.counts[Cell::number] = std::exchange(row.counts.at(kind), 0);
      if (kind == Cell::empty) row.filled = std::ssize(row.cells);
    }
  }

  Index agreeing_ = 0;
};

}  // namespace recal::detail
