#include <algorithm>
#include <csignal>
#include <filesystem>
#include <iostream>
#include <new>

#include "cli/check.hpp"
#include "cli/choose.hpp"
#include "cli/draws.hpp"
#include "cli/infer.hpp"
#include "cli/run.hpp"
#include "cli/simulate.hpp"

namespace {

/// Returns the exit status.
int run_tool(const std::vector<std::string>& arguments) {
  try {
    const auto dashes = std::find(arguments.begin(), arguments.end(), "--");
    tool::Request request{
        .command_line = "recal " + tool::command_line(arguments),
        .program = {dashes == arguments.end() ? dashes : dashes + 1, arguments.end()}};
    tool::require(request.program.empty() || arguments[0] == "infer" || arguments[0] == "simulate",
                  "only infer and simulate take a program after --");
    tool::dispatch({tool::infer_command(request), tool::simulate_command(request),
                    tool::choose_command(request), tool::run_command(request),
                    tool::check_command(request), tool::draws_command(request)},
                   {arguments.begin(), dashes});
    if (std::cout.flush()) return 0;
    std::cerr << "recal: cannot write to standard output\n";
  } catch (const tool::UsageError& error) {
    std::cerr << "recal: " << error.what() << "\nTry recal --help, or recal run --help.\n";
    return 2;
  } catch (const std::bad_alloc&) {
    std::cerr << "recal: out of memory\n";
  } catch (const std::exception& error) {
    std::cerr << "recal: " << error.what() << '\n';
  }
  return 1;
}

}  // namespace

#ifdef _WIN32
// `main` would get the arguments in a local code page, while files and their columns are named in
// UTF-8.
int wmain(int count, wchar_t** words) {
  std::vector<std::string> arguments;
  for (int i = 1; i < count; ++i) {
    const std::u8string word = std::filesystem::path{words[i]}.u8string();
    arguments.emplace_back(word.begin(), word.end());
  }
  return run_tool(arguments);
}
#else
int main(int count, char** words) {
  // Either would kill the process in silence; ignored, they become errors that can be reported.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  return run_tool({words + std::min(count, 1), words + count});
}
#endif
