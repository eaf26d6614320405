#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/types.hpp>

namespace recal {

/// Overrides for the rare text file whose layout is ambiguous.
struct TextOptions {
  std::optional<char> separator{};  ///< ' ' stands for any run of spaces and tabs.
  std::optional<char> decimal{};    ///< '.' or ','.
};

namespace detail {

/// What a file offers, known before its rows are read.
struct Schema {
  std::vector<std::string> names;  ///< V1, V2, ... without a header.
  bool has_header = false;
  bool has_row_labels = false;  ///< In the first column.
  std::vector<Index> labels{};  ///< Columns that label rows or the next column, and hold no data.
  std::vector<Index> texts{};   ///< Other columns with no number in them.
  std::vector<Index> guessed_labels{};  ///< Those of the labels that could be data.
  Index header_line = 0;
  bool header_is_comment = false;       ///< Then it may be a mere remark, so positions work too.
  std::vector<std::string> comments{};  ///< Above the data of a file with no other header.

  std::vector<Index> data_columns() const {
    std::vector<Index> columns;
    for (Index j = 0; j < std::ssize(names); ++j) {
      if (!std::binary_search(labels.begin(), labels.end(), j) &&
          !std::binary_search(texts.begin(), texts.end(), j))
        columns.push_back(j);
    }
    return columns;
  }

  /// For a reader that takes all data columns: none is left out on a guess in silence.
  void warn_of_omissions(const std::vector<Index>& used, const std::string& file,
                         std::vector<Warning>& warnings) const {
    const auto warn = [&](const std::vector<Index>& columns, const std::vector<Index>& except,
                          const char* code, const char* what, const char* advice) {
      std::vector<std::string> left_out;
      for (const Index j : columns) {
        if (std::find(except.begin(), except.end(), j) == except.end())
          left_out.push_back(names[j]);
      }
      if (left_out.empty()) return;
      warnings.push_back(
          {code, concat(file, ": columns that ", what, " were left out: ", listed(left_out), '.'),
           advice});
    };
    warn(texts, labels, "text-column", "hold text, not numbers,",
         "If one should hold numbers, name it, and the error will show what cannot be read.");
    warn(guessed_labels, used, "counter-column", "seem to number the rows",
         "If one holds data, list the columns to use.");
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

/// Where a reader puts the columns that were asked for. Several files may add to one store.
struct ColumnStore {
  std::vector<GrowingColumn> columns;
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

  Index rows() const { return columns.empty() ? 0 : columns[0].size(); }

  Eigen::MatrixXd take(Index first, Index count) {
    Eigen::MatrixXd values = large_matrix(count > 0 ? columns[first].size() : 0, count);
    for (Index j = 0; j < count; ++j) columns[first + j].move_to(values.data() + j * values.rows());
    return values;
  }
};

/// Picks a file's columns, by position, in the order in which they are stored.
using ColumnChooser = std::function<std::vector<Index>(const Schema&, const std::string& file)>;

}  // namespace detail
}  // namespace recal
