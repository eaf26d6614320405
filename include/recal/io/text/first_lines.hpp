#pragma once

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/text/reading.hpp>

namespace recal::detail {

/// The first lines of a file, split into fields, and the questions that the rules of the layout ask
/// about them. Lines count from 0 here, and comments and blank lines are not among them.
class FirstLines {
 public:
  /// Throws unless some line holds numbers, within the limit on columns.
  FirstLines(const std::string& file, const std::vector<HeldLine>& lines, Reading reading)
      : file_{file}, lines_{lines}, reading_{std::move(reading)} {
    if (reading_.too_wide || width() > column_limit)
      throw Error{concat(file, ": more than the limit of ", column_limit, " columns")};
    if (width() == 0) {
      const std::string message = concat(file, ", line ", lines.back().number,
                                         ": no row of numbers was found up to here: '",
                                         printable(lines.back().text, 60), '\'');
      // A header, with nothing under it or with the start of a row.
      if (lines.size() == 1 || (lines.size() == 2 && !lines[1].terminated))
        throw IncompleteFile{message};
      throw Error{message};
    }
    std::vector<Index> votes(width(), 0);
    for (const Reading::Row& any : reading_.rows) {
      if (any.count(Cell::number) == 0 || std::ssize(any.cells) < width()) continue;
      for (Index j = 0; j < width(); ++j) votes[j] += any.cells[j].kind == Cell::text ? -1 : 1;
    }
    for (const Index vote : votes) numeric_.push_back(vote >= 0);
  }

  const std::string& file() const { return file_; }
  const Reading& reading() const { return reading_; }
  std::size_t size() const { return lines_.size(); }
  const HeldLine& line(std::size_t i) const { return lines_[i]; }
  const Reading::Row& row(std::size_t i) const { return reading_.rows[i]; }
  /// The fields in a typical row of numbers.
  Index width() const { return reading_.width; }
  /// Whether the column holds text in at most half of the rows.
  bool is_numeric(Index j) const { return numeric_[j]; }

  [[noreturn]] void fail(std::size_t i, const std::string& cause) const {
    throw_at_line(file_, {lines_[i].text, lines_[i].number, lines_[i].terminated}, ": " + cause);
  }

  /// The fields of text that stand over numeric columns, once the line is moved `shift` columns to
  /// the right.
  Index texts_over_numbers(std::size_t i, Index shift) const {
    Index count = 0;
    for (Index j = shift; j < width() && j - shift < std::ssize(row(i).cells); ++j)
      count += numeric_[j] && row(i).cells[j - shift].kind == Cell::text ? 1 : 0;
    return count;
  }

  /// The same if the line is a header. R gives the column of row names no field in its header.
  Index names_over_numbers(std::size_t i) const {
    return texts_over_numbers(i, row(i).filled < width() ? 1 : 0);
  }

  /// A whole row, with numbers where the other rows have them.
  bool is_data(std::size_t i) const {
    return row(i).count(Cell::number) > 0 && std::ssize(row(i).cells) >= width() &&
           texts_over_numbers(i, 0) == 0;
  }

  /// The first such row from `start` on, or else the last line.
  std::size_t first_data(std::size_t start = 0) const {
    while (start + 1 < size() && !is_data(start)) ++start;
    return start;
  }

  /// Whether line i has a field for every column, or for all but the row names. A row name followed
  /// by empty fields is a failed row instead.
  bool is_as_wide_as_a_header(std::size_t i) const {
    const Index filled = row(i).filled;
    const bool is_label_alone = filled == 1 && std::ssize(row(i).cells) == width() && width() > 1;
    return !is_label_alone && filled >= width() - 1 &&
           (filled <= width() || filled <= std::ssize(reading_.rows.back().cells));
  }

  /// Whether line i is as wide as a header, and has at least as many names over the numbers as it
  /// has values.
  bool is_line_of_names(std::size_t i) const {
    return is_as_wide_as_a_header(i) &&
           names_over_numbers(i) >= row(i).count(Cell::number) + row(i).count(Cell::missing) &&
           texts_over_numbers(i, 0) + texts_over_numbers(i, 1) > 0;
  }

 private:
  const std::string& file_;
  const std::vector<HeldLine>& lines_;
  Reading reading_;
  std::vector<bool> numeric_;
};

}  // namespace recal::detail
