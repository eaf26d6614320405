#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <functional>
#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/detail/text.hpp>
#include <recal/detail/utf8.hpp>
#include <recal/posterior/scores.hpp>
#include <recal/types.hpp>

namespace recal::detail {

/// A JSON value, for writing only; the headers may not depend on a JSON package. It converts from
/// text, numbers and `{{"key", value}, ...}`.
class Json {
 public:
  using Members = std::vector<std::pair<std::string, Json>>;

  /// Any bytes stay text; those that are not UTF-8 are taken for Windows-1252.
  template <std::convertible_to<std::string_view> Text>
  Json(const Text& text) : text_{quoted(text)} {}

  /// JSON has no infinity or NaN; they become null.
  template <Number N>
  Json(N number) {
    if constexpr (std::same_as<N, bool>) {
      text_ = number ? "true" : "false";
    } else if constexpr (std::integral<N>) {
      text_ = std::to_string(number);
    } else {
      text_ = std::isfinite(number) ? round_trip(number) : "null";
      if (text_.find_first_of(".en") == std::string::npos) text_ += ".0";
    }
  }

  /// An object. Of members that share a key, the last is kept.
  Json(const Members& members) {
    std::vector<std::string> items;
    for (auto member = members.begin(); member != members.end(); ++member) {
      if (std::none_of(member + 1, members.end(),
                       [&](const auto& later) { return later.first == member->first; }))
        items.push_back(quoted(member->first) + ": " + member->second.text_);
    }
    text_ = enclosed('{', items, '}');
  }
  Json(std::initializer_list<std::pair<std::string, Json>> members) : Json(Members(members)) {}

  /// An array of `convert(item)` for each item, or of the items themselves.
  template <class Items, class Convert = std::identity>
  static Json array(const Items& items, const Convert& convert = {}) {
    std::vector<std::string> texts;
    texts.reserve(static_cast<std::size_t>(std::size(items)));
    for (const auto& item : items) texts.push_back(Json(convert(item)).text_);
    Json json(0);
    json.text_ = enclosed('[', texts, ']');
    return json;
  }

  /// The whole file.
  std::string text() const { return text_ + '\n'; }

 private:
  static std::string quoted(std::string_view raw) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string text = "\"";
    for (const char letter : as_utf8(raw)) {
      const auto byte = static_cast<unsigned char>(letter);
      if (letter == '"' || letter == '\\') text += '\\';
      text +=
          byte < 0x20 ? concat("\\u00", digits[byte / 16], digits[byte % 16]) : std::string{letter};
    }
    return text + '"';
  }

  /// One item a line. Text holds no raw line break, so each one starts a line to indent.
  static std::string enclosed(char open, const std::vector<std::string>& items, char close) {
    std::string text{open};
    for (const std::string& item : items) {
      text += text.size() == 1 ? "\n  " : ",\n  ";
      for (const char letter : item) letter == '\n' ? text += "\n  " : text += letter;
    }
    return concat(text, items.empty() ? "" : "\n", close);
  }

  std::string text_;
};

inline Json json_of(const Estimate& estimate) {
  return {{"value", estimate.value}, {"standard_error", estimate.standard_error}};
}

inline Json json_of(const std::vector<Warning>& warnings) {
  return Json::array(warnings, [](const Warning& warning) -> Json {
    return {{"code", warning.code}, {"message", warning.message}, {"advice", warning.advice}};
  });
}

inline Json json_of(const std::vector<Setting>& settings) {
  Json::Members members;
  for (const Setting& setting : settings) members.emplace_back(setting.name, setting.value);
  return members;
}

/// An object with one number for each name.
inline Json json_of(const std::vector<std::string>& names, const Eigen::VectorXd& values) {
  Json::Members members;
  for (Index j = 0; j < values.size(); ++j) members.emplace_back(names[j], values[j]);
  return members;
}

}  // namespace recal::detail
