#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <vector>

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
  std::vector<Index> tags{};    ///< Columns that only repeat the name of the next.

  /// The columns that hold data.
  std::vector<Index> data_columns() const {
    std::vector<Index> columns;
    for (Index j = has_row_labels ? 1 : 0; j < std::ssize(names); ++j) {
      if (!std::binary_search(tags.begin(), tags.end(), j)) columns.push_back(j);
    }
    return columns;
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
    for (const std::vector<double>& block : blocks_)
      target = std::copy(block.begin(), block.end(), target);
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
  bool keep_empty_rows =
      false;  ///< As missing values, where rows must stay in step with another file's.

  Index rows() const { return columns.empty() ? 0 : columns[0].size(); }

  Eigen::MatrixXd take(Index first, Index count) {
    Eigen::MatrixXd values(count > 0 ? columns[first].size() : 0, count);
    for (Index j = 0; j < count; ++j) columns[first + j].move_to(values.data() + j * values.rows());
    return values;
  }
};

/// Picks a file's columns, by position, in the order in which they are stored.
using ColumnChooser = std::function<std::vector<Index>(const Schema&, const std::string& file)>;

}  // namespace detail
}  // namespace recal
