#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include <recal/io/numpy/zip_archive.hpp>

namespace recal::detail {

/// Reads the arrays of a NumPy archive side by side, as one table. A vector `a` is the column a,
/// and a matrix `x` the columns x[1], x[2], ...
class NpzReader {
 public:
  NpzReader(ByteSource& source, const Gunzip& gunzip)
      : file_{source.name()}, archive_{source}, gunzip_{gunzip} {}

  void read(const Expectation& expected, const ColumnChooser& choose, ColumnStore& store) {
    find_arrays(expected);
    keep_those_of_one_length(expected, store.warnings);
    Schema schema{{}, true};
    for (Array& array : arrays_) {
      array.first_column = std::ssize(schema.names);
      if (array.first_column + array.columns > column_limit)
        throw Error{concat(file_, ": more than the limit of ", column_limit, " columns")};
      for (Index j = 0; j < array.columns; ++j) schema.names.push_back(element_name(array, j));
    }
    // NumPy's name for an array that was given none.
    schema.has_header = arrays_.size() > 1 || arrays_[0].name != "arr_0";
    schema.names_are_loose = arrays_.size() == 1;
    for (std::size_t j = 0; !schema.has_header && j < schema.names.size(); ++j)
      schema.names[j] = concat('V', j + 1);

    std::vector<Index> chosen;
    try {
      chosen = choose(schema, file_);
    } catch (const Error& error) {
      throw Error{unread_.empty() ? error.what() : concat(error.what(), " (", unread_, ')')};
    }
    store.columns.resize(chosen.size());
    for (const Array& array : arrays_) copy(array, chosen, store);
  }

 private:
  struct Array {
    const ZipArchive::Member* member = nullptr;
    std::string name{};
    std::vector<Index> column_axes{};  // The lengths of the axes that make columns.
    Index rows = 1;
    Index columns = 1;
    Index first_column = 0;
  };

  /// The first axis counts the rows, unless the names that are asked for have an index for it too.
  /// Draws have as many leading axes, for chains, as those names leave.
  static Index count_column_axes(const std::string& name, Index axes, const Expectation& expected) {
    const Index all_but_first = std::max<Index>(axes - 1, 0);
    const auto indices = expected.indices_of(name);
    if (expected.holds_draws) return std::min(indices.value_or(1), all_but_first);
    return std::clamp(indices.value_or(0), all_but_first, axes);
  }

  void find_arrays(const Expectation& expected) {
    const auto is_array = [](const ZipArchive::Member& member) {
      return member.name.ends_with(".npy");
    };
    if (std::none_of(archive_.members().begin(), archive_.members().end(), is_array))
      throw Error{concat(file_, ": a workbook or a zip archive; unpack it, or save it as CSV")};
    for (const ZipArchive::Member& member : archive_.members()) {
      if (!is_array(member)) {
        left_out_.push_back(member.name);
        continue;
      }
      Array array{&member, member.name.substr(0, member.name.rfind('.'))};
      ByteSource source = archive_.open(member, gunzip_);
      if (source.peek(npy_magic.size()) != npy_magic)
        throw Error{concat(source.name(), ": not a .npy array")};
      std::vector<Index> shape;
      try {
        shape = NpyReader{source}.shape();
      } catch (const Error& error) {
        if (expected.indices_of(array.name) || archive_.members().size() == 1) throw;
        if (unread_.empty()) unread_ = error.what();
        left_out_.push_back(array.name);  // Text or settings, saved beside the numbers.
        continue;
      }
      const Index row_axes =
          std::ssize(shape) - count_column_axes(array.name, std::ssize(shape), expected);
      array.column_axes.assign(shape.begin() + row_axes, shape.end());
      for (Index axis = 0; axis < std::ssize(shape); ++axis)
        (axis < row_axes ? array.rows : array.columns) *= shape[axis];
      arrays_.push_back(std::move(array));
    }
    if (arrays_.empty())
      throw Error{concat(file_, ": the archive holds no array of numbers (", unread_, ')')};
  }

  /// Leaves out the arrays with another number of rows than those that are asked for, or else than
  /// the longest.
  void keep_those_of_one_length(const Expectation& expected, std::vector<Warning>& warnings) {
    const auto rank = [&](const Array& array) {
      return std::pair{expected.indices_of(array.name).has_value(), array.rows};
    };
    const Array leading =
        *std::max_element(arrays_.begin(), arrays_.end(),
                          [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
    if (leading.rows == 0 || leading.columns == 0)
      throw IncompleteFile{concat(file_, ": the array '", leading.name, "' is empty")};
    for (const Array& array : arrays_) {
      if (array.rows == leading.rows) continue;
      if (expected.indices_of(array.name)) {
        throw Error{concat(file_, ": '", array.name, "' has ", counted(array.rows, "row", "rows"),
                           " but '", leading.name, "' has ", leading.rows)};
      }
      left_out_.push_back(array.name);
    }
    std::erase_if(arrays_, [&](const Array& array) { return array.rows != leading.rows; });
    if (left_out_.empty() || expected.holds_draws) return;
    warnings.push_back(
        {"other-arrays",
         concat(file_, ": arrays that are not ", counted(leading.rows, "row", "rows"),
                " of numbers were left out: ", listed(left_out_), '.'),
         "If one is needed, save it as plain floats, with one row for each simulation."});
  }

  static std::string element_name(const Array& array, Index column) {
    if (array.column_axes.empty()) return array.name;
    std::string indices;
    for (std::size_t axis = array.column_axes.size(); axis-- > 0;) {
      indices.insert(0, concat(axis == 0 ? '[' : ',', column % array.column_axes[axis] + 1));
      column /= array.column_axes[axis];
    }
    return concat(array.name, indices, ']');
  }

  void copy(const Array& array, const std::vector<Index>& chosen, ColumnStore& store) const {
    std::vector<double> values;
    for (std::size_t c = 0; c < chosen.size(); ++c) {
      const Index j = chosen[c] - array.first_column;
      if (j < 0 || j >= array.columns) continue;
      if (values.empty()) {
        ByteSource source = archive_.open(*array.member, gunzip_);
        values = NpyReader{source}.read_all();
      }
      for (Index i = 0; i < array.rows; ++i) store.add(c, values[i * array.columns + j]);
    }
  }

  std::string file_;
  ZipArchive archive_;
  const Gunzip& gunzip_;
  std::vector<Array> arrays_;
  std::vector<std::string> left_out_;
  std::string unread_;  // Why the first array that could not be read was left out.
};

}  // namespace recal::detail
