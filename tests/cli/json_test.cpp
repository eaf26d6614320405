#include <bit>
#include <nlohmann/json.hpp>

#include <recal/report/json.hpp>

#include "support/fixtures.hpp"

// The library's writer against nlohmann's parser, which only the tool's tests link.
namespace json_test {
using recal::detail::Json;

TEST_CASE("any text and any number come back from JSON as they went in", "[report]") {
  recal::Rng rng{1};
  for (int trial = 0; trial < 500; ++trial) {
    std::string text(rng() % 12, ' ');
    for (char& letter : text) letter = static_cast<char>(rng() % (trial % 2 == 0 ? 128 : 256));
    const auto number = std::bit_cast<double>(rng());
    const Json json{{text, {{"text", text}, {"list", Json::array(std::vector{number, 3.0})}}}};
    const std::string expected = recal::detail::as_utf8(text);
    const auto parsed = nlohmann::json::parse(json.text()).at(expected);
    CHECK(parsed["text"] == expected);
    CHECK(parsed["list"][0] == (std::isfinite(number) ? nlohmann::json(number) : nullptr));
    CHECK(parsed["list"][1].is_number_float());
  }
}

TEST_CASE("JSON has null for infinity, whole counts, and each key once", "[report]") {
  const Json json{
      {"a", 1}, {"b", INFINITY}, {"a", UINT64_MAX}, {"c", true}, {"d", Json::Members{}}};
  CHECK(json.text() ==
        "{\n  \"b\": null,\n  \"a\": 18446744073709551615,\n  \"c\": true,\n  \"d\": {}\n}\n");
}

}  // namespace json_test
