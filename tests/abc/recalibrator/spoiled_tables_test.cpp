#include <functional>
#include <string>
#include <vector>

#include "support/spoiling.hpp"

// A model with a known posterior is spoiled in random ways. The posterior must survive, or else a
// warning must name the cause.
namespace spoiled_tables_test {

using namespace support;
using recal::Rng;

/// Two standard normal parameters, each measured with noise by a summary of its own.
struct Study {
  static constexpr double noise = 0.4;
  static constexpr double shrinkage = 1 / (1 + noise * noise);

  /// The observation is the last row, so that whatever is done to a column is done to it too.
  explicit Study(std::uint64_t seed) : rng{seed}, parameters{normal_matrix(3001, 2, rng)} {
    summaries = parameters + noise * normal_matrix(3001, 2, rng);
    summaries.bottomRows(1) = 0.5 * normal_matrix(1, 2, rng);
    exact_mean = shrinkage * summaries.bottomRows(1).transpose();
    for (Index j = 0; j < 2; ++j) measures.push_back(summaries.col(j));
  }

  /// A summary with the value `make(i)` in row i.
  void add(const std::function<double(Index)>& make) {
    summaries.conservativeResize(Eigen::NoChange, summaries.cols() + 1);
    for (Index i = 0; i < summaries.rows(); ++i) summaries(i, summaries.cols() - 1) = make(i);
  }
  const VectorXd& any_measure() { return measures[between(0, 1, rng)]; }
  double power_of_ten(Index lowest, Index highest) {
    return std::pow(10.0, between(lowest, highest, rng));
  }

  Rng rng;
  MatrixXd parameters;
  MatrixXd summaries;
  std::vector<VectorXd> measures;  // The two informative summaries, as first simulated.
  VectorXd exact_mean;
  int table_digits = 17;
  int observed_digits = 17;
  Index copied_rows = 0;
};

struct Spoiler {
  std::string name;
  std::function<void(Study&)> apply;
};

std::vector<Spoiler> spoilers() {
  return {
      {"total",
       [](Study& s) { s.add([&](Index i) { return s.measures[0][i] + s.measures[1][i]; }); }},
      {"other units",
       [](Study& s) { s.add([&, x = s.any_measure()](Index i) { return 32 + 1.8 * x[i]; }); }},
      {"single precision",
       [](Study& s) {
         s.add([&, x = s.any_measure()](Index i) { return static_cast<float>(x[i] / 3); });
       }},
      {"constant", [](Study& s) { s.add([](Index) { return 1 / 3.0; }); }},
      {"rounded constant",
       [](Study& s) {
         const double step = s.power_of_ten(-15, -6);
         s.add([&](Index) { return 1 + step * std::round(normal(s.rng)); });
       }},
      {"rounding residue",
       [](Study& s) { s.add([&](Index) { return 0x1p-53 * std::round(2 * normal(s.rng)); }); }},
      {"heavy-tailed noise",
       [](Study& s) {
         s.add([&](Index) {
           const double divisor = normal(s.rng);
           return normal(s.rng) / divisor;
         });
       }},
      {"very heavy-tailed noise",
       [](Study& s) { s.add([&](Index) { return std::exp(4 * normal(s.rng)); }); }},
      {"mostly tiny noise",
       [](Study& s) {
         const double tiny = s.power_of_ten(-12, -2);
         const double share = 0.55 + 0.43 * s.rng.uniform();
         s.add([&](Index) { return s.rng.uniform() * (s.rng.uniform() < share ? tiny : 1); });
       }},
      {"rare event",
       [](Study& s) { s.add([&](Index i) { return i % 97 == 0 ? 1e6 * s.rng.uniform() : 0; }); }},
      {"wild rows",
       [](Study& s) {
         for (Index i = 1; i < s.summaries.rows() - 1; i += 50) s.summaries.row(i) *= 1e9;
       }},
      {"failed rows",
       [](Study& s) {
         for (Index i = 2; i < s.summaries.rows() - 1; i += 10) s.summaries(i, 0) = NAN;
       }},
      {"rescaled",
       [](Study& s) { s.summaries.col(between(0, 1, s.rng)) *= s.power_of_ten(-18, 18); }},
      {"rounded table", [](Study& s) { s.table_digits = static_cast<int>(between(4, 9, s.rng)); }},
      {"typed observation", [](Study& s) { s.observed_digits = 3; }},
      {"copied rows", [](Study& s) { s.copied_rows = 1000 * between(1, 12, s.rng); }}};
}

MatrixXd written_with(int digits, MatrixXd values) {
  for (double& value : values.reshaped())
    value = std::isnan(value) || digits == 17 ? value : to_digits(value, digits);
  return values;
}

recal::ReferenceTable shuffled_table(Study& study) {
  const Index rows = study.summaries.rows() - 1;
  MatrixXd all(rows, 2 + study.summaries.cols());
  all << study.parameters.topRows(rows), study.summaries.topRows(rows);
  all = written_with(study.table_digits, all);
  const MatrixXd copies = all.replicate(4, 1).topRows(study.copied_rows);
  return table_of(shuffled(stacked(all, copies), study.rng), 2);
}

TEST_CASE("a spoiled table gives the same posterior, or a warning of the cause", "[screening]") {
  const auto seed = GENERATE(range<std::uint64_t>(0, 40));
  Study study{seed};
  std::vector<std::string> applied;
  for (const Spoiler& spoiler : spoilers()) {
    if (between(0, 3, study.rng) > 0) continue;
    spoiler.apply(study);
    applied.push_back(spoiler.name);
  }
  const recal::RejectionSampler sampler{
      shuffled_table(study), recal::nearest(800), {}, recal::LocalLinear{}};
  const auto result = recalibrated(
      sampler, written_with(study.observed_digits, study.summaries.bottomRows(1)).transpose());
  const std::vector<recal::Warning> warnings = result.warnings();
  CAPTURE(seed, applied, result);
  CHECK(has_warning(warnings, "repeated-rows") == (study.copied_rows > 0));
  // An observation in the far tail of a noise summary can leave few useful rows, but says so.
  if (has_warning(warnings, "dominant-summary") || has_warning(warnings, "small-sample")) return;

  // Four standard errors, of the sample and of its p-values. That of the mean grows with the
  // regression's leverage.
  const double error = 4 * std::sqrt(2 / result.posterior().effective_size());
  const double leverage = recal::detail::OffsetSpread{result.abc(), 0}.square_of_observation();
  const double exact_sd = Study::noise * std::sqrt(Study::shrinkage);
  for (Index j = 0; j < 2; ++j) {
    CHECK(result.posterior().mean()[j] ==
          Approx(study.exact_mean[j]).margin(error * std::sqrt(1 + leverage) * exact_sd));
    CHECK(result.posterior().sd()[j] == Approx(exact_sd).epsilon(error));
  }
  CHECK_FALSE(has_warning(warnings, "observation-outside"));
}

}  // namespace spoiled_tables_test
