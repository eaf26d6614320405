// The paper's application: the tail of the sizes of inclusions in steel, from one plane section.
// --data FILE takes one column of section diameters. Draws the paper's figure 4.

#include <recal/io/read.hpp>
#include <recal/report.hpp>

#include "common/study.hpp"
#include "stereology/analyses.hpp"
#include "stereology/exact.hpp"

namespace {

using recal::Colour;
using recal::Index;
using stereology::Shape;

constexpr Index xi = 2;

std::vector<double> read_diameters(const std::string& path) {
  const recal::Columns file = recal::read_columns(path);
  std::cerr << file.warnings;
  if (file.values.cols() != 1 || file.values.rows() < 3 ||
      !(file.values.array() > stereology::threshold).all() || !file.values.allFinite()) {
    throw recal::Error{path + " must hold one column of at least 3 diameters, all above 5"};
  }
  return {file.values.data(), file.values.data() + file.values.size()};
}

std::vector<double> summary_row(
    const std::vector<std::pair<const recal::WeightedSample*, Index>>& margins) {
  std::vector<double> row;
  for (const auto& [sample, j] : margins)
    row.insert(row.end(), {sample->mean()[j], sample->sd()[j]});
  const auto [tail, j] = margins.back();
  row.insert(row.end(), {tail->quantile(0.025)[j], tail->quantile(0.975)[j],
                         tail->sd()[j] / std::sqrt(tail->effective_size())});
  return row;
}

void add_exact(const std::vector<double>& diameters, Index cells, study::Results& results,
               recal::Plot& plot) {
  const auto exact = stereology::exact_margins(diameters, cells);
  std::vector<double> row = summary_row({{&exact[0], 0}, {&exact[1], 0}, {&exact[xi], 0}});
  row.back() = 0;  // Quadrature has no Monte Carlo error.
  results.add("exact", row);
  const Eigen::MatrixXd& grid = exact[xi].values();
  std::vector<double> x;
  std::vector<double> density;
  for (Index cell = 0; cell < cells; ++cell) {
    if (exact[xi].weights()[cell] < 1e-4) continue;
    x.push_back(grid(cell, 0));
    density.push_back(exact[xi].weights()[cell] / (grid(1, 0) - grid(0, 0)));
  }
  plot.line(x, density, {Colour::black, true, "exact"});
}

/// The paper finds a bias in the p-values of xi, so they are tested under every adjustment.
void test_p_values(const recal::Recalibration& linear, const std::filesystem::path& path) {
  study::Results tests{
      {"p-values of xi, by adjustment", "ks_statistic", "ks_p_value", "score_mean"}, 30};
  const auto add = [&](const char* label, const recal::Recalibration& result) {
    const recal::Calibration found = recal::check_calibration(result)[xi];
    tests.add(label, {found.kolmogorov_smirnov.statistic, found.kolmogorov_smirnov.p_value,
                      found.score_mean});
  };
  const auto under = [&](const auto& adjustment) {
    const recal::RejectionSampler sampler{linear.abc().table(),
                                          recal::nearest(linear.abc().size()),
                                          recal::Epanechnikov{},
                                          adjustment,
                                          {.summaries = stereology::quantile_summaries}};
    return recal::Recalibrator{sampler}.recalibrate(linear.abc());
  };
  add("linear", linear);
  add("heteroscedastic", under(recal::Heteroscedastic{}));
  add("none", under(recal::NoAdjustment{}));
  tests.save(path);
}

/// Returns the panel of p-values and the panel of posteriors.
std::array<recal::Plot, 2> analyse_as(Shape shape, const std::vector<double>& diameters,
                                      const study::Flags& flags) {
  const std::string name = shape == Shape::sphere ? "spheres" : "ellipsoids";
  const auto table =
      recal::simulate(stereology::model(shape), flags.full ? 2'000'000 : 60'000, {.seed = 1});
  const auto found = stereology::analyse(table, diameters, flags.full ? 2000 : 1000);

  study::Results results{{name, "lambda", "lambda_sd", "sigma", "sigma_sd", "xi", "xi_sd",
                          "xi_lower", "xi_upper", "xi_error"},
                         30};
  recal::Plot posteriors{{"Posterior of ξ, " + name, {"ξ"}, {"density", 0.0}}};
  const auto add = [&](const recal::WeightedSample& sample, const recal::Style& style) {
    results.add(style.label, summary_row({{&sample, 0}, {&sample, 1}, {&sample, xi}}));
    recal::add_density(posteriors, sample, xi, style);
  };
  add(found.quantile_abc.posterior(), {Colour::blue, false, "recalibrated ABC"});
  add(found.spline.posterior(), {Colour::green, false, "recalibrated spline"});
  add(found.quantile_abc.uncalibrated(), {Colour::orange, true, "ABC on quantiles"});
  add(found.fitted_abc, {Colour::purple, true, "ABC on MLE"});
  if (shape == Shape::sphere) add_exact(diameters, flags.full ? 200 : 60, results, posteriors);
  results.save(flags.out / ("stereology_" + name + ".csv"));

  test_p_values(found.quantile_abc, flags.out / ("stereology_" + name + "_tests.csv"));
  std::cout << found.quantile_abc.warnings() << '\n';

  recal::Plot p_values{{"p-values of ξ, " + name, {"p", 0.0, 1.0}, {"density", 0.0}}};
  recal::add_histogram(p_values,
                       recal::WeightedSample{found.quantile_abc.p_values(),
                                             {found.quantile_abc.posterior().weights()}},
                       xi, 0, 1, {Colour::orange});
  return {p_values.line({0, 1}, {1, 1}, {Colour::black, true}), posteriors};
}

void run(const study::Flags& flags) {
  const auto diameters = read_diameters(flags.data.empty() ? RECAL_SIMULATED_SECTIONS : flags.data);
  const auto spheres = analyse_as(Shape::sphere, diameters, flags);
  const auto ellipsoids = analyse_as(Shape::ellipsoid, diameters, flags);
  recal::write_files({{flags.out / "stereology.svg",
                       recal::to_svg({spheres[0], ellipsoids[0], spheres[1], ellipsoids[1]})}});
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run, true); }
