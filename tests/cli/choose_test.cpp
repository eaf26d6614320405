#include <recal/choose.hpp>

#include "cli/tool.hpp"

namespace choose_test {
using namespace support;

/// Two models with a summary x and noise y. Only the second has the parameter `shift`.
struct Scenarios : Tool {
  Scenarios() {
    recal::Rng rng{1};
    std::string all = "scenario,size,shift,x,y\n";
    std::array<std::string, 2> own{"size,x,y\n", "y,shift,size,x\n"};
    for (int i = 0; i < 300; ++i) {
      const std::string size = std::to_string(rng.uniform());
      const std::string shift = std::to_string(rng.uniform());
      const std::string x = std::to_string(normal(rng) + 2 * (i % 2));
      const std::string y = std::to_string(normal(rng));
      using recal::detail::concat;
      all += i % 2 == 0 ? concat("=a<i>,", size, ",NA,", x, ',', y, '\n')
                        : concat("b,", size, ',', shift, ',', x, ',', y, '\n');
      own.at(i % 2) += i % 2 == 0 ? concat(size, ',', x, ',', y, '\n')
                                  : concat(y, ',', shift, ',', size, ',', x, '\n');
    }
    table = folder.write("all.csv", all);
    files = folder.write("first.csv", own[0]) + ' ' + folder.write("second.csv", own[1]);
    observed = " --observed " + folder.write("observed.csv", "y,x\n0,1.5\n0.3,-1\n") + ' ';
    one_table = "choose --table " + table + " --model-column scenario" + observed;
  }

  std::string table;
  std::string files;
  std::string observed;
  std::string one_table;
};

double probability(const nlohmann::json& summary, int observation = 0) {
  return summary["observations"][observation]["models"][1]["probability"];
}

TEST_CASE("choose gives the library's answer, and keeps names as text", "[tool]") {
  Scenarios tool;
  const auto summary = tool.summary(tool.one_table + "--seed 3");
  const auto table =
      recal::read_model_table({tool.table}, {.summaries = {"x", "y"}, .model_column = "scenario"});
  const auto expected =
      recal::choose_model(table, MatrixXd{{1.5, 0}, {-1, 0.3}}, {.seed = 3}).observations;
  CHECK(probability(summary, 0) == Approx(expected[0].probabilities[1]).epsilon(1e-4));
  CHECK(probability(summary, 1) == Approx(expected[1].probabilities[1]).epsilon(1e-4));
  CHECK(summary["models"][0]["rows"] == 150);
  CHECK(summary["observations"][1]["best"] == "=a<i>");
  const auto lines = split(file_text(tool.folder / "out/models.csv"), '\n');
  REQUIRE(lines.size() == 5);
  CHECK(lines[0] == "observation,model,probability");
  CHECK(lines[3].starts_with("2,\"'=a<i>\",0."));
  CHECK_THAT(file_text(tool.folder / "out/report.html"), !says("<i>"));
}

TEST_CASE("choose reads one table for each model", "[tool]") {
  Scenarios tool;
  const std::string how = " --method logistic --accept 100 ";
  const double expected = probability(tool.summary(tool.one_table + how));
  const std::string command = "choose --table " + tool.files + how;
  const auto summary = tool.summary(command + tool.observed);
  CHECK(probability(summary) == Approx(expected));
  CHECK(summary["models"][1]["name"] == "second");
  const auto renamed =
      tool.summary(command + "--params size,shift --observed-values x=1.5,y=0 --model-names p,q");
  CHECK(probability(renamed) == Approx(expected));
  CHECK(renamed["models"][1]["name"] == "q");
  CHECK(tool.run(command + "--params size,shfit --observed-values x=1.5,y=0") == 1);
  CHECK_THAT(tool.errors, says("shfit"));
}

TEST_CASE("the flags of choose reach the library", "[tool]") {
  Scenarios tool;
  const auto summary = tool.summary(tool.one_table +
                                    "--method rejection --tol 0.5 --kernel epanechnikov "
                                    "--recalibrate off --priors '=a<i>=1,b=3' --observed-row 2");
  CHECK(summary["method"] == "rejection");
  CHECK(summary["settings"]["bandwidth"] == "fraction(0.5)");
  CHECK(summary["settings"]["kernel"] == "epanechnikov");
  CHECK(summary["settings"]["recalibration"] == "off");
  CHECK(summary["models"][1]["prior"].get<double>() == Approx(0.75));
  CHECK(summary["observations"].size() == 1);
  CHECK(summary["observations"][0]["observation"] == 2);
  for (const char* mistake :
       {"--model b", "--priors b", "--model-names p,q", "--method network --accept 9"})
    CHECK(tool.run(tool.one_table + mistake) == 2);
  CHECK(tool.run("choose --table " + tool.table + tool.observed) == 2);
}

}  // namespace choose_test
