#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/error.hpp>

namespace recal::detail {

inline char fold_case(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

/// Levenshtein distance, blind to ASCII letter case.
inline std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> costs(to.size() + 1);
  std::iota(costs.begin(), costs.end(), std::size_t{0});
  for (const char letter : from) {
    std::size_t diagonal = costs[0]++;
    for (std::size_t j = 1; j <= to.size(); ++j) {
      const std::size_t replace = diagonal + (fold_case(letter) == fold_case(to[j - 1]) ? 0 : 1);
      diagonal = costs[j];
      costs[j] = std::min({replace, costs[j] + 1, costs[j - 1] + 1});
    }
  }
  return costs.back();
}

/// The end of a message about an unknown name: the likely spelling, or else the choices.
inline std::string suggestion(std::string_view name, const std::vector<std::string>& names) {
  const std::string* closest = nullptr;
  std::size_t smallest = name.size() <= 3 ? std::min<std::size_t>(name.size(), 2)
                                          : std::max<std::size_t>(3, name.size() / 3 + 1);
  for (const std::string& candidate : names) {
    const std::size_t distance = edit_distance(name, candidate);
    if (distance < smallest) {
      smallest = distance;
      closest = &candidate;
    }
  }
  return closest != nullptr ? concat("did you mean '", *closest, "'?")
                            : concat("the names are ", listed(names, 20));
}

/// The position of a name; throws an Error that suggests a spelling if it is absent. `kind` is the
/// noun for that message, such as "parameter".
inline std::ptrdiff_t index_of(std::string_view name, const std::vector<std::string>& names,
                               std::string_view kind) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found != names.end()) return found - names.begin();
  throw Error{concat("there is no ", kind, " named '", name, "'; ", suggestion(name, names))};
}

/// The given names, checked against the column count; prefix1, prefix2, ... when none are given.
inline std::vector<std::string> complete_names(std::vector<std::string> names, std::ptrdiff_t count,
                                               std::string_view prefix, std::string_view kind) {
  if (names.empty()) {
    for (std::ptrdiff_t j = 1; j <= count; ++j) names.push_back(concat(prefix, j));
  }
  if (std::ssize(names) != count) {
    throw Error{concat(names.size(), ' ', kind, " names (", listed(names), ") were given for ",
                       counted(count, "column", "columns"), "; give one name for each")};
  }
  return names;
}

}  // namespace recal::detail
