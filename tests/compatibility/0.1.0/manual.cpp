// The programs of the manual of 0.1.0, one namespace for each page, and its public names. Frozen:
// if this stops compiling or running, mend the library.

#include <algorithm>
#include <boost/math/distributions/normal.hpp>
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/uniform_real_distribution.hpp>
#include <filesystem>
#include <iostream>
#include <random>

#include <recal/io.hpp>
#include <recal/methods.hpp>
#include <recal/recal.hpp>
#include <recal/report.hpp>
#ifdef RECAL_WITH_MPI
#include <recal/mpi.hpp>
#endif

namespace public_names {
using recal::AbcSample, recal::add_density, recal::add_histogram, recal::add_pairs,
    recal::Adjustment, recal::AnalyticApproximation, recal::Approximation, recal::Bandwidth,
    recal::BandwidthChoice, recal::BandwidthOptions, recal::BandwidthStep, recal::Biweight,
    recal::Bounds, recal::Calibration, recal::CalibrationOptions, recal::Cancelled,
    recal::check_calibration, recal::check_coverage, recal::check_prediction, recal::Checkpoint,
    recal::choose_bandwidth, recal::Colour, recal::Columns, recal::ColumnsOptions, recal::Cosine,
    recal::CoverageCheck, recal::CoverageOptions, recal::Dataset, recal::DensityPrior,
    recal::Distribution, recal::DrawsApproximation, recal::Epanechnikov, recal::Error,
    recal::Estimate, recal::everything, recal::extend, recal::FileText, recal::FitError,
    recal::fraction, recal::Gaussian, recal::GaussianFit, recal::Heteroscedastic,
    recal::independent, recal::Index, recal::Interval, recal::Kernel, recal::laplace,
    recal::LaplaceOptions, recal::load_table, recal::LoadOptions, recal::LocalLinear,
    recal::Marginals, recal::MarginalSampler, recal::MatrixView, recal::merge, recal::MergeOptions,
    recal::Model, recal::nearest, recal::Neighbourhood, recal::Neural, recal::NoAdjustment,
    recal::NoiseOptions, recal::NoisySampler, recal::Observation, recal::ObservationOptions,
    recal::OnFailure, recal::parse_observation, recal::partial_least_squares, recal::Plot,
    recal::PlotAxis, recal::PlotOptions, recal::PointEstimate, recal::population_monte_carlo,
    recal::PopulationOptions, recal::PredictionCheck, recal::PredictionOptions, recal::Prior,
    recal::Progress, recal::ProgressBar, recal::ProgressCallback, recal::Proposal, recal::radius,
    recal::read_columns, recal::read_observation, recal::read_table, recal::ReadOptions,
    recal::Recalibration, recal::Recalibrator, recal::RecalibratorOptions, recal::Reduction,
    recal::ReductionOptions, recal::ReferenceTable, recal::RejectionSampler, recal::replay,
    recal::ReportOptions, recal::Ridge, recal::Rng, recal::SampleOptions, recal::SamplerOptions,
    recal::save_table, recal::ScalarPrior, recal::Scale, recal::select_summaries,
    recal::SelectionCriterion, recal::SelectionOptions, recal::semi_automatic_summaries,
    recal::Setting, recal::shard, recal::Shard, recal::simulate, recal::SimulateOptions,
    recal::SimulationError, recal::Simulator, recal::SmoothingSpline, recal::SplineApproximation,
    recal::SplineOptions, recal::Style, recal::SubsetScore, recal::Summary, recal::summary_text,
    recal::TableContents, recal::TableOptions, recal::TestResult, recal::TextOptions, recal::to_csv,
    recal::to_html, recal::to_string, recal::to_svg, recal::Transform, recal::Triangular,
    recal::Uniform, recal::validate, recal::Validation, recal::ValidationOptions,
    recal::ValidationScores, recal::Values, recal::VectorView, recal::Verdict, recal::version,
    recal::Warning, recal::WeightedSample, recal::write_files;
}

