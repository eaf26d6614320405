#pragma once

#include <filesystem>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cli/study.hpp"

namespace tool {

/// What only `simulate` is asked.
struct SimulateRequest {
  StudyRequest study{};
  std::optional<std::pair<recal::Index, recal::Index>> shard{};  ///< From 0, and of how many.
};

inline void simulate(const Request& request, SimulateRequest& asked) {
  namespace fs = std::filesystem;
  const fs::path& path = request.save;
  require(!path.empty(), "--save is required");
  request.prepare({});
  fs::path& checkpoint = asked.study.program.checkpoint;
  if (checkpoint.empty()) checkpoint = fs::path{path} += ".runs";
  if (fs::is_regular_file(path) && !fs::is_empty(path) && !fs::exists(checkpoint)) {
    throw recal::Error{path.string() + " exists, but not its checkpoint " + checkpoint.string() +
                       "; delete it to start afresh, or name another file"};
  }
  request.copy_to(asked.study.options);
  std::optional<recal::Shard> part;
  if (const recal::Index runs = asked.study.program.simulations; asked.shard && runs > 0) {
    require(asked.shard->second <= runs, "--shard has more parts than there are --simulations");
    part = recal::shard(runs, asked.shard->first, asked.shard->second);
  }
  recal::ExternalStudy study = asked.study.start(request, part);
  const recal::ReferenceTable table = study.simulate();
  if (path.extension() == ".csv") {
    recal::write_files({{path, recal::to_csv(table)}});
  } else {
    recal::save_table(path, table);
  }
  std::cout << "Saved " << table.total_size() << " rows to " << path.string();
  if (table.size() < table.total_size())
    std::cout << "; " << table.total_size() - table.size() << " of them failed or lack a value";
  std::cout << ".\n" << std::flush;
  std::cerr << table.warnings();
}

inline Command simulate_command(Request& request) {
  const auto asked = std::make_shared<SimulateRequest>();
  const auto set_shard = [asked](const std::string& text) {
    const std::vector<std::string> parts = split_at('/', text);
    require(parts.size() == 2, "takes I/N, as 3/100");
    const auto count = static_cast<recal::Index>(whole_number(parts[1], 1, INT32_MAX));
    // Job arrays count from 0 or from 1, and either covers every part.
    asked->shard = {(whole_number(parts[0], 0, count) + count - 1) % count, count};
  };
  const FlagGroup table{
      "Table",
      {{"--prior", "NAME=DISTRIBUTION",
        "For each parameter, as 'a=uniform(0,1)' 'b=lognormal(0,0.5)'",
        distributions(asked->study.prior), Takes::several},
       bounds_flag(asked->study.options, "Cut a prior short, as a=0:inf"),
       {"--save", "TABLE", "Where to write it: as CSV if the name ends in .csv",
        store(request.save)},
       {"--shard", "I/N", "Make only part I of N, from 1; 0 stands for N", set_shard},
       {"--summaries", "X,Y", "The columns of the output to keep, or names for them",
        append(request.input.read.summaries), Takes::list},
       {"--series", "NAME", "Names the steps of a series that has no header",
        append(request.input.series), Takes::list},
       {"--trials", "", "Each line of the output is one independent trial",
        store(request.input.trials, true), Takes::nothing},
       request.input.separator_flag(),
       request.input.decimal_flag()}};
  return {"simulate",
          "Make a table of simulations by running your program",
          {table, asked->study.program.flags("Where finished runs are kept (default: TABLE.runs)"),
           request.general_flags(nullptr)},
          [&request, asked] { simulate(request, *asked); }};
}

}  // namespace tool
