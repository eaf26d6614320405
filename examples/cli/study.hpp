#pragma once

#include <filesystem>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "cli/program.hpp"
#include "cli/request.hpp"

// What `simulate` and `infer` share.
namespace tool {

/// Reads a list of NAME=DISTRIBUTION into `priors`, which must outlive the result.
inline Setter distributions(NamedTexts& priors) {
  return [&priors](const std::string& list) {
    for (std::size_t start = 0, end = 0; end != std::string::npos; start = end + 2) {
      end = list.find("),", start);
      const std::string text = list.substr(start, end == std::string::npos ? end : end + 1 - start);
      const std::size_t equals = text.rfind('=');
      require(equals != std::string::npos,
              "takes NAME=DISTRIBUTION, as 'a=uniform(0,1)', not '" + text + "'");
      for (const auto& [name, earlier] : priors)
        require(name != text.substr(0, equals), "is given twice for '" + name + "'");
      priors.emplace_back(text.substr(0, equals), text.substr(equals + 1));
    }
  };
}

inline Flag bounds_flag(recal::InferOptions& options, const char* help) {
  const auto set = [&options](const std::string& text) {
    const std::size_t equals = text.rfind('=');
    const std::vector<std::string> ends = split_at(':', text.substr(equals + 1));
    require(equals != std::string::npos && ends.size() == 2,
            "takes NAME=LOWER:UPPER, as a=0:1 or b=0:inf, not '" + text + "'");
    const recal::Bounds range{real_number(ends[0]), real_number(ends[1])};
    require(range.lower < range.upper, "needs the lower bound first, in '" + text + "'");
    require(options.bounds.emplace(text.substr(0, equals), range).second,
            "is given twice for '" + text.substr(0, equals) + "'");
  };
  return {"--bounds", "NAME=LOWER:UPPER", help, set, Takes::list};
}

/// OpenMP knows which of the machine's cores a scheduler has given this process.
inline int usable_cores() {
#ifdef _OPENMP
  return omp_get_num_procs();
#else
  return static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
#endif
}

/// The flags that change what is kept of a program's output.
inline std::string how_read(const recal::ReadOptions& read) {
  std::string text;
  for (const std::string& name : read.summaries) text += " --summaries " + name;
  if (read.text.separator) text += std::string{" --separator "} + *read.text.separator;
  if (read.text.decimal == ',') text += " --decimal comma";
  return text.empty() ? text : ", read with" + text;
}

/// What the flags of a study have asked for, beside those of the Request.
struct StudyRequest {
  recal::InferOptions options{};
  NamedTexts prior{};
  ProgramFlags program{};

  /// Makes the program's first run.
  recal::ExternalStudy start(const Request& request, const std::optional<recal::Shard>& part = {}) {
    const Input& input = request.input;
    require(!request.program.empty(), "give the program last, as in -- ./model {a} {seed}");
    require(!prior.empty(), "a program needs --prior, for each of its parameters");
    require(program.simulations > 0, "a program needs --simulations");
    const auto full = [](const std::filesystem::path& path) {
      return weakly_canonical(absolute(path));
    };
    require(request.save.empty() || program.checkpoint.empty() ||
                full(request.save) != full(program.checkpoint),
            "--checkpoint and --save need different files");
    if (program.jobs == 0) program.jobs = options.threads > 0 ? options.threads : usable_cores();
    options.simulations = program.simulations;
    // Left to the reader, "3,7" could be one number in one run and two in the next.
    recal::TextOptions text = input.read.text;
    if (!text.decimal) text.decimal = '.';
    const auto runner = std::make_shared<ProgramRunner>(
        request.program, program, prior,
        OutputReader{.text = text,
                     .summaries = input.read.summaries,
                     .observed_names = input.observed_names(),
                     .is_one_data_set = program.batch == 0 && !input.trials});
    recal::ExternalStudy study{
        {.prior = prior,
         .run = [runner](const auto& batches,
                         const auto& receive) { runner->run(batches, receive); },
         .batch_size = std::max<recal::Index>(1, program.batch),
         .checkpoint = program.checkpoint,
         .identity = command_line(request.program) + how_read(input.read)},
        options,
        part};
    if (study.resumed_runs() > 0)
      std::cerr << "Carrying on from the " << study.resumed_runs() << " runs in "
                << program.checkpoint.string() << ".\n";
    return study;
  }
};

}  // namespace tool
