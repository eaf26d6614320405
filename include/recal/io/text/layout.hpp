#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <recal/io/column_store.hpp>
#include <recal/io/text/column_roles.hpp>
#include <recal/io/text/comments.hpp>
#include <recal/io/text/reading.hpp>

namespace recal::detail {

struct TextLayout {
  char separator = ',';
  Schema schema;
  std::size_t first_data = 0;         ///< Among the held lines.
  std::vector<std::string> header{};  ///< Its folded fields, to recognise it when it recurs.
  std::set<std::string> titles{};     ///< The lines above the header, likewise.
  std::string numeric_header{};       ///< Its very line instead, if all the names are numbers.
  bool header_could_be_row = false;   ///< It is 0, 1, ... with neither quotes nor an index.
  std::vector<Warning> warnings{};
};

/// Works out the separator, the header and any row labels from the first lines of a file.
class LayoutDetector {
 public:
  LayoutDetector(const std::string& file, const std::vector<HeldLine>& lines,
                 const TextOptions& options, const ExpectedNames& expected)
      : file_{file},
        lines_{lines},
        expected_{expected},
        reading_{choose_reading(options)},
        width_{reading_.width} {
    if (reading_.too_wide || width_ > most_columns)
      throw Error{concat(file, ": more than the limit of ", most_columns, " columns")};
    if (width_ == 0) {
      throw Error{concat(file, ", line ", lines.back().number,
                         ": no row of numbers was found up to here: '",
                         printable(lines.back().text, 60), '\'')};
    }
    find_numeric_columns();
    first_line_has_numbers_for_names_ = check_for_numbers_as_names();
  }

  TextLayout detect() {
    TextLayout layout{reading_.separator, {}};
    std::size_t first = 0;
    while (first + 1 < lines_.size() && !is_data(reading_.rows[first])) ++first;
    if (has_numbers_for_names(first)) {
      ++first;
      const Reading::Row& names = reading_.rows[0];
      layout.header_could_be_row =
          names.cells[0].kind == Cell::number && !is_quoted(names.fields[0]);
    }
    warn_of_numbered_header(layout);
    std::size_t header = first;
    while (header > 0 && !is_header(reading_.rows[header - 1]) &&
           !has_numbers_for_names(header - 1))
      --header;
    // A line with numbers in it, under a line of pure names, is a damaged row rather than the
    // header.
    for (std::size_t above = header;
         header > 0 && above-- > 0 && reading_.rows[header - 1].count(Cell::number) > 0;) {
      if (reading_.rows[above].count(Cell::text) >= width_ - 1 &&
          reading_.rows[above].count(Cell::number) == 0 && is_header(reading_.rows[above]))
        header = above + 1;
    }
    layout.first_data = header;

    if (header > 0) {
      for (std::size_t i = 0; i + 1 < header; ++i) layout.titles.insert(lines_[i].text);
      take_names(reading_.rows[header - 1], layout);
      layout.schema.header_line = lines_[header - 1].number;
      if (reading_.rows[header - 1].count(Cell::text) == 0) {
        layout.numeric_header = lines_[header - 1].text;
        layout.header.clear();
      }
    } else {
      name_without_header(first, layout);
    }
    std::vector<const Reading::Row*> data;
    for (std::size_t i = header; i < lines_.size(); ++i) {
      if (is_data(reading_.rows[i])) data.push_back(&reading_.rows[i]);
    }
    ColumnRoles{std::span{reading_.rows}.subspan(header), std::move(data)}.assign(layout.schema);
    return layout;
  }

 private:
  [[noreturn]] void fail(std::size_t line, const std::string& cause) const {
    throw Error{concat(file_, ", line ", lines_[line].number, ": ", cause)};
  }

  Reading choose_reading(const TextOptions& options) const {
    if (options.separator) return {lines_, *options.separator};
    std::optional<Reading> best;
    for (const char separator : {';', '\t', ',', ' ', '|'}) {
      const auto has_it = [&](const HeldLine& line) {
        return line.text.find(separator) != std::string::npos;
      };
      if (separator == ',' && options.decimal == ',' &&
          lines_.back().text.find('"') == std::string::npos)
        continue;
      if (separator != ' ' && std::none_of(lines_.begin(), lines_.end(), has_it)) continue;
      Reading reading{lines_, separator};
      if (reading.too_wide) return reading;
      if (!best || reading.merit() > best->merit()) best = std::move(reading);
    }
    if (best->separator == ',' && best->width == 2 && !options.decimal && splits_fractions(*best))
      return {lines_, '\n'};
    if (best->width != 1 || best->separator != ' ') return std::move(*best);
    Reading single{lines_, '\n'};  // The one name may hold spaces.
    return options.decimal == ',' ? single : settle_single_column(std::move(single));
  }

