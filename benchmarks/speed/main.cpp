// Times the whole job beside its peers, and prints one table of ratios. benchmarks/README.md
// explains it. Usage: speed [--only LETTERS] [--without-r] [--coal TABLE]

#include <benchmark/benchmark.h>

#include <iostream>
#include <map>
#include <optional>
#include <string>

#include <recal/io.hpp>

#include "common/memory.hpp"
#include "speed/automatic.hpp"
#include "speed/peers.hpp"

namespace {

using recal::Index;
using workloads::whole_job;
using workloads::Workload;
using Figures = std::map<std::string, double>;

/// Work on one thread is timed by the processor, so that waiting for a busy core does not count.
enum class Clock { processor, wall };

/// Keeps the quickest repetition, which a shared machine disturbs least.
class Quickest : public benchmark::BenchmarkReporter {
 public:
  explicit Quickest(Clock clock) : clock_{clock} {}
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      const double total =
          clock_ == Clock::wall ? run.real_accumulated_time : run.cpu_accumulated_time;
      least = std::min(least, total / static_cast<double>(run.iterations));
    }
  }
  double least = INFINITY;

 private:
  Clock clock_;
};

template <std::invocable Work>
double seconds(Work work, int repetitions = 9, Clock clock = Clock::processor) {
  const auto timed = [&](benchmark::State& state) {
    for ([[maybe_unused]] auto iteration : state) benchmark::DoNotOptimize(work());
  };
  benchmark::RegisterBenchmark("work", timed)
      ->UseRealTime()
      ->MinTime(0.1)
      ->Repetitions(repetitions);
  Quickest reporter{clock};
  benchmark::RunSpecifiedBenchmarks(&reporter);
  benchmark::ClearRegisteredBenchmarks();
  return reporter.least;
}

double table_bytes(const recal::ReferenceTable& table) {
  return 8.0 *
         static_cast<double>(table.size() * (table.parameter_count() + table.summary_count()));
}

Figures measure(char letter, const Workload& workload, bool with_r) {
  Figures found;
  const recal::AbcSample sample = whole_job(workload, 0).abc();
  const double memory = memory::peak_rise([&] { whole_job(workload, 2); });
  const double one = seconds([&] { return whole_job(workload, 1); });
  const double two = seconds([&] { return whole_job(workload, 2); }, 9, Clock::wall);
  found["one"] = 1000 * one;
  found["two"] = 1000 * two;
  found["threads"] = one / two;
  found["memory"] = memory / table_bytes(workload.table);
  found["megabytes"] = memory / 1e6;
  found["hetero"] = seconds([&] { return whole_job(workload, 1, recal::Heteroscedastic{}); }) / one;
  peers::Floor floor{workload, sample};
  found["floor"] = one / seconds([&] { return floor(); });
  found["tree"] = seconds(peers::TreeSearch{workload, sample.indices()}, 3) / one;

  const literal::Abc oracle{workload.table.parameters(),
                            workload.table.summaries(),
                            {},
                            {.k = workload.k, .adjustment = literal::Adjustment::linear}};
  Index next = 0;
  found["literal"] =
      seconds([&] { return oracle.p_values(sample.indices()[next++ % sample.size()]); }, 3) *
      static_cast<double>(sample.size()) / one;
  if (with_r && letter <= 'C') {
    found["r_seconds"] = peers::abctools_seconds(workload, sample.indices(),
                                                 letter == 'A'   ? 0
                                                 : letter == 'B' ? 20
                                                                 : 3);
    found["r"] = found["r_seconds"] / two;
  }
  if (!workload.table.seed())
    return found;  // Read from a file, which the native program does not do.
  found["native"] =
      one / shell::number_printed_by(std::string{"'" RECAL_NATIVE_PROGRAM "' "} + letter);
  if (letter != 'C') return found;
  const Workload larger = workloads::stereology(20'000'000);
  found["larger_memory"] = memory::peak_rise([&] { whole_job(larger, 2); }) / memory;
  found["larger_time"] = seconds([&] { return whole_job(larger, 1); }, 3) / one;
  return found;
}

