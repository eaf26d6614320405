#pragma once

#include <optional>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/columns/column_store.hpp>
#include <recal/io/text/column_roles.hpp>
#include <recal/io/text/comments.hpp>
#include <recal/io/text/header.hpp>
#include <recal/io/text/separator.hpp>

namespace recal::detail {

/// How to read the rows of a text file.
struct TextLayout {
  char separator = ',';
  FixedWidth fixed_width{};
  Schema schema{};
  std::size_t first_data = 0;         ///< Among the held lines.
  std::vector<std::string> header{};  ///< Its folded fields, to recognise it when it recurs.
  std::set<std::string> titles{};     ///< The other lines above the rows, likewise.
  std::string numeric_header{};       ///< Its very line instead, if all the names are numbers.
  bool header_could_be_row = false;   ///< It is 0, 1, ... with neither quotes nor an index.
  std::vector<Warning> warnings{};
};

/// Names the columns after a line, and notes which lines are no rows.
inline void use_header(const FirstLines& lines, std::size_t header, TextLayout& layout) {
  const HeaderLines around = lines_around_header(lines, header, layout.warnings);
  const Reading::Row& row = lines.row(header);
  layout.first_data = around.first_row;
  for (std::size_t i = 0; i < around.first_row; ++i) {
    if (i != header) layout.titles.insert(lines.line(i).text);
  }
  if (row.count(Cell::text) == 0) layout.numeric_header = lines.line(header).text;
  for (Index j = 0; row.count(Cell::text) > 0 && j < row.filled; ++j)
    layout.header.push_back(folded_name(as_utf8(unquoted(row.fields[j]))));
  layout.header_could_be_row = could_be_row(lines, header);

  Schema& schema = layout.schema;
  schema.has_header = true;
  schema.header_line = lines.line(header).number;
  schema.names = names_in_header(lines, header, around);
  if (std::ssize(schema.names) < lines.width()) {
    require_row_names(lines, around.first_row, layout.warnings);
    schema.names.emplace(schema.names.begin());
  }
  for (Index j = 0; around.index_names && j < lines.row(*around.index_names).filled; ++j) {
    schema.names[j] = as_utf8(unquoted(lines.row(*around.index_names).fields[j]));
    schema.labels.push_back(j);
    schema.has_row_labels = true;
  }
}

/// Text above the rows that no rule took for a header is most likely one of the wrong width.
inline void refuse_unfit_header(const FirstLines& lines) {
  const std::size_t data = lines.first_data();
  if (data == 0 || lines.row(0).count(Cell::number) > 0 || lines.row(0).count(Cell::text) == 0)
    return;
  lines.fail(data, concat("has ", lines.width(), " fields but the header above it has ",
                          lines.row(data - 1).filled));
}

/// NumPy writes its header as a comment. That yields to a line of names, unless only the comment
/// has names that are asked for.
inline void use_names_in_comments(const FirstLines& lines, const Expectation& expected,
                                  Schema& schema) {
  if (schema.has_header && expected.count_among(schema.names) > 0) return;
  const auto& comments = lines.line(0).comments_above;
  schema.comments.assign(comments.begin(), comments.end());
  std::vector<std::string> names = names_in_comments(
      schema.comments, schema.has_header ? schema.names.size() : lines.width(), expected);
  if (names.empty() || (schema.has_header && expected.count_among(names) == 0)) return;
  schema.names = std::move(names);
  schema.has_header = schema.names_are_loose = true;
}

/// The sample_stats of ms writes "pi: 4.2 ss: 17 ...". Columns without such a tag are V1, V2, ...
inline void use_tags_or_positions(const FirstLines& lines, Schema& schema) {
  const Reading::Row& row = lines.row(lines.first_data());
  for (Index j = 0; j < lines.width(); ++j) {
    const std::string before = j > 0 && j <= std::ssize(row.fields) && !lines.is_numeric(j - 1)
                                   ? as_utf8(unquoted(row.fields[j - 1]))
                                   : "";
    const bool is_tagged = before.size() > 1 && before.ends_with(':');
    schema.names.push_back(is_tagged ? before.substr(0, before.size() - 1) : concat('V', j + 1));
    if (is_tagged) schema.labels.push_back(j - 1);
    schema.has_header |= is_tagged;
  }
}

inline void find_labels_and_text(const FirstLines& lines, TextLayout& layout) {
  std::vector<const Reading::Row*> data;
  for (std::size_t i = layout.first_data; i < lines.size(); ++i) {
    if (lines.is_data(i)) data.push_back(&lines.row(i));
  }
  ColumnRoles{std::span{lines.reading().rows}.subspan(layout.first_data), std::move(data)}.assign(
      layout.schema);
}

/// A file without numbers gives the other rules nothing to go by. Its first line must have an
/// expected name, and as many fields as the last.
inline std::optional<TextLayout> layout_of_words(const std::vector<HeldLine>& held,
                                                 const TextOptions& options,
                                                 const Expectation& expected) {
  for (const char separator : {',', ';', '\t', ' ', single_column}) {
    const Reading reading{held, options.separator.value_or(separator)};
    const std::vector<std::string_view>& fields = reading.rows.front().fields;
    if (expected.count_among(fields) == 0 || fields.size() != reading.rows.back().fields.size() ||
        (fields.size() == 1 && separator != single_column))
      continue;
    TextLayout layout{.separator = reading.separator,
                      .schema = {.names = {}, .has_header = true, .header_line = held[0].number},
                      .first_data = 1};
    for (const std::string_view field : fields)
      layout.schema.names.push_back(as_utf8(unquoted(field)));
    return layout;
  }
  return {};
}

/// Beside columns of words, decimal commas can look like the separator. Expected names in the first
/// line then show the real one.
inline Reading with_separator_of_names(const std::vector<HeldLine>& held, Reading reading,
                                       const Expectation& expected) {
  if (reading.separator != ',' || reading.rows.front().fields.size() > 1) return reading;
  for (const char separator : {';', '\t'}) {
    Reading other{held, separator};
    if (expected.count_among(other.rows.front().fields) > 1) return other;
  }
  return reading;
}

/// Works out the layout from the first lines. docs/file-formats.md lists the rules by these
/// numbers.
inline TextLayout detect_layout(const std::string& file, const std::vector<HeldLine>& held,
                                const TextOptions& options, const Expectation& expected) {
  if (const auto words =
          expected.may_lack_numbers ? layout_of_words(held, options, expected) : std::nullopt)
    return *words;
  TextLayout layout;
  Reading reading = best_separator(held, options);  // 1
  if (!options.separator) reading = with_separator_of_names(held, std::move(reading), expected);
  reading = with_single_column_settled(file, held, std::move(reading), options, expected,
                                       layout.warnings);                                // 2
  const FirstLines lines{file, held, with_fixed_width_gaps(held, std::move(reading))};  // 3
  layout.separator = lines.reading().separator;
  layout.fixed_width = lines.reading().fixed_width;

  std::optional<std::size_t> header = line_with_expected_names(lines, expected);  // 4
  if (!header) header = first_line_of_numbered_names(lines);                      // 5
  if (!header) header = nearest_line_of_names(lines);                             // 6
  warn_of_numbered_header(lines, header, layout.warnings);
  if (header) use_header(lines, *header, layout);  // 7
  if (!header) refuse_unfit_header(lines);

  use_names_in_comments(lines, expected, layout.schema);                       // 8
  if (!layout.schema.has_header) use_tags_or_positions(lines, layout.schema);  // 9
  find_labels_and_text(lines, layout);                                         // 10
  return layout;
}

}  // namespace recal::detail
