// Algorithm 1 on the twisted normal, whose posterior lies on a parabola. Draws the paper's
// figure 2.

#include <recal/report.hpp>

#include "common/study.hpp"
#include "common/twisted_model.hpp"

namespace {

recal::Plot scatter(const std::string& title, const recal::WeightedSample& sample,
                    recal::Colour colour) {
  std::vector<double> theta1;
  std::vector<double> theta2;
  for (int step = -50; step <= 50; ++step) {
    theta2.push_back(step / 20.0);
    theta1.push_back(twisted::observed - theta2.back() * theta2.back());
  }
  recal::Plot plot{{title, {"θ₁", -3.0, 1.8}, {"θ₂", -2.2, 2.2}}};
  recal::add_pairs(plot, sample, 0, 1, {colour});
  return plot.line(theta1, theta2, {recal::Colour::black, true, "exact support"});
}

void run(const study::Flags& flags) {
  const auto table = recal::simulate(twisted::model(), 10'000, {.seed = 1});
  const recal::RejectionSampler sampler{table, recal::nearest(3000), recal::Epanechnikov{},
                                        recal::LocalLinear{}};
  const auto result = recal::Recalibrator{sampler}.recalibrate(sampler.sample(twisted::observed));
  std::cout << result << '\n';

  study::Results results{{"posterior", "mean_theta1_minus_theta2"}};
  results.add("regression ABC", {twisted::difference(result.uncalibrated())});
  results.add("recalibrated", {twisted::difference(result.posterior())});
  results.add("exact", {twisted::exact_difference});
  results.save(flags.out / "twisted_normal.csv");

  recal::Plot p_values{{"p-values", {"p of θ₁", 0.0, 1.0}, {"p of θ₂", 0.0, 1.0}}};
  recal::add_pairs(p_values,
                   recal::WeightedSample{result.p_values(), {result.posterior().weights()}}, 0, 1,
                   {recal::Colour::grey});
  const std::vector panels{scatter("Regression ABC", result.uncalibrated(), recal::Colour::orange),
                           scatter("Recalibrated", result.posterior(), recal::Colour::blue),
                           p_values};
  recal::write_files(
      {{flags.out / "twisted_normal.svg", recal::to_svg(panels, 3)},
       {flags.out / "twisted_normal.html", recal::to_html(result, {.title = "Twisted normal"})}});
}

}  // namespace

int main(int count, char** words) { return study::run(count, words, run); }