namespace page_README {

void run() {
  const recal::Model model{
      recal::independent(boost::math::normal{0, 1}, boost::math::normal{0, 1}),
      [](const auto& theta, recal::Rng&) { return theta[0] + theta[1] * theta[1]; }};
  const auto table = recal::simulate(model, 10'000, {.seed = 1});
  const recal::RejectionSampler sampler{table, recal::nearest(3000), recal::Epanechnikov{},
                                        recal::LocalLinear{}};
  std::cout << recal::Recalibrator{sampler}.recalibrate(sampler.sample(1.0));
}
}  // namespace page_README

namespace page_abc {
void run() {
  const recal::Model model{recal::independent(std::exponential_distribution{0.2}),
                           [](const Eigen::VectorXd& theta, recal::Rng& rng) {
                             std::poisson_distribution count{theta[0]};
                             return count(rng) + count(rng) + count(rng);
                           }};
  const auto table = recal::simulate(model.named({"rate"}, {"total"}), 20'000, {.seed = 1});

  const recal::RejectionSampler sampler{table,
                                        recal::nearest(2000),
                                        recal::Epanechnikov{},
                                        recal::LocalLinear{},
                                        {.transforms = {{"rate", recal::Transform::log()}}}};
  const recal::AbcSample abc = sampler.sample(12);  // Or {12.0, 3.5}, a range, an Eigen vector.
  const recal::Recalibration result = recal::Recalibrator{sampler}.recalibrate(abc);
  std::cout << result;
  const recal::WeightedSample& posterior =
      result.posterior();  // result.uncalibrated() is "before".
  const recal::Index rate = posterior.index_of("rate");
  const recal::Interval interval = posterior.interval(0.9);
  std::cout << posterior.mean()[rate] << " in (" << interval.lower[rate] << ", "
            << interval.upper[rate] << ")\n"
            << posterior.expectation([](const auto& theta) { return theta[0] > 5; }) << '\n';
  const Eigen::MatrixXd equally_weighted = posterior.resample(1000, /*seed=*/1).values();
  const recal::RejectionSampler narrow{table,
                                       recal::fraction(0.1),
                                       {},
                                       recal::LocalLinear{},
                                       {.leave_one_out_bandwidth = recal::fraction(0.05)}};
  const auto wide = narrow.with_bandwidth(recal::fraction(0.3)).sample(12);
  std::cout << recal::Recalibrator{narrow}.recalibrate(wide).posterior();
  const auto subtract_known_slope = [](const recal::Neighbourhood& rows) -> Eigen::MatrixXd {
    return rows.parameters - 3.5 * rows.offsets;
  };
  const recal::RejectionSampler custom{table, recal::nearest(500), {}, subtract_known_slope};
  std::cout << custom.sample(12);
  recal::Recalibrator{sampler, {.progress = recal::ProgressBar{std::cerr}}}.recalibrate(abc);
}
}  // namespace page_abc

namespace page_approximations {
void run() {
  const recal::Model model{recal::independent(boost::math::normal{0, 1}),
                           [](const Eigen::VectorXd& theta, recal::Rng& rng) {
                             return theta[0] + std::normal_distribution{0.0, 0.5}(rng);
                           }};
  const auto table = recal::simulate(model.named({"mu"}, {"y"}), 5000, {.seed = 1});
  const auto accepted = recal::RejectionSampler{table, recal::nearest(1000)}.sample(1.0);
  const recal::AnalyticApproximation ignoring_the_prior{[](const recal::Dataset& data) {
    return boost::math::normal{data.summaries[0], 0.5};
  }};
  std::cout << recal::Recalibrator{ignoring_the_prior}.recalibrate(accepted);
  const recal::AnalyticApproximation gaussian{[](const recal::Dataset& data) {
    const auto log_density = [&](const Eigen::VectorXd& theta) {
      return -theta[0] * theta[0] / 2 - 3 * std::log1p(std::pow(data.summaries[0] - theta[0], 2));
    };
    return recal::laplace(log_density, {data.summaries[0]});
  }};
  std::cout << recal::Recalibrator{gaussian}.recalibrate(accepted).posterior();
  const recal::SplineApproximation spline{table, {"y"}};  // One summary for each parameter.
  std::cout << recal::Recalibrator{spline}.recalibrate(accepted).posterior();
  const recal::DrawsApproximation too_narrow{[](const recal::Dataset& data, recal::Rng& rng) {
    Eigen::MatrixXd draws(1000, 1);
    std::normal_distribution spread{0.8 * data.summaries[0], 0.3};
    for (double& draw : draws.reshaped()) draw = spread(rng);
    return draws;
  }};
  std::cout << recal::Recalibrator{too_narrow}.recalibrate(accepted).posterior();
}
}  // namespace page_approximations

#ifdef RECAL_WITH_MPI
namespace page_clusters {

void run() {
  const recal::mpi::Session session;
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform(); },
      [](const auto& theta, recal::Rng& rng) { return theta[0] + rng.uniform(); }};
  const auto table = recal::mpi::simulate(MPI_COMM_WORLD, model, 100'000,
                                          recal::Checkpoint{"run.recal"}, {.seed = 1});

