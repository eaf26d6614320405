#include <cmath>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>

#include <recal/io.hpp>

#include "cli/tool.hpp"
#include "support/catch.hpp"

namespace pitfalls_test {

using recal::Index;
using support::says;

/// Two models, whose summaries x and y are about 0 and 2. `line` lays out a row.
std::string two_models(
    const std::string& header,
    const std::function<std::string(Index, const std::string&, const std::string&)>& line) {
  recal::Rng rng{1};
  std::string text = header + '\n';
  for (Index i = 0; i < 600; ++i) {
    const auto value = [&] {
      return std::to_string((i < 300 ? 0 : 2) + recal::detail::standard_normal(rng));
    };
    const std::string x = value();
    text += line(i, i < 300 ? "A" : "B", x + ',' + value()) + '\n';
  }
  return text;
}

const std::string plain = two_models(
    "model,x,y", [](Index, const auto& model, const auto& values) { return model + ',' + values; });

struct Choice : support::Tool {
  nlohmann::json of(const std::string& table, const std::string& observed) {
    recal::write_files({{folder / "t.csv", table}, {folder / "o.csv", observed}});
    return summary("choose --method rejection --model-column model --table " + folder / "t.csv" +
                   " --observed " + folder / "o.csv");
  }
};

TEST_CASE("a column that numbers the rows is no summary, wherever it stands", "[cli]") {
  Choice tool;
  const auto first = [](Index i, const auto& model, const auto& values) {
    return std::to_string(i) + ',' + model + ',' + values;
  };
  const auto second = [](Index i, const auto& model, const auto& values) {
    return model + ',' + std::to_string(i) + ',' + values;
  };
  for (const std::string& table :
       {two_models("id,model,x,y", first), two_models("model,id,x,y", second)})
    CHECK(tool.of(table, "id,x,y\n0,2,2\n")["summaries"] == nlohmann::json{"x", "y"});
  tool.of(two_models("model,n,x,y", second), "n,x,y\n0,2,2\n");
  CHECK_THAT(tool.errors, says("'n' seems to number the rows"));
}

TEST_CASE("choose says when a summary or a model may have been lost", "[cli]") {
  Choice tool;
  tool.of(plain, "x,why\n0,2\n");
  CHECK_THAT(tool.errors, says("were ignored: why") && says("not used as summaries: y"));
  tool.of(plain + "#3,4.5,4.5\n# the end, at last\n", "x,y\n0,2\n");
  CHECK_THAT(tool.errors, says("1 line with the table's fields was skipped"));
  const auto failing = [](Index i, const auto& model, const std::string& values) {
    return model + ',' + (i < 250 ? "," : values);
  };
  CHECK(tool.of(two_models("model,x,y", failing), "x,y\n0,2\n")["models"][0]["rows"] == 50);
}

TEST_CASE("choose finds replicates by columns that nobody named", "[cli]") {
  Choice tool;
  const auto replicated = [](Index i, const auto& model, const auto& values) {
    return model + ',' + std::to_string(recal::Rng{static_cast<std::uint64_t>(i / 2)}.uniform()) +
           ',' + values;
  };
  // A fifth of the 300 draws are for testing.
  CHECK(tool.of(two_models("model,rate,x,y", replicated), "x,y\n0,2\n")["check"]["rows"] == 60);
}

TEST_CASE("no command writes over one of its inputs", "[cli][posix]") {
  support::Tool tool;
  const std::string here = " --out " + tool.folder / ".";
  for (const auto& [command, output] : {std::pair{"infer --params x", "draws.csv"},
                                        {"run --params x", "samples.csv"},
                                        {"check --params x", "check.json"},
                                        {"choose", "models.csv"}}) {
    recal::write_files({{tool.folder / output, plain}});
    std::filesystem::create_symlink(tool.folder / output, tool.folder / "link");
    CHECK(tool.run(command +
                   (" --model-column model --observed-values y=1 --table " + tool.folder / "link") +
                   here) == 2);
    CHECK_THAT(tool.errors, says("over the input"));
    CHECK(support::file_text(tool.folder / output) == plain);
    std::filesystem::remove(tool.folder / "link");
  }
  CHECK(tool.run("run" + support::normal_inputs + "--out ''") == 2);
}

TEST_CASE("control characters in names do not reach the terminal", "[cli]") {
  Choice tool;
  const auto loud = [](Index, const auto& model, const auto& values) {
    return model + "\x1B[2J\xC2\x9B," + values;
  };
  tool.of(two_models("model,x,y\a", loud), "x,y\a\n0,50\n");
  std::string shown = tool.output + tool.errors;
  tool.run("infer --params absent --observed-values 1 --table " + tool.folder / "t.csv");
  shown += tool.errors;
  CHECK(shown.find_first_of("\x1B\a\x9B") == std::string::npos);
}

TEST_CASE("the tool takes a prior, and names a parameter that does not come from it", "[cli]") {
  support::Tool tool;
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform(); },
      [](const auto& theta, recal::Rng& rng) { return theta[0] + rng.uniform(); }};
  const std::string command = "infer --observed-values 1" + tool.save(recal::simulate(model, 190));
  CHECK(tool.summary(command + "--prior 'theta1=uniform(0,1)'")["parameters"][0]["upper"] == 1);
  CHECK(tool.run(command + "--prior 'theta1=beta(1,3)'") == 1);
  CHECK_THAT(tool.errors, says("'theta1' does not come from"));
}

TEST_CASE("archives that were joined are refused, and padded ones are read", "[cli]") {
  support::Tool tool;
  const std::string archive = support::file_text(support::data_file("fuzz/archive"));
  recal::write_files(
      {{tool.folder / "joined.npz", archive + archive}, {tool.folder / "t.csv", plain}});
  CHECK_THROWS_WITH(recal::read_columns(tool.folder / "joined.npz"), says("several"));
  const std::string padding = "(gzip -c " + tool.folder / "t.csv" + "; head -c 512 /dev/zero) |";
  CHECK(tool.run("run --table - --params x --summaries y --observed-values 1 --accept 100",
                 padding) == 0);
}

TEST_CASE("rows of fixed width need no header that lines up with them", "[io]") {
  const support::ScratchFolder folder;
  std::string text = "model a b x\n";
  for (int i = 0; i < 5; ++i)
    text += "  1        10                 0.5\n  2                  20       0.7\n";
  recal::write_files({{folder / "t.txt", text}});
  const Eigen::MatrixXd values = recal::read_columns(folder / "t.txt").values;
  CHECK((values(0, 1) == 10 && std::isnan(values(0, 2)) && values(1, 2) == 20 &&
         values(1, 3) == 0.7));
}

}  // namespace pitfalls_test
