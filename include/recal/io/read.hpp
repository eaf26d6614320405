#pragma once

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <string>
#include <vector>

#include <recal/io/npy_reader.hpp>
#include <recal/io/table_format.hpp>
#include <recal/io/text/text_reader.hpp>

namespace recal {

struct ColumnsOptions {
  std::vector<std::string> columns{};  ///< All but row labels when empty.
  TextOptions text{};
};

/// The numbers in a file. Missing values are NaN.
struct Columns {
  std::vector<std::string> names{};  ///< V1, V2, ... without a header.
  Eigen::MatrixXd values{};
  bool has_header = false;
  std::vector<Warning> warnings{};
};

namespace detail {

/// By exact name; else without regard to case, spaces and underscores; else as a position from 1.
inline std::optional<Index> match_column(const Schema& schema, const std::string& name,
                                         const std::string& file) {
  const std::string folded = folded_name(name);
  for (const bool exact : {true, false}) {
    std::vector<Index> found;
    for (Index j = 0; j < std::ssize(schema.names); ++j) {
      if (exact ? schema.names[j] == name : folded_name(schema.names[j]) == folded)
        found.push_back(j);
    }
    if (found.size() == 1) return found[0];
    if (found.size() > 1)
      throw Error{concat(file, ": columns ", found[0] + 1, " and ", found[1] + 1,
                         " are both named '", name, "'; rename one")};
  }
  Index position = 0;
  const char* end = name.data() + name.size();
  const bool is_number =
      std::from_chars(name.data() + (name.starts_with('V') ? 1 : 0), end, position).ptr == end;
  if ((!schema.has_header || schema.header_is_comment) && is_number && position >= 1 &&
      position <= std::ssize(schema.names))
    return position - 1;
  return std::nullopt;
}

inline std::vector<Index> find_columns(const Schema& schema, const std::vector<std::string>& names,
                                       const std::string& file) {
  std::vector<Index> columns;
  std::vector<bool> taken(schema.names.size(), false);
  for (const std::string& name : names) {
    const std::optional<Index> found = match_column(schema, name, file);
    if (!found) {
      throw Error{concat(
          file, ": there is no column named '", name, '\'',
          schema.header_line > 1 ? concat(" in the header on line ", schema.header_line) : "", "; ",
          schema.has_header
              ? suggestion(name, schema.names)
              : concat("the file has no header, so use V1 to V", schema.names.size()))};
    }
    if (taken[*found]) {
      const std::string& earlier =
          names[std::find(columns.begin(), columns.end(), *found) - columns.begin()];
      throw Error{
          concat(file, ": the column '", schema.names[*found], "' is asked for twice",
                 earlier == name ? "" : concat(", as '", earlier, "' and as '", name, '\''))};
    }
    taken[*found] = true;
    columns.push_back(*found);
  }
  return columns;
}

inline void refuse_other_formats(ByteSource& source) {
  const std::string_view start = source.peek(8);
  const auto refuse = [&](std::string_view magic, const char* advice) {
    if (start.starts_with(magic)) throw Error{concat(source.name(), ": ", advice)};
  };
  refuse("\x1F\x8B", "compressed with gzip; pipe it through zcat and give - as the file");
  refuse(
      "\xFD"
      "7zXZ",
      "compressed with xz; pipe it through xzcat and give - as the file");
  refuse("\x28\xB5\x2F\xFD",
         "compressed with zstd; pipe it through zstdcat and give - as the file");
  refuse("PK\x03\x04", "a workbook or a zip archive; save it as CSV, or as .npy");
  refuse("\xD0\xCF\x11\xE0", "a workbook; save it as CSV");
  refuse(table_magic, "a saved table, which cannot be mixed with other files");
}

/// Text or .npy, told apart by content.
inline void read_into(ColumnStore& store, ByteSource& source, const TextOptions& text,
                      const std::vector<std::string>& expected, const ColumnChooser& choose) {
  refuse_other_formats(source);
  if (source.peek(npy_magic.size()) == npy_magic) return NpyReader{source}.read(choose, store);
  TextReader{source, text, store}.read(ExpectedNames{expected}, choose);
}

inline Columns read_columns_from(ByteSource& source, const ColumnsOptions& options) {
  Columns result{options.columns};
  ColumnStore store;
  read_into(store, source, options.text, options.columns,
            [&](const Schema& schema, const std::string& file) {
              result.has_header = schema.has_header;
              if (!options.columns.empty()) return find_columns(schema, options.columns, file);
              std::vector<Index> columns = schema.data_columns();
              schema.warn_of_omissions(columns, file, store.warnings);
              for (const Index j : columns) result.names.push_back(schema.names[j]);
              return columns;
            });
  result.values = store.take(0, std::ssize(result.names));
  result.warnings = std::move(store.warnings);
  return result;
}

}  // namespace detail

/// Reads a delimited text file or a .npy array; "-" is standard input. docs/file-formats.md lists
/// what is understood.
inline Columns read_columns(const std::filesystem::path& path, const ColumnsOptions& options = {}) {
  detail::ByteSource source{path};
  return detail::read_columns_from(source, options);
}

}  // namespace recal