  const recal::DrawsApproximation dear{[](const recal::Dataset& data, recal::Rng& rng) {
    Eigen::MatrixXd draws(1000, 1);
    for (double& draw : draws.reshaped()) draw = data.summaries[0] - rng.uniform();
    return draws;
  }};
  const auto accepted = recal::RejectionSampler{table, recal::nearest(1000)}.sample(0.9);
  const auto result = recal::mpi::recalibrate(MPI_COMM_WORLD, recal::Recalibrator{dear}, accepted);
  if (session.rank() == 0) std::cout << result;
}
}  // namespace page_clusters
#endif

namespace page_diagnostics {
void run() {
  const std::normal_distribution standard{0.0, 1.0};
  const recal::Model model{
      recal::independent(standard, standard),
      [](const auto& theta, recal::Rng&) { return theta[0] + theta[1] * theta[1]; }};
  const recal::RejectionSampler sampler{recal::simulate(model, 5000, {.seed = 1}),
                                        recal::nearest(2500), recal::Epanechnikov{},
                                        recal::LocalLinear{}};
  const double observed = 1;
  const recal::Recalibrator recalibrator{sampler};
  const auto result = recalibrator.recalibrate(sampler.sample(observed));
  for (const recal::Calibration& found : recal::check_calibration(result)) {
    std::cout << found.name << " was " << to_string(found.verdict)
              << "; its 90% intervals held the truth " << 100 * found.coverage(0.9)
              << "% of the time\n";
  }
  std::cout << recal::validate(recalibrator, sampler, observed, {.test_rows = 100});
  const recal::BandwidthChoice choice = recal::choose_bandwidth(sampler, observed);
  std::cout << choice;  // choice.path has the moments and their errors at every k.
  const auto tuned = sampler.with_bandwidth(recal::nearest(choice.k));
  std::cout << recal::Recalibrator{tuned}.recalibrate(tuned.sample(observed)).posterior();
  const std::vector bandwidths{recal::nearest(100), recal::nearest(1000), recal::fraction(0.9)};
  std::cout << recal::check_coverage(sampler, observed, bandwidths)
            << recal::check_prediction(sampler, bandwidths);
}
}  // namespace page_diagnostics

namespace page_file_formats {
void run() {
  recal::write_files(
      {{"sims.csv", "mu;mean;sd\n0,5;0,7;1,1\n-1;-0,8;0,9\n"}, {"obs.txt", "sd mean\n1 0.2\n"}});
  const recal::ReferenceTable table = recal::read_table({"sims.csv"}, {.parameters = {"mu"}});
  const recal::Observation observed = recal::read_observation("obs.txt", table);
  std::cout << observed.values.transpose() << '\n' << table.warnings() << observed.warnings;
}
}  // namespace page_file_formats

