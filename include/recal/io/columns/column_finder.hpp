#pragma once

#include <algorithm>
#include <charconv>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/columns/column_store.hpp>
#include <recal/io/columns/expectation.hpp>

namespace recal::detail {

/// Finds a file's columns by what users call them, and keeps track of those that are taken.
class ColumnFinder {
 public:
  /// Both must outlive the finder.
  ColumnFinder(const Schema& schema, const std::string& file)
      : schema_{schema}, file_{file}, taken_(schema.names.size(), false), taken_as_(taken_.size()) {
    for (Index j = 0; j < std::ssize(schema.names); ++j) {
      exact_.emplace(schema.names[j], j);
      folded_.emplace(folded_name(schema.names[j]), j);
    }
  }

  /// One column: by its exact name; else by its folded name; else, in a file without a firm header,
  /// by its position from 1. Throws if two columns have the name.
  std::optional<Index> find(const std::string& name) const {
    if (const auto exact = only(exact_, name, name)) return exact;
    if (const auto folded = only(folded_, folded_name(name), name)) return folded;
    Index position = 0;
    const char* end = name.data() + name.size();
    const bool is_number =
        std::from_chars(name.data() + (name.starts_with('V') ? 1 : 0), end, position).ptr == end;
    if ((!schema_.has_header || schema_.names_are_loose) && is_number && position >= 1 &&
        position <= std::ssize(schema_.names))
      return position - 1;
    return std::nullopt;
  }

  /// The columns that a name, a range FIRST:LAST, a pattern or the name of an array stands for.
  std::vector<Index> find_all(const std::string& name) const {
    if (const auto one = find(name)) return {*one};
    if (std::vector<Index> range = in_range(name); !range.empty()) return range;
    const std::string folded = folded_name(name);
    if (!is_pattern(name))
      return where([&](const std::string& any) { return as_element(any).array == folded; });
    std::vector<Index> found =
        where([&](const std::string& any) { return matches_pattern(any, name); });
    if (!found.empty()) return found;
    // With underscores dropped, "s_*" would match "size", so only indices are matched leniently.
    if (name.find('[') == std::string::npos) return {};
    return where([&](const std::string& any) { return matches_pattern(folded_name(any), folded); });
  }

  /// Takes the one column of this name. Throws if there is none, or if it was taken before.
  Index take(const std::string& name) {
    const std::optional<Index> found = find(name);
    if (!found) throw absence_of(name);
    if (taken_[*found]) {
      const std::string& earlier = taken_as_[*found];
      throw Error{
          concat(file_, ": the column '", schema_.names[*found], "' is asked for twice",
                 earlier == name ? "" : concat(", as '", earlier, "' and as '", name, '\''))};
    }
    taken_as_[*found] = name;
    taken_[*found] = true;
    return *found;
  }

  /// Takes several groups of columns, and returns them in order. Single names come first, then
  /// `left_out`, and ranges and patterns get what remains; each is replaced by its columns' names.
  std::vector<Index> take(std::vector<std::vector<std::string>>& groups,
                          const std::vector<std::string>& left_out = {}) {
    for (const auto& group : groups) {
      for (const std::string& name : group) {
        if (find(name)) take(name);
      }
    }
    for (const std::string& name : left_out) take_free(find_all(name));
    std::vector<Index> columns;
    for (auto& group : groups) {
      for (const std::string& name : std::exchange(group, {})) {
        const std::optional<Index> one = find(name);
        const std::vector<Index> found = find_all(name);
        if (found.empty()) throw absence_of(name);
        const std::vector<Index> free = one ? found : take_free(found);
        if (free.empty())
          throw Error{concat(file_, ": every column of '", name, "' is left out or in use")};
        for (const Index j : free) group.push_back(one ? name : schema_.names[j]);
        columns.insert(columns.end(), free.begin(), free.end());
      }
    }
    return columns;
  }

  /// Takes, and returns, those of the columns that were not taken before.
  std::vector<Index> take_free(std::vector<Index> columns) {
    std::erase_if(columns, [&](Index j) { return taken_[j]; });
    for (const Index j : columns) taken_[j] = true;
    return columns;
  }

  const std::vector<bool>& taken() const { return taken_; }

  /// The error for a name that stands for no column.
  Error absence_of(const std::string& name) const {
    const std::size_t colon = name.find(':');
    const bool has_start = colon != std::string::npos && find(name.substr(0, colon));
    const bool has_end = colon != std::string::npos && find(name.substr(colon + 1));
    const std::string absent = has_start ? name.substr(colon + 1)
                               : has_end ? name.substr(0, colon)
                                         : name;
    return Error{concat(
        file_, is_pattern(name) ? ": no column matches '" : ": there is no column named '", absent,
        '\'', schema_.header_line > 1 ? concat(" in the header on line ", schema_.header_line) : "",
        "; ",
        schema_.has_header
            ? suggestion(absent, schema_.names)
            : concat("the file has no header, so use V1 to V", schema_.names.size()))};
  }

 private:
  using Places = std::multimap<std::string, Index>;

  std::optional<Index> only(const Places& places, const std::string& key,
                            const std::string& name) const {
    const auto [first, end] = places.equal_range(key);
    if (first == end) return std::nullopt;
    if (std::next(first) == end) return first->second;
    throw Error{concat(file_, ": columns ", first->second + 1, " and ",
                       std::next(first)->second + 1, " are both named '", name, "'; rename one")};
  }

  /// The columns of a range FIRST:LAST. Names may hold colons themselves, so every colon is tried.
  std::vector<Index> in_range(const std::string& name) const {
    for (std::size_t colon = 0; (colon = name.find(':', colon + 1)) != std::string::npos;) {
      const auto first = find(name.substr(0, colon));
      const auto last = find(name.substr(colon + 1));
      if (!first || !last) continue;
      if (*first > *last)
        throw Error{concat(file_, ": the range '", name, "' runs backwards; swap its ends")};
      std::vector<Index> columns = all_indices(*last + 1);
      columns.erase(columns.begin(), columns.begin() + *first);
      return columns;
    }
    return {};
  }

  /// The columns whose names pass the test, other than row labels.
  template <std::predicate<const std::string&> Test>
  std::vector<Index> where(const Test& test) const {
    const auto is_among = [](const std::vector<Index>& columns, Index j) {
      return std::binary_search(columns.begin(), columns.end(), j);
    };
    std::vector<Index> columns;
    for (Index j = 0; j < std::ssize(schema_.names); ++j) {
      const bool is_label = is_among(schema_.labels, j) && !is_among(schema_.guessed_labels, j);
      if (!is_label && test(schema_.names[j])) columns.push_back(j);
    }
    return columns;
  }

  const Schema& schema_;
  const std::string& file_;
  Places exact_;
  Places folded_;
  std::vector<bool> taken_;
  std::vector<std::string> taken_as_;
};

/// The one column of each name.
inline std::vector<Index> find_columns(const Schema& schema, const std::vector<std::string>& names,
                                       const std::string& file) {
  ColumnFinder finder{schema, file};
  std::vector<Index> columns;
  columns.reserve(names.size());
  for (const std::string& name : names) columns.push_back(finder.take(name));
  return columns;
}

}  // namespace recal::detail
