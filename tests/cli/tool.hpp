#pragma once

#include <sys/wait.h>

#include <cstdlib>
#include <nlohmann/json.hpp>

#include <recal/io.hpp>

#include "support/fixtures.hpp"

namespace support {

/// One run of the tool, through the shell.
struct Tool {
  int run(const std::string& arguments, const std::string& before = "") {
    const int status = std::system((before + " '" RECAL_TOOL "' " + arguments + " >" +
                                    folder / "stdout" + " 2>" + folder / "stderr")
                                       .c_str());
    output = file_text(folder / "stdout");
    std::erase(output, '\r');  // The tool may be the one for Windows.
    errors = file_text(folder / "stderr");
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

  nlohmann::json summary(const std::string& arguments, const std::string& file = "summary.json") {
    const int status = run(arguments + " --out " + folder / "out");
    INFO(arguments << '\n' << errors);
    REQUIRE(status == 0);
    return nlohmann::json::parse(file_text(folder / ("out/" + file)));
  }

  std::string save(const recal::ReferenceTable& table) const {
    recal::save_table(folder / "table.recal", table);
    return " --table " + folder / "table.recal" + " ";
  }

  ScratchFolder folder;
  std::string output;
  std::string errors;
};

/// The flags for one of the golden tables and its observation.
inline std::string inputs(const std::string& name) {
  return " --table '" + data_file(name + ".csv") + "' --observed '" +
         data_file(name + "_observed.csv") + "' ";
}
const std::string normal_inputs = inputs("normal") + "--params mu,sigma ";

}  // namespace support
