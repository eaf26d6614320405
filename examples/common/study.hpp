#pragma once

#include <cmath>
#include <exception>
#include <filesystem>
#include <functional>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include <recal/io/csv.hpp>
#include <recal/io/write.hpp>
#include <recal/recal.hpp>

// What the studies share: their flags, their output, and their measures of error.
namespace study {

using recal::Index;

struct Flags {
  bool full = false;  ///< The published size, rather than one that runs in seconds.
  std::filesystem::path out = "results";
  std::string data;
};

inline int run(int count, char** words, const std::function<void(const Flags&)>& body,
               bool takes_data = false) {
  Flags flags;
  for (int i = 1; i < count; ++i) {
    const std::string word = words[i];
    if (word == "--full") {
      flags.full = true;
    } else if (word == "--out" && i + 1 < count) {
      flags.out = words[++i];
    } else if (word == "--data" && takes_data && i + 1 < count) {
      flags.data = words[++i];
    } else {
      std::cerr << "usage: " << words[0] << " [--full] [--out DIR]"
                << (takes_data ? " [--data FILE]\n" : "\n");
      return word == "--help" ? 0 : 2;
    }
  }
  try {
    std::filesystem::create_directories(flags.out);
    body(flags);
    std::cout << "Files are in " << flags.out.string() << '\n';
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

/// Labelled rows of numbers, printed as they are added and saved as CSV.
class Results {
 public:
  explicit Results(std::vector<std::string> names, int label_width = 36)
      : names_{std::move(names)}, label_width_{label_width} {
    std::cout << std::left << std::setw(label_width_) << names_[0] << std::right;
    for (std::size_t j = 1; j < names_.size(); ++j) std::cout << std::setw(width(j)) << names_[j];
    std::cout << '\n';
  }

  void add(const std::string& label, const std::vector<double>& row) {
    labels_.push_back(label);
    values_.insert(values_.end(), row.begin(), row.end());
    std::cout << std::left << std::setw(label_width_) << label << std::right
              << std::setprecision(4);
    for (std::size_t j = 0; j < row.size(); ++j) std::cout << std::setw(width(j + 1)) << row[j];
    std::cout << '\n' << std::flush;
  }

  void save(const std::filesystem::path& path) const {
    const Eigen::Map<const Eigen::MatrixXd> by_row{values_.data(), std::ssize(names_) - 1,
                                                   std::ssize(labels_)};
    recal::write_files({{path, recal::to_csv(names_, by_row.transpose(), labels_)}});
  }

 private:
  int width(std::size_t j) const { return std::max(11, static_cast<int>(names_[j].size()) + 2); }

  std::vector<std::string> names_;
  int label_width_;
  std::vector<std::string> labels_;
  std::vector<double> values_;
};

/// The midpoints of 1,000 equal slices of probability.
inline std::vector<double> levels() {
  std::vector<double> midpoints(1000);
  for (std::size_t i = 0; i < midpoints.size(); ++i)
    midpoints[i] = (static_cast<double>(i) + 0.5) / 1000;
  return midpoints;
}

/// The Wasserstein-1 distance of each margin from a reference's quantiles at `levels()`, in the
/// reference's standard deviations.
inline Eigen::VectorXd wasserstein(const recal::WeightedSample& sample,
                                   const Eigen::MatrixXd& reference) {
  const Eigen::VectorXd distance =
      (sample.quantiles(levels()) - reference).cwiseAbs().colwise().mean();
  return distance.cwiseQuotient(recal::WeightedSample{reference}.sd());
}

/// The mean of one column of independent replicates.
inline recal::Estimate average(const Eigen::MatrixXd& replicates, Index column) {
  const recal::WeightedSample values{replicates.col(column)};
  return {values.mean()[0], values.sd()[0] / std::sqrt(static_cast<double>(replicates.rows() - 1))};
}

}  // namespace study
