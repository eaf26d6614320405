#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/columns/expectation.hpp>
#include <recal/io/text/options.hpp>
#include <recal/io/text/reading.hpp>

// The rules of the layout that split lines into fields.
namespace recal::detail {

/// As a separator, it leaves every line whole.
inline constexpr char single_column = '\n';

/// The separator that turns most fields into numbers, in lines of equal width.
inline Reading best_separator(const std::vector<HeldLine>& lines, const TextOptions& options) {
  if (options.separator) return {lines, *options.separator};
  std::optional<Reading> best;
  for (const char separator : {';', '\t', ',', ' ', '|'}) {
    const auto has_it = [&](const HeldLine& line) {
      return line.text.find(separator) != std::string::npos;
    };
    if (separator == ',' && options.decimal == ',' &&
        lines.back().text.find('"') == std::string::npos)
      continue;
    if (separator != ' ' && std::none_of(lines.begin(), lines.end(), has_it)) continue;
    Reading reading{lines, separator};
    if (reading.too_wide) return reading;
    if (!best || reading.merit() > best->merit()) best = std::move(reading);
  }
  return std::move(*best);
}

/// Where blanks separate the fields and the rows line up, a gap is a missing value. The line above
/// the rows helps if it lines up too, for a column may be blank in all of the first rows.
inline Reading with_fixed_width_gaps(const std::vector<HeldLine>& lines, Reading reading) {
  if (reading.separator != ' ' || reading.width < 2 || reading.too_wide) return reading;
  std::vector<std::string_view> texts;
  std::size_t first = lines.size();
  for (std::size_t i = lines.size(); i-- > 0;) {
    if (reading.rows[i].count(Cell::number) <= reading.rows[i].count(Cell::text)) continue;
    texts.emplace_back(lines[i].text);
    first = i;
  }
  FixedWidth places{texts, first > 0 ? reading.rows[first - 1].fields.size() : 0};
  if (first > 0 && !texts.empty()) {
    texts.emplace_back(lines[first - 1].text);
    if (FixedWidth with_header{texts}; with_header.is_known()) places = std::move(with_header);
  }
  if (!places.is_known()) return reading;
  return {lines, ' ', std::move(places)};
}

/// Lines such as "1,5" may be one column with decimal commas, two columns of whole numbers, or R's
/// row names beside one column. Decides which.
class CommaPairs {
 public:
  CommaPairs(const std::string& file, const std::vector<HeldLine>& lines)
      : file_{file}, lines_{lines}, pairs_{lines, ','} {
    while (first_ + 1 < lines.size() && is_above_rows(pairs_.rows[first_])) ++first_;
  }

  /// Whether every row with a comma reads both as one number and as two.
  bool is_open_question() const {
    bool has_pair = false;
    for (std::size_t i = first_; i < lines_.size(); ++i) {
      const Reading::Row& row = pairs_.rows[i];
      if (row.count(Cell::number) < 2) continue;
      if (read_cell(lines_[i].text).kind != Cell::number) return false;
      has_pair = true;
    }
    return has_pair;
  }

  bool are_one_column(const Expectation& expected, std::vector<Warning>& warnings) const {
    if (first_ > 0 && pairs_.rows[first_ - 1].count(Cell::text) > 0)
      return pairs_.rows[first_ - 1].filled == 1 && !are_row_names();
    const std::optional<std::size_t> fraction = line_with_a_fraction();
    if (expected.needs_two_columns) {
      if (fraction) fail(*fraction, "be one number with a decimal comma, or two");
      return false;
    }
    const Index rows = std::ssize(lines_) - static_cast<Index>(first_);
    if (expected.observed_values == 2 && rows != 2) return false;
    const bool is_vector = expected.observed_values > 0 && expected.observed_values != 2;
    if (is_vector && rows > 1 && (counts_from(0) || counts_from(1)))
      fail(first_, "have a decimal comma or a row name");
    const bool is_one = fraction || is_vector;
    warnings.push_back({"comma-guessed",
                        concat(file_, ": lines such as '", shown(fraction.value_or(first_)),
                               is_one ? "' were taken for one number with a decimal comma."
                                      : "' were taken for two whole numbers."),
                        "Give the decimal mark, or a header, to settle it."});
    return is_one;
  }

 private:
  static bool is_above_rows(const Reading::Row& row) {
    return row.count(Cell::number) == 0 && row.count(Cell::missing) == 0;
  }

  std::string shown(std::size_t i) const { return printable(lines_[i].text, 40); }

  [[noreturn]] void fail(std::size_t i, const char* choices) const {
    throw Error{concat(file_, ", line ", lines_[i].number, ": '", shown(i), "' could ", choices,
                       "; give the decimal mark or the separator")};
  }

  /// A line that hardly any program would write for two whole numbers: -0,5 or 1,05 or 1,5e-3, or
  /// one value alone. Or else the first, if no line of many ends in 0: fractions drop a final 0.
  std::optional<std::size_t> line_with_a_fraction() const {
    constexpr std::size_t enough_without_zero = 66;  // By chance, less than once in a thousand.
    std::size_t without_zero = 0;
    bool has_final_zero = false;
    for (std::size_t i = first_; i < lines_.size(); ++i) {
      const Reading::Row& row = pairs_.rows[i];
      if (row.cells.size() == 1 && row.count(Cell::text) == 0) return i;
      if (row.count(Cell::number) != 2) continue;
      const std::string_view after = trimmed(row.fields[1]);
      if (trimmed(row.fields[0]) == "-0" || (after.size() > 1 && after[0] == '0') ||
          !std::all_of(after.begin(), after.end(), is_digit))
        return i;
      has_final_zero |= after.ends_with('0');
      without_zero += after.size() > 2 ? 1 : 0;
    }
    if (!has_final_zero && without_zero >= enough_without_zero) return first_;
    return std::nullopt;
  }

  /// Whether the first fields count the rows. They may start again under a repeated header.
  bool counts_from(double start) const {
    double next = start;
    for (std::size_t i = first_; i < lines_.size(); ++i) {
      const Reading::Row& row = pairs_.rows[i];
      if (is_above_rows(row)) continue;
      if (i > 0 && is_above_rows(pairs_.rows[i - 1]) && row.cells[0].value == start) next = start;
      if (row.cells.size() != 2 || row.cells[0].value != next++) return false;
    }
    return true;
  }

  /// Whether the first fields are R's row names, under a header of one name. Three rows must count
  /// 1, 2, 3 to show it.
  bool are_row_names() const {
    if (!counts_from(1) || line_with_a_fraction()) return false;
    if (lines_.size() < first_ + 3) fail(first_, "have a decimal comma or a row name");
    return true;
  }

  const std::string& file_;
  const std::vector<HeldLine>& lines_;
  Reading pairs_;
  std::size_t first_ = 0;  // The first line with a value.
};

/// Tells one column from two. The name of a single column may hold spaces.
inline Reading with_single_column_settled(const std::string& file,
                                          const std::vector<HeldLine>& lines, Reading reading,
                                          const TextOptions& options, const Expectation& expected,
                                          std::vector<Warning>& warnings) {
  const bool seems_single = reading.separator == ' ' && reading.width == 1;
  if (options.separator || (!seems_single && (reading.separator != ',' || reading.width > 2)))
    return reading;
  if (const CommaPairs pairs{file, lines}; options.decimal != ',' && pairs.is_open_question())
    return {lines,
            !options.decimal && pairs.are_one_column(expected, warnings) ? single_column : ','};
  if (!seems_single) return reading;
  return {lines, single_column};
}

}  // namespace recal::detail
