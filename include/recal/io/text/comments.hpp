#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <recal/io/columns/expectation.hpp>
#include <recal/io/text/fields.hpp>

// NumPy's savetxt writes its header as a comment, with whatever separator its user typed, and
// perhaps among remarks.
namespace recal::detail {

/// A comment's text without a label such as "columns:" or the brackets of a Python list, and then
/// its text as it stands.
inline std::vector<std::string_view> readings_of_comment(std::string_view comment) {
  comment.remove_prefix(std::min(comment.size(), comment.find_first_not_of("#/ \t")));
  std::string_view bare = comment.substr(comment.find_first_of(":=") + 1);
  const std::string_view first_word = bare.substr(0, bare.find_first_of(" \t"));
  for (const std::string_view label : {"columns", "names", "header", "fields"}) {
    if (folded_name(first_word) == label) bare.remove_prefix(first_word.size());
  }
  bare = trimmed(bare);
  if ((bare.starts_with('[') && bare.ends_with(']')) ||
      (bare.starts_with('(') && bare.ends_with(')')))
    bare = bare.substr(1, bare.size() - 2);
  return {bare, comment};
}

/// Whether a word shows a comment to be a sentence, or to begin with a label.
inline bool is_prose(std::string_view word) {
  constexpr std::array joining{"and", "the", "of", "with", "for", "are", "were", "was"};
  return word.ends_with(':') || std::find(joining.begin(), joining.end(), word) != joining.end();
}

/// Empty unless the comment can be read as `count` names. Unless an expected name is among them,
/// a number or a label marks a remark, such as "seed 42" or "model: two islands".
inline std::vector<std::string> names_in_comment(std::string_view comment, std::size_t count,
                                                 const Expectation& expected) {
  const auto is_text = [](std::string_view field) { return read_cell(field).kind == Cell::text; };
  const auto is_unit = [](std::string_view field) {
    return (field.starts_with('[') && field.ends_with(']')) ||
           (field.starts_with('(') && field.ends_with(')'));
  };
  const std::vector<std::string_view> readings = readings_of_comment(comment);
  std::vector<std::string_view> fields;
  for (const std::string_view text : readings) {
    for (const char separator : {',', ';', '\t', '|', ' '}) {
      if (split_names(text, separator, fields) != LineSplit::whole) continue;
      if (!fields.empty() && trimmed(fields.back()).empty()) fields.pop_back();
      if (fields.size() > count) std::erase_if(fields, is_unit);
      if (fields.size() != count ||
          (separator == ' ' && std::any_of(fields.begin(), fields.end(), is_prose)))
        continue;
      const bool is_plain =
          text == trimmed(readings.back()) && std::all_of(fields.begin(), fields.end(), is_text);
      if (!is_plain && expected.count_among(fields) == 0) continue;
      std::vector<std::string> names;
      names.reserve(count);
      for (const std::string_view field : fields) names.push_back(as_utf8(unquoted(field)));
      return names;
    }
  }
  return {};
}

/// The column names in the comment with the most expected names, or else in the last that fits.
inline std::vector<std::string> names_in_comments(const std::vector<std::string>& comments,
                                                  std::size_t count, const Expectation& expected) {
  std::vector<std::string> best;
  Index most = 0;
  for (const std::string& comment : comments) {
    std::vector<std::string> names = names_in_comment(comment, count, expected);
    if (names.empty() || expected.count_among(names) < most) continue;
    most = expected.count_among(names);
    best = std::move(names);
  }
  return best;
}

/// Whether a later comment is another header, rather than the same one or a remark. `known`
/// expects the names in `header`.
inline bool changes_columns(std::string_view comment, const std::vector<std::string>& header,
                            const Expectation& known) {
  const std::vector<std::string> names = names_in_comment(comment, header.size(), known);
  std::ptrdiff_t in_place = 0;
  for (std::size_t j = 0; j < names.size(); ++j)
    in_place += folded_name(names[j]) == folded_name(header[j]) ? 1 : 0;
  return in_place < std::ssize(names) &&
         (known.count_among(names) > in_place || 2 * in_place > std::ssize(names));
}

}  // namespace recal::detail
