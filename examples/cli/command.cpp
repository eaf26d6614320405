#include "cli/command.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>

#include <recal/version.hpp>

namespace tool {
namespace {

CLI::Option* add_flag(CLI::App& command, const Flag& flag) {
  const auto set = [&flag](const std::string& text) {
    try {
      flag.set(text);
    } catch (const std::runtime_error& error) {
      throw UsageError{flag.name + ": " + error.what()};
    }
  };
  if (flag.takes == Takes::nothing)
    return command.add_flag_callback(
        flag.name, [=] { set(""); }, flag.help);
  if (flag.takes == Takes::one)
    return command.add_option_function<std::string>(flag.name, set, flag.help);
  const auto set_each = [=, &flag](const std::vector<std::string>& texts) {
    for (const std::string& text : texts) {
      for (const std::string& item :
           flag.takes == Takes::list ? split_list(text) : std::vector{text})
        set(item);
    }
  };
  return command.add_option_function<std::vector<std::string>>(flag.name, set_each, flag.help);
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

std::string command_line(const std::vector<std::string>& words) {
  std::string line;
  for (const std::string& word : words) line += (line.empty() ? "" : " ") + quoted_for_shell(word);
  return line;
}

void dispatch(const std::vector<Command>& commands, const std::vector<std::string>& words) {
  CLI::App app{"Recalibrates approximate Bayesian posteriors.", "recal"};
  app.set_version_flag("--version", "recal " + std::string{recal::version});
  app.require_subcommand(0, 1);
  app.allow_windows_style_options(false);  // A word that starts with / is a path.
  app.footer("For a command's flags: recal run --help");
  const std::string first = words.empty() ? "" : words[0];
  const Command* chosen = nullptr;
  std::string names;
  for (const Command& command : commands) {
    if (command.name == first) chosen = &command;
    names += (names.empty() ? "" : &command == &commands.back() ? " or " : ", ") + command.name;
    CLI::App& parser = *app.add_subcommand(command.name, command.help);
    for (const FlagGroup& group : command.groups) {
      for (const Flag& flag : group.flags) {
        CLI::Option* option =
            add_flag(parser, flag)->type_name(flag.value_name)->group(group.heading);
        for (const std::string& other : flag.excludes) option->excludes(other);
      }
    }
  }
  require(chosen != nullptr || first == "--help" || first == "-h" || first == "--version",
          "begin with a command: " + names);
  try {
    app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  } catch (const CLI::Success& request) {
    app.exit(request);
    return;
  } catch (const CLI::ParseError& error) {
    throw UsageError{error.what()};
  }
  if (chosen != nullptr) chosen->run();
}

}  // namespace tool
