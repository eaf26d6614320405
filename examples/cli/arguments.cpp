#include "cli/arguments.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <filesystem>

#include <recal/version.hpp>

namespace tool {
namespace {

/// CLI11 alone would read 010 as octal and wrap -1 around.
CLI::Validator whole_number(std::uint64_t lowest, std::uint64_t highest = INT64_MAX) {
  const auto check = [=](std::string& text) {
    std::uint64_t value = 0;
    const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
    if (parsed.ec != std::errc{} || parsed.ptr != text.data() + text.size() || value < lowest ||
        value > highest) {
      return "'" + text + "' is not a whole number from " + std::to_string(lowest) +
             (highest < INT64_MAX ? " to " + std::to_string(highest) : "");
    }
    text = std::to_string(value);
    return std::string{};
  };
  return {check, ""};
}

template <class Target>
CLI::Option* add_count(CLI::App& command, const char* flag, Target& target, const char* help,
                       std::uint64_t lowest = 1, std::uint64_t highest = INT64_MAX) {
  return command.add_option(flag, target, help)
      ->type_name("N")
      ->transform(whole_number(lowest, highest));
}

CLI::Option* add_choice(CLI::App& command, const char* flag, std::string& target, const char* help,
                        const std::vector<std::string>& choices) {
  return command.add_option(flag, target, help)
      ->type_name("")
      ->check(CLI::IsMember(choices))
      ->capture_default_str();
}

CLI::Option* add_names(CLI::App& command, const char* flag, std::vector<std::string>& target,
                       const char* help) {
  return command.add_option(flag, target, help)->delimiter(',')->type_name("A,B");
}

void add_input_flags(CLI::App& command, Arguments& given) {
  command.option_defaults()->group("Input");
  command
      .add_option("--table", given.tables, "Simulations: text, .npy or saved; - for standard input")
      ->required()
      ->type_name("FILE");
  command
      .add_option("--param-table", given.parameter_tables,
                  "The parameters, if kept apart, row for row")
      ->type_name("FILE");
  add_names(command, "--params", given.parameters, "The parameter columns");
  add_names(command, "--summaries", given.summaries, "The summary columns (default: all others)");
  command.add_option("--weight", given.weight, "The column of importance weights")
      ->type_name("COLUMN");
  add_count(command, "--total-rows", given.total_rows,
            "Refuse unless the files hold this many rows");
  command.add_flag("--allow-unfinished", given.allow_unfinished,
                   "Read the checkpoint of a running or killed run");
  auto* observed =
      command.add_option("--observed", given.observed, "The observed summaries")->type_name("FILE");
  command.add_option("--observed-values", given.observed_values, "The same, typed")
      ->type_name("X=1,Y=2")
      ->excludes(observed);
  add_count(command, "--observed-row", given.observed_row, "Which row of --observed, from 1")
      ->needs(observed);
  add_choice(command, "--separator", given.separator, "Only for an ambiguous file",
             {"comma", "semicolon", "tab", "space"});
  add_choice(command, "--decimal", given.decimal, "Only for an ambiguous file", {"point", "comma"});
}

void add_acceptance_flags(CLI::App& command, Arguments& given, const char* accept_help) {
  command.option_defaults()->group("Acceptance");
  auto* accept =
      command.add_option("--accept", given.accept, accept_help)->delimiter(',')->type_name("K");
  auto* tolerance = command.add_option("--tol", given.tolerances, "Accept this share of the rows")
                        ->delimiter(',')
                        ->type_name("F")
                        ->excludes(accept);
  command.add_option("--radius", given.radii, "Accept within this scaled distance; inf for all")
      ->delimiter(',')
      ->type_name("H")
      ->excludes(accept)
      ->excludes(tolerance);
  add_choice(command, "--kernel", given.kernel, "",
             {"epanechnikov", "uniform", "triangular", "biweight", "cosine", "gaussian"});
  add_choice(command, "--scale", given.scale, "", {"mad", "sd", "none", "mahalanobis"});
  add_names(command, "--discrete", given.discrete, "Parameters that must stay on their support");
}

void add_method_flags(CLI::App& command, Arguments& given) {
  command.option_defaults()->group("Method");
  add_choice(command, "--adjust", given.adjust, "The regression adjustment",
             {"none", "linear", "hetero", "ridge", "neural"});
  command
      .add_option("--transform", given.transforms, "Adjust on another scale: a=log, b=logit:0:1")
      ->delimiter(',')
      ->type_name("NAME=HOW");
  add_choice(command, "--reduce", given.reduce, "Bring the summaries down to a few",
             {"none", "semiauto", "pls", "select"});
  add_count(command, "--degree", given.degree, "Powers of the summaries for semiauto and pls", 1,
            8);
  add_count(command, "--components", given.components, "For pls (default: while they help)");
}

void add_recalibration_flags(CLI::App& command, Arguments& given) {
  command.option_defaults()->group("Recalibration");
  add_choice(command, "--p-regression", given.p_regression, "Default: on, unless the radius is inf",
             {"on", "off"});
}

void add_general_flags(CLI::App& command, Arguments& given, const char* out_help) {
  command.option_defaults()->group("General");
  add_count(command, "--threads", given.threads, "Default: all cores", 0, 4096);
  add_count(command, "--seed", given.seed, "For everything random (default: 0)", 0, UINT64_MAX);
  command.add_option("--out", given.out, out_help)->type_name("DIR");
}

void add_run(CLI::App& app, Arguments& given) {
  CLI::App& run =
      *app.add_subcommand("run", "Run ABC on a table of simulations and recalibrate it");
  add_input_flags(run, given);
  add_acceptance_flags(run, given, "Accept the K nearest rows, or auto (the default)");
  add_method_flags(run, given);
  auto* margin = run.add_option("--margin", given.margins, "Take a margin from its own summaries")
                     ->type_name("NAME=X,Y");
  auto* noisy = run.add_flag("--noisy", given.noisy, "Noisy ABC; needs --radius and --adjust none")
                    ->excludes(margin);
  add_recalibration_flags(run, given);
  add_count(run, "--recalibrate-accept", given.recalibrate_accept,
            "Recalibrate on this many rows instead")
      ->excludes(noisy);
  add_count(run, "--refit-accept", given.refit_accept, "Accept this many in the leave-one-out fits")
      ->excludes(noisy);
  add_count(run, "--validate", given.validate, "Score before and after on this many held-out rows",
            2)
      ->excludes(noisy);
  add_general_flags(run, given, "Write samples.csv, summary.json and report.html");
}

void add_check(CLI::App& app, Arguments& given) {
  CLI::App& check =
      *app.add_subcommand("check", "Compare bandwidths by prediction error and coverage");
  add_input_flags(check, given);
  add_acceptance_flags(check, given, "The numbers of rows to compare, as 100,500");
  add_method_flags(check, given);
  add_general_flags(check, given, "Write check.json");
  add_count(check, "--test-rows", given.test_rows, "Simulations that pose as data (default: 200)",
            2);
}

void add_draws(CLI::App& app, Arguments& given) {
  CLI::App& draws = *app.add_subcommand("draws", "Recalibrate another program's posterior draws");
  add_input_flags(draws, given);
  add_acceptance_flags(draws, given, "Accept the K nearest rows (default: all)");
  add_recalibration_flags(draws, given);
  draws.add_flag("--list", given.list, "Print the rows that need a fit, and stop");
  draws.add_option("--draws", given.draws, "Each row's draws, as fits/{row}.csv")
      ->type_name("PATTERN");
  draws.add_option("--observed-draws", given.observed_draws, "The draws for the observation")
      ->type_name("FILE");
  draws.add_option("--draw-weight", given.draw_weight, "The column of the draws' weights")
      ->type_name("COLUMN");
  add_general_flags(draws, given, "Write samples.csv, summary.json and report.html");
}

void check_combinations(const Arguments& given) {
  const auto require = [](bool holds, const char* message) {
    if (!holds) throw UsageError{message};
  };
  const bool is_check = given.command == "check";
  require(!given.parameters.empty() || !given.parameter_tables.empty() ||
              given.tables[0].ends_with(".recal"),
          "--params is required");
  require(!given.observed.empty() || !given.observed_values.empty() ||
              (is_check && given.reduce != "select"),
          "--observed or --observed-values is required");
  require(is_check || given.accept.size() + given.tolerances.size() + given.radii.size() <= 1,
          "give one bandwidth; recal check compares several");
  require(!given.noisy || (!given.radii.empty() && given.adjust == "none"),
          "--noisy needs --radius and --adjust none");
  require(given.observed.find('=') == std::string::npos || std::filesystem::exists(given.observed),
          "--observed takes a file; type values with --observed-values");
  require(std::all_of(given.tolerances.begin(), given.tolerances.end(),
                      [](double share) { return share > 0 && share <= 1; }),
          "--tol takes a share in (0, 1]; --accept takes a number of rows");
  require(!given.components || given.reduce == "pls", "--components needs --reduce pls");
  require(given.degree == 1 || given.reduce == "pls" || given.reduce == "semiauto",
          "--degree needs --reduce semiauto or pls");
  require(std::count(given.tables.begin(), given.tables.end(), "-") +
                  std::count(given.parameter_tables.begin(), given.parameter_tables.end(), "-") +
                  (given.observed == "-" ? 1 : 0) <=
              1,
          "only one file can be standard input");
  if (given.command != "draws" || given.list) return;
  require(given.draws.find("{row}") != std::string::npos,
          "--draws is required and must contain {row}, as in fits/{row}.csv");
  require(!given.observed_draws.empty(), "--observed-draws is required");
}

std::string quoted_for_shell(const std::string& word) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view{"-_./,=:"}.find(static_cast<char>(letter)) != std::string_view::npos;
  };
  if (!word.empty() && std::all_of(word.begin(), word.end(), is_plain)) return word;
  std::string quoted = "'";
  for (const char letter : word)
    quoted += letter == '\'' ? std::string{"'\\''"} : std::string{letter};
  return quoted + "'";
}

}  // namespace

std::optional<Arguments> parse_arguments(int count, const char* const* words) {
  Arguments given;
  CLI::App app{"Recalibrates approximate Bayesian posteriors.", "recal"};
  app.set_version_flag("--version", "recal " + std::string{recal::version});
  app.require_subcommand(0, 1);
  app.footer("For a command's flags: recal run --help");
  add_run(app, given);
  add_check(app, given);
  add_draws(app, given);
  const std::string first = count > 1 ? words[1] : "";
  if (first != "run" && first != "check" && first != "draws" && first != "--help" &&
      first != "-h" && first != "--version") {
    throw UsageError{"begin with a command: run, check or draws"};
  }
  try {
    app.parse(count, words);
  } catch (const CLI::Success& request) {
    app.exit(request);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    throw UsageError{error.what()};
  }
  given.command = first;
  given.command_line = "recal";
  for (int i = 1; i < count; ++i) given.command_line += ' ' + quoted_for_shell(words[i]);
  check_combinations(given);
  return given;
}

}  // namespace tool
