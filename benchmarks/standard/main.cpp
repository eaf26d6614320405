// Runs `infer` on the ten tasks of the standard benchmark.

#include <iostream>
#include <vector>

#include "common/scoring.hpp"
#include "standard/reference_data.hpp"

int main(int count, char** words) {
  try {
    const scoring::Request request = scoring::parse({words + 1, words + count});
    const std::filesystem::path& folder = request.reference_data;
    std::vector<scoring::Problem> problems;
    for (const standard::Task& task : standard::tasks(
             folder.empty() ? standard::stand_in_constants() : standard::read_constants(folder))) {
      problems.push_back({task.name, {task.prior, task.simulator}, [=] {
                            return folder.empty() ? std::vector<scoring::Reference>{}
                                                  : standard::read_references(folder, task);
                          }});
    }
    scoring::run(problems, request);
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
