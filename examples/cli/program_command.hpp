#pragma once

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "cli/processes.hpp"
#include "cli/values.hpp"

namespace tool {

/// The words after `--`, made fit to run from a scratch folder.
class ProgramCommand {
 public:
  /// Throws if the program cannot be found.
  explicit ProgramCommand(const std::vector<std::string>& words)
      : launch_{{find_program(words[0])}} {
    for (auto word = words.begin() + 1; word != words.end(); ++word) {
      // A path may also be the value in --config=PATH.
      const std::size_t equals = word->find('=');
      const std::size_t start = equals == std::string::npos || is_present(*word) ? 0 : equals + 1;
      launch_.words.push_back(word->substr(0, start) + anchored(word->substr(start)));
    }
  }

  bool mentions(const std::string& name) const {
    return std::any_of(
        launch_.words.begin() + 1, launch_.words.end(),
        [&](const std::string& word) { return word.find('{' + name + '}') != std::string::npos; });
  }

  /// With each {name} replaced by its value. Other braces stay, as a script may need them.
  Launch filled(const std::map<std::string, std::string>& values) const {
    Launch own = launch_;
    for (auto word = own.words.begin() + 1; word != own.words.end(); ++word) {
      for (const auto& [name, value] : values) {
        const std::string mark = '{' + name + '}';
        for (std::size_t at = 0; (at = word->find(mark, at)) != std::string::npos;)
          word->replace(at, mark.size(), value);
      }
    }
    return own;
  }

 private:
  using Path = std::filesystem::path;

  static bool is_present(const Path& path) {
    std::error_code unreadable;
    return std::filesystem::exists(path, unreadable);
  }

  static bool is_executable(const Path& file) {
    using std::filesystem::perms;
    const perms by_anyone = perms::owner_exec | perms::group_exec | perms::others_exec;
    return (std::filesystem::status(file).permissions() & by_anyone) != perms::none;
  }

  /// As a shell would, and then here.
  static std::string find_program(const std::string& name) {
    if (name.find('/') != std::string::npos) return std::filesystem::absolute(name).string();
    std::string unusable;
    const char* const search = std::getenv("PATH");
    for (const std::string& folder :
         split_at(':', std::string{search != nullptr ? search : ""} + ":.")) {
      std::error_code unreadable;
      const Path file = Path{folder} / name;
      if (!is_regular_file(file, unreadable)) continue;
      if (is_executable(file)) return std::filesystem::absolute(file).string();
      unusable = std::filesystem::absolute(file).string();
    }
    if (!unusable.empty()) return unusable;  // Starting it will say what is wrong.
    throw std::runtime_error{
        "cannot find the program '" + name + "', here or on the PATH" +
        (name.find(' ') != std::string::npos
             ? "; no shell is used, so give it and its arguments as separate words"
             : "")};
  }

  /// A word that begins with something in this folder gets the folder before it. But a bare one may
  /// not be meant as a path, as in `python -m model`. So it stays, and a link gives it its meaning.
  std::string anchored(const std::string& word) {
    const bool follows_module_flag = launch_.words.back() == "-m";
    const Path here = std::filesystem::current_path();
    if (word.find_first_of("./") != std::string::npos) {
      const std::string first = word.substr(0, word.find('/'));
      return !first.empty() && is_present(first) ? (here / word).string() : word;
    }
    std::error_code unreadable;
    for (const Path& entry : std::filesystem::directory_iterator{here, unreadable}) {
      if (entry.stem() == word && (entry.filename() == word || follows_module_flag) &&
          std::count(launch_.links.begin(), launch_.links.end(), entry) == 0)
        launch_.links.push_back(entry);
    }
    return word;
  }

  Launch launch_;
};

}  // namespace tool