  /// Pairs of whole numbers with no header of two names may be one column with decimal commas.
  /// Hardly any program writes the whole numbers -0 or 05.
  bool splits_fractions(const Reading& pairs) const {
    std::optional<std::size_t> suspect;
    for (std::size_t i = lines_.size(); i-- > 0;) {
      const Reading::Row& row = pairs.rows[i];
      if (row.cells.size() < 2) continue;
      if (row.count(Cell::number) != 2 || lines_[i].text.find('.') != std::string::npos)
        return false;
      if (row.fields[0] == "-0" || (row.fields[1].size() > 1 && row.fields[1][0] == '0'))
        suspect = i;
    }
    if (!suspect) return false;
    if (pairs.rows[0].count(Cell::text) > 0) return true;  // A header of one name.
    fail(*suspect,
         concat("'", printable(lines_[*suspect].text, 40),
                "' could be one number with a decimal comma, or two; give the decimal mark"));
  }

  /// "1,5" may be one and a half, two values, or R's row name 1 and the value 5. The header
  /// decides.
  Reading settle_single_column(Reading single) const {
    Reading pair{lines_, ','};
    if (pair.width < 2) return single;
    std::size_t first = 0;
    while (pair.rows[first].count(Cell::number) == 0) ++first;
    if (first == 0 || pair.rows[first - 1].filled != 1) return pair;
    for (std::size_t i = first; i < pair.rows.size(); ++i) {
      if (pair.rows[i].cells.size() != 2 ||
          pair.rows[i].cells[0].value != static_cast<double>(i - first + 1))
        return single;
    }
    if (pair.rows.size() >= first + 3) return pair;
    fail(first,
         concat(
             "'", printable(lines_[first].text, 40),
             "' could have a decimal comma or a row name; give the decimal mark or the separator"));
  }

  void find_numeric_columns() {
    std::vector<Index> votes(width_, 0);
    for (const Reading::Row& row : reading_.rows) {
      if (row.count(Cell::number) == 0 || std::ssize(row.cells) < width_) continue;
      for (Index j = 0; j < width_; ++j) votes[j] += row.cells[j].kind == Cell::text ? -1 : 1;
    }
    for (const Index vote : votes) numeric_.push_back(vote >= 0);
  }

  /// Of the fields that stand over numeric columns, once shifted right by `shift`.
  Index texts_over_numbers(const Reading::Row& row, Index shift) const {
    Index count = 0;
    for (Index j = shift; j < width_ && j - shift < std::ssize(row.cells); ++j)
      count += numeric_[j] && row.cells[j - shift].kind == Cell::text ? 1 : 0;
    return count;
  }

  bool is_data(const Reading::Row& row) const {
    return row.count(Cell::number) > 0 && std::ssize(row.cells) >= width_ &&
           texts_over_numbers(row, 0) == 0;
  }

  /// A row name and then nothing: a failed row, not a header that is one field short.
  bool is_label_alone(const Reading::Row& row) const {
    return row.filled == 1 && std::ssize(row.cells) == width_ && width_ > 1;
  }

  bool is_header(const Reading::Row& row) const {
    if (is_label_alone(row)) return false;
    if (row.filled < width_ - 1 ||
        (row.filled > width_ && row.filled > std::ssize(reading_.rows.back().cells)))
      return false;
    return row.count(Cell::text) > 0 &&
           texts_over_numbers(row, row.filled < width_ ? 1 : 0) >=
               row.count(Cell::number) + row.count(Cell::missing) &&
           texts_over_numbers(row, 0) + texts_over_numbers(row, 1) > 0;
  }

  bool has_numbers_for_names(std::size_t line) const {
    return line == 0 && first_line_has_numbers_for_names_;
  }

  /// The first whole row of numbers after the first line; the number of lines if there is none.
  std::size_t next_data() const {
    std::size_t line = 1;
    while (line < lines_.size() && !is_data(reading_.rows[line])) {
      if (is_header(reading_.rows[line++])) return lines_.size();
    }
    return line;
  }

