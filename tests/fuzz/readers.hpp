#pragma once

#include <string>
#include <vector>

#include <recal/io.hpp>
#include <recal/io/readers/draws.hpp>
#include <recal/io/readers/observations.hpp>
#include <recal/io/readers/table.hpp>

namespace fuzz {

/// Anything but a result or a recal::Error is a fault.
inline void read_in_every_way(const std::string& bytes) {
  namespace detail = recal::detail;
  const auto attempt = [](const std::string& input, const auto& read) {
    try {
      detail::ByteSource source{"input", input};
      read(source);
    } catch (const recal::Error&) {
      // Refusing is a right answer.
    }
  };
  attempt(bytes, [](auto& source) { detail::read_columns_from(source, {}); });
  attempt(bytes, [](auto& source) {
    detail::read_columns_from(source, {{"b", "1"}, {.decimal = ','}});
  });
  attempt(bytes, [](auto& source) {
    detail::read_observations_from(source, {"a", "b"}, {}, false);
  });
  attempt(bytes, [](auto& source) {
    detail::read_observations_from(source, {"a1", "a2", "a3"},
                                   {.allow_missing = true, .series = {"a"}}, false);
  });
  attempt(bytes, [](auto& source) {
    detail::read_observations_from(source, {"a=x", "a=y"}, {.by = "b"}, false);
  });
  attempt(bytes, [](auto& source) {
    detail::read_columns_of_table(source, {}, {.parameters = {"a"}, .by = "c", .trials = true});
  });
  attempt(bytes, [](auto& source) { detail::read_columns_from(source, {{"a:b", "x", "*"}}); });
  attempt(bytes, [](auto& source) {
    detail::read_columns_of_table(source, {}, {.exclude = {"b?"}, .model_column = "a"});
  });
  attempt(bytes, [](auto& source) { detail::ObservationFile{source, {}}.names({"a", "1"}); });
  attempt(bytes, [](auto& source) {
    std::vector<recal::Warning> warnings;
    detail::read_draws(source, {"a", "x[1]"}, {}, warnings);
  });
  attempt(bytes, [](auto& source) { detail::load_from(source, {.allow_unfinished = true}); });
  attempt(bytes, [&](auto&) {
    recal::parse_observation(bytes, {Eigen::MatrixXd::Zero(1, 1), Eigen::MatrixXd::Zero(1, 2)});
  });
  // A mutation cannot guess a checksum, so the input is also tried as a header, and as a warning,
  // that has a valid one.
  std::string start{detail::table_magic};
  detail::put(start, detail::table_format, 4);
  detail::put(start, bytes.size(), 4);
  std::string heading(8, '\0');
  detail::put(heading, detail::warning_mark | bytes.size(), 8);
  const std::string header =
      detail::encode_header({.options = {.parameter_names = {"a"}, .summary_names = {"b"}}});
  for (const std::string& before : {detail::sealed(start), header + detail::sealed(heading)}) {
    attempt(before + detail::sealed(bytes),
            [](auto& source) { detail::load_from(source, {.allow_unfinished = true}); });
  }
}

}  // namespace fuzz