template <std::invocable<double, double, recal::Rng&> Simulator>
double simulation_overhead(const Simulator& simulator) {
  const recal::Model model{twisted::model().prior(),
                           [&](const Eigen::VectorXd& theta, recal::Rng& rng) {
                             return simulator(theta[0], theta[1], rng);
                           }};
  const auto simulate = [&] {
    const auto table = recal::simulate(model, 500'000, {.seed = 1, .threads = 1});
    return table.parameters().sum() + table.summaries().sum();
  };
  return seconds(simulate) / seconds([&] { return peers::simulate_by_hand(500'000, simulator); });
}

void measure_simulation(Figures& found) {
  found["simulate"] =
      simulation_overhead([](double a, double b, recal::Rng&) { return a + b * b; });
  found["simulate_noisy"] = simulation_overhead([](double a, double b, recal::Rng& rng) {
    double sum = 0;
    for (int i = 0; i < 20; ++i) sum += a + b * workloads::normal(rng);
    return sum / 20;
  });
}

void measure_reading(const recal::ReferenceTable& table, Figures& found) {
  recal::write_files({{peers::scratch_file(), recal::to_csv(table)}});
  const auto read = [&] {
    return recal::read_table({peers::scratch_file()}, {table.parameter_names()});
  };
  found["read_memory"] = memory::peak_rise(read) / table_bytes(table);
  found["read"] = static_cast<double>(std::filesystem::file_size(peers::scratch_file())) / 1e6 /
                  seconds(read, 3);
  std::filesystem::remove(peers::scratch_file());
}

/// `recal run` from a text file, with and without a choice of k.
void measure_automatic(char letter, const Workload& workload, Figures& found) {
  const auto command_seconds = [](const Workload& source, std::optional<Index> k) {
    recal::write_files({{peers::scratch_file(), recal::to_csv(source.table)}});
    const double least =
        seconds([&] { return automatic::run(peers::scratch_file(), source, k); }, 5);
    std::filesystem::remove(peers::scratch_file());
    return least;
  };
  const double chosen = command_seconds(workload, std::nullopt);
  found["automatic"] = chosen / command_seconds(workload, workload.k);
  if (letter == 'B') found["automatic_score"] = automatic::relative_score(workload);
  if (letter == 'E')
    found["automatic_rows"] = command_seconds(workloads::tied(200'000), std::nullopt) / chosen;
}

void print(const std::map<char, Figures>& all) {
  const std::vector<std::array<std::string, 3>> rows{
      {"one", "whole job, 1 thread (ms)", ""},
      {"two", "whole job, 2 threads (ms)", ""},
      {"r_seconds", "abctools (s; B and C from sampled rows)", ""},
      {"r", "abctools / ours on 2 threads", ">= 3000, 5000, 30000"},
      {"literal", "literal C++ (from sampled rows) / ours", ""},
      {"tree", "nanoflann's search alone / ours", ">= 1, 5, 5, 1, 10"},
      {"floor", "ours / floor", "<= 4 on A, B, C"},
      {"threads", "1 thread / 2 threads", ">= 1.7 on B, C"},
      {"hetero", "heteroscedastic / linear", "<= 4 on A to D"},
      {"native", "portable / native", "<= 2.5"},
      {"automatic", "whole command, automatic k / k = 1000", "<= 8 on B"},
      {"automatic_score", "CRPS, automatic k / k = 1000", "<= 1"},
      {"automatic_rows", "automatic k, time at twice the rows", "<= 2.3"},
      {"simulate", "simulate / hand-written loop", "<= 1.2"},
      {"simulate_noisy", "the same, with 20 draws a row", "<= 1.2"},
      {"megabytes", "peak extra memory (MB)", ""},
      {"memory", "peak extra memory / table", "<= 1"},
      {"larger_time", "time at 10 times the rows", "<= 11"},
      {"larger_memory", "extra memory at 10 times the rows", "<= 11"},
      {"read", "reading CSV (MB/s)", ">= 200"},
      {"read_memory", "peak memory while reading / table", "<= 2"}};
  std::vector<std::vector<std::string>> cells{{""}};
  for (const auto& entry : all) cells[0].emplace_back(1, entry.first);
  cells[0].emplace_back("target");
  for (const auto& [key, label, target] : rows) {
    cells.push_back({label});
    for (const auto& entry : all) {
      const double value = entry.second.contains(key) ? entry.second.at(key) : NAN;
      cells.back().push_back(std::isnan(value) ? "-"
                             : value < 1000    ? recal::detail::significant(value, 3)
                                               : std::to_string(std::lround(value)));
    }
    cells.back().push_back(target);
  }
  std::cout << recal::detail::aligned(cells);
}

/// The first row poses as the observation.
Workload coal_from(const std::string& path) {
  const auto table = recal::read_table({path}, {.parameters = {"theta", "rho"}});
  return {table, table.summaries().row(0), 1000};
}

}  // namespace

int main(int count, char** words) try {
  benchmark::Initialize(&count, words);
  std::string letters = "ABCDE";
  std::string coal;
  bool with_r = true;
  for (int i = 1; i < count; ++i) {
    const std::string word = words[i];
    if (word == "--without-r") {
      with_r = false;
    } else if ((word == "--only" || word == "--coal") && i + 1 < count) {
      (word == "--only" ? letters : coal) = words[++i];
    } else {
      letters.clear();
      break;
    }
  }
  if (letters.empty() || letters.find_first_not_of("ABCDE") != std::string::npos) {
    std::cerr << "usage: speed [--only ABCDE] [--without-r] [--coal TABLE]\n";
    return 2;
  }
  std::map<char, Figures> all;
  for (const char letter : letters) {
    std::cerr << "measuring workload " << letter << '\n';
    const Workload workload =
        letter == 'B' && !coal.empty() ? coal_from(coal) : workloads::by_letter(letter);
    all[letter] = measure(letter, workload, with_r);
    if (letter == 'B' || letter == 'E') measure_automatic(letter, workload, all[letter]);
    if (letter == 'A') measure_simulation(all[letter]);
    if (letter != 'A' && letter != 'E') measure_reading(workload.table, all[letter]);
  }
  print(all);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
