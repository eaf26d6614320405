#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include <recal/report/inference/statements.hpp>

// The warnings of several observations, as one list.
namespace recal::detail {

/// The warnings of the fit, and then each observation's, saying which it is if there are several.
inline std::vector<Warning> all_warnings(const InferenceBatch& all) {
  std::vector<Warning> warnings = all.warnings;
  for (Index i = 0; i < std::ssize(all.results); ++i) {
    for (Warning warning : all.results[i].observation_warnings()) {
      if (all.results.size() > 1)
        warning.message = concat("Observation ", name_in(all, i), ": ", warning.message);
      warnings.push_back(std::move(warning));
    }
  }
  return warnings;
}

/// One warning for several of the same code, each with the position of its observation. The first
/// few different messages are given in full.
inline Warning merged_warning(const InferenceBatch& all,
                              const std::vector<std::pair<Index, Warning>>& each) {
  constexpr std::size_t most_messages = 3;
  std::vector<std::string> messages(each.size());
  for (std::size_t i = 0; i < each.size(); ++i) messages[i] = each[i].second.message;
  const std::vector<std::vector<Index>> groups = equal_texts(messages);
  Warning merged{each.front().second.code, "", each.front().second.advice};
  std::vector<Index> others;
  for (std::size_t g = 0; g < groups.size(); ++g) {
    std::vector<Index> positions;
    for (const Index i : groups[g])
      (g < most_messages ? positions : others).push_back(each[i].first);
    if (g < most_messages)
      merged.message += concat(g > 0 ? " " : "", observations_text(all, positions), ": ",
                               messages[groups[g].front()]);
  }
  std::sort(others.begin(), others.end());
  if (!others.empty()) merged.message += concat(' ', observations_text(all, others), ": likewise.");
  return merged;
}

/// The same as `all_warnings`, with a warning that several observations have given once.
inline std::vector<Warning> merged_warnings(const InferenceBatch& all) {
  if (all.results.size() <= 1) return all_warnings(all);
  std::vector<std::pair<Index, Warning>> each;
  std::vector<std::string> kinds;
  for (Index i = 0; i < std::ssize(all.results); ++i) {
    for (const Warning& warning : all.results[i].observation_warnings()) {
      each.emplace_back(i, warning);
      // Advice that differs in more than a figure must not be lost.
      kinds.push_back(warning.code + warning.advice);
      std::erase_if(kinds.back(), [](char letter) { return letter >= '0' && letter <= '9'; });
    }
  }
  std::vector<Warning> warnings = all.warnings;
  for (const std::vector<Index>& group : equal_texts(kinds)) {
    std::vector<std::pair<Index, Warning>> same;
    same.reserve(group.size());
    for (const Index i : group) same.push_back(each[i]);
    warnings.push_back(merged_warning(all, same));
  }
  return warnings;
}

}  // namespace recal::detail
