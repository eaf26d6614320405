#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <map>
#include <string>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/io/text/fields.hpp>
#include <recal/io/text/stan_comments.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// What a file offers, known before its rows are read.
struct Schema {
  std::vector<std::string> names;  ///< V1, V2, ... without a header.
  bool has_header = false;
  bool has_row_labels = false;  ///< In the first column.
  std::vector<Index> labels{};  ///< Columns that label rows or the next column, and hold no data.
  std::vector<Index> texts{};   ///< Other columns with no number in them.
  std::vector<Index> guessed_labels{};  ///< Those of the labels that could be data.
  Index header_line = 0;                ///< From 1; 0 if no line of fields is the header.
  /// The names come from a comment, which may be a mere remark, or from a lone array. Positions
  /// work too.
  bool names_are_loose = false;
  std::vector<std::string> comments{};  ///< Above the data of a file with no other header.

  /// The columns that are neither labels nor text.
  std::vector<Index> data_columns() const {
    std::vector<Index> columns;
    for (Index j = 0; j < std::ssize(names); ++j) {
      if (!std::binary_search(labels.begin(), labels.end(), j) &&
          !std::binary_search(texts.begin(), texts.end(), j))
        columns.push_back(j);
    }
    return columns;
  }

  /// Warns of each column that was left out on a guess, when the caller asked for all the data.
  void warn_of_omissions(const std::vector<bool>& accounted_for, const std::string& file,
                         std::vector<Warning>& warnings) const {
    std::vector<Index> unlabelled;
    std::set_difference(texts.begin(), texts.end(), labels.begin(), labels.end(),
                        std::back_inserter(unlabelled));
    warn_of(unlabelled, accounted_for,
            {"text-column", file + ": columns that hold text, not numbers, were left out: ",
             "If one should hold numbers, name it, and the error will show what cannot be read."},
            warnings);
    warn_of_counters(accounted_for, file, warnings);
  }

  void warn_of_counters(const std::vector<bool>& accounted_for, const std::string& file,
                        std::vector<Warning>& warnings) const {
    warn_of(guessed_labels, accounted_for,
            {"counter-column", file + ": columns that seem to number the rows were left out: ",
             "If one holds data, list the columns to use."},
            warnings);
  }

  /// Ends the warning's message with the columns' names.
  void warn_of(const std::vector<Index>& columns, const std::vector<bool>& accounted_for,
               Warning warning, std::vector<Warning>& warnings) const {
    std::vector<std::string> left_out;
    for (const Index j : columns) {
      if (!accounted_for[j])
        left_out.push_back(names[j].empty() ? concat("column ", j + 1) : names[j]);
    }
    warning.message += listed(left_out) + '.';
    if (!left_out.empty()) warnings.push_back(std::move(warning));
  }
};

/// A column of unknown length. It grows in blocks, so nothing is copied or doubled while reading,
/// and each block is released as it is moved out.
class GrowingColumn {
 public:
  Index size() const { return size_; }

  void push_back(double value) {
    if (blocks_.empty() || blocks_.back().size() == blocks_.back().capacity()) {
      blocks_.emplace_back().reserve(std::clamp<Index>(size_ / 2, 8, 1 << 15));
    }
    blocks_.back().push_back(value);
    ++size_;
  }

  void move_to(double* target) {
    for (std::vector<double>& block : blocks_) {
      target = std::copy(block.begin(), block.end(), target);
      discard_pages(block.data(), block.size() * sizeof(double));
    }
    *this = {};
  }

 private:
  std::vector<std::vector<double>> blocks_;
  Index size_ = 0;
};

/// The distinct values of a column that holds words, such as the names of models. The column itself
/// stores their positions in `values`.
class WordColumn {
 public:
  /// The word that a field stands for. Whole numbers are one word however they are written: 2, 2.0
  /// and 2.0e+00.
  static std::string spelling(std::string_view field) {
    const Cell cell = read_cell(field);
    constexpr double exact_limit = 1e15;  // Doubles hold every whole number up to here.
    if (cell.kind != Cell::number || cell.value != std::floor(cell.value) ||
        std::abs(cell.value) > exact_limit)
      return as_utf8(unquoted(field));
    return std::to_string(static_cast<long long>(cell.value));
  }

  /// The position of a field's word in `values`, or NaN for a missing value. "null" and "none" are
  /// words here, as models are often called so.
  double code(std::string_view field) {
    std::string word = as_utf8(unquoted(field));
    if (!keeps_zeros || word.find_first_not_of("0123456789") != std::string::npos)
      word = spelling(field);
    for (const std::string_view missing : {"", "NA", "NaN", "nan", "-nan", "<NA>", "#N/A"}) {
      if (word == missing) return NAN;
    }
    const auto [place, is_new] = codes_.emplace(word, static_cast<double>(values.size()));
    if (is_new) values.push_back(std::move(word));
    return place->second;
  }

  /// Empty for NaN.
  std::string word_of(double code) const {
    return std::isnan(code) ? "" : values[static_cast<Index>(code)];
  }

  std::vector<std::string> values;
  bool keeps_zeros = false;  ///< Whether 007 and 7 are different words, as labels are.

 private:
  std::map<std::string, double> codes_;
};

/// Where a reader puts the columns that were asked for. Several files may add to one store.
struct ColumnStore {
  std::vector<GrowingColumn> columns;
  /// One for each of the last `words.size()` columns, which may hold words.
  std::vector<WordColumn> words;
  std::size_t spare_columns = 0;  ///< In so many of the first, anything but a number is missing.
  StanComments stan;              ///< Of the last file.
  std::vector<std::string> row_labels;  ///< Of the first thousand rows.
  std::vector<Warning> warnings;
  bool keep_empty_rows = true;  ///< As missing values, so that row numbers stay in step.

  Index empty_rows = 0;  ///< Held back, because those at the very end are usually a spreadsheet's.

  void add_empty_rows(Index count) {
    for (GrowingColumn& column : columns) {
      for (Index i = 0; i < count; ++i) column.push_back(NAN);
    }
    empty_rows = 0;
  }

  std::size_t number_columns() const { return columns.size() - words.size(); }

  /// For arrays, whose columns of words hold numbers too.
  void add(std::size_t column, double value) {
    if (column >= number_columns())
      value = words[column - number_columns()].code(round_trip(value));
    columns[column].push_back(value);
  }

  Index rows() const { return columns.empty() ? 0 : columns[0].size(); }

  /// Moves `count` columns out.
  Eigen::MatrixXd take(Index first, Index count) {
    Eigen::MatrixXd values = large_matrix(count > 0 ? columns[first].size() : 0, count);
    for (Index j = 0; j < count; ++j) columns[first + j].move_to(values.data() + j * values.rows());
    return values;
  }
};

/// Picks a file's columns, by position, in the order in which they are stored.
using ColumnChooser = std::function<std::vector<Index>(const Schema&, const std::string& file)>;

}  // namespace recal::detail
