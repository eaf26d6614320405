#pragma once

#include "cli/abc_flags.hpp"

namespace tool {

inline void check(const Request& request, const std::vector<recal::Bandwidth>& bandwidths) {
  check_method_flags(request.options);
  const auto [table, observation] =
      request.read({"check.json"}, request.options.reduction == "select");
  request.publish(recal::check_bandwidths(table, observation.values, bandwidths, request.options),
                  observation.warnings);
}

inline Command check_command(Request& request) {
  AnalysisOptions& options = request.options;
  const auto bandwidths = std::make_shared<std::vector<recal::Bandwidth>>();
  const auto add = [=](const auto& bandwidth) { bandwidths->push_back(bandwidth.value()); };
  const Flag test_rows{"--test-rows", "N", "Simulations that pose as data (default: 200)",
                       count(options.test_rows, 2)};
  return {"check",
          "Compare bandwidths by prediction error and coverage",
          {request.input.flags(),
           acceptance_flags(options, "The numbers of rows to compare, as 100,500", add),
           method_flags(options),
           request.general_flags("Write check.json"),
           {"General", {test_rows}}},
          [&request, bandwidths] { check(request, *bandwidths); }};
}

}  // namespace tool
