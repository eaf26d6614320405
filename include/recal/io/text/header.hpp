#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <recal/io/columns/expectation.hpp>
#include <recal/io/text/first_lines.hpp>

// The rules of the layout that find the header among the first lines, and the rows under it.
namespace recal::detail {

/// The line above the rows that holds the most of the names that are asked for; the last of equals.
inline std::optional<std::size_t> line_with_expected_names(const FirstLines& lines,
                                                           const Expectation& expected) {
  std::optional<std::size_t> best;
  Index most = 1;
  for (std::size_t i = 0, end = lines.first_data(); i < end; ++i) {
    if (!lines.is_as_wide_as_a_header(i) || lines.names_over_numbers(i) == 0) continue;
    const Index count = expected.count_among(lines.row(i).fields);
    if (count >= most) best = i;
    most = std::max(most, count);
  }
  return best;
}

inline bool has_repeated_names(const Reading::Row& row) {
  return std::ssize(std::set(row.fields.begin(), row.fields.begin() + row.filled)) < row.filled;
}

/// The line of names nearest above the rows. It gives way to a line of nothing but names further
/// up if it has numbers in it, as a damaged row has, or repeats itself, as units do.
inline std::optional<std::size_t> nearest_line_of_names(const FirstLines& lines) {
  std::optional<std::size_t> nearest;
  for (std::size_t i = lines.first_data(); i-- > 0;) {
    if (!lines.is_line_of_names(i)) continue;
    const Reading::Row& row = lines.row(i);
    const bool is_pure = row.count(Cell::number) == 0 && row.count(Cell::text) >= lines.width() - 1;
    if (is_pure && !has_repeated_names(row)) return i;
    if (!nearest || (is_pure && lines.row(*nearest).count(Cell::number) > 0)) nearest = i;
  }
  return nearest;
}

/// Whether the numbers in the first line count up from 0, as pandas names the columns of a bare
/// array; or from 1, beside a real name or an unnamed index.
inline bool first_line_counts_columns(const FirstLines& lines) {
  const Reading::Row& row = lines.row(0);
  const bool has_name = lines.names_over_numbers(0) > 0;
  const bool has_index = row.cells[0].kind == Cell::empty;
  Index j = has_index ? 1 : 0;
  const auto pass_names = [&] {
    while (has_name && j < row.filled && row.cells[j].kind == Cell::text) ++j;
  };
  pass_names();
  const bool may_start_at_one = has_name || (has_index && lines.width() > 3);
  const Index start = may_start_at_one && j < row.filled && row.cells[j].value == 1 ? 1 : 0;
  Index counted = 0;
  for (; j < row.filled && unquoted(row.fields[j]) == std::to_string(start + counted); ++j)
    ++counted;
  pass_names();
  return has_name ? j == row.filled && counted >= 2 : j == lines.width() && lines.width() > 1;
}

/// The first line, if its names are numbers, as those of a spectrum's bins are. They must count the
/// columns, or be quoted while the rows are not.
inline std::optional<std::size_t> first_line_of_numbered_names(const FirstLines& lines) {
  const Reading::Row& row = lines.row(0);
  const std::size_t data = lines.first_data(1);
  if (lines.size() < 2 || !lines.is_data(data) || !lines.is_as_wide_as_a_header(0) ||
      row.filled > lines.width() || row.count(Cell::number) == 0)
    return std::nullopt;
  for (std::size_t i = 1; i < data; ++i) {
    if (lines.is_line_of_names(i)) return std::nullopt;
  }
  const auto all_quoted = [](const Reading::Row& any) {
    return std::all_of(any.fields.begin(), any.fields.begin() + any.filled, is_quoted);
  };
  const auto has_comma = [](const Cell& cell) { return cell.has_comma; };
  const bool stands_out = all_quoted(row) && !all_quoted(lines.row(data)) &&
                          std::none_of(row.cells.begin(), row.cells.end(), has_comma);
  if (stands_out || first_line_counts_columns(lines)) return 0;
  return std::nullopt;
}

/// Whether the header is 0, 1, ... with neither quotes nor an index, and so could be a row.
inline bool could_be_row(const FirstLines& lines, std::size_t header) {
  const Reading::Row& row = lines.row(header);
  return row.count(Cell::text) == 0 && row.cells[0].kind == Cell::number &&
         !is_quoted(row.fields[0]);
}

/// Says what was decided where pandas' header cannot be told from a row.
inline void warn_of_numbered_header(const FirstLines& lines, std::optional<std::size_t> header,
                                    std::vector<Warning>& warnings) {
  const auto has_point = [&](std::size_t i) {
    return lines.line(i).text.find('.') != std::string::npos;
  };
  constexpr std::size_t enough_fractions = 8;  // To make a lone whole number stand out.
  bool is_lone_zero = !header && lines.line(0).text == "0" && lines.size() > enough_fractions;
  for (std::size_t i = 1; is_lone_zero && i < lines.size(); ++i) is_lone_zero = has_point(i);
  const bool is_doubtful =
      header && could_be_row(lines, *header) && !has_point(lines.first_data(1));
  if (!is_lone_zero && !is_doubtful) return;
  warnings.push_back(
      {"numbered-header",
       concat(lines.file(), ": the first line, ",
              is_doubtful ? "0, 1, ..., was taken for the column names that pandas gives an array, "
                            "and any later one like it for data."
                          : "0, was taken for data, but may be the name that pandas gives a single "
                            "column."),
       "If that is wrong, give the file one header of real names."});
}

/// The lines that make up a header. pandas writes one for each level of a MultiIndex, and then one
/// with the names of the index.
struct HeaderLines {
  std::vector<std::size_t> levels;  ///< From the top; the line that names the columns is one.
  std::optional<std::size_t> index_names{};
  std::size_t first_row = 0;  ///< The line after the header and any units.
};

/// Whether the line is text in its first fields and empty in all the others, of which it has some.
inline bool has_only_leading_text(const FirstLines& lines, std::size_t i) {
  const Reading::Row& row = lines.row(i);
  return row.filled > 0 && row.filled < lines.width() && std::ssize(row.cells) >= lines.width() &&
         row.count(Cell::text) == row.filled;
}

/// Passes over what stands between the header and the rows. A failed row must keep its number, so
/// a line counts as one unless it has pandas' form, or is mostly text, as units are.
inline HeaderLines lines_around_header(const FirstLines& lines, std::size_t header,
                                       std::vector<Warning>& warnings) {
  const auto has_label = [&](std::size_t i) {
    return !lines.row(i).cells.empty() && lines.row(i).cells[0].kind != Cell::empty;
  };
  const auto is_level_above = [&](std::size_t i) {
    return lines.is_line_of_names(i) && has_label(i) == has_label(header) &&
           lines.row(i).cells.size() == lines.row(header).cells.size();
  };
  HeaderLines found{{header}};
  for (std::size_t i = header; i > 0 && is_level_above(i - 1); --i)
    found.levels.insert(found.levels.begin(), i - 1);

  const bool rows_have_labels = !has_label(header) && has_label(lines.size() - 1);
  std::size_t i = header + 1;
  for (; i + 1 < lines.size(); ++i) {
    const Reading::Row& row = lines.row(i);
    if (found.levels.size() > 1 && has_only_leading_text(lines, i)) {
      found.index_names = i++;
      break;
    }
    const bool is_level = rows_have_labels && !has_label(i) && row.filled > 0;
    if (!is_level && lines.texts_over_numbers(i, 0) <= row.count(Cell::number)) break;
    if (is_level || lines.is_line_of_names(i)) found.levels.push_back(i);
    if (is_level) continue;
    warnings.push_back({"skipped-line",
                        concat(lines.file(), ", line ", lines.line(i).number, ": '",
                               printable(lines.line(i).text, 40),
                               "' was taken for units or the like, and is not counted as a row."),
                        "If it is a failed simulation, write NA for its values."});
  }
  found.first_row = i;
  return found;
}

/// One name for each field of the header. Where it repeats a name, the levels are joined: x_mean.
inline std::vector<std::string> names_in_header(const FirstLines& lines, std::size_t header,
                                                const HeaderLines& around) {
  const auto field = [&](std::size_t i, Index j) {
    return j < lines.row(i).filled ? as_utf8(unquoted(lines.row(i).fields[j])) : "";
  };
  std::vector<std::string> names;
  std::map<std::string, Index> uses;
  for (Index j = 0; j < lines.row(header).filled; ++j) ++uses[names.emplace_back(field(header, j))];
  for (Index j = 0; j < std::ssize(names); ++j) {
    if (uses[names[j]] < 2) continue;
    names[j].clear();
    for (const std::size_t level : around.levels) {
      const std::string part = field(level, j);
      names[j] += names[j].empty() || part.empty() ? part : '_' + part;
    }
  }
  return names;
}

/// A header one field short must be explained by row names, or every column would shift. Row names
/// are distinct, unless R appended to the file in a loop: then they are quoted, or start again
/// at 1.
inline void require_row_names(const FirstLines& lines, std::size_t first_row,
                              std::vector<Warning>& warnings) {
  std::set<std::string> seen;
  bool counts = true;
  bool starts_again = false;
  double previous = 0;
  for (std::size_t i = first_row; i < lines.size(); ++i) {
    const Reading::Row& row = lines.row(i);
    if (!lines.is_data(i)) {
      seen.clear();  // Perhaps the header of a concatenated file.
      continue;
    }
    const Cell& label = row.cells[0];
    counts &= label.value == 1 || label.value == previous + 1;
    previous = label.value;
    const bool is_marked = is_quoted(row.fields[0]);
    const bool is_label =
        label.kind == Cell::text || is_marked || label.value == std::floor(label.value);
    if (is_label && seen.insert(unquoted(row.fields[0])).second) continue;
    if (is_marked && label.kind == Cell::number && !label.has_comma && !is_quoted(row.fields[1]))
      continue;
    starts_again = counts;
    if (counts) continue;
    lines.fail(i, concat("has ", lines.width(), " fields but the header has ", lines.width() - 1,
                         ", and the first field is no row name; name every column"));
  }
  if (!starts_again) return;
  warnings.push_back({"counter-column",
                      concat(lines.file(),
                             ": the header is one name short, so the first column was "
                             "taken for row names, although they repeat."),
                      "If it holds data, every column has the wrong name; name them all."});
}

}  // namespace recal::detail
