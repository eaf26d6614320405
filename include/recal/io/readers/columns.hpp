#pragma once

#include <array>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/columns/column_finder.hpp>
#include <recal/io/numpy/npz_reader.hpp>
#include <recal/io/readers/declarations.hpp>
#include <recal/io/saved/frames.hpp>
#include <recal/io/text/text_reader.hpp>

namespace recal::detail {

/// Names a format that is not read, by its first bytes, and says what to do instead.
inline void refuse_other_formats(ByteSource& source) {
  using namespace std::string_view_literals;
  constexpr auto from_r = "R's own format (.rds or .RData); save the table with write.csv"sv;
  constexpr auto from_python = "a Python pickle; save the table with to_csv or numpy.save"sv;
  constexpr std::array<std::pair<std::string_view, std::string_view>, 18> formats{{
      {gzip_magic, "compressed with gzip; set TextOptions::gunzip, or pipe it through zcat"},
      {"\xFD\x37zXZ", "compressed with xz; pipe it through xzcat and give - as the file"},
      {"\x28\xB5\x2F\xFD", "compressed with zstd; pipe it through zstdcat and give - as the file"},
      {"BZh9", "compressed with bzip2; pipe it through bzcat and give - as the file"},
      {"\xD0\xCF\x11\xE0", "a workbook; save it as CSV"},
      {"X\n\0\0\0"sv, from_r},
      {"RDX2\n", from_r},
      {"RDX3\n", from_r},
      {"\x80\x04\x95", from_python},
      {"\x80\x05\x95", from_python},
      {"\x89HDF", "HDF5 or netCDF; save the table as CSV or .npz"},
      {"CDF\x01", "netCDF; save the table as CSV or .npz"},
      {"PAR1\x15", "Parquet; save the table as CSV"},
      {"ARROW1\0"sv, "Arrow or Feather; save the table as CSV"},
      {"MATLAB 5", "MATLAB's own format; save the table with writetable"},
      {table_magic, "a saved table, which cannot be mixed with other files"},
      {fit_format.magic, "a saved fit, which holds no table; give it as the fit"},
      {run_log_format.magic, "a checkpoint of runs; repeat their command to get the table"},
  }};
  const std::string_view start = source.peek(8);
  // R compresses its files, and advice to unpack one would only lead to the next error.
  const std::string name = folded_name(source.name());
  const bool is_from_r =
      name.ends_with(".rds") || name.ends_with(".rda") || name.ends_with(".rdata");
  for (const auto& [magic, advice] : formats) {
    if (start.starts_with(magic))
      throw Error{concat(source.name(), ": ", is_from_r ? from_r : advice)};
  }
}

inline void decompress_if_gzip(ByteSource& source, const TextOptions& text) {
  if (text.gunzip && source.peek(gzip_magic.size()) == gzip_magic) source.decompress(text.gunzip);
}

inline bool holds_arrays(ByteSource& source) {
  return source.peek(npy_magic.size()) == npy_magic || source.peek(zip_magic.size()) == zip_magic;
}

/// Text, .npy or .npz, told apart by content.
inline void read_into(ColumnStore& store, ByteSource& source, const TextOptions& text,
                      const Expectation& expected, const ColumnChooser& choose) {
  decompress_if_gzip(source, text);
  refuse_other_formats(source);
  if (!holds_arrays(source)) return TextReader{source, text, store}.read(expected, choose);
  if (source.peek(zip_magic.size()) == zip_magic)
    return NpzReader{source, text.gunzip}.read(expected, choose, store);
  NpyReader{source}.read(expected, choose, store);
}

/// A copy of these columns, in this order.
inline Eigen::MatrixXd columns_at(const Eigen::MatrixXd& values, std::span<const Index> columns) {
  return values(Eigen::indexing::all, columns);
}

/// Whether the names can only be met by a file of two columns or more.
inline bool ask_for_two_columns(const std::vector<std::string>& names) {
  return names.size() > 1 || (names.size() == 1 && (names[0] == "2" || names[0].ends_with("V2")));
}

inline Columns read_columns_from(ByteSource& source, const ColumnsOptions& options) {
  Columns result;
  ColumnStore store;
  Expectation expected{options.columns};
  expected.needs_two_columns = ask_for_two_columns(options.columns);
  read_into(store, source, options.text, expected,
            [&](const Schema& schema, const std::string& file) {
              result.has_header = schema.has_header;
              ColumnFinder finder{schema, file};
              std::vector<std::vector<std::string>> groups{options.columns};
              std::vector<Index> columns = finder.take(groups);
              result.names = std::move(groups[0]);
              if (!columns.empty()) return columns;
              columns = finder.take_free(schema.data_columns());
              schema.warn_of_omissions(finder.taken(), file, store.warnings);
              for (const Index j : columns) result.names.push_back(schema.names[j]);
              return columns;
            });
  result.values = store.take(0, std::ssize(result.names));
  result.row_labels = std::move(store.row_labels);
  result.warnings = std::move(store.warnings);
  return result;
}

}  // namespace recal::detail
