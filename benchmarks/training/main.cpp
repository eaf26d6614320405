// The speed of training and evaluating networks, as ratios from one run; benchmarks/README.md
// explains them.

#include <cstdio>
#include <iostream>
#include <string>
#include <vector>

#include <recal/learnt/likelihood/conditional_density.hpp>

#include "common/shell.hpp"
#include "training/workload.hpp"

namespace training {

/// Single-precision operations a second on one thread, with nothing but multiply-adds in registers.
/// No matrix product can exceed it.
double peak_operations() {
  constexpr int chains = 12;  // Enough to hide the latency.
  constexpr Index rounds = 20'000'000;
  volatile float opaque = 0.5F;
  const auto work = [&] {
    opaque = vectorised([factor = float{opaque}]<int Bytes>() __attribute__((always_inline)) {
      Floats<Bytes> sums[chains];
#pragma GCC unroll 12
      for (int c = 0; c < chains; ++c) sums[c] = static_cast<float>(c);
      for (Index round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (auto& sum : sums) sum = multiply_add(sum, Floats<Bytes>{factor}, Floats<Bytes>{1.0F});
      }
#pragma GCC unroll 12
      for (int c = 1; c < chains; ++c) sums[0] += sums[c];
      return sums[0].sum() > 0 ? 0.5F : 0.25F;
    });
  };
  return 2.0 * chains * rounds * vector_bytes() / sizeof(float) / seconds(work, 5);
}

void measure_training() {
  std::vector<std::vector<std::string>> cells{{""},
                                              {"rows a second, 1 thread"},
                                              {"ours / PyTorch, 1 thread"},
                                              {"ours / PyTorch, 2 threads"},
                                              {"share of the peak (%)"},
                                              {"time, portable / native"},
                                              {"time, 1 thread / 2 threads"}};
  const double peak = peak_operations();
  for (const auto& [name, recipe] : {std::pair{"wide", wide}, std::pair{"deep", deep}}) {
    const double one = rows_a_second(recipe, 1);
    const double two = rows_a_second(recipe, 2);
    const std::string pytorch = concat("/usr/bin/python3 '" RECAL_PYTORCH_SCRIPT "' ", members, ' ',
                                       inputs, ' ', parameters, ' ', components, ' ', recipe.width,
                                       ' ', recipe.hidden_layers, ' ', recipe.batch_size);
    const std::vector<double> figures{
        one,
        one / shell::number_printed_by(pytorch + " 1"),
        two / shell::number_printed_by(pytorch + " 2"),
        100 * one * operations_a_row(recipe) / peak,
        shell::number_printed_by(concat("'" RECAL_NATIVE_TRAINING "' ", name)) / one,
        two / one};
    cells[0].emplace_back(name);
    for (std::size_t i = 0; i < figures.size(); ++i)
      cells[i + 1].push_back(timing::cell(figures[i]));
  }
  std::cout << aligned(cells) << std::flush;
}

/// The share of the peak at which a pool of four evaluates a likelihood, as the sampler asks it to.
double share_in_sampler(Index hidden_layers) {
  constexpr Index width = 32;
  constexpr Index particles = 128;
  constexpr Index pool = 4;
  constexpr int sweeps = 200;
  recal::Rng rng{1};
  const ColumnHead head{std::vector(8, ColumnKind::continuous), {.band = 1}};
  const Perceptron network{
      {parameters, width, hidden_layers, head.output_count()}, head.first_outputs(rng), rng};
  const ConditionalDensity density{head, std::vector(pool, network.stored())};
  DensityEvaluator evaluator{density};
  const FloatMatrix points{particles, parameters};
  const Eigen::MatrixXf data = Eigen::MatrixXf::Ones(head.target_count(), 1);
  const auto work = [&] {
    for (int sweep = 0; sweep < sweeps; ++sweep) evaluator.log_densities(points, data, particles);
  };
  const Index weights =
      width * (parameters + 2 * width * (hidden_layers - 1) + head.output_count());
  return static_cast<double>(2 * weights * pool * particles * sweeps) / seconds(work, 9) /
         peak_operations();
}

}  // namespace training

int main() try {
  training::measure_training();
  std::printf(
      "\nA likelihood in the sampler, share of the peak: %.0f%% with 4 layers, %.0f%% with 12\n",
      100 * training::share_in_sampler(4), 100 * training::share_in_sampler(12));
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