namespace page_long_runs {
void run() {
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform(); },
      [](const auto& theta, recal::Rng& rng) { return theta[0] + rng.uniform(); }};

  const auto table = recal::simulate(model, 10'000, recal::Checkpoint{"run.recal"},
                                     {.seed = 1, .progress = recal::ProgressBar{std::cerr}});
  recal::save_table("copy.recal", table);
  const auto larger = recal::extend(model, recal::load_table("copy.recal"), 15'000);  // 5,000 more.
  const recal::Model fragile{model.prior(), [](const auto& theta, recal::Rng&) {
                               if (theta[0] > 0.99) throw std::runtime_error{"the solver diverged"};
                               return theta[0];
                             }};
  try {
    recal::simulate(fragile, 1000);
  } catch (const recal::SimulationError& error) {
    std::cout << error.what() << '\n';
    if (error.finished()) recal::save_table("so-far.recal", *error.finished());
  }
  const auto marked = recal::simulate(fragile, 1000, {.on_failure = recal::OnFailure::mark});
  std::cout << marked.dropped_rows().size() << " simulations failed\n";
  std::vector<recal::ReferenceTable> shards;
  for (int job = 0; job < 4; ++job) {  // In an array, each job does one turn of this loop.
    const recal::Shard part = recal::shard(10'000, job, 4);
    const recal::Checkpoint file{"shard-" + std::to_string(job) + ".recal"};
    recal::simulate(model, part.rows, file, {.seed = 1, .first_row = part.first_row});
    shards.push_back(recal::load_table(file.path));
  }
  const auto whole = recal::merge(shards, {.total_rows = 10'000});
}
}  // namespace page_long_runs

namespace page_methods {
void run() {
  const auto prior = recal::independent(boost::math::normal{0, 2}, boost::math::normal{0, 2});
  const auto simulator = [](const Eigen::VectorXd& theta, recal::Rng& rng) {
    std::normal_distribution noise{0.0, 0.5};
    return std::array{theta[0] + noise(rng), theta[1] + noise(rng), noise(rng)};
  };
  const auto model = recal::Model{prior, simulator}.named({"a", "b"}, {"x", "y", "junk"});
  const auto table = recal::simulate(model, 5000, {.seed = 1});
  const std::array observed{1.0, -1.0, 0.2};
  const recal::RejectionSampler linear{table, recal::nearest(300), {}, recal::LocalLinear{}};

  const auto show = [](const auto& sampler, const auto& summaries) {
    std::cout << recal::Recalibrator{sampler}.recalibrate(sampler.sample(summaries)).posterior();
  };
  show(recal::RejectionSampler{table, recal::nearest(300), {}, recal::Ridge{}}, observed);
  show(recal::RejectionSampler{table, recal::nearest(300), {}, recal::Neural{.seed = 1}}, observed);
  show(recal::MarginalSampler{linear, {{"a", {"x"}}, {"b", {"y"}}}}, observed);
  const recal::Reduction reduction = recal::semi_automatic_summaries(table);
  show(linear.with_table(reduction.table()), reduction.project(observed));
  std::cout << recal::partial_least_squares(table).coefficients() << '\n';
  const auto best = recal::select_summaries(table, observed, recal::nearest(100)).front().summaries;
  show(linear.with_options({.summaries = best}), observed);
  show(recal::NoisySampler{recal::RejectionSampler{table, recal::radius(0.7)}, {.seed = 1}},
       observed);
  const recal::Proposal nearby{
      prior, recal::independent(boost::math::normal{1, 1}, boost::math::normal{-1, 1})};
  show(linear.with_table(recal::simulate(recal::Model{nearby, simulator}, 5000)), observed);
  show(linear.with_table(recal::population_monte_carlo(model, observed, 5000, {.seed = 1})),
       observed);
}
}  // namespace page_methods

namespace page_models {
void run() {
  const auto prior =
      recal::independent(boost::math::normal{0, 2}, std::gamma_distribution{2.0, 0.5});

  const auto simulator = [](const Eigen::VectorXd& theta, recal::Rng& rng) {
    std::normal_distribution noise{theta[0], theta[1]};
    Eigen::ArrayXd data(20);
    for (double& value : data) value = noise(rng);
    return data;  // Any type of your own.
  };

  const auto summary = [](const Eigen::ArrayXd& data) {
    return std::array{data.mean(), data.maxCoeff() - data.minCoeff()};
  };

  const auto model =
      recal::Model{prior, simulator, summary}.named({"mu", "sigma"}, {"mean", "range"});
  const auto table = recal::simulate(model, 10'000, {.seed = 1});
  const Eigen::MatrixXd parameters = table.parameters();  // One simulation a row.
  const Eigen::MatrixXd summaries = table.summaries();
  const recal::ReferenceTable own{parameters, summaries, {.parameter_names = {"mu", "sigma"}}};
  std::cout << own.size() << " usable rows of " << own.total_size() << '\n';
}
}  // namespace page_models

namespace page_report {
void run() {
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform(); },
      [](const auto& theta, recal::Rng& rng) { return theta[0] + 0.3 * rng.uniform(); }};
  const recal::RejectionSampler sampler{recal::simulate(model, 5000), recal::nearest(1000)};
  const auto result = recal::Recalibrator{sampler}.recalibrate(sampler.sample(0.6));

  recal::write_files({{"report.html", recal::to_html(result, {.title = "A first look"})},
                      {"samples.csv", recal::to_csv(result)}});
  recal::Plot plot{{.title = "Posterior", .x = {"θ"}, .y = {.label = "density", .lower = 0.0}}};
  recal::add_density(plot, result.uncalibrated(), 0, {recal::Colour::orange, true, "before"});
  recal::add_density(plot, result.posterior(), 0, {.label = "after"});
  plot.line({0.3, 0.6}, {1 / 0.3, 1 / 0.3}, {recal::Colour::black, true, "exact"});
  recal::write_files({{"figure.svg", recal::to_svg({plot})}});
}
}  // namespace page_report

namespace page_tutorial {

struct Outbreak {
  std::vector<int> cases;  // New cases on each day.
  int total = 0;
};

Outbreak spread(const Eigen::VectorXd& theta, recal::Rng& rng) {
  using Binomial = boost::random::binomial_distribution<>;
  const double r0 = theta[0], period = theta[1];
  Outbreak outbreak;
  for (int susceptible = 498, infectious = 2; infectious > 0;) {
    const int infected = Binomial{susceptible, 1 - std::exp(-r0 / period * infectious / 500)}(rng);
    const int recovered = Binomial{infectious, 1 / period}(rng);
    susceptible -= infected;
    infectious += infected - recovered;
    outbreak.cases.push_back(infected);
    outbreak.total += infected;
  }
  if (outbreak.total < 20) throw std::runtime_error{"the outbreak died out unnoticed"};
  return outbreak;
}

std::array<int, 3> summarise(const Outbreak& outbreak) {
  const auto peak = std::max_element(outbreak.cases.begin(), outbreak.cases.end());
  return {outbreak.total, *peak, static_cast<int>(peak - outbreak.cases.begin()) + 1};
}
void run() {
  using Uniform = boost::random::uniform_real_distribution<>;
  const auto model =
      recal::Model{recal::independent(Uniform{1, 5}, Uniform{1.5, 8}), spread, summarise}.named(
          {"R0", "period"}, {"total", "peak", "peak_day"});
  const auto table = recal::simulate(model, 20'000, recal::Checkpoint{"outbreak.recal"},
                                     {.seed = 1, .on_failure = recal::OnFailure::mark});
  const std::array observed{451, 52, 23};
  const recal::RejectionSampler first{
      table,
      recal::nearest(500),
      recal::Epanechnikov{},
      recal::LocalLinear{},
      {.transforms = {{"R0", recal::Transform::log()}, {"period", recal::Transform::log()}}}};
  const auto choice = recal::choose_bandwidth(first, observed);
  const auto sampler = first.with_bandwidth(recal::nearest(choice.k));
  const recal::Recalibrator recalibrator{sampler};
  const auto result = recalibrator.recalibrate(sampler.sample(observed));
  std::cout << result;
  const auto validation = recal::validate(recalibrator, sampler, observed);
  std::cout << '\n' << validation;
  const auto page = recal::to_html(
      result, {.title = "Influenza", .bandwidth_choice = choice, .validation = validation});
  recal::write_files({{"report.html", page}});
}
}  // namespace page_tutorial

int main() {
  std::filesystem::remove_all("files");
  std::filesystem::create_directory("files");
  std::filesystem::current_path("files");
  std::cout << "== page_README" << std::endl;
  page_README::run();
  std::cout << "== page_abc" << std::endl;
  page_abc::run();
  std::cout << "== page_approximations" << std::endl;
  page_approximations::run();
  std::cout << "== page_diagnostics" << std::endl;
  page_diagnostics::run();
  std::cout << "== page_file_formats" << std::endl;
  page_file_formats::run();
  std::cout << "== page_long_runs" << std::endl;
  page_long_runs::run();
  std::cout << "== page_methods" << std::endl;
  page_methods::run();
  std::cout << "== page_models" << std::endl;
  page_models::run();
  std::cout << "== page_report" << std::endl;
  page_report::run();
  std::cout << "== page_tutorial" << std::endl;
  page_tutorial::run();
}
