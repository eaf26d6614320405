#pragma once

#include <algorithm>
#include <concepts>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <recal/detail/patterns.hpp>
#include <recal/io/text/fields.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// What the caller knows of a file before it is read. That settles what the file leaves open.
class Expectation {
 public:
  /// `names` are those that will be asked for; ranges and patterns may be among them.
  explicit Expectation(const std::vector<std::string>& names = {}) {
    for (const std::string& name : names) {
      add(name);
      const std::size_t colon = name.find(':');
      if (colon != std::string::npos) {
        add(name.substr(0, colon));
        add(name.substr(colon + 1));
      }
      // A bare * would match any line.
      if (is_pattern(name) && name != "*") patterns_.push_back(name);
    }
  }

  /// How many of the fields are expected names. Numbers never count.
  template <std::convertible_to<std::string_view> Text>
  Index count_among(const std::vector<Text>& fields) const {
    return std::count_if(fields.begin(), fields.end(), [&](std::string_view field) {
      const std::string name = as_utf8(unquoted(field));
      const auto matches = [&](const std::string& pattern) {
        return matches_pattern(name, pattern) && read_cell(name).kind == Cell::text;
      };
      return folded_.contains(folded_name(name)) || folded_.contains(as_element(name).array) ||
             std::any_of(patterns_.begin(), patterns_.end(), matches);
    });
  }

  /// With how many indices an array of this name is asked for; empty if it is not.
  std::optional<Index> indices_of(std::string_view array) const {
    if (folded_.contains(folded_name(array))) return 0;
    const auto found = indices_.find(folded_name(array));
    return found != indices_.end() ? std::optional{found->second} : std::nullopt;
  }

  bool needs_two_columns = false;  ///< As a table does. Then "1,5" is not one and a half.
  Index observed_values = 0;       ///< In one data set, if the file is an observation.
  bool may_lack_numbers = false;   ///< As a file of categories does.
  bool holds_draws = false;        ///< Then the leading axes of an array are chains, to be pooled.

 private:
  void add(const std::string& name) {
    if (read_cell(name).kind != Cell::text) return;
    folded_.insert(folded_name(name));
    const Element element = as_element(name);
    if (element.indices > 0) indices_.emplace(element.array, element.indices);
  }

  std::set<std::string> folded_;
  std::map<std::string, Index> indices_;
  std::vector<std::string> patterns_;
};

}  // namespace recal::detail
