#include <recal/infer.hpp>

#include "cli/tool.hpp"
#include "support/catch.hpp"
#include "support/learning.hpp"

namespace infer_command_test {

using namespace recal;
using support::file_text;
using support::says;

std::string first_line(const std::string& text) { return text.substr(0, text.find('\n')); }

TEST_CASE("recal infer writes what the library gives, and each flag reaches it",
          "[cli][trains][slow]") {
  support::Tool tool;
  const ReferenceTable table = simulate(learning::conjugate_model(), 200, {.seed = 1});
  const Eigen::MatrixXd observed = Eigen::Matrix<double, 3, 2>{{0, 1}, {1, -1}, {40, 0}};
  write_files({{tool.folder / "observed.csv", to_csv({"x", "y"}, observed)}});
  const std::string command =
      "infer" + tool.save(table) + "--observed " + tool.folder / "observed.csv";
  const auto draws_of = [&](const InferOptions& options) {
    write_results(tool.folder / "library", PosteriorEstimator{table, options}.infer_all(observed));
    return read_columns(tool.folder / "library/draws.csv").values;
  };
  const auto agrees = [&](const Eigen::MatrixXd& expected) {
    const Eigen::MatrixXd found = read_columns(tool.folder / "out/draws.csv").values;
    return found.rows() == expected.rows() && found.isApprox(expected, 1e-6);
  };

  const nlohmann::json summary = tool.summary(command);
  const Eigen::MatrixXd by_default = draws_of({});
  CHECK(agrees(by_default));
  CHECK(summary["held_out"]["methods"].size() == 3);
  CHECK(summary["observations"][2]["goodness_of_fit"]["summaries_at_fault"][0] == "x");
  CHECK_THAT(tool.errors, says("Observation 3: The model hardly ever"));
  CHECK(first_line(file_text(tool.folder / "out/draws.csv")) == "observation,weight,a,b");
  CHECK(first_line(file_text(tool.folder / "out/posteriors.csv")) ==
        "observation,parameter,mean,sd,q2.5,q5,q25,q50,q75,q95,q97.5");
  for (const int number : {1, 2, 3})
    CHECK((by_default.col(0).array() == number).select(by_default.col(1), 0).sum() == Approx(1));

  const std::vector<std::pair<std::string, InferOptions>> flags{
      {" --bounds a=-9:9 b=0:inf", {.bounds = {{"a", {-9, 9}}, {"b", {0, detail::infinity}}}}},
      {" --discrete a --method abc", {.method = InferenceMethod::abc, .discrete = {"a"}}},
      {" --method likelihood --new-prior 'a=normal(0,0.5)'",
       {.method = InferenceMethod::likelihood, .new_prior = {{"a", "normal(0,0.5)"}}}},
      {" --method network --draw-count 7 --seed 3",
       {.method = InferenceMethod::network, .draw_count = 7, .seed = 3}}};
  for (const auto& [flag, options] : flags) {
    tool.summary(command + flag);
    CHECK(agrees(draws_of(options)));
    CHECK_FALSE(agrees(by_default));
  }
  CHECK(tool.summary(command + " --observed-row 2")["observations"][0]["observed"]["y"] == -1);
  CHECK_THAT(tool.output, says("How far to trust it"));
}

TEST_CASE("recal infer takes missing values, but not infinite ones", "[cli][trains]") {
  support::Tool tool;
  const std::string command =
      "infer --method likelihood" + tool.save(simulate(learning::conjugate_model(), 200));
  const nlohmann::json observations = tool.summary(
      command + "--observed " + tool.folder.write("gaps.csv", "x,y\n1,NA\n,1\n"))["observations"];
  CHECK(observations[0]["missing"] == nlohmann::json::array({"y"}));
  CHECK(observations[1]["observed"]["x"].is_null());
  CHECK(observations[0]["parameters"][0]["mode"] > observations[1]["parameters"][0]["mode"]);
  CHECK(tool.summary(command + "--observed-values x=1,y=NA")["observations"][0]["parameters"] ==
        observations[0]["parameters"]);
  CHECK(tool.run(command + "--observed " + tool.folder.write("inf.csv", "x,y\n1,inf\n")) == 1);
  CHECK_THAT(tool.errors, says("'y' is missing or not finite"));
}

TEST_CASE("recal infer and choose take labelled trials", "[cli][raw][trains]") {
  support::Tool tool;
  Rng rng{1};
  std::string table = "model,chance,side\n";
  for (int i = 0; i < 4000; ++i) {
    const double chance = (rng.uniform() + i % 2) / 2;
    table += detail::concat(i % 2 == 0 ? "low," : "high,", chance,
                            rng.uniform() < chance ? ",left\n" : ",right\n");
  }
  std::string observed = "who,side\n";
  for (int i = 0; i < 8; ++i) observed += "=A1,left\n<b>,right\n";
  const std::string inputs = " --trials --by who --table " + tool.folder.write("t.csv", table) +
                             " --observed " + tool.folder.write("o.csv", observed);

  // The exact posteriors are beta(9, 1) and beta(1, 9), whose sd is 0.09.
  const nlohmann::json found =
      tool.summary("infer --params chance --exclude model" + inputs)["observations"];
  CHECK((found[0]["label"] == "=A1" && found[1]["trials"] == 8));
  CHECK(found[0]["parameters"][0]["mean"].get<double>() == Approx(0.9).margin(0.03));
  CHECK(found[1]["parameters"][0]["mean"].get<double>() == Approx(0.1).margin(0.03));
  CHECK_THAT(file_text(tool.folder / "out/draws.csv"),
             says("chance,label\n1,") && says(",\"'=A1\"\n"));
  CHECK_THAT(file_text(tool.folder / "out/report.html"), says("2 (&lt;b&gt;)"));

  const nlohmann::json chosen =
      tool.summary("choose --model-column model" + inputs)["observations"];
  CHECK((chosen[0]["best"] == "high" && chosen[1]["best"] == "low" && chosen[1]["label"] == "<b>"));
  CHECK(tool.run("infer --covariates x" + support::normal_inputs) == 2);
}

TEST_CASE("recal infer names what is wrong with its bounds", "[cli]") {
  support::Tool tool;
  const std::string command = "infer" + support::normal_inputs;
  for (const char* bounds :
       {"sigma=0", "sigma=1:0", "0:1", "sigma=0:x", "sigma=0:nan", "sigma=0:9 sigma=0:8"})
    CHECK(tool.run(command + "--bounds " + bounds) == 2);
  CHECK(tool.run(command + "--bounds sigma=0:0.1") == 1);
  CHECK_THAT(tool.errors, says("outside its bounds"));
}

TEST_CASE("names stay text in the files of infer", "[cli]") {
  const std::string hostile = "=<script>\"x\",";
  const auto model = learning::conjugate_model().named({hostile, "weight"}, {"<b>", "y"});
  const Inference result = infer(simulate(model, 60), {50.0, 0.0});
  const support::ScratchFolder folder;
  write_results(folder / "out", result);
  CHECK_THAT(file_text(folder / "out/report.html"),
             !says("<script") && !says("<b>") && says("&lt;script"));
  CHECK(nlohmann::json::parse(file_text(folder / "out/summary.json"))["parameters"][0]["name"] ==
        hostile);
  CHECK(first_line(file_text(folder / "out/draws.csv")) ==
        R"(observation,weight,"'=<script>""x"",",weight_)");
  CHECK_THAT(file_text(folder / "out/posteriors.csv"), says(R"(1,"'=<script>""x"",",)"));
}

}  // namespace infer_command_test
