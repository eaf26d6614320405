// The twisted normal: the mean squared error of E(theta1 - theta2 | y = 1) against the number of
// accepted rows. Draws the paper's figure 3.

#include <recal/report.hpp>

#include "studies/replicates.hpp"
#include "studies/twisted.hpp"

namespace {

using recal::Colour;
using recal::Index;

const std::vector<Index> grid{100,  200,  500,  1000, 2000, 3000,  4000,
                              5000, 6000, 7000, 8000, 9000, 10'000};
const std::vector<Index> heteroscedastic_grid{7000, 8000, 9000};
const std::vector<std::string> methods{"rejection", "rejection_recal", "rejection_recal_p",
                                       "linear",    "linear_recal",    "linear_recal_p",
                                       "exact"};

std::vector<double> trial(std::uint64_t seed) {
  const auto table = recal::simulate(twisted::model(), 10'000, {.seed = seed});
  recal::Rng rng{seed, 0};
  std::vector<double> errors;
  const auto add = [&](Index k, const auto& adjustment) {
    for (const double error :
         twisted::squared_errors({table, recal::nearest(k), recal::Epanechnikov{}, adjustment}))
      errors.push_back(error);
  };
  for (const Index k : grid) {
    add(k, recal::NoAdjustment{});
    add(k, recal::LocalLinear{});
    errors.push_back(twisted::squared_error(twisted::exact_draws(k, rng)));
  }
  for (const Index k : heteroscedastic_grid) add(k, recal::Heteroscedastic{});
  return errors;
}

/// Reports the columns from `column` on, a row for each k, and the standard errors beside them.
void tabulate(const Eigen::MatrixXd& errors, Index column, const std::vector<Index>& sizes,
              const std::vector<std::string>& names, const std::filesystem::path& stem) {
  for (const bool is_error : {false, true}) {
    std::cout << (is_error ? "Standard errors:\n" : "\nMean squared error x 1e5:\n");
    std::vector<std::string> headings{"k"};
    headings.insert(headings.end(), names.begin(), names.end());
    study::Results results{headings, 6};
    Index next = column;
    for (const Index k : sizes) {
      std::vector<double> row(names.size());
      for (double& value : row) {
        const recal::Estimate estimate = study::average(errors, next++);
        value = 1e5 * (is_error ? estimate.standard_error : estimate.value);
      }
      results.add(std::to_string(k), row);
    }
    results.save(stem.string() + (is_error ? "_standard_errors.csv" : ".csv"));
  }
}

recal::Plot panel(const std::string& title, const Eigen::MatrixXd& errors,
                  const std::vector<std::pair<Index, recal::Style>>& curves) {
  recal::Plot plot{
      {title, {"accepted rows k", 0.0, 10'000.0}, {"mean squared error", 5e-5, 0.05, true}}};
  for (const auto& [method, style] : curves) {
    std::vector<double> values;
    values.reserve(grid.size());
    for (Index step = 0; step < std::ssize(grid); ++step)
      values.push_back(errors.col(step * std::ssize(methods) + method).mean());
    plot.line(grid, values, style);
  }
  return plot;
}

void run(const study::Flags& flags) {
  const Eigen::MatrixXd errors = study::replicate(flags.full ? 1000 : 10, trial);
  tabulate(errors, 0, grid, methods, flags.out / "twisted_error");
  tabulate(errors, std::ssize(grid) * std::ssize(methods), heteroscedastic_grid,
           {"hetero", "hetero_recal", "hetero_recal_p"}, flags.out / "twisted_error_hetero");
  const auto recalibration = panel("Effect of recalibration", errors,
                                   {{0, {Colour::orange, false, "rejection"}},
                                    {3, {Colour::vermilion, true, "linear"}},
                                    {2, {Colour::sky, false, "rejection, recalibrated"}},
                                    {5, {Colour::blue, false, "linear, recalibrated"}},
                                    {6, {Colour::black, true, "exact"}}});
  const auto regression = panel("Effect of regressing p", errors,
                                {{1, {Colour::sky, true, "rejection"}},
                                 {2, {Colour::sky, false, "with regression of p"}},
                                 {4, {Colour::blue, true, "linear"}},
                                 {5, {Colour::blue, false, "with regression of p"}}});
  recal::write_files(
      {{flags.out / "twisted_error.svg", recal::to_svg({recalibration, regression})}});
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run); }
