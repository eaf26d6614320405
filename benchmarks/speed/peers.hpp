#pragma once

#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <functional>
#include <memory>
#include <nanoflann.hpp>
#include <string>
#include <vector>

#include "common/shell.hpp"
#include "speed/workloads.hpp"
#include "support/literal.hpp"

// What the whole job is compared with. Preparation is in the constructors, which are not timed.
namespace peers {

using recal::Index;
using workloads::Workload;

inline std::filesystem::path scratch_file() {
  return std::filesystem::temp_directory_path() / ("recal-speed-" + std::to_string(getpid()));
}

inline double abctools_seconds(const Workload& workload, const std::vector<Index>& accepted,
                               int sampled_rows) {
  const recal::TableContents contents = workload.table.contents();
  Eigen::MatrixXd rows(accepted.size(), 1);
  std::transform(accepted.begin(), accepted.end(), rows.data(),
                 [](Index index) { return static_cast<double>(index + 1); });
  std::ofstream file{scratch_file(), std::ios::binary};
  for (const Eigen::MatrixXd& values :
       {contents.parameters, contents.summaries, Eigen::MatrixXd{workload.observed}, rows}) {
    file.write(reinterpret_cast<const char*>(values.data()), values.size() * 8);
  }
  file.close();
  const double seconds = shell::number_printed_by(
      recal::detail::concat("Rscript '" RECAL_ABCTOOLS_SCRIPT "' '", scratch_file().string(), "' ",
                            contents.parameters.rows(), ' ', contents.parameters.cols(), ' ',
                            contents.summaries.cols(), ' ', workload.k, ' ', sampled_rows));
  std::filesystem::remove(scratch_file());
  return seconds;
}

/// Builds a k-d tree on summaries that are already scaled, and finds each accepted row's
/// neighbours.
class TreeSearch {
 public:
  TreeSearch(const Workload& workload, const std::vector<Index>& accepted)
      : points_{recal::RejectionSampler{workload.table, recal::everything()}
                    .sample(workload.observed)
                    .offsets()},
        accepted_{accepted},
        wanted_{static_cast<std::size_t>(workload.k) + 2} {
  }  // The row itself, k others, and the bandwidth's row.

  double operator()() const {
    const nanoflann::KDTreeEigenMatrixAdaptor<Points> tree{static_cast<int>(points_.cols()),
                                                           std::cref(points_), 32};
    std::vector<Index> found(wanted_);
    std::vector<double> squares(wanted_);
    double sum = 0;
    for (const Index row : accepted_) {
      tree.query(&points_(row, 0), wanted_, found.data(), squares.data());
      sum += squares.back();
    }
    return sum;
  }

 private:
  using Points = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  Points points_;
  std::vector<Index> accepted_;
  std::size_t wanted_;
};

/// What no search could save: one read of the table, then for each accepted row the regression and
/// the count on a neighbourhood that is already gathered, weighted and in the cache.
class Floor {
 public:
  Floor(const Workload& workload, const recal::AbcSample& sample)
      : table_{workload.table},
        count_{sample.size()},
        rows_{recal::detail::view(sample.offsets()),
              recal::detail::view(sample.posterior().values()),
              sample.posterior().weights().data()},
        tallies_(table_.parameter_count()) {}

  double operator()() {
    double sum = 0;
    for (const recal::MatrixView& values : {table_.parameters(), table_.summaries()}) {
      for (Index j = 0; j < values.cols(); ++j) {
        sum += static_cast<double>(recal::detail::count_at_most<double>(
            {recal::detail::column(values, j), static_cast<std::size_t>(values.rows())}, 0));
      }
    }
    for (Index row = 0; row < count_; ++row) {
      fit_.start(rows_.columns(), count_);
      adjust_in_place(recal::LocalLinear{}, fit_);
      recal::detail::tally(fit_, tallies_.data());
      sum += tallies_[0].below;
    }
    return sum;
  }

 private:
  recal::detail::LocalFit fit_;
  recal::ReferenceTable table_;
  Index count_;
  recal::detail::PaddedColumns rows_;
  std::vector<recal::detail::Tally> tallies_;
};

/// A table with two standard normal parameters, by the loop that one would write without the
/// library.
template <std::invocable<double, double, recal::Rng&> Simulator>
double simulate_by_hand(Index rows, const Simulator& simulator) {
  Eigen::MatrixXd parameters(rows, 2);
  Eigen::MatrixXd summaries(rows, 1);
  for (Index i = 0; i < rows; ++i) {
    recal::Rng rng{1, static_cast<std::uint64_t>(i + 1)};
    parameters(i, 0) = workloads::normal(rng);
    parameters(i, 1) = workloads::normal(rng);
    summaries(i, 0) = simulator(parameters(i, 0), parameters(i, 1), rng);
  }
  return parameters.sum() + summaries.sum();
}

}  // namespace peers
