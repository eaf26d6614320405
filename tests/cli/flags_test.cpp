#include <map>
#include <set>

#include <recal/methods.hpp>

#include "cli/tool.hpp"

// Each flag must give what the library's parts give when they are put together by hand, and the
// same command line without the flag must not.
namespace flags_test {
using namespace support;
using recal::LocalLinear;
using recal::nearest;
using recal::RejectionSampler;

const VectorXd observed = vector_of({0.7, 1.6, 3.4});
const std::string table_flags = " --table '" + data_file("normal.csv") + "' --params mu,sigma ";

recal::ReferenceTable read_normal(const std::vector<std::string>& summaries = {},
                                  const std::string& weight = "") {
  return recal::read_table(
      {data_file("normal.csv")},
      {.parameters = {"mu", "sigma"}, .summaries = summaries, .weight = weight});
}

/// Whether the command succeeds and writes this result.
bool gives(Tool& tool, const std::string& command, const recal::Recalibration& expected) {
  if (tool.run(command + " --out " + tool.folder / "out") != 0) return false;
  return largest_error(
             PlainCsv{tool.folder / "out/samples.csv"}.values,
             PlainCsv{tool.folder.write("expected.csv", recal::to_csv(expected))}.values) < 1e-7;
}

void check_flag(const std::string& command, const std::string& flag,
                const recal::Recalibration& expected) {
  Tool tool;
  const bool with_flag = gives(tool, command + ' ' + flag, expected);
  CAPTURE(command, flag, tool.errors);
  CHECK(with_flag);
  CHECK(!gives(tool, command, expected));
}

const std::string automatic = "run" + normal_inputs;
const std::string hundred = automatic + "--accept 100";

template <class Kernel = recal::Epanechnikov, class Adjustment = LocalLinear>
RejectionSampler sampler_with(const Kernel& kernel = {}, const Adjustment& adjustment = {},
                              const recal::SamplerOptions& options = {}) {
  return {read_normal(), nearest(100), kernel, adjustment, options};
}

recal::Recalibration result_of(const RejectionSampler& sampler) {
  return recalibrated(sampler, observed);
}

TEST_CASE("the flags of acceptance act as the library does", "[tool]") {
  const RejectionSampler linear = sampler_with();
  check_flag(automatic, "--accept 100", result_of(linear));
  check_flag(automatic, "--tol 0.2", result_of(linear.with_bandwidth(recal::fraction(0.2))));
  check_flag(automatic, "--radius 0.9", result_of(linear.with_bandwidth(recal::radius(0.9))));
  const auto chosen =
      result_of(linear.with_bandwidth(nearest(recal::choose_bandwidth(linear, observed).k)));
  Tool tool;
  CHECK(gives(tool, automatic, chosen));
  CHECK(gives(tool, automatic + "--accept auto", chosen));

  check_flag(hundred, "--kernel uniform", result_of(sampler_with(recal::Uniform{})));
  check_flag(hundred, "--kernel triangular", result_of(sampler_with(recal::Triangular{})));
  check_flag(hundred, "--kernel biweight", result_of(sampler_with(recal::Biweight{})));
  check_flag(hundred, "--kernel cosine", result_of(sampler_with(recal::Cosine{})));
  check_flag(hundred, "--kernel gaussian", result_of(sampler_with(recal::Gaussian{})));
  for (const auto& scale : {recal::Scale::sd(), recal::Scale::none(), recal::Scale::mahalanobis()})
    check_flag(hundred, "--scale " + scale.description(),
               result_of(linear.with_options({.scale = scale})));
  check_flag(hundred, "--discrete sigma", result_of(linear.with_options({.discrete = {"sigma"}})));
}

TEST_CASE("the flags of the method act as the library does", "[tool]") {
  const RejectionSampler linear = sampler_with();
  check_flag(hundred, "--adjust none", result_of(sampler_with({}, recal::NoAdjustment{})));
  check_flag(hundred, "--adjust hetero", result_of(sampler_with({}, recal::Heteroscedastic{})));
  check_flag(hundred, "--adjust ridge", result_of(sampler_with({}, recal::Ridge{})));
  check_flag(automatic + "--accept 30 --adjust neural", "--seed 7",
             result_of(sampler_with({}, recal::Neural{.seed = 7}).with_bandwidth(nearest(30))));
  check_flag(hundred, "--transform sigma=log",
             result_of(linear.with_options({.transforms = {{"sigma", recal::Transform::log()}}})));
  check_flag(
      hundred, "--transform mu=logit:-9:12",
      result_of(linear.with_options({.transforms = {{"mu", recal::Transform::logit(-9, 12)}}})));

  const recal::MarginalSampler margins{linear, {{"mu", {"mean"}}, {"sigma", {"sd", "max"}}}};
  check_flag(hundred + " --margin mu=mean", "--margin sigma=sd,max",
             recal::Recalibrator{margins}.recalibrate(margins.sample(observed)));
  const recal::NoisySampler noisy{{read_normal(), recal::radius(1.5)}, {.seed = 7}};
  const auto with_noise = recal::Recalibrator{noisy}.recalibrate(noisy.sample(observed));
  check_flag(automatic + "--radius 1.5 --adjust none --seed 7", "--noisy", with_noise);
  check_flag(automatic + "--radius 1.5 --adjust none --noisy", "--seed 7", with_noise);
}

TEST_CASE("--shrink acts as the library does, and says what it kept", "[tool]") {
  const auto shrunk = [](const RejectionSampler& sampler) {
    return recal::Recalibrator{sampler, {.shrink = true}}.recalibrate(sampler.sample(observed));
  };
  const RejectionSampler linear = sampler_with();
  check_flag(hundred, "--shrink on", shrunk(linear));
  const Index k = recal::choose_bandwidth(linear, observed).k;
  check_flag(automatic, "--shrink on", shrunk(linear.with_bandwidth(nearest(k))));

  Tool tool;
  const auto summary = tool.summary(hundred + " --adjust none --shrink on");
  CHECK(summary["parameters"][0]["correction_kept"].get<double>() ==
        Approx(shrunk(sampler_with({}, recal::NoAdjustment{})).correction_kept()[0]));
  CHECK_THAT(tool.output, says("shrinkage kept: mu "));
  CHECK_THAT(file_text(tool.folder / "out/report.html"), says("shrinkage kept: mu "));
  CHECK(tool.summary(hundred)["parameters"][0]["correction_kept"] == 1.0);
  CHECK_THAT(tool.output, says("--shrink on"));
}

TEST_CASE("the flags of reduction act as the library does", "[tool]") {
  const RejectionSampler linear = sampler_with();
  const auto reduced = [&](const recal::Reduction& reduction) {
    return recalibrated(linear.with_table(reduction.table()), reduction.project(observed));
  };
  const recal::ReferenceTable table = read_normal();
  check_flag(hundred, "--reduce semiauto", reduced(recal::semi_automatic_summaries(table)));
  check_flag(hundred, "--reduce pls", reduced(recal::partial_least_squares(table)));
  check_flag(hundred + " --reduce semiauto", "--degree 2",
             reduced(recal::semi_automatic_summaries(table, {.degree = 2})));
  check_flag(hundred + " --reduce pls", "--components 1",
             reduced(recal::partial_least_squares(table, {.components = 1})));
  check_flag(hundred + " --reduce pls", "--seed 7",
             reduced(recal::partial_least_squares(table, {.seed = 7})));
  check_flag(
      hundred, "--reduce select",
      result_of(linear.with_options(
          {.summaries = recal::select_summaries(table, observed, nearest(100))[0].summaries})));
}

TEST_CASE("the flags of recalibration act as the library does", "[tool]") {
  const RejectionSampler linear = sampler_with();
  check_flag(hundred, "--p-regression off",
             recalibrated(linear, observed, {.p_regression = false}));
  check_flag(
      automatic + "--radius inf", "--p-regression on",
      recalibrated(linear.with_bandwidth(recal::everything()), observed, {.p_regression = true}));
  check_flag(hundred, "--recalibrate-accept 200",
             recal::Recalibrator{linear}.recalibrate(
                 linear.with_bandwidth(nearest(200)).sample(observed)));
  check_flag(hundred, "--refit-accept 60",
             result_of(linear.with_options({.leave_one_out_bandwidth = nearest(60)})));

  Tool tool;
  const auto expected = recal::validate(recal::Recalibrator{linear, {.seed = 7}}, linear, observed,
                                        {.test_rows = 12});
  const auto validation = tool.summary(hundred + " --validate 12 --seed 7").at("validation");
  CHECK(validation["rows"] == 12);
  CHECK(validation["parameters"][1]["crps_after"]["value"].get<double>() ==
        Approx(expected.parameters[1].crps_after.value).epsilon(1e-7));
  CHECK(!tool.summary(hundred).contains("validation"));
}

#ifdef _OPENMP
TEST_CASE("the tool starts as many threads as it is told, with the same result", "[tool]") {
  Tool tool;
  const std::string announce = "OMP_DISPLAY_AFFINITY=true OMP_AFFINITY_FORMAT='team of %N'";
  for (const std::string threads : {"3", "5"}) {
    REQUIRE(tool.run("run" + normal_inputs + "--accept 400 --threads " += threads, announce) == 0);
    CHECK_THAT(tool.output + tool.errors, says("team of " + threads));
    CHECK(gives(tool, hundred + " --threads " += threads, result_of(sampler_with())));
  }
}
#endif

TEST_CASE("the flags of the input act as the library does", "[tool]") {
  const RejectionSampler linear = sampler_with();
  const VectorXd two = vector_of({0.7, 3.4});
  check_flag(hundred, "--summaries mean,max",
             recalibrated(linear.with_table(read_normal({"mean", "max"})), two));
  check_flag(hundred + " --summaries mean,max", "--weight sd",
             recalibrated(linear.with_table(read_normal({"mean", "max"}, "sd")), two));

  const ScratchFolder folder;
  const std::string unobserved = "run --accept 100" + table_flags;
  const auto elsewhere = recalibrated(linear, vector_of({0, 1, 2}));
  check_flag(unobserved, "--observed-values max=2,mean=0,sd=1", elsewhere);
  check_flag(unobserved + "--observed " + folder.write("two.csv", "mean,sd,max\n1,2,4\n0,1,2\n"),
             "--observed-row 2", elsewhere);

  const recal::ReferenceTable table = read_normal();
  const std::string typed = "run --accept 100 --observed-values 0.7,1.6,3.4 --table ";
  check_flag(
      typed +
          folder.write("summaries.csv", recal::to_csv(table.summary_names(), table.summaries())),
      "--param-table " + folder.write("parameters.csv",
                                      recal::to_csv(table.parameter_names(), table.parameters())),
      result_of(linear));
  recal::save_table(folder / "whole.recal", table);
  const std::string bytes = file_text(folder / "whole.recal");
  const std::string cut = folder.write("cut.recal", bytes.substr(0, bytes.size() - 1));
  check_flag(typed + cut, "--allow-unfinished", result_of(linear));

  const auto without_sd = recalibrated(linear.with_table(read_normal({"mean", "max"})), two);
  check_flag(hundred, "--exclude sd", without_sd);
  check_flag(unobserved + "--observed " + folder.write("some.csv", "mean,max\n0.7,3.4\n"),
             "--summaries-from-observed", without_sd);
  const std::vector<std::string> lines = split(file_text(data_file("normal.csv")), '\n');
  std::string models = "kind," + lines[0] + '\n';
  for (std::size_t i = 1; i < lines.size(); ++i) models += "one," + lines[i] + '\n';
  models += "two,5,5,0.7,1.6,3.4\n";
  check_flag(typed + folder.write("models.csv", models) + " --params mu,sigma --model-column kind",
             "--model one", result_of(linear));

  Tool tool;
  CHECK(gives(tool, hundred + " --total-rows 800", result_of(linear)));
  CHECK(!gives(tool, hundred + " --total-rows 801", result_of(linear)));
}

TEST_CASE("a file is read with the marks that the flags name, and with no others", "[tool]") {
  const auto expected = result_of(sampler_with());
  const std::map<std::string, char> separators{
      {"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}};
  Tool tool;
  const auto command = [&](char separator, char decimal) {
    std::string text = file_text(data_file("normal.csv"));
    for (char& letter : text) letter = letter == ',' ? separator : letter == '.' ? decimal : letter;
    return "run --accept 100 --params mu,sigma --observed-values 0.7,1.6,3.4 --table " +
           tool.folder.write("table.txt", text);
  };
  for (const auto& [name, separator] : separators) {
    CAPTURE(name);
    CHECK(gives(tool, command(separator, '.') + " --separator " += name, expected));
    CHECK(!gives(tool, command(separator == ';' ? ',' : ';', '.') + " --separator " += name,
                 expected));
  }
  for (const char decimal : {'.', ','}) {
    CHECK(gives(tool, command(';', decimal) + " --decimal point", expected) == (decimal == '.'));
    CHECK(gives(tool, command(';', decimal) + " --decimal comma", expected) == (decimal == ','));
  }
}

TEST_CASE("the flags of recal check act as the library does", "[tool]") {
  const auto check = [](const std::string& flags, const RejectionSampler& sampler,
                        const std::vector<recal::Bandwidth>& bandwidths, Index test_rows = 200,
                        std::uint64_t seed = 0, const VectorXd& at = observed) {
    CAPTURE(flags);
    const auto report = Tool{}.summary("check" + normal_inputs + flags, "check.json");
    const auto prediction =
        recal::check_prediction(sampler, bandwidths, {.test_rows = test_rows, .seed = seed});
    const auto coverage =
        recal::check_coverage(sampler, at, bandwidths, {.test_rows = test_rows, .seed = seed});
    REQUIRE(report["prediction"].size() == bandwidths.size());
    for (std::size_t i = 0; i < bandwidths.size(); ++i) {
      CHECK(report["prediction"][i]["error"][1].get<double>() ==
            Approx(prediction[i].error[1]).epsilon(1e-7));
      CHECK(report["coverage"][i]["calibration"][1]["mean_p"].get<double>() ==
            Approx(coverage[i].calibration[1].mean_p).epsilon(1e-7));
    }
    return prediction[0].error[1];
  };
  const RejectionSampler linear = sampler_with();
  const std::vector usual{nearest(100), nearest(300)};
  const auto pls = recal::partial_least_squares(read_normal(), {.degree = 2, .components = 1});
  const std::set errors{
      check("", linear, usual),
      check("--accept 50,70", linear, {nearest(50), nearest(70)}),
      check("--tol 0.1,0.3", linear, {recal::fraction(0.1), recal::fraction(0.3)}),
      check("--radius 2,inf", linear, {recal::radius(2), recal::everything()}),
      check("--test-rows 40", linear, usual, 40),
      check("--seed 7", linear, usual, 200, 7),
      check("--kernel uniform --adjust none", sampler_with(recal::Uniform{}, recal::NoAdjustment{}),
            usual),
      check("--scale sd", linear.with_options({.scale = recal::Scale::sd()}), usual),
      check("--transform sigma=log",
            linear.with_options({.transforms = {{"sigma", recal::Transform::log()}}}), usual),
      check("--discrete sigma", linear.with_options({.discrete = {"sigma"}}), usual),
      check("--reduce pls --degree 2 --components 1", linear.with_table(pls.table()), usual, 200, 0,
            pls.project(observed))};
  CHECK(errors.size() == 11);  // Every flag made a difference.
}

TEST_CASE("the flags of recal draws act as the library does", "[tool]") {
  const auto table = conjugate_table(60, 1);
  Tool tool;
  const auto draws_for = [](Index row_number) {
    recal::Rng rng{1, static_cast<std::uint64_t>(row_number)};
    MatrixXd draws = normal_matrix(50, 2, rng);
    draws.col(1) = draws.col(1).cwiseAbs();
    return draws;
  };
  for (Index row = 0; row <= 60; ++row)
    tool.folder.write(std::to_string(row) + ".csv", recal::to_csv({"mu", "w"}, draws_for(row)));
  const auto expected = [&](const RejectionSampler& sampler, bool is_weighted = false,
                            const recal::RecalibratorOptions& options = {}) {
    const recal::DrawsApproximation fits{[&](const recal::Dataset& data, recal::Rng&) {
      const MatrixXd draws = draws_for(data.row_number);
      return recal::WeightedSample{draws.col(0),
                                   {is_weighted ? VectorXd{draws.col(1)} : VectorXd{}}};
    }};
    return recal::Recalibrator{fits, options}.recalibrate(sampler.sample(1));
  };
  const std::string start = "draws" + tool.save(table) + "--observed-values 1 ";
  const std::string all = start + "--draws '" + tool.folder / "{row}.csv'" + " --observed-draws " +
                          tool.folder / "0.csv";
  const RejectionSampler every{table, recal::everything()};
  const RejectionSampler near{table, nearest(30)};
  CHECK(gives(tool, all, expected(every)));
  check_flag(all, "--accept 30", expected(near));
  check_flag(all + " --accept 30", "--kernel uniform",
             expected({table, nearest(30), recal::Uniform{}}));
  check_flag(all + " --radius 1", "--scale none",
             expected({table, recal::radius(1), {}, {}, {.scale = recal::Scale::none()}}));
  check_flag(all, "--discrete mu", expected(every.with_options({.discrete = {"mu"}})));
  check_flag(all, "--draw-weight w", expected(every, true));
  check_flag(all, "--p-regression on", expected(every, false, {.p_regression = true}));
  CHECK(tool.summary(all)["settings"]["training"] == "unknown");
  CHECK(tool.summary(all + " --independent")["settings"]["training"] == "independent");

  REQUIRE(tool.run(start + "--accept 30 --list") == 0);
  std::string rows;
  for (const Index row : near.sample(1).row_numbers()) rows += std::to_string(row) + '\n';
  CHECK(tool.output == rows);
}

}  // namespace flags_test
