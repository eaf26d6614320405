#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <vector>

#include "cli/command.hpp"

// From the text of a flag to a value. A Setter refers to its target, which must outlive it.
namespace tool {

/// Decimal digits only: 010 is ten, and -1 does not wrap around.
inline std::uint64_t whole_number(const std::string& text, std::uint64_t lowest = 1,
                                  std::uint64_t highest = INT64_MAX) {
  std::uint64_t value = 0;
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
  require(parsed.ec == std::errc{} && parsed.ptr == text.data() + text.size() && value >= lowest &&
              value <= highest,
          "'" + text + "' is not a whole number from " + std::to_string(lowest) +
              (highest < INT64_MAX ? " to " + std::to_string(highest) : ""));
  return value;
}

inline double real_number(const std::string& text) {
  char* end = nullptr;
  const double value = std::strtod(text.c_str(), &end);
  require(!text.empty() && *end == '\0', "'" + text + "' is not a number");
  return value;
}

inline std::vector<std::string> split_at(char separator, const std::string& text) {
  std::vector<std::string> parts(1);
  for (const char letter : text)
    letter == separator ? void(parts.emplace_back()) : parts.back().push_back(letter);
  return parts;
}

template <class Target>
Setter store(Target& target) {
  return [&target](const std::string& text) { target = text; };
}

/// Arguments are UTF-8, which a path must be told on Windows.
inline Setter store(std::filesystem::path& target) {
  return [&target](const std::string& text) { target = std::u8string(text.begin(), text.end()); };
}

template <class Target, class Value>
Setter store(Target& target, Value value) {
  return [&target, value](const std::string& /*text*/) { target = value; };
}

template <class Item>
Setter append(std::vector<Item>& target) {
  return [&target](const std::string& text) { store(target.emplace_back())(text); };
}

template <class Target>
Setter count(Target& target, std::uint64_t lowest = 1, std::uint64_t highest = INT64_MAX) {
  return [=, &target](const std::string& text) { target = whole_number(text, lowest, highest); };
}

/// A flag that takes one of the names, and stores the value in the same position.
template <class Target, class Names, class Values>
Flag choice(const char* flag, const std::string& help, Target& target, const Names& names,
            const Values& values) {
  std::string all;
  for (const auto& name : names) all.append(all.empty() ? "" : "|").append(name);
  return {flag, all, help, [=, &target](const std::string& text) {
            const auto found = std::find(names.begin(), names.end(), text);
            require(found != names.end(), "'" + text + "' is not one of " + all);
            target = values.at(found - names.begin());
          }};
}

/// The same, storing the name itself. The help shows the target's present value as the default.
template <class Names>
Flag choice(const char* flag, const std::string& help, std::string& target, const Names& names) {
  return choice(flag, help + " (default: " + target + ")", target, names, names);
}

/// A flag that takes "on" or "off".
template <class Target>
Flag on_or_off(const char* flag, const std::string& help, Target& target) {
  return choice(flag, help, target, std::array{"on", "off"}, std::array{true, false});
}

}  // namespace tool
