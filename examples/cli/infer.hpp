#pragma once

#include <array>
#include <iostream>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <recal/infer.hpp>

#include "cli/request.hpp"

namespace tool {

inline void infer(const Request& request, recal::InferOptions options) {
  options.seed = request.options.seed;
  options.threads = request.options.threads;
  options.progress = request.options.progress;
  request.input.describe_raw_data(options);
  request.input.check();
  request.prepare({"draws.csv", "posteriors.csv", "predictive.csv", "summary.json", "report.html"});
  const recal::ReferenceTable table = request.input.table();
  const recal::Observations observations =
      request.input.observations(table, /*allow_missing=*/true);

  recal::InferenceBatch all =
      recal::PosteriorEstimator{table, options}.infer_all(observations.values, observations.labels);
  all.first_number = request.input.observed_row.value_or(1);
  all.settings.insert(all.settings.begin(), {"command", request.command_line});
  all.warnings.insert(all.warnings.end(), observations.warnings.begin(),
                      observations.warnings.end());
  if (!request.out.empty()) recal::write_results(request.out, all);
  std::cout << recal::summary_text(all) << std::flush;
  std::cerr << recal::shown_warnings(all);
}

/// Reads a list of NAME=DISTRIBUTION into `priors`, which must outlive the result.
inline auto distributions(std::map<std::string, std::string>& priors) {
  return [&priors](const std::string& list) {
    for (std::size_t start = 0, end = 0; end != std::string::npos; start = end + 2) {
      end = list.find("),", start);
      const std::string text = list.substr(start, end == std::string::npos ? end : end + 1 - start);
      const std::size_t equals = text.rfind('=');
      require(equals != std::string::npos,
              "takes NAME=DISTRIBUTION, as 'a=uniform(0,1)', not '" + text + "'");
      require(priors.emplace(text.substr(0, equals), text.substr(equals + 1)).second,
              "is given twice for '" + text.substr(0, equals) + "'");
    }
  };
}

inline Command infer_command(Request& request) {
  using recal::InferenceMethod;
  const auto options = std::make_shared<recal::InferOptions>();
  const auto bounds = [options](const std::string& text) {
    const std::size_t equals = text.rfind('=');
    const std::vector<std::string> ends = split_at(':', text.substr(equals + 1));
    require(equals != std::string::npos && ends.size() == 2,
            "takes NAME=LOWER:UPPER, as a=0:1 or b=0:inf, not '" + text + "'");
    const recal::Bounds range{real_number(ends[0]), real_number(ends[1])};
    require(range.lower < range.upper, "needs the lower bound first, in '" + text + "'");
    require(options->bounds.emplace(text.substr(0, equals), range).second,
            "is given twice for '" + text.substr(0, equals) + "'");
  };
  const FlagGroup method{
      "Method",
      {{"--prior", "NAME=DISTRIBUTION",
        "What the rows follow, after any weights, as 'a=uniform(0,1)' 'b=lognormal(0,0.5)'",
        distributions(options->prior), Takes::several},
       {"--new-prior", "NAME=DISTRIBUTION",
        "Answer under this prior instead; other parameters keep theirs",
        distributions(options->new_prior), Takes::several},
       {"--bounds", "NAME=LOWER:UPPER", "The prior's bounds, as a=0:1 b=0:inf (default: inferred)",
        bounds, Takes::list},
       {"--discrete", "A,B", "Parameters that take only the table's values",
        append(options->discrete), Takes::list},
       choice("--method", "The approximation (default: auto, the best on held-out rows)",
              options->method, std::array{"auto", "abc", "network", "likelihood", "steps"},
              std::array{InferenceMethod::automatic, InferenceMethod::abc, InferenceMethod::network,
                         InferenceMethod::likelihood, InferenceMethod::steps}),
       {"--draw-count", "N", "The draws for each observation, but for ABC's (default: 10000)",
        count(options->draw_count)}}};
  return {"infer",
          "The best posterior with no choices, and how far to trust it",
          {request.input.flags(), request.input.raw_data_flags(), method,
           request.general_flags("Write the draws, predictions, summary.json and report.html")},
          [&request, options] { infer(request, *options); }};
}

}  // namespace tool
