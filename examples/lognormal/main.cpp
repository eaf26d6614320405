// Algorithm 2 on a sum of log-normals: a Laplace approximation to a wrong likelihood, recalibrated
// from prior draws alone, against ABC with a tiny bandwidth. Draws the paper's figure 1.

#include <boost/math/distributions/lognormal.hpp>

#include <recal/report.hpp>

#include "common/study.hpp"
#include "lognormal/model.hpp"

namespace {

using recal::Colour;
using recal::Index;

recal::Plot likelihood_panel() {
  recal::Rng rng{4};
  Eigen::MatrixXd sums(100'000, 1);
  for (double& sum : sums.reshaped()) sum = lognormal::simulate_sums(Eigen::Vector2d{0, 1}, rng)[0];
  recal::Plot plot{{"One observation at (0, 1)", {"y", 0.0, 50.0}, {"density", 0.0}}};
  recal::add_histogram(plot, recal::WeightedSample{sums}, 0, 0, 50, {Colour::grey, false, "true"});
  const lognormal::MatchedLogNormal matched{0, 1};
  std::vector<double> y;
  std::vector<double> density;
  for (int step = 0; step <= 200; ++step) {
    y.push_back(step / 4.0);
    density.push_back(
        pdf(boost::math::lognormal{matched.mean, std::sqrt(matched.variance)}, y.back()));
  }
  return plot.line(y, density, {Colour::orange, false, "Fenton–Wilkinson"});
}

std::string figure(const recal::Recalibration& result, const recal::WeightedSample& reference) {
  const recal::WeightedSample p_values{result.p_values()};
  std::vector<recal::Plot> panels{likelihood_panel()};
  const std::array<std::string, 2> symbols{"μ", "σ"};
  for (Index j = 0; j < 2; ++j) {
    recal::Plot& plot = panels.emplace_back(
        recal::PlotOptions{"Posterior of " + symbols[j], {symbols[j]}, {"density", 0.0}});
    recal::add_density(plot, result.uncalibrated(), j, {Colour::orange, true, "Laplace"});
    recal::add_density(plot, result.posterior(), j, {Colour::blue, false, "recalibrated"});
    recal::add_density(plot, reference, j, {Colour::black, true, "low-h ABC"});
  }
  recal::add_pairs(panels.emplace_back(
                       recal::PlotOptions{"p-values", {"p of μ", 0.0, 1.0}, {"p of σ", 0.0, 1.0}}),
                   p_values, 0, 1, {Colour::grey});
  for (Index j = 0; j < 2; ++j) {
    recal::add_histogram(panels.emplace_back(recal::PlotOptions{
                             "p-values of " + symbols[j], {"p", 0.0, 1.0}, {"density", 0.0}}),
                         p_values, j, 0, 1, {Colour::orange});
  }
  return recal::to_svg(panels, 3);
}

void run(const study::Flags& flags) {
  const auto table = lognormal::table(10'000, 1);
  const auto low_h = lognormal::sampler(lognormal::table(flags.full ? 2'000'000 : 300'000, 2),
                                        recal::nearest(flags.full ? 2000 : 1000));
  const Index data_sets = flags.full ? 40 : 10;

  Eigen::MatrixXd distances(data_sets, 6);
  for (Index set = 0; set < data_sets; ++set) {
    const auto observed = lognormal::observation(set);
    const recal::WeightedSample reference = low_h.sample(observed).posterior();
    const auto from_all =
        lognormal::recalibrate(lognormal::sampler(table, recal::everything()).sample(observed));
    const auto from_nearest =
        lognormal::recalibrate(lognormal::sampler(table, recal::nearest(1500)).sample(observed));
    Index column = 0;
    for (const auto* posterior :
         {&from_all.uncalibrated(), &from_all.posterior(), &from_nearest.posterior()}) {
      distances.row(set).segment(2 * column++, 2) =
          study::wasserstein(*posterior, reference.quantiles(study::levels()));
    }
    if (set > 0) continue;
    std::cout << from_all << "\nMean p-values: "
              << recal::WeightedSample{from_all.p_values()}.mean().transpose() << "\n\n";
    recal::write_files({{flags.out / "lognormal.svg", figure(from_all, reference)}});
  }

  std::cout << "Wasserstein distance from low-h ABC, in its standard deviations, over " << data_sets
            << " data sets:\n";
  study::Results results{{"posterior", "mu", "mu_error", "sigma", "sigma_error"}};
  Index column = 0;
  for (const char* label :
       {"Laplace", "recalibrated from all rows", "recalibrated from the nearest 1500"}) {
    const recal::Estimate mu = study::average(distances, column++);
    const recal::Estimate sigma = study::average(distances, column++);
    results.add(label, {mu.value, mu.standard_error, sigma.value, sigma.standard_error});
  }
  results.save(flags.out / "lognormal.csv");
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run); }
