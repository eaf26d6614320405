#pragma once

#include <algorithm>
#include <filesystem>
#include <map>
#include <mutex>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include <recal/detail/patterns.hpp>

namespace recal::detail {

/// The path that a UTF-8 text names. For Windows, GCC 12 would take each byte of a plain string for
/// a letter.
inline std::filesystem::path path_named(const std::string& text) {
  return std::u8string(text.begin(), text.end());
}

/// Finds the files that a path with * and ? stands for. Each folder is listed only once, because a
/// folder of fits is asked about for every fit in it. Thread-safe.
class Wildcards {
 public:
  /// In the order of their names. A file that has the very name is the only match.
  std::vector<std::filesystem::path> files(const std::filesystem::path& pattern) {
    if (is_there(pattern)) return {pattern};
    std::vector<std::filesystem::path> found{{}};
    for (const std::filesystem::path& part : pattern) {
      for (const std::filesystem::path& folder : std::exchange(found, {})) {
        for (const std::string& name : matches_in(folder, part.string()))
          found.push_back(folder / path_named(name));
      }
    }
    std::erase_if(found, [](const auto& path) { return !is_there(path); });
    return found;
  }

 private:
  /// A file that cannot be examined counts, so that opening it reports the cause.
  static bool is_there(const std::filesystem::path& path) {
    std::error_code failure;
    return std::filesystem::exists(path, failure) || (failure && !is_pattern(path.string()));
  }

  std::vector<std::string> matches_in(const std::filesystem::path& folder,
                                      const std::string& part) {
    if (!is_pattern(part)) return {part};
    const std::vector<std::string>& names = listing(folder);
    const std::string start = part.substr(0, part.find_first_of("*?"));
    const std::string end = part.substr(part.find_last_of("*?") + 1);
    std::vector<std::string> matches;
    for (auto name = std::lower_bound(names.begin(), names.end(), start);
         name != names.end() && name->starts_with(start); ++name) {
      // As in a shell, hidden files are passed over.
      if (name->ends_with(end) && (!start.empty() || !name->starts_with('.')) &&
          matches_pattern(*name, part))
        matches.push_back(*name);
    }
    return matches;
  }

  const std::vector<std::string>& listing(const std::filesystem::path& folder) {
    const std::lock_guard lock{mutex_};
    const auto [place, is_new] = listings_.try_emplace(folder.string());
    if (!is_new) return place->second;
    std::error_code absent;
    for (const auto& entry : std::filesystem::directory_iterator{folder / ".", absent})
      place->second.push_back(entry.path().filename().string());
    std::sort(place->second.begin(), place->second.end());
    return place->second;
  }

  std::mutex mutex_;
  std::map<std::string, std::vector<std::string>> listings_;
};

}  // namespace recal::detail
