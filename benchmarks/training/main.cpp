// The speed of training and of `infer`, as ratios from one run; docs/performance.md explains them.

#include <cstdio>
#include <iostream>
#include <string>
#include <vector>

#include <recal/infer.hpp>

#include "common/shell.hpp"
#include "speed/memory.hpp"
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

std::string cell(double value) {
  return std::isnan(value) ? "-" : with_decimals(value, std::max(0, decimals_for(value, 3)));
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
    for (std::size_t i = 0; i < figures.size(); ++i) cells[i + 1].push_back(cell(figures[i]));
  }
  std::cout << aligned(cells) << std::flush;
}

/// Three parameters, seen through waves of different lengths.
recal::ReferenceTable waves(Index rows, Index summaries) {
  const auto prior = [](recal::Rng& rng) {
    return Eigen::Vector3d{{rng.uniform(), rng.uniform(), rng.uniform()}};
  };
  const auto simulator = [=](const Eigen::VectorXd& theta, recal::Rng& rng) {
    Eigen::VectorXd data(summaries);
    for (Index j = 0; j < summaries; ++j)
      data[j] = std::sin(static_cast<double>(1 + j % 7) * theta[j % 3] + theta[(j + 1) % 3]) +
                0.3 * standard_normal(rng);
    return data;
  };
  return recal::simulate(recal::Model{prior, simulator}, rows, {.seed = 1});
}

struct Cost {
  double seconds = 0;
  double bytes = 0;  ///< At the peak, the table included.
};

Cost cost_of_infer(const recal::ReferenceTable& table, Index observations) {
  const Eigen::MatrixXd observed =
      waves(observations, table.summary_count()).summaries().array() + 1e-3;
  Cost cost;
  const double rise = memory::peak_rise([&] {
    cost.seconds = seconds([&] {
      recal::PosteriorEstimator{table, {.draw_count = 100}}.infer_all(observed);
    });
  });
  cost.bytes = rise + static_cast<double>(sizeof(double) *
                                          (table.parameters().size() + table.summaries().size()));
  return cost;
}

void measure_infer() {
  const Cost usual = cost_of_infer(waves(10'000, 20), 1);
  std::vector<std::vector<std::string>> cells{
      {"infer", "time", "memory"},
      {"10,000 rows, 20 summaries (s, MB)", cell(usual.seconds), cell(usual.bytes / 1e6)}};
  const auto add = [&](const char* label, const Cost& cost) {
    cells.push_back({label, cell(cost.seconds / usual.seconds), cell(cost.bytes / usual.bytes)});
  };
  add("1,000 observations / one", cost_of_infer(waves(10'000, 20), 1000));
  add("10 times the summaries", cost_of_infer(waves(10'000, 200), 1));
  add("10 times the rows", cost_of_infer(waves(100'000, 20), 1));
  std::cout << '\n' << aligned(cells);
}

}  // namespace training

int main(int count, char** words) try {
  const std::string only = count == 2 ? words[1] : "";
  if (only != "infer") training::measure_training();
  if (only != "training") training::measure_infer();
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