  /// pandas names the columns of a bare array 0, 1, 2, ..., and the bins of a spectrum are often
  /// named by numbers too. Then quotes, or a real name beside them, show that the line is no data.
  bool check_for_numbers_as_names() const {
    const Reading::Row& row = reading_.rows[0];
    if (row.filled < width_ - 1 || row.filled > width_ || row.count(Cell::number) == 0 ||
        is_label_alone(row) || next_data() == lines_.size())
      return false;
    const auto all_quoted = [](const Reading::Row& any) {
      return std::all_of(any.fields.begin(), any.fields.begin() + any.filled, is_quoted);
    };
    const auto has_comma = [](const Cell& cell) { return cell.has_comma; };
    if (all_quoted(row) && !all_quoted(reading_.rows[next_data()]) &&
        std::none_of(row.cells.begin(), row.cells.end(), has_comma))
      return true;

    const bool has_name = texts_over_numbers(row, width_ - row.filled) > 0;
    if (has_name && row.filled == width_ && expected_.count_among(row.fields) > 0) return true;
    const bool has_index = row.cells[0].kind == Cell::empty;
    Index j = has_index ? 1 : 0;
    while (has_name && j < row.filled && row.cells[j].kind == Cell::text) ++j;
    const bool may_start_at_one = has_name || (has_index && width_ > 3);
    const Index start = may_start_at_one && j < row.filled && row.cells[j].value == 1 ? 1 : 0;
    Index counted = 0;
    for (; j < row.filled && unquoted(row.fields[j]) == std::to_string(start + counted); ++j)
      ++counted;
    while (has_name && j < row.filled && row.cells[j].kind == Cell::text) ++j;
    return has_name ? j == row.filled && counted >= 2 : j == width_ && width_ > 1;
  }

  /// Where pandas' header cannot be told from a row.
  void warn_of_numbered_header(TextLayout& layout) const {
    const auto has_point = [](const HeldLine& line) {
      return line.text.find('.') != std::string::npos;
    };
    const char* decision = nullptr;
    if (layout.header_could_be_row && !has_point(lines_[next_data()]))
      decision =
          "0, 1, ..., was taken for the column names that pandas gives an array, and any later one "
          "like it for data.";
    if (lines_[0].text == "0" && lines_.size() > 8 &&
        std::all_of(lines_.begin() + 1, lines_.end(), has_point))
      decision = "0, was taken for data, but may be the name that pandas gives a single column.";
    if (decision == nullptr) return;
    layout.warnings.push_back({"numbered-header", concat(file_, ": the first line, ", decision),
                               "If that is wrong, give the file one header of real names."});
  }

  void take_names(const Reading::Row& header, TextLayout& layout) const {
    auto& names = layout.schema.names;
    layout.schema.has_header = true;
    for (Index j = 0; j < header.filled; ++j) {
      names.push_back(as_utf8(unquoted(header.fields[j])));
      layout.header.push_back(folded_name(names.back()));
    }

    if (std::ssize(names) < width_) {
      check_row_names(layout.first_data);
      names.emplace(names.begin());
    }
  }

  /// A header one field short must be explained by row names, or every column would shift.
  void check_row_names(std::size_t first_data) const {
    std::set<std::string> seen;
    for (std::size_t i = first_data; i < lines_.size(); ++i) {
      const Reading::Row& row = reading_.rows[i];
      if (!is_data(row)) {
        seen.clear();  // Perhaps the header of a concatenated file.
        continue;
      }
      const Cell& label = row.cells[0];
      const bool is_label = label.kind == Cell::text || is_quoted(row.fields[0]) ||
                            label.value == std::floor(label.value);
      if (is_label && seen.insert(unquoted(row.fields[0])).second) continue;
      fail(i, concat("has ", width_, " fields but the header has ", width_ - 1,
                     ", and the first field is no row name; name every column"));
    }
  }

  void name_without_header(std::size_t first_data, TextLayout& layout) const {
    if (first_data > 0 && reading_.rows[0].count(Cell::number) == 0 &&
        reading_.rows[0].count(Cell::text) > 0) {
      fail(first_data, concat("has ", width_, " fields but the header above it has ",
                              reading_.rows[first_data - 1].filled));
    }
    layout.schema.comments = lines_[0].comments_above;
    layout.schema.names = names_in_comments(layout.schema.comments, width_, expected_);
    layout.schema.has_header = layout.schema.header_is_comment = !layout.schema.names.empty();
    if (layout.schema.has_header) return;

    // The sample_stats of ms writes "pi: 4.2 ss: 17 ...".
    const Reading::Row& row = reading_.rows[first_data];
    for (Index j = 0; j < width_; ++j) {
      const std::string before = j > 0 && j <= std::ssize(row.fields) && !numeric_[j - 1]
                                     ? as_utf8(unquoted(row.fields[j - 1]))
                                     : "";
      const bool is_tagged = before.size() > 1 && before.ends_with(':');
      layout.schema.names.push_back(is_tagged ? before.substr(0, before.size() - 1)
                                              : concat('V', j + 1));
      if (is_tagged) layout.schema.labels.push_back(j - 1);
      layout.schema.has_header |= is_tagged;
    }
  }

  const std::string& file_;
  const std::vector<HeldLine>& lines_;
  const ExpectedNames& expected_;
  Reading reading_;
  Index width_;
  std::vector<bool> numeric_;
  bool first_line_has_numbers_for_names_ = false;
};

}  // namespace recal::detail
