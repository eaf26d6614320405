#pragma once

#include <algorithm>
#include <array>
#include <boost/random/normal_distribution.hpp>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <limits>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include <recal/recal.hpp>

#include "support/catch.hpp"

namespace support {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using recal::Index;

inline double normal(recal::Rng& rng) { return boost::random::normal_distribution<>{}(rng); }

inline Index between(Index lowest, Index highest, recal::Rng& rng) {
  return lowest + static_cast<Index>(rng() % static_cast<std::uint64_t>(highest - lowest + 1));
}

inline MatrixXd normal_matrix(Index rows, Index columns, recal::Rng& rng) {
  MatrixXd values(rows, columns);
  std::generate_n(values.data(), values.size(), [&] { return normal(rng); });
  return values;
}

inline VectorXd vector_of(const std::vector<double>& values) {
  return recal::VectorView{values.data(), std::ssize(values)};
}

/// Relative to the larger of 1 and the expected value; infinite where shapes differ or a NaN
/// appears.
inline double largest_error(const MatrixXd& actual, const MatrixXd& expected) {
  constexpr double infinite = std::numeric_limits<double>::infinity();
  if (actual.rows() != expected.rows() || actual.cols() != expected.cols()) return infinite;
  double largest = 0;
  for (Index i = 0; i < actual.size(); ++i) {
    const double error = std::abs(actual.data()[i] - expected.data()[i]) /
                         std::max(1.0, std::abs(expected.data()[i]));
    if (std::isnan(error)) return infinite;
    largest = std::max(largest, error);
  }
  return largest;
}

/// Bit for bit, unusable rows and names included.
inline bool identical(const recal::ReferenceTable& first, const recal::ReferenceTable& second) {
  const auto same = [](const MatrixXd& a, const MatrixXd& b) {
    return a.rows() == b.rows() && a.cols() == b.cols() &&
           (a.size() == 0 || std::memcmp(a.data(), b.data(), a.size() * sizeof(double)) == 0);
  };
  const recal::TableContents a = first.contents();
  const recal::TableContents b = second.contents();
  return same(a.parameters, b.parameters) && same(a.summaries, b.summaries) &&
         same(a.options.weights, b.options.weights) &&
         a.options.parameter_names == b.options.parameter_names &&
         a.options.summary_names == b.options.summary_names && a.options.seed == b.options.seed &&
         a.options.first_row == b.options.first_row;
}

/// mu ~ N(0, 1) and y ~ N(mu, 0.5²), so that mu | y ~ N(0.8 y, 0.2).
inline auto conjugate_model() {
  return recal::Model{
      [](recal::Rng& rng) { return normal(rng); },
      [](const VectorXd& theta, recal::Rng& rng) { return theta[0] + 0.5 * normal(rng); }}
      .named({"mu"}, {"y"});
}
inline const double conjugate_sd = std::sqrt(0.2);

inline recal::ReferenceTable conjugate_table(Index rows, std::uint64_t seed) {
  return recal::simulate(conjugate_model(), rows, {.seed = seed});
}

inline recal::Recalibration recalibrated(const recal::RejectionSampler& sampler,
                                         const VectorXd& observed,
                                         const recal::RecalibratorOptions& options = {}) {
  return recal::Recalibrator{sampler, options}.recalibrate(sampler.sample(observed));
}

inline bool has_warning(const std::vector<recal::Warning>& warnings, const std::string& code) {
  return std::any_of(warnings.begin(), warnings.end(), [&](const recal::Warning& warning) {
    return warning.code == code && !warning.advice.empty();
  });
}

inline std::string data_file(const std::string& name) { return RECAL_TEST_DATA "/" + name; }

inline std::string file_text(const std::filesystem::path& path) {
  std::ostringstream text;
  text << std::ifstream{path, std::ios::binary}.rdbuf();
  return text.str();
}

inline std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream{text};
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

/// A plain numeric CSV file, read without the library's reader.
struct PlainCsv {
  explicit PlainCsv(const std::filesystem::path& path) {
    const auto lines = split(file_text(path), '\n');
    names = split(lines.at(0), ',');
    values.resize(std::ssize(lines) - 1, std::ssize(names));
    for (Index i = 0; i < values.rows(); ++i) {
      const auto cells = split(lines[i + 1], ',');
      for (Index j = 0; j < values.cols(); ++j) values(i, j) = std::stod(cells.at(j));
    }
  }
  std::vector<std::string> names;
  MatrixXd values;
};

/// One line of tests/data/cases.csv.
struct GoldenCase {
  std::string expected, table, parameters, accept, kernel, adjust, p_regression, log;
};

inline std::vector<GoldenCase> golden_cases() {
  std::vector<GoldenCase> cases;
  const auto lines = split(file_text(data_file("cases.csv")), '\n');
  for (std::size_t i = 1; i < lines.size(); ++i) {
    const auto cells = split(lines[i] + ",", ',');
    cases.push_back({cells.at(0), cells.at(1), cells.at(2), cells.at(3), cells.at(4), cells.at(5),
                     cells.at(6), cells.at(7)});
  }
  REQUIRE(cases.size() == 7);
  return cases;
}

class ScratchFolder {
 public:
  ScratchFolder()
      : path_{std::filesystem::temp_directory_path() /
              ("recal-test-" + std::to_string(std::random_device{}()))} {
    std::filesystem::create_directory(path_);
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  std::string operator/(const std::string& name) const { return (path_ / name).string(); }

  std::string write(const std::string& name, const std::string& bytes) const {
    std::ofstream{path_ / name, std::ios::binary} << bytes;
    return *this / name;
  }

 private:
  std::filesystem::path path_;
};

}  // namespace support
