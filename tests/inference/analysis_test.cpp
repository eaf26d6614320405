#include <boost/math/distributions/normal.hpp>

#include <recal/analyse.hpp>

#include "support/fixtures.hpp"

// The tool's tests show what each option does; these cover what only a program can ask for.
namespace analysis_test {
using namespace support;
using recal::nearest;

TEST_CASE("the options of Ridge and Neural are used, and reported", "[analysis]") {
  const auto table = conjugate_table(500, 1);
  const auto check = [&](const recal::AnalysisOptions& options, const auto& adjustment,
                         const char* setting) {
    const auto analysis = recal::analyse(table, 1, options);
    CHECK(largest_error(analysis.result.posterior().values(),
                        recalibrated({table, nearest(30), {}, adjustment}, vector_of({1}))
                            .posterior()
                            .values()) == 0);
    CHECK_THAT(recal::to_json(analysis), says(setting));
  };
  check({.bandwidth = nearest(30), .adjustment = "ridge", .ridge = {0.25}}, recal::Ridge{0.25},
        R"("ridge penalty": "0.25")");
  check({.bandwidth = nearest(30),
         .adjustment = "neural",
         .neural = {.hidden_units = 2, .seed = 1},
         .seed = 2},
        recal::Neural{.hidden_units = 2, .seed = 3}, R"("neural hidden units": "2")");
}

TEST_CASE("an analysis names a bad option", "[analysis]") {
  const auto table = conjugate_table(200, 1);
  const auto run = [&](const recal::AnalysisOptions& options) {
    return recal::analyse(table, 1, options);
  };
  CHECK_THROWS_WITH(run({.kernel = "gausian"}), says("did you mean 'gaussian'"));
  CHECK_THROWS_WITH(run({.scale = "iqr"}), says("no scale named 'iqr'"));
  CHECK_THROWS_WITH(run({.adjustment = "loclinear"}), says("no adjustment named"));
  CHECK_THROWS_WITH(run({.reduction = "pca"}), says("no reduction named"));
  CHECK_THROWS_WITH(run({.degree = 2}), says("degree needs"));
  CHECK_THROWS_WITH(run({.components = 2}), says("components needs"));
  CHECK_THROWS_WITH(run({.noisy = true}), says("fixed radius"));
  CHECK_THROWS_WITH(recal::analyse(table, {1, 2}), says("2 values"));
  CHECK_THROWS_WITH(recal::rows_to_fit(table, 1, {.reduction = "pls"}), says("are for ABC"));
  CHECK_THROWS_WITH(recal::check_bandwidths(table, 1, {}, {.noisy = true}), says("noise"));
  CHECK_THROWS_WITH(recal::check_bandwidths(table, {}, {}, {.reduction = "select"}),
                    says("0 values"));
  CHECK_THROWS_WITH(recal::DrawFiles(table, {"fits.csv"}), says("{row}"));
}

TEST_CASE("a failed validation loses nothing, and a cancelled one stops", "[analysis]") {
  const auto table = conjugate_table(200, 1);
  const auto analysis = recal::analyse(table, 1, {.bandwidth = nearest(200), .validate = true});
  CHECK(analysis.result.posterior().size() == 200);
  CHECK(!analysis.validation);
  CHECK(has_warning(analysis.warnings, "validation-failed"));
  const auto stop = [](const recal::Progress& progress) { return progress.stage != "validating"; };
  CHECK_THROWS_AS(
      recal::analyse(table, 1, {.bandwidth = nearest(50), .validate = true, .progress = stop}),
      recal::Cancelled);
}

TEST_CASE("any approximation can be analysed, and its files hold what is added", "[analysis]") {
  const recal::AnalyticApproximation shifted{[](const recal::Dataset& data) {
    return boost::math::normal{0.8 * data.summaries[0] + 1, conjugate_sd};
  }};
  auto analysis =
      recal::analyse(shifted, conjugate_table(1000, 1), 1, {.validate = true, .test_rows = 20});
  CHECK(analysis.result.posterior().mean()[0] ==
        Approx(0.8).margin(4 * conjugate_sd / std::sqrt(1000)));
  CHECK(analysis.validation.value().row_numbers.size() == 20);
  CHECK(has_warning(analysis.warnings, "training-rows"));

  analysis.settings.push_back({"author", "<b>\"x\""});
  const ScratchFolder folder;
  recal::write_results(folder / "new/out", analysis);
  CHECK(file_text(folder / "new/out/samples.csv") == recal::to_csv(analysis.result));
  CHECK_THAT(file_text(folder / "new/out/summary.json"),
             says(R"("author": "<b>\"x\"")") && says("training-rows"));
  CHECK_THAT(file_text(folder / "new/out/report.html"),
             says("&lt;b&gt;&quot;x") && says("may have been trained"));
  CHECK_THROWS_WITH(recal::write_results(folder / "new/out/samples.csv/x", analysis),
                    says("cannot make the folder"));
}

TEST_CASE("bandwidths can be checked without an observation", "[analysis]") {
  const auto checks = recal::check_bandwidths(conjugate_table(700, 1), {});
  CHECK(checks.prediction.size() == 2);
  CHECK(checks.coverage.empty());
  CHECK_THAT(recal::to_json(checks),
             says(R"("coverage": [])") && says(R"("kernel": "epanechnikov")"));
}

}  // namespace analysis_test
