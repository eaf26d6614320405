#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/arithmetic.hpp>
#include <recal/detail/names.hpp>
#include <recal/detail/text.hpp>
#include <recal/types.hpp>

namespace recal {

/// What a ReferenceTable holds beside its parameters and summaries.
struct TableOptions {
  std::vector<std::string> parameter_names{};  ///< theta1, theta2, ... when empty.
  std::vector<std::string> summary_names{};    ///< s1, s2, ... when empty.
  Eigen::VectorXd weights{};  ///< Importance weights, prior over proposal; empty when all are 1.
  std::optional<std::uint64_t> seed{};  ///< The seed that `simulate` made the rows with.
  Index first_row = 1;                  ///< The number of the first row; above 1 in a shard.
  std::vector<Warning> warnings{};      ///< Doubts about the source, which every result repeats.
};

/// Everything that a table was built from, unusable rows included, in the original order.
struct TableContents {
  Eigen::MatrixXd parameters{};  ///< One simulation a row, and one parameter a column.
  Eigen::MatrixXd summaries{};   ///< The same rows, with one summary a column.
  TableOptions options{};        ///< The names, weights and origin.
};

/// Simulated parameters and summaries, one simulation a row. Immutable; copies share the storage.
///
/// Rows with a non-finite value or a zero weight are set aside. An *index* counts the usable rows
/// from 0; a *row number* counts the original rows from `first_row()` and is what users are shown.
class ReferenceTable {
 public:
  /// One simulation is one row of both matrices. Throws an Error if either has no column, if the
  /// numbers of rows, weights or names do not match, or if a weight is negative.
  ReferenceTable(Eigen::MatrixXd parameters, Eigen::MatrixXd summaries, TableOptions options = {})
      : ReferenceTable{
            TableContents{std::move(parameters), std::move(summaries), std::move(options)}} {}

  /// The same from one object, such as another table's `contents()`.
  explicit ReferenceTable(TableContents contents) {
    detail::require_strict_arithmetic();
    auto storage = std::make_shared<Storage>();
    storage->contents = std::move(contents);
    check_shape(storage->contents);
    complete_names(storage->contents);
    move_unusable_rows_last(*storage, {});
    storage_ = std::move(storage);
  }

  /// The number of usable rows, which may be 0.
  Index size() const { return storage_->usable; }
  /// The number of all rows, usable or not.
  Index total_size() const { return stored().parameters.rows(); }
  /// The number of parameters; at least 1.
  Index parameter_count() const { return stored().parameters.cols(); }
  /// The number of summaries; at least 1.
  Index summary_count() const { return stored().summaries.cols(); }

  /// The parameters of the usable rows. Views are valid while any copy of the table lives.
  MatrixView parameters() const { return detail::top_rows(stored().parameters, size()); }
  /// The summaries of the usable rows.
  MatrixView summaries() const { return detail::top_rows(stored().summaries, size()); }
  /// Whether the rows have importance weights.
  bool has_weights() const { return stored().options.weights.size() > 0; }
  /// The importance weights of the usable rows; empty unless `has_weights()`.
  VectorView weights() const {
    return {stored().options.weights.data(), has_weights() ? size() : 0};
  }

  /// One name for each parameter.
  const std::vector<std::string>& parameter_names() const {
    return stored().options.parameter_names;
  }
  /// One name for each summary.
  const std::vector<std::string>& summary_names() const { return stored().options.summary_names; }
  /// The seed that `simulate` made the rows with; empty for a table from elsewhere.
  std::optional<std::uint64_t> seed() const { return stored().options.seed; }
  /// The number of the first row; above 1 in a shard.
  Index first_row() const { return stored().options.first_row; }

  /// The warnings about the table's source, which every result repeats.
  const std::vector<Warning>& warnings() const { return stored().options.warnings; }

  /// The number of the usable row at this index. Throws an Error unless 0 <= index < size().
  Index row_number(Index index) const {
    check_index(index);
    return first_row() + position(index);
  }

