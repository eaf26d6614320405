#pragma once

#include "cli/abc_flags.hpp"

namespace tool {

inline void run(const Request& request) {
  const AnalysisOptions& options = request.options;
  check_method_flags(options);
  const bool has_radius =
      options.bandwidth && options.bandwidth->description().starts_with("radius");
  require(!options.noisy || (has_radius && options.adjustment == "none"),
          "--noisy needs a finite --radius and --adjust none");
  const auto [table, observation] = request.read(analysis_files);
  const recal::Analysis analysis = recal::analyse(table, observation.values, options);
  request.publish(analysis, observation.warnings);
  if (options.validate && !analysis.validation)
    throw recal::Error{
        "the result stands, but validation on the table less its held-out rows failed"};
}

inline Command run_command(Request& request) {
  AnalysisOptions& options = request.options;
  const auto margin = [&](const std::string& text) {
    const std::size_t equals = text.find('=');
    require(equals != std::string::npos &&
                options.margins.emplace(text.substr(0, equals), split_list(text.substr(equals + 1)))
                    .second,
            "takes NAME=X,Y, once for each parameter, not '" + text + "'");
  };
  const auto nearest = [](std::optional<recal::Bandwidth>& target) -> Setter {
    return [&](const std::string& text) {
      target = recal::nearest(static_cast<recal::Index>(whole_number(text)));
    };
  };
  const auto validate = [&](const std::string& text) {
    count(options.test_rows, 2)(text);
    options.validate = true;
  };
  const FlagGroup variants{
      "Method",
      {{"--margin", "NAME=X,Y", "Take a margin from its own summaries", margin, Takes::several},
       {"--noisy",
        "",
        "Noisy ABC; needs --radius and --adjust none",
        store(options.noisy, true),
        Takes::nothing,
        {"--margin"}}}};
  const FlagGroup rates{"Recalibration",
                        {{"--recalibrate-accept",
                          "N",
                          "Recalibrate on this many rows instead",
                          nearest(options.recalibration_bandwidth),
                          Takes::one,
                          {"--noisy"}},
                         {"--refit-accept",
                          "N",
                          "Accept this many in the leave-one-out fits",
                          nearest(options.leave_one_out_bandwidth),
                          Takes::one,
                          {"--noisy"}},
                         {"--validate",
                          "N",
                          "Score before and after on this many held-out rows",
                          validate,
                          Takes::one,
                          {"--noisy"}}}};
  return {"run",
          "Run ABC on a table of simulations and recalibrate it",
          {request.input.flags(),
           acceptance_flags(options, "Accept the K nearest rows, or auto (the default)",
                            one_bandwidth(options.bandwidth), true),
           method_flags(options), variants, recalibration_flags(options), rates,
           request.general_flags("Write samples.csv, summary.json and report.html")},
          [&] { run(request); }};
}

}  // namespace tool
