#pragma once

#include <array>
#include <cstddef>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/text/fields.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// One of the first lines of a file, held while the layout is worked out.
struct HeldLine {
  std::string text{};
  std::ptrdiff_t number = 0;
  bool terminated = true;
  std::string comment_above{};
  std::ptrdiff_t comment_number = 0;
  bool follows_warm_up = false;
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

  Reading(const std::vector<HeldLine>& lines, char separator_tried) : separator{separator_tried} {
    std::map<Index, Index> widths;
    for (const HeldLine& line : lines) {
      const Row& row = rows.emplace_back(split(line.text));

      too_wide |= std::ssize(row.fields) > most_columns + 1;
      if (row.count(Cell::number) > 0) ++widths[row.filled];
    }
    Index most = 0;
    for (const auto& [candidate, count] : widths) {
      if (count >= most) width = candidate;
      most = std::max(most, count);
    }
    for (const Row& row : rows)
      agreeing_ += std::ssize(row.fields) == width || row.filled == width ? 1 : 0;
  }

  Row split(std::string_view text) const {
    Row row;
    split_fields(text, separator, row.fields);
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

  char separator;
  std::vector<Row> rows;
  Index width = 0;  ///< Of a typical data line.
  bool too_wide = false;

 private:
  Index agreeing_ = 0;
};

}  // namespace recal::detail
