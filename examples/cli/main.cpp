#include <csignal>
#include <iostream>
#include <new>

#include "cli/check.hpp"
#include "cli/choose.hpp"
#include "cli/draws.hpp"
#include "cli/infer.hpp"
#include "cli/run.hpp"

int main(int count, char** words) {
#ifndef _WIN32
  // Either would kill the process in silence; ignored, they become errors that can be reported.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
#endif
  try {
    const std::vector<std::string> arguments(words + std::min(count, 1), words + count);
    tool::Request request{tool::command_line(arguments)};
    tool::dispatch(
        {tool::infer_command(request), tool::choose_command(request), tool::run_command(request),
         tool::check_command(request), tool::draws_command(request)},
        arguments);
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
