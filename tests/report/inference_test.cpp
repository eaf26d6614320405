#include <atomic>
#include <cmath>
#include <sstream>
#include <string>

#include <recal/infer.hpp>

#include "support/fixtures.hpp"
#include "support/learning.hpp"

namespace inference_report_test {
using namespace recal;
using namespace support;

constexpr InferenceMethod abc = InferenceMethod::abc;

Index count_of(const std::string& text, const std::string& part) {
  Index count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1))
    ++count;
  return count;
}

template <class Result>
std::string printed(const Result& result) {
  std::ostringstream text;
  text << result;
  return text.str();
}

TEST_CASE("after a misfit there is one p-value, and no absurd figure or advice", "[report]") {
  const PosteriorEstimator estimator{simulate(learning::conjugate_model(), 150)};
  const Inference result = estimator.infer({40.0, 0.0});
  CHECK(count_of(printed(result), "p = ") == 1 + count_of(printed(result), "TARP, p = "));
  CHECK_THAT(printed(result), says("not meaningful") && !says("imulate more"));
  CHECK_THAT(to_html(result), !says("a: density"));
}

TEST_CASE("several observations share a warning, a Prior line, a table and a forest", "[report]") {
  const PosteriorEstimator estimator{simulate(learning::conjugate_model(), 400),
                                     {.method = abc, .draw_count = 100}};
  MatrixXd observed = MatrixXd::Zero(30, 2);
  std::vector<std::string> labels(30);
  for (Index i = 0; i < 30; ++i) labels[i] = detail::concat('<', i + 1);
  observed(1, 0) = observed(24, 0) = 40;
  const InferenceBatch all = estimator.infer_all(observed, labels);
  CHECK(count_of(printed(all), "hardly ever") == 1);
  CHECK_THAT(shown_warnings(all).at(0).message, says("Observations 2 (<2), 25 (<25): The model"));
  CHECK_THAT(summary_text(all), says("narrowed the prior of every"));
  const std::string html = to_html(all);
  CHECK(count_of(html, "<details>") == 30);
  CHECK(count_of(html, "download='forest-") == 2);
  CHECK(count_of(html, "<figure>") == count_of(html, "href=\"data:image/svg+xml"));
  CHECK_THAT(html, !says("<25") && !says("nan") && says("download='ranks-2.svg'"));
}

TEST_CASE("the simulator makes predictions beyond the budget only if it is asked to", "[report]") {
  std::atomic<Index> runs = 0;
  const Model model{normal, [&](const VectorXd& theta, Rng& rng) {
                      ++runs;
                      return theta[0] > 1.5 ? NAN : theta[0] + normal(rng);
                    }};
  InferOptions options{.simulations = 600, .method = abc, .in_rounds = false};
  const Inference plain = infer(model, -1.0, options);
  CHECK((runs == 600 && plain.predictive_source() == PredictiveSource::none));
  CHECK(plain.predictive().rows() == 0);
  CHECK_THAT(to_html(plain), says("100% of those with theta1 &gt; 1."));

  options.predictive_simulations = 1000;
  const Inference result = infer(model, -1.0, options);
  CHECK(runs == 2200);
  Eigen::ArrayXd predicted = result.predictive(5000);
  REQUIRE(predicted.size() == 1000);
  predicted = predicted.isNaN().select(0, predicted - result.margins()[0].mean);
  CHECK(predicted.mean() == Approx(0).margin(3.5 * std::sqrt(1.5 / 1000)));
  CHECK(predicted.square().mean() ==
        Approx(1 + std::pow(result.margins()[0].sd, 2)).epsilon(3.5 * std::sqrt(2.0 / 1000)));
  CHECK_THAT(to_html(result), says("The simulator made new data"));
  const ScratchFolder folder;
  write_results(folder / "out", result);
  CHECK_THAT(file_text(folder / "out/predictive.csv"),
             says("observation,draw,s1\n1,1,") && says("\n1,1000,"));
  CHECK_THROWS_WITH(PosteriorEstimator(result.table(), {.predictive_simulations = 5}),
                    says("predictive_simulations is for a model"));
}

TEST_CASE("draws that are written as they are made give the same files", "[report]") {
  // At so many draws six answers are made at a time. ABC's own number does not depend on it.
  Index last_wanted = 23;
  const PosteriorEstimator fit{simulate(learning::conjugate_model(), 300),
                               {.method = abc,
                                .draw_count = 150'000,
                                .threads = 1,
                                .progress = [&](const Progress& progress) {
                                  return progress.stage != "answering" ||
                                         progress.done <= last_wanted;
                                }}};
  const MatrixXd observed = VectorXd::LinSpaced(23, -1, 1).replicate(1, 2);
  InferenceBatch held = fit.infer_all(observed);
  held.first_number = 5;
  held.settings.insert(held.settings.begin(), {"author", "me"});
  const ScratchFolder folder;
  write_results(folder / "held", held);
  const InferAllIntoOptions options{.first_number = 5, .settings = {{"author", "me"}}};
  const InferenceBatch light = fit.infer_all_into(folder / "light", observed, options);
  CHECK(light.results.at(19).posterior().values() == held.results[19].posterior().values());
  CHECK(light.results.at(20).posterior().effective_size() == Approx(100));

  // Neither of these replaces a file, or leaves one.
  CHECK_THROWS_WITH(write_results(folder / "light", light), says("only a few of these draws"));
  last_wanted = 8;
  CHECK_THROWS_AS(fit.infer_all_into(folder / "light", -observed), Cancelled);
  CHECK(std::distance(std::filesystem::directory_iterator{folder / "light"}, {}) == 5);
  for (const std::string name :
       {"draws.csv", "posteriors.csv", "predictive.csv", "summary.json", "report.html"})
    CHECK(file_text(folder / "light/" + name) == file_text(folder / "held/" + name));
}

}  // namespace inference_report_test