  /// The index of the row with this number; empty unless the row is here and usable.
  std::optional<Index> index_of(Index row_number) const {
    const Index wanted = row_number - first_row();
    if (storage_->positions.empty())
      return wanted >= 0 && wanted < size() ? std::optional{wanted} : std::nullopt;
    const auto usable = std::span{storage_->positions}.first(size());
    const auto found = std::lower_bound(usable.begin(), usable.end(), wanted);
    return found != usable.end() && *found == wanted ? std::optional{found - usable.begin()}
                                                     : std::nullopt;
  }

  /// The row numbers of the unusable rows, ascending.
  std::vector<Index> dropped_rows() const {
    std::vector<Index> rows;
    for (Index i = size(); i < total_size(); ++i) rows.push_back(first_row() + position(i));
    return rows;
  }

  /// A copy to change and build another table from.
  TableContents contents() const {
    TableContents copy = stored();
    if (storage_->positions.empty()) return copy;
    for_each_column(copy, [&](double* values) {
      const std::vector<double> packed(values, values + total_size());
      for (Index i = 0; i < total_size(); ++i) values[position(i)] = packed[i];
    });
    return copy;
  }

  /// The table with these rows set aside too. Row numbers, and `contents()`, stay as they are.
  ReferenceTable without(const std::vector<Index>& row_numbers) const {
    return with_storage(storage_without(row_numbers));
  }

 private:
  struct Storage {
    TableContents contents{};        // Usable rows first.
    std::vector<Index> positions{};  // Where each stored row stood; empty when none moved.
    Index usable = 0;
    // Its address identifies the table, before and after screening.
    std::shared_ptr<const char> identity = std::make_shared<const char>();
  };

  Storage storage_without(const std::vector<Index>& row_numbers) const {
    std::vector<char> unusable(total_size(), 0);
    for (const auto& rows : {dropped_rows(), row_numbers}) {
      for (const Index row : rows) {
        if (row < first_row() || row >= first_row() + total_size())
          throw Error{detail::concat("the table has no row ", row)};
        unusable[row - first_row()] = 1;
      }
    }
    Storage storage{contents()};
    move_unusable_rows_last(storage, std::move(unusable));
    return storage;
  }

  ReferenceTable with_storage(Storage storage) const {
    ReferenceTable fewer = *this;
    fewer.storage_ = std::make_shared<Storage>(std::move(storage));
    return reserving(fewer, *this, size() - fewer.size());
  }

  /// The table with these rows set aside, as screening does. `share_storage` still takes it for the
  /// same table.
  friend ReferenceTable setting_aside(const ReferenceTable& table,
                                      const std::vector<Index>& row_numbers, Warning reason) {
    Storage storage = table.storage_without(row_numbers);
    storage.identity = table.storage_->identity;
    std::vector<Warning>& warnings = storage.contents.options.warnings;
    std::erase_if(warnings, [&](const Warning& earlier) { return earlier.code == reason.code; });
    warnings.push_back(std::move(reason));
    return table.with_storage(std::move(storage));
  }

  /// Records that `count` more rows than in `source` are unusable on purpose, and are no cause for
  /// a warning.
  friend ReferenceTable reserving(ReferenceTable table, const ReferenceTable& source, Index count) {
    table.reserved_ = source.reserved_ + count;
    return table;
  }
  friend bool share_storage(const ReferenceTable& first, const ReferenceTable& second) {
    return first.storage_->identity == second.storage_->identity;
  }
  friend Index failed_row_count(const ReferenceTable& table) {
    return table.total_size() - table.size() - table.reserved_;
  }

  const TableContents& stored() const { return storage_->contents; }
  Index position(Index i) const { return storage_->positions.empty() ? i : storage_->positions[i]; }

  void check_index(Index index) const {
    if (index >= 0 && index < size()) return;
    throw Error{
        detail::concat("index ", index, " is outside the table's ", size(), " usable rows")};
  }

  template <std::invocable<double*> Visit>
  static void for_each_column(TableContents& contents, const Visit& visit) {
    for (Eigen::MatrixXd* matrix : {&contents.parameters, &contents.summaries}) {
      for (Index j = 0; j < matrix->cols(); ++j) visit(matrix->data() + j * matrix->rows());
    }
    if (contents.options.weights.size() > 0) visit(contents.options.weights.data());
  }

