#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <recal/io/text/fields.hpp>

// NumPy's savetxt writes its header as a comment, with whatever separator its user typed, and
// perhaps among remarks.
namespace recal::detail {

/// The names that a caller will ask for. They settle which line is the header.
class ExpectedNames {
 public:
  explicit ExpectedNames(const std::vector<std::string>& names = {}) {
    for (const std::string& name : names) {
      if (read_cell(name).kind == Cell::text) folded_.insert(folded_name(name));
    }
  }

  template <std::convertible_to<std::string_view> Text>
  std::ptrdiff_t count_among(const std::vector<Text>& fields) const {
    return std::count_if(fields.begin(), fields.end(), [&](std::string_view field) {
      return folded_.contains(folded_name(as_utf8(unquoted(field))));
    });
  }

 private:
  std::set<std::string> folded_;
};

/// Empty unless the comment can be read as `count` names. A number among them marks a remark, such
/// as "seed 42", unless an expected name stands beside it.
inline std::vector<std::string> names_in_comment(std::string_view comment, std::size_t count,
                                                 const ExpectedNames& expected) {
  comment.remove_prefix(std::min(comment.size(), comment.find_first_not_of("#/ \t")));
  const auto is_text = [](std::string_view field) { return read_cell(field).kind == Cell::text; };
  std::vector<std::string_view> fields;
  for (const char separator : {',', ';', '\t', '|', ' '}) {
    if (split_fields(comment, separator, fields) != Split::whole) continue;
    if (!fields.empty() && trimmed(fields.back()).empty()) fields.pop_back();
    if (fields.size() != count ||
        (!std::all_of(fields.begin(), fields.end(), is_text) && expected.count_among(fields) == 0))
      continue;
    std::vector<std::string> names;
    names.reserve(count);
    for (const std::string_view field : fields) names.push_back(as_utf8(unquoted(field)));
    return names;
  }
  return {};
}

/// From the comment with the most expected names, or else the last that fits.
inline std::vector<std::string> names_in_comments(const std::vector<std::string>& comments,
                                                  std::size_t count,
                                                  const ExpectedNames& expected) {
  std::vector<std::string> best;
  for (const std::string& comment : comments) {
    std::vector<std::string> names = names_in_comment(comment, count, expected);
    if (!names.empty() && expected.count_among(names) >= expected.count_among(best))
      best = std::move(names);
  }
  return best;
}

/// Whether a later comment is another header, rather than the same one or a remark.
inline bool changes_columns(std::string_view comment, const std::vector<std::string>& header) {
  const ExpectedNames known{header};
  const std::vector<std::string> names = names_in_comment(comment, header.size(), known);
  std::ptrdiff_t in_place = 0;
  for (std::size_t j = 0; j < names.size(); ++j)
    in_place += folded_name(names[j]) == folded_name(header[j]) ? 1 : 0;
  return in_place < std::ssize(names) &&
         (known.count_among(names) > in_place || 2 * in_place > std::ssize(names));
}

}  // namespace recal::detail
