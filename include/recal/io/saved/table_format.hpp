#pragma once

#include <algorithm>
#include <bit>
#include <boost/crc.hpp>
#include <concepts>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <recal/io/columns/column_store.hpp>
#include <recal/io/files/byte_source.hpp>
#include <recal/table/reference_table.hpp>

// Format 1 of saved tables and checkpoints; docs/file-formats.md specifies it.
namespace recal::detail {

inline constexpr std::string_view table_magic = "\x89RECAL\r\n";
inline constexpr std::uint64_t table_format = 1;
inline constexpr std::size_t block_heading_bytes = 20;
inline constexpr std::uint64_t warning_mark = 1ULL << 63U;  ///< In place of a count of rows.

inline void put_text(std::string& bytes, const std::string& text) {
  put(bytes, text.size(), 4);
  bytes += text;
}

inline std::uint32_t checksum(std::string_view bytes) {
  boost::crc_32_type crc;
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

/// The bytes followed by their checksum.
inline std::string sealed(std::string bytes) {
  put(bytes, checksum(bytes), 4);
  return bytes;
}

/// Reads `size` bytes and verifies the checksum after them; unset if the file ends first.
inline std::optional<std::string> take_sealed(ByteSource& source, std::size_t size,
                                              const std::string& part) {
  const std::size_t start = source.position();
  std::string bytes = source.take(size + 4);
  if (bytes.size() < size + 4) return std::nullopt;
  const std::uint64_t stored = unsigned_from(std::string_view{bytes}.substr(size));
  bytes.resize(size);
  if (stored == checksum(bytes)) return bytes;
  throw Error{concat(source.name(), ": damaged: the checksum of ", part, " at byte ", start,
                     " does not match")};
}

inline std::string encode_header(const TableContents& contents) {
  const TableOptions& options = contents.options;
  std::string description;
  put(description, (options.seed ? 1U : 0U) | (options.weights.size() > 0 ? 2U : 0U), 4);
  put(description, options.seed.value_or(0), 8);
  put(description, options.first_row, 8);
  for (const auto* names : {&options.parameter_names, &options.summary_names}) {
    put(description, names->size(), 4);
    for (const std::string& name : *names) put_text(description, name);
  }
  std::string start{table_magic};
  put(start, table_format, 4);
  put(start, description.size(), 4);
  return sealed(start) + sealed(description);
}

/// The rows [begin, end); with no rows, the mark that ends a finished file.
inline std::string encode_block(const TableContents& contents, Index begin, Index end) {
  std::string heading;
  put(heading, begin, 8);
  put(heading, end - begin, 8);
  if (begin == end) return sealed(heading);
  std::string values;
  const auto add = [&](const double* column) {
    if constexpr (std::endian::native == std::endian::little) {
      values.append(reinterpret_cast<const char*>(column + begin), (end - begin) * sizeof(double));
    } else {
      for (Index i = begin; i < end; ++i) put(values, std::bit_cast<std::uint64_t>(column[i]), 8);
    }
  };
  for (const Eigen::MatrixXd* matrix : {&contents.parameters, &contents.summaries}) {
    for (Index j = 0; j < matrix->cols(); ++j) add(&(*matrix)(0, j));
  }
  if (contents.options.weights.size() > 0) add(contents.options.weights.data());
  return sealed(heading) + sealed(std::move(values));
}

/// A block of its own, so that a checkpoint can append it.
inline std::string encode_warning(const Warning& warning, Index rows_before) {
  std::string texts;
  for (const std::string* text : {&warning.code, &warning.message, &warning.advice})
    put_text(texts, *text);
  std::string heading;
  put(heading, rows_before, 8);
  put(heading, warning_mark | texts.size(), 8);
  return sealed(heading) + sealed(texts);
}

/// Passes the rows [begin, end) to `write` in blocks of about 4 MiB.
template <std::invocable<const std::string&> Write>
void encode_blocks(const TableContents& contents, Index begin, Index end, const Write& write) {
  const Index rows =
      std::max<Index>(1, (1 << 19) / (contents.parameters.cols() + contents.summaries.cols() + 1));
  for (; begin < end; begin += rows)
    write(encode_block(contents, begin, std::min(end, begin + rows)));
}

template <std::invocable<const std::string&> Write>
void encode_table(const ReferenceTable& table, const Write& write) {
  const TableContents contents = table.contents();
  write(encode_header(contents));
  for (const Warning& warning : table.warnings()) write(encode_warning(warning, 0));
  encode_blocks(contents, 0, table.total_size(), write);
  write(encode_block(contents, table.total_size(), table.total_size()));
}

/// Reads a saved table. A file that merely stops early is reported as unfinished; any other damage
/// throws.
class TableDecoder {
 public:
  explicit TableDecoder(ByteSource& source) : source_{source} {
    read_header();
    const Index parameters = std::ssize(contents.options.parameter_names);
    const Index summaries = std::ssize(contents.options.summary_names);
    store_.columns.resize(parameters + summaries + (has_weights ? 1 : 0));
    do {
      whole_bytes = source_.position();
    } while (read_block());
    contents.parameters = store_.take(0, parameters);
    contents.summaries = store_.take(parameters, summaries);
    if (has_weights) contents.options.weights = store_.take(parameters + summaries, 1);
  }

  TableContents contents;
  bool has_weights = false;
  bool finished = false;
  std::size_t whole_bytes = 0;  ///< Up to the end of the last whole block, less the end mark.

 private:
  [[noreturn]] void fail(const std::string& cause) const {
    throw Error{concat(source_.name(), ": ", cause)};
  }

  std::string_view cut_from(std::string_view& rest, std::uint64_t size,
                            const std::string& part) const {
    if (size > rest.size()) fail(concat("damaged: ", part, " is malformed"));
    return std::exchange(rest, rest.substr(size)).substr(0, size);
  }

  void read_header() {
    if (source_.peek(table_magic.size()) != table_magic) fail("not a table saved by recal");
    const auto start = take_sealed(source_, table_magic.size() + 8, "the header");
    if (!start) fail("cut off within its header");
    const std::uint64_t format = unsigned_from(start->substr(table_magic.size(), 4));
    if (format != table_format)
      fail(concat("written in table format ", format, ", but this release reads format ",
                  table_format, "; upgrade recal"));
    const auto description =
        take_sealed(source_, unsigned_from(start->substr(table_magic.size() + 4)), "the header");
    if (!description) fail("cut off within its header");

    std::string_view rest = *description;
    const auto next = [&](std::uint64_t size) { return cut_from(rest, size, "the header"); };
    const std::uint64_t flags = unsigned_from(next(4));
    const std::uint64_t seed = unsigned_from(next(8));
    const std::uint64_t first_row = unsigned_from(next(8));
    for (auto* names : {&contents.options.parameter_names, &contents.options.summary_names}) {
      for (std::uint64_t left = unsigned_from(next(4)); left > 0; --left)
        names->emplace_back(next(unsigned_from(next(4))));
      if (names->empty()) fail("damaged: the header is malformed");
    }
    if (flags > 3 || !rest.empty() || first_row >> 62U != 0)
      fail("damaged: the header is malformed");
    if ((flags & 1U) != 0) contents.options.seed = seed;
    has_weights = (flags & 2U) != 0;
    contents.options.first_row = static_cast<Index>(first_row);
  }

  bool read_block() {
    const std::string part = concat("the block after ", store_.rows(), " good rows");
    const auto heading = take_sealed(source_, block_heading_bytes - 4, part);
    if (!heading) return false;
    const std::uint64_t size = unsigned_from(heading->substr(8));
    const bool is_warning = (size & warning_mark) != 0;
    const std::uint64_t count = size & ~warning_mark;
    if (std::cmp_not_equal(unsigned_from(heading->substr(0, 8)), store_.rows()) ||
        count > (1ULL << 32U) / (is_warning ? 1 : store_.columns.size())) {
      fail(concat("damaged: ", part, " at byte ", whole_bytes, " is out of place"));
    }
    if (is_warning) return read_warning(count, part);
    if (count == 0) {
      if (!source_.peek(1).empty())
        fail(concat("damaged: more bytes follow its end at byte ", source_.position()));
      finished = true;
      return false;
    }
    const auto values = take_sealed(source_, count * store_.columns.size() * 8, part);
    if (!values) return false;
    std::string_view rest = *values;
    for (GrowingColumn& column : store_.columns) {
      for (std::uint64_t i = 0; i < count; ++i, rest.remove_prefix(8))
        column.push_back(std::bit_cast<double>(unsigned_from(rest.substr(0, 8))));
    }
    return true;
  }

  bool read_warning(std::size_t size, const std::string& part) {
    const auto texts = take_sealed(source_, size, part);
    if (!texts) return false;
    std::string_view rest = *texts;
    Warning& warning = contents.options.warnings.emplace_back();
    for (std::string* text : {&warning.code, &warning.message, &warning.advice})
      *text = cut_from(rest, unsigned_from(cut_from(rest, 4, part)), part);
    return true;
  }

  ByteSource& source_;
  ColumnStore store_;
};

}  // namespace recal::detail
