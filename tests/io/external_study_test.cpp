#include <algorithm>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/normal.hpp>
#include <cmath>
#include <filesystem>
#include <functional>
#include <set>
#include <string>
#include <vector>

#include <recal/infer.hpp>
#include <recal/io/saved/frames.hpp>
#include <recal/simulation/declared_priors.hpp>

#include "fuzz/saved.hpp"
#include "support/catch.hpp"
#include "support/fixtures.hpp"
#include "support/learning.hpp"
#include "support/spoiling.hpp"

namespace external_study_test {

using namespace recal;
using namespace support;
using Names = std::vector<std::string>;
using OneRun = std::function<RunOutput(double mu, Rng&)>;

RunOutput conjugate_run(double mu, Rng& rng) {
  return {.values = MatrixXd::Constant(1, 1, mu + normal(rng) / 2), .names = {"y"}};
}

/// Counts its runs in `made`, and finishes its batches last first.
ExternalModel external(const OneRun& one_run, int& made, const std::string& checkpoint = {}) {
  const auto run = [one_run, &made](const std::vector<RunBatch>& batches,
                                    const ReceiveOutput& receive) {
    for (Index b = std::ssize(batches) - 1; b >= 0; --b) {
      RunOutput all;
      for (Index i = 0; i < batches[b].parameters.rows(); ++i, ++made) {
        Rng rng{static_cast<std::uint64_t>(batches[b].seeds[i])};
        const MatrixXd earlier = all.values;
        all = one_run(batches[b].parameters(i, 0), rng);
        if (i > 0) all.values = stacked(earlier, all.values);
      }
      receive(b, all);
    }
  };
  return {.prior = {{"mu", "normal(0,1)"}}, .run = run, .checkpoint = checkpoint};
}

TEST_CASE("declared priors are drawn from as they are written", "[external]") {
  namespace math = boost::math;
  const std::vector<std::pair<std::string, std::function<double(double)>>> cases{
      {"uniform(2,5)", [](double x) { return (x - 2) / 3; }},
      {"loguniform(1,100)", [](double x) { return std::log10(x) / 2; }},
      {"normal(1,2)",
       [](double x) {
         return cdf(math::normal{1, 2}, x);
       }},
      {"lognormal(1,0.5)",
       [](double x) {
         return cdf(math::lognormal{1, 0.5}, x);
       }},
      {"halfnormal(2)",
       [](double x) {
         return 2 * cdf(math::normal{0, 2}, x) - 1;
       }},
      {"gamma(0.5,4)",
       [](double x) {
         return cdf(math::gamma_distribution<>{0.5, 0.25}, x);
       }},
      {"exponential(3)", [](double x) { return -std::expm1(-3 * x); }},
      {"beta(2,0.5)",
       [](double x) {
         return cdf(math::beta_distribution<>{2, 0.5}, x);
       }},
      {"integers(-1,2)", [](double x) { return (x + 2) / 4; }}};
  constexpr int count = 4000;
  Rng rng{1};
  for (const auto& [text, exact] : cases) {
    const auto prior = detail::DeclaredPriors::parse({{"a", text}}, {});
    std::vector<double> draws(count);
    for (double& draw : draws) draw = prior.draw(0, rng);
    std::sort(draws.begin(), draws.end());
    double gap = 0;
    for (const double x : draws) {
      const auto below = std::upper_bound(draws.begin(), draws.end(), x) - draws.begin();
      gap = std::max(gap, std::abs(static_cast<double>(below) / count - exact(x)));
    }
    INFO(text);
    CHECK(gap < 2.2 / std::sqrt(count));  // Kolmogorov's limit at a level of 1 in 8,000.
  }
  const auto cut = detail::DeclaredPriors::parse({{"a", "normal(0,1)"}}, {{"a", {1, 2}}});
  for (int i = 0; i < 100; ++i) CHECK(std::abs(cut.draw(0, rng) - 1.5) <= 0.5);
  CHECK_THROWS_WITH(detail::DeclaredPriors::parse({{"a", "normal(0,1)"}}, {{"a", {9, 10}}}),
                    says("next to none"));
}

TEST_CASE("a prior whose draws a double cannot hold is refused", "[external]") {
  using detail::DeclaredPriors;
  // About 47%, 8% and 47% are lost.
  for (const char* text : {"gamma(0.001,0.001)", "beta(0.05,0.05)", "lognormal(0,1000)"})
    CHECK_THROWS_WITH(DeclaredPriors::parse({{"a", text}}, {}), says("round to an end"));
  CHECK_NOTHROW(DeclaredPriors::parse({{"a", "gamma(0.01,0.01)"}, {"b", "beta(0.5,0.5)"}}, {}));
  CHECK_NOTHROW(DeclaredPriors::parse({{"a", "gamma(0.001,0.001)"}}, {{"a", {1e-6, 100}}}));
}

TEST_CASE("the seeds of runs differ, and are positive", "[external]") {
  std::vector<std::int32_t> seeds;
  // Among so many random ones, 20 pairs would be equal.
  for (Index number = 1; number <= 300'000; ++number)
    seeds.push_back(detail::seed_of_run(7, number));
  CHECK(seeds[0] != detail::seed_of_run(8, 1));
  std::sort(seeds.begin(), seeds.end());
  CHECK(seeds[0] > 0);
  CHECK(std::adjacent_find(seeds.begin(), seeds.end()) == seeds.end());
}

TEST_CASE("a study's table does not depend on batches, shards or interruptions", "[external]") {
  const ScratchFolder folder;
  int made = 0;
  const InferOptions options{.simulations = 50, .seed = 3};
  const auto whole = ExternalStudy{external(conjugate_run, made), options}.simulate();
  CHECK((made == 50 && whole.size() == 50 && whole.summary_names() == Names{"y"}));

  ExternalModel batched = external(conjugate_run, made);
  batched.batch_size = 7;
  CHECK(identical(ExternalStudy{batched, options}.simulate(), whole));
  std::vector<ReferenceTable> parts;
  for (const Index part : {0, 1, 2})
    parts.push_back(ExternalStudy{batched, options, shard(50, part, 3)}.simulate());
  CHECK(identical(merge(parts), whole));

  const ExternalModel kept = external(conjugate_run, made, folder / "runs");
  InferOptions cancelled = options;
  cancelled.progress = [](const Progress& progress) { return progress.done < 20; };
  made = 0;
  CHECK_THROWS_AS(ExternalStudy(kept, cancelled).simulate(), Cancelled);
  CHECK(ExternalStudy{kept, options}.resumed_runs() == 20);
  CHECK(identical(ExternalStudy{kept, options}.simulate(), whole));
  CHECK(made == 50);

  // A kill may cut the file anywhere.
  const std::string log = file_text(folder / "runs");
  for (std::size_t size = 0; size < log.size(); size += size < 40 ? 5 : 211) {
    folder.write("runs", log.substr(0, size));
    CHECK(identical(ExternalStudy{kept, options}.simulate(), whole));
    CHECK(ExternalStudy{kept, options}.resumed_runs() == 50);
  }
}

TEST_CASE("a checkpoint that is another study's, damaged or in use is refused", "[external]") {
  const ScratchFolder folder;
  int made = 0;
  const ExternalModel model = external(conjugate_run, made, folder / "runs");
  ExternalStudy{model, {.simulations = 5}}.simulate();
  const std::string log = file_text(folder / "runs");
  ExternalModel other = model;
  other.prior[0].second = "normal(0,2)";
  CHECK_THROWS_WITH(ExternalStudy(other, {.simulations = 5}), says("its prior is mu=normal(0,1)"));
  other = model;
  other.identity = "another";
  CHECK_THROWS_WITH(ExternalStudy(other, {.simulations = 5}), says("its simulator"));
  CHECK_THROWS_WITH(ExternalStudy(model, {.simulations = 5, .seed = 1}), says("its seed"));
  {
    const ExternalStudy running{model, {.simulations = 5}};
    CHECK_THROWS_WITH(ExternalStudy(model, {.simulations = 5}), says("in use"));
  }
  CHECK(file_text(folder / "runs") == log);
  for (std::size_t at = 0; at < log.size(); at += 13) {
    std::string flipped = log;
    flipped[at] = static_cast<char>(flipped[at] ^ 4);
    folder.write("runs", flipped);
    CHECK_THROWS_WITH(ExternalStudy(model, {.simulations = 5}),
                      says(at < 8 ? "not a checkpoint" : "damaged"));
    CHECK(file_text(folder / "runs") == flipped);
  }
}

TEST_CASE("a checkpoint of format 1 opens whole, and changed ones do no harm", "[external]") {
  const ScratchFolder folder;
  const std::string log = file_text(data_file("runs_1.runs"));
  int made = 0;
  ExternalModel model = external(conjugate_run, made, folder.write("runs", log));
  model.identity = "sh run.sh '{mu}' '{seed}'";
  // That script gave a header, and then its two arguments; or failed.
  const TableContents rows = ExternalStudy{model, {.simulations = 8}}.simulate().contents();
  CHECK(made == 0);
  CHECK(rows.options.summary_names == Names{"mu_again", "own_seed"});
  for (Index i = 0; i < 8; ++i) {
    if (rows.parameters(i, 0) < -0.5) {
      CHECK(std::isnan(rows.summaries(i, 0)));
    } else {
      CHECK(rows.summaries(i, 0) == rows.parameters(i, 0));
      CHECK(rows.summaries(i, 1) == detail::seed_of_run(0, i + 1));
    }
  }

  std::vector<std::string> frames;
  detail::ByteSource source{"log", log};
  read_header(source, detail::run_log_format);
  while (const auto frame = read_frame(source)) frames.push_back(*frame);
  Rng rng{1};
  int refused = 0;
  for (int attempt = 0; attempt < 300; ++attempt) {
    std::string bytes = header_of(detail::run_log_format);
    const std::size_t changed = rng() % frames.size();
    for (std::size_t k = 0; k < frames.size(); ++k)
      bytes += detail::framed(k == changed ? fuzz::mutated(frames[k], rng) : frames[k]);
    folder.write("runs", bytes);
    try {
      const ReferenceTable table = ExternalStudy{model, {.simulations = 8}}.simulate();
      CHECK(table.total_size() == 8);
    } catch (const Error&) {
      ++refused;
    }
  }
  CHECK(refused > 0);
}

TEST_CASE("failed runs are counted by cause, and stop a study if most fail", "[external]") {
  const ScratchFolder folder;
  int made = 0;
  const auto failing_above = [&](double limit) {
    const auto run = [limit, &made](double mu, Rng& rng) -> RunOutput {
      if (made > 0 && mu > limit) return {.failure = "timed out"};
      if (mu < -2) return {.values = MatrixXd::Zero(1, 2), .names = {"y", "z"}};
      return conjugate_run(mu, rng);
    };
    return external(run, made, folder / "runs");
  };
  const InferOptions options{.simulations = 400};
  CHECK_THROWS_WITH(ExternalStudy(failing_above(-1), options).simulate(),
                    says("most runs fail") && says("timed out"));
  CHECK(made < 100);
  const Index kept = ExternalStudy{failing_above(9), options}.resumed_runs();
  CHECK((kept > 0 && kept <= made - 30));

  std::filesystem::remove(folder / "runs");
  made = 0;
  const ReferenceTable table = ExternalStudy{failing_above(1), options}.simulate();
  const Eigen::ArrayXd mu = table.contents().parameters.col(0);
  const Index slow = (mu.tail(399) > 1).count();
  const Index wide = (mu < -2).count();
  CHECK(table.size() == 400 - slow - wide);
  REQUIRE(has_warning(table.warnings(), "runs-failed"));
  CHECK_THAT(table.warnings()[0].message,
             says(detail::concat(slow, " timed out")) &&
                 says(detail::concat(wide, " gave 2 columns in place of 1")));

  made = 0;
  const auto broken = [](double, Rng&) -> RunOutput { return {.failure = "crashed"}; };
  CHECK_THROWS_WITH(ExternalStudy(external(broken, made, folder / "none"), options),
                    says("5 crashed"));
  CHECK((made == 5 && !std::filesystem::exists(folder / "none")));
}

TEST_CASE("several lines of output are series, or trials", "[external]") {
  int made = 0;
  const auto run = [](double mu, Rng&) -> RunOutput {
    return {.values = Eigen::Matrix2d{{mu, 1}, {2, 3}}, .names = {"y", "z2"}};
  };
  const auto series = ExternalStudy{external(run, made), {.simulations = 3}}.simulate();
  CHECK(series.summary_names() == Names{"y1", "y2", "z2[1]", "z2[2]"});
  CHECK(series.summaries().row(2) == Eigen::RowVector4d{series.parameters()(2, 0), 2, 1, 3});
  const auto trials =
      ExternalStudy{external(run, made), {.simulations = 3, .trials = true}}.simulate();
  CHECK(trials.summary_names() == Names{"y", "z2"});
  CHECK(trials.parameters()(5, 0) == series.parameters()(2, 0));
  CHECK(trials.summaries().bottomRows(2) ==
        Eigen::Matrix2d{{series.parameters()(2, 0), 1}, {2, 3}});
}

TEST_CASE("a study in rounds finds the exact posterior, and resumes to the same",
          "[external][trains][long]") {
  const ScratchFolder folder;
  int made = 0;
  const auto sharp = [](double mu, Rng& rng) -> RunOutput {
    return {.values = MatrixXd::Constant(1, 1, mu + normal(rng) / 50)};
  };
  const InferOptions options{.simulations = 900};
  const Inference whole = ExternalStudy{external(sharp, made), options}.infer(1.0);
  CHECK((made == 900 && whole.rounds().back().prior_share < 1));
  // At least the last round's 300 rows inform it.
  CHECK(whole.margins()[0].mean == Approx(1).margin(0.02 * learning::mean_tolerance(300)));
  CHECK(whole.margins()[0].sd == Approx(0.02).epsilon(0.25));

  made = 0;
  const ExternalModel kept = external(sharp, made, folder / "runs");
  InferOptions cancelled = options;
  cancelled.progress = [&](const Progress&) { return made < 800; };
  CHECK_THROWS_AS(ExternalStudy(kept, cancelled).infer(1.0), Cancelled);
  const Inference resumed = ExternalStudy{kept, options}.infer(1.0);
  CHECK(made == 900);
  CHECK(identical(resumed.table(), whole.table()));
  CHECK(resumed.posterior().values() == whole.posterior().values());

  // Another method finds other regions, so only some of the runs can serve it.
  const InferOptions other{.simulations = 900, .method = InferenceMethod::network};
  const ReferenceTable reused = ExternalStudy{kept, other}.infer(1.0).table();
  CHECK((made > 900 && made <= 1500));
  CHECK(identical(reused, ExternalStudy{external(sharp, made), other}.infer(1.0).table()));
}

}  // namespace external_study_test