  static void check_shape(const TableContents& contents) {
    const Index rows = contents.parameters.rows();
    const Eigen::VectorXd& weights = contents.options.weights;
    if (contents.summaries.rows() != rows) {
      throw Error{detail::concat("the parameters have ", rows, " rows but the summaries have ",
                                 contents.summaries.rows(),
                                 "; each simulation is one row of both")};
    }
    if (contents.parameters.cols() == 0 || contents.summaries.cols() == 0) {
      throw Error{"a table needs at least one parameter and one summary"};
    }
    if (weights.size() != 0 && weights.size() != rows) {
      throw Error{detail::concat("there are ", weights.size(), " weights for ", rows, " rows")};
    }
    if (contents.options.first_row < 1) throw Error{"first_row must be at least 1"};
    for (Index i = 0; i < weights.size(); ++i) {
      if (weights[i] < 0) {
        throw Error{detail::concat("row ", contents.options.first_row + i, " has the weight ",
                                   weights[i], "; weights cannot be negative (are they logs?)")};
      }
    }
  }

  static void complete_names(TableContents& contents) {
    auto& parameters = contents.options.parameter_names;
    auto& summaries = contents.options.summary_names;
    parameters =
        detail::complete_names(parameters, contents.parameters.cols(), "theta", "parameter");
    summaries = detail::complete_names(summaries, contents.summaries.cols(), "s", "summary");
    for (const auto* names : {&parameters, &summaries}) {
      std::set<std::string_view> seen;
      for (const std::string& name : *names) {
        if (!seen.insert(name).second) {
          throw Error{detail::concat("two columns are named '", name, "'; rename one")};
        }
      }
    }
  }

  /// `unusable` marks rows to set aside in any case, and may be empty.
  static void move_unusable_rows_last(Storage& storage, std::vector<char> unusable) {
    const Index rows = storage.contents.parameters.rows();

    for_each_column(storage.contents, [&](const double* values) {
      // Any NaN or infinity spoils the sum, and summing is far quicker than testing each value.
      if (std::isfinite(VectorView{values, rows}.sum())) return;
      unusable.resize(rows);
      for (Index i = 0; i < rows; ++i) {
        if (!std::isfinite(values[i])) unusable[i] = 1;
      }
    });
    const Eigen::VectorXd& weights = storage.contents.options.weights;
    if (weights.size() > 0) unusable.resize(rows);
    for (Index i = 0; i < weights.size(); ++i) {
      if (weights[i] == 0) unusable[i] = 1;
    }
    storage.usable = rows - std::count(unusable.begin(), unusable.end(), 1);
    if (storage.usable == rows) return;

    storage.positions.resize(rows);
    Index next_usable = 0;
    Index next_unusable = storage.usable;
    for (Index i = 0; i < rows; ++i) {
      storage.positions[unusable[i] != 0 ? next_unusable++ : next_usable++] = i;
    }
    for_each_column(storage.contents, [&](double* values) {
      const std::vector<double> original(values, values + rows);
      for (Index i = 0; i < rows; ++i) values[i] = original[storage.positions[i]];
    });
  }

  std::shared_ptr<const Storage> storage_;
  Index reserved_ = 0;
};

namespace detail {

/// A table with no rows.
inline ReferenceTable table_of_columns(const std::vector<std::string>& parameters,
                                       const std::vector<std::string>& summaries) {
  return {Eigen::MatrixXd(0, parameters.size()),
          Eigen::MatrixXd(0, summaries.size()),
          {.parameter_names = parameters, .summary_names = summaries}};
}

inline std::vector<Index> row_numbers_at(const ReferenceTable& table, std::vector<Index> indices) {
  for (Index& index : indices) index = table.row_number(index);
  return indices;
}

inline Eigen::VectorXd summaries_of_row(const ReferenceTable& table, Index index) {
  Eigen::VectorXd values(table.summary_count());
  for (Index j = 0; j < values.size(); ++j) values[j] = table.summaries()(index, j);
  return values;
}

/// The importance weights of the rows at these indices.
inline Eigen::VectorXd weights_at(const ReferenceTable& table, std::span<const Index> indices) {
  Eigen::VectorXd weights(std::ssize(indices));
  for (Index i = 0; i < weights.size(); ++i)
    weights[i] = table.has_weights() ? table.weights()[indices[i]] : 1;
  return weights;
}

}  // namespace detail
}  // namespace recal
