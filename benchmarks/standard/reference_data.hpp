#pragma once

#include <bzlib.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <memory>
#include <sstream>
#include <string>
#include <vector>

#include <recal/io/read.hpp>

#include "common/scoring.hpp"
#include "standard/tasks.hpp"

// Reads a folder laid out like `sbibm/tasks`; benchmarks/README.md lists what it must hold.
namespace standard {

inline Constants read_constants(const std::filesystem::path& folder) {
  const auto read = [&](const char* name) { return recal::read_columns(folder / name).values; };
  return {read("glm_design.csv"), read("distractor_centres.npy"), read("distractor_factors.npy"),
          read("distractor_order.csv")};
}

/// The numbers of a bzip2-compressed CSV file with a header.
inline MatrixXd read_compressed(const std::filesystem::path& path) {
  const std::unique_ptr<BZFILE, void (*)(BZFILE*)> file{BZ2_bzopen(path.string().c_str(), "rb"),
                                                        BZ2_bzclose};
  if (!file) throw recal::Error{"cannot open " + path.string()};
  std::string text;
  std::array<char, 1 << 16> block{};
  for (int size = 1; size > 0; text.append(block.data(), size)) {
    size = BZ2_bzread(file.get(), block.data(), block.size());
    if (size < 0) throw recal::Error{path.string() + " is damaged"};
  }
  const std::string header = text.substr(0, text.find('\n'));
  const Index columns = std::count(header.begin(), header.end(), ',') + 1;
  std::ranges::replace(text, ',', ' ');
  std::istringstream numbers{text.substr(header.size())};
  std::vector<double> values;
  for (double value = 0; numbers >> value;) values.push_back(value);
  if (!numbers.eof() || values.empty() || std::ssize(values) % columns != 0)
    throw recal::Error{path.string() + " is not a table of numbers"};
  return Eigen::Map<MatrixXd>{values.data(), columns, std::ssize(values) / columns}.transpose();
}

/// Those of the task's ten observations that the folder holds.
inline std::vector<scoring::Reference> read_references(const std::filesystem::path& folder,
                                                       const Task& task) {
  std::vector<scoring::Reference> found;
  for (int number = 1; number <= 10; ++number) {
    const auto place =
        folder / task.folder / "files" / ("num_observation_" + std::to_string(number));
    if (!std::filesystem::exists(place)) continue;
    found.push_back({number, recal::read_columns(place / task.observation_file).values.row(0),
                     read_compressed(place / "reference_posterior_samples.csv.bz2")});
  }
  if (found.empty()) throw recal::Error{folder.string() + " has no observations of " + task.name};
  return found;
}

}  // namespace standard
