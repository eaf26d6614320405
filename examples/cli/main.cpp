#include <csignal>
#include <iostream>
#include <new>

#include "cli/check.hpp"
#include "cli/draws.hpp"
#include "cli/run.hpp"

int main(int count, char** words) {
  // Either would kill the process in silence; ignored, they become errors that can be reported.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    if (const auto given = tool::parse_arguments(count, words)) {
      tool::Analysis analysis{*given};
      if (given->command == "run") tool::run(analysis);
      if (given->command == "check") tool::check(analysis);
      if (given->command == "draws") tool::draws(analysis);
    }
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
