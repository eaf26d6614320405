#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/io/text/fields.hpp>

namespace recal::detail {

/// Where the columns stand in a table that is lined up with spaces, as DIYABC and Fortran write
/// them. That shows which values a short line leaves blank.
class FixedWidth {
 public:
  /// Knows no columns, and so fills no gap.
  FixedWidth() = default;

  /// A column is a run of places that any of the lines uses. The lines are lined up if there are as
  /// many columns as the longest line has fields, or as the header has `names`, and no two fields
  /// of a line share one. If they are not, no columns are known.
  explicit FixedWidth(const std::vector<std::string_view>& lines, std::size_t names = 0) {
    std::vector<Span> used;
    std::vector<std::string_view> fields;
    std::size_t most_fields = 0;
    for (const std::string_view line : lines) {
      if (line.find('\t') != std::string_view::npos) return;
      split_fields(line, ' ', fields);
      most_fields = std::max(most_fields, fields.size());
      for (const std::string_view field : fields) used.push_back(span_of(field, line));
    }
    std::sort(used.begin(), used.end());
    for (const Span& span : used) {
      if (columns_.empty() || span.first > columns_.back().second) columns_.push_back(span);
      columns_.back().second = std::max(columns_.back().second, span.second);
    }
    const auto fits = [&](std::string_view line) {
      split_fields(line, ' ', fields);
      return !in_columns(line, fields).empty();
    };
    if ((columns_.size() != most_fields && columns_.size() != names) ||
        !std::all_of(lines.begin(), lines.end(), fits))
      columns_.clear();
  }

  bool is_known() const { return !columns_.empty(); }

  /// Puts empty fields where `line` is blank. A line that merely stops early is left short, because
  /// a value may have been lost anywhere in it.
  void fill_gaps(std::string_view line, std::vector<std::string_view>& fields) const {
    if (fields.size() >= columns_.size() || line.find('\t') != std::string_view::npos) return;
    std::vector<std::string_view> all = in_columns(line, fields);
    if (!all.empty() && (!all.back().empty() || line.size() >= columns_.back().second))
      fields = std::move(all);
  }

 private:
  using Span = std::pair<std::size_t, std::size_t>;  // The first place, and that after the last.

  static Span span_of(std::string_view field, std::string_view line) {
    const auto first = static_cast<std::size_t>(field.data() - line.data());
    return {first, first + field.size()};
  }

  /// One field for each column; nothing unless every field lies on a column of its own, and is
  /// clear of the others.
  std::vector<std::string_view> in_columns(std::string_view line,
                                           const std::vector<std::string_view>& fields) const {
    std::vector<std::string_view> all(columns_.size(), line.substr(0, 0));
    std::size_t j = 0;
    for (const std::string_view field : fields) {
      const auto [first, end] = span_of(field, line);
      while (j < columns_.size() && columns_[j].second < first) ++j;
      if (j == columns_.size() || columns_[j].first >= end || columns_[j].second == first)
        return {};
      all[j++] = field;
      if (j < columns_.size() && columns_[j].first <= end) return {};
    }
    return all;
  }

  std::vector<Span> columns_;
};

}  // namespace recal::detail
