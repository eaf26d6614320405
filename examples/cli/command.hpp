#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

// Commands and flags as plain data. Only command.cpp sees CLI11, and only main.cpp the library, so
// each is compiled once.
namespace tool {

/// A mistake on the command line, as opposed to one in the data.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

inline void require(bool holds, const std::string& complaint) {
  if (!holds) throw UsageError{complaint};
}

/// Splits at commas, but not at those in brackets, as in mig[1,2], nor in double quotes, nor after
/// a backslash. Brackets that are never closed protect nothing.
inline std::vector<std::string> split_list(const std::string& text) {
  std::vector<std::string> items(1);
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char letter = text[at];
    const bool opens_quote = letter == '"' && items.back().empty();
    const std::size_t end = opens_quote                      ? text.find('"', at + 1)
                            : letter == '[' || letter == '(' ? text.find_first_of("])", at)
                                                             : std::string::npos;
    if (end != std::string::npos) {
      items.back() +=
          opens_quote ? text.substr(at + 1, end - at - 1) : text.substr(at, end - at + 1);
      at = end;
    } else if (text.compare(at, 2, "\\,") == 0) {
      items.back() += text[++at];
    } else if (letter == ',') {
      items.emplace_back();
    } else {
      items.back() += letter;
    }
  }
  std::erase(items, "");
  return items;
}

/// Takes one value of a flag. Whatever it throws is a mistake in usage.
using Setter = std::function<void(const std::string&)>;

/// How many values a flag takes. A list's may also be separated by commas, as for `split_list`.
enum class Takes { nothing, one, several, list };

struct Flag {
  std::string name;
  std::string value_name;  ///< For the help, such as "FILE".
  std::string help;
  Setter set;
  Takes takes = Takes::one;
  std::vector<std::string> excludes{};  ///< Flags that stand before it in the command.
};

/// Flags under one heading of the help. Groups may share a heading.
struct FlagGroup {
  std::string heading;
  std::vector<Flag> flags;
};

struct Command {
  std::string name;
  std::string help;
  std::vector<FlagGroup> groups;
  std::function<void()> run;  ///< Called once the flags are set.
};

/// Sets the flags and runs the command, or prints the help or the version. `words` follow the
/// program's name.
void dispatch(const std::vector<Command>& commands, const std::vector<std::string>& words);

/// The words, quoted so that a shell would repeat them.
std::string command_line(const std::vector<std::string>& words);

}  // namespace tool
