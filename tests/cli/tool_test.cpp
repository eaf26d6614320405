#include <unistd.h>

#include "cli/tool.hpp"

namespace tool_test {
using namespace support;

TEST_CASE("the golden cases match through the tool", "[tool]") {
  for (GoldenCase golden : golden_cases()) {
    std::replace(golden.parameters.begin(), golden.parameters.end(), ' ', ',');
    Tool tool;
    tool.summary("run" + inputs(golden.table) + "--params " + golden.parameters + " --accept " +
                 golden.accept + " --kernel " + golden.kernel + " --adjust " + golden.adjust +
                 " --p-regression " + golden.p_regression +
                 (golden.log.empty() ? "" : " --transform " + golden.log + "=log"));
    const PlainCsv actual{tool.folder / "out/samples.csv"};
    const PlainCsv expected{data_file(golden.expected)};
    CHECK(actual.names == expected.names);
    CHECK(largest_error(actual.values, expected.values) < 1e-8);
  }
}

TEST_CASE("by default the tool chooses k, and every method finds a known posterior", "[tool]") {
  Tool tool;
  const std::string start = "run" + tool.save(conjugate_table(2000, 1)) + "--observed-values y=1 ";
  const auto automatic = tool.summary(start + "--validate 20");
  CHECK(automatic["bandwidth_choice"]["k"] == automatic["rows"]["accepted"]);
  CHECK(automatic["validation"]["rows"] == 20);
  CHECK_THAT(tool.output, says("before") && says("verdict") && says("held-out"));
  CHECK_THAT(file_text(tool.folder / "out/report.html"),
             says("<h2>Bandwidth") && says("recal run --table"));

  for (const char* flags :
       {"--tol 0.2", "--radius 0.4", "--accept 400 --adjust ridge", "--accept 150 --adjust neural",
        "--accept 400 --reduce pls", "--accept 400 --reduce semiauto --degree 2",
        "--accept 400 --reduce select", "--accept 400 --margin mu=y",
        "--accept 200 --recalibrate-accept 500 --refit-accept 300",
        "--accept 400 --transform mu=logit:-9:9"}) {
    const auto summary = tool.summary(start + flags);
    CAPTURE(flags);
    CHECK(summary["parameters"][0]["after"]["mean"].get<double>() ==
          Approx(0.8).margin(4 * conjugate_sd *
                             std::sqrt(2 / summary["effective_size"].get<double>())));
  }
}

TEST_CASE("the tool reads pipes, split tables and weights, and keeps names as text", "[tool]") {
  Tool tool;
  REQUIRE(tool.run("run" + normal_inputs + "--accept 100") == 0);
  const std::string expected = tool.output;
  const std::string table = "'" + data_file("normal.csv") + "'";
  CHECK(
      tool.run(
          "run --table - --params mu,sigma --observed-values 0.7,1.6,3.4 --accept 100 --threads 3",
          "cat " + table + " |") == 0);
  CHECK(tool.output == expected);
  CHECK(tool.run("run --param-table -" + normal_inputs + "--summaries mean,sd,max --accept 100",
                 "cut -d, -f1,2 " + table + " |") == 0);
  CHECK(tool.output == expected);

  const std::string small =
      tool.folder.write("small.csv", "=1+1,weight,w,<script>\n1,1,1,1\n2,0,3,2\n3,1,NA,3\n");
  const auto summary = tool.summary("run --table " + small +
                                    " --params =1+1,weight --discrete weight --weight w "
                                    "--observed-values 1 --radius inf --adjust none");
  CHECK(summary["parameters"][0]["before"]["mean"] == 1.75);
  CHECK(summary["warnings"][0]["code"] == "dropped-rows");
  CHECK_THAT(tool.errors, says("1 of 3 rows (3)"));
  CHECK(file_text(tool.folder / "out/samples.csv").starts_with("row,weight,\"'=1+1\",weight_,"));
  CHECK_THAT(file_text(tool.folder / "out/report.html"), !says("<script>"));
}

TEST_CASE("recal check compares bandwidths", "[tool]") {
  Tool tool;
  const auto report = tool.summary("check" + tool.save(conjugate_table(3000, 1)) +
                                       "--observed-values 0 --accept 100,2900 --adjust none",
                                   "check.json");
  CHECK(report["prediction"][0]["error"][0] < report["prediction"][1]["error"][0]);
  CHECK(report["coverage"][1]["calibration"][0]["verdict"] == "too wide");
  CHECK_THAT(tool.output, says("nearest(2900)"));
}

TEST_CASE("recal draws corrects another program's output", "[tool]") {
  Tool tool;
  const auto table = conjugate_table(600, 1);
  const std::string start = "draws" + tool.save(table) + "--observed-values 1 --accept 300 ";
  REQUIRE(tool.run(start + "--list") == 0);
  std::vector<std::string> rows = split(tool.output, '\n');
  REQUIRE(rows.size() == 300);
  recal::Rng rng{1};
  const MatrixXd scores = normal_matrix(500, 2, rng);
  const auto write_fit = [&](const std::string& name, double y) {
    tool.folder.write("é" + name + ".csv",
                      "# model = conjugate\n" +
                          recal::to_csv({"lp__", "mu"}, 0.8 * y + 0.5 + 0.7 * scores.array()));
  };
  write_fit("observed", 1);
  rows.pop_back();  // A fit that crashed.
  for (const std::string& row : rows) write_fit(row, table.summaries()(std::stoi(row) - 1, 0));

  const std::string files =
      "--draws '" + tool.folder / "é{row}.*' --observed-draws " + tool.folder / "éobserved.csv";
  const auto summary = tool.summary(start + files);
  CHECK(summary["rows"]["failed_fits"] == 1);
  CHECK(summary["parameters"][0]["calibration"]["verdict"] == "too high");
  CHECK(summary["parameters"][0]["after"]["mean"].get<double>() ==
        Approx(0.8).margin(4 * conjugate_sd *
                           std::sqrt(2 / summary["effective_size"].get<double>())));
  tool.folder.write("é" + rows[0] + ".csv", "lp__,nu\n1,2\n");
  CHECK(tool.run(start + files) == 1);
  CHECK_THAT(tool.errors, says("no column named 'mu'"));
}

TEST_CASE("bad usage exits with 2 and bad data with 1", "[tool]") {
  Tool tool;
  CHECK(tool.run("run --help") == 0);
  CHECK_THAT(tool.output, says("--p-regression"));
  CHECK(tool.run("") == 2);
  CHECK(tool.run("run" + inputs("normal")) == 2);
  for (const char* flags :
       {"--accept 0", "--accept 0.1", "--accept 5,6", "--accept 9 --tol 0.1", "--tol 2",
        "--radius -1", "--kernel box", "--transform mu", "--transform mu=logit:1:0", "--threads -1",
        "--seed -1", "--noisy", "--components 2", "--observed-row 0", "--frobnicate"}) {
    CAPTURE(flags);
    CHECK(tool.run("run" + normal_inputs + flags) == 2);
    CHECK(tool.output.empty());
  }
  for (const auto& [flags, cause] : {std::pair{"--accept 99999", "usable rows"},
                                     {"--summaries maen", "did you mean 'mean'"},
                                     {"--transform mu=log", "in row 2"},
                                     {"--radius 1e-9", "nearest is at"},
                                     {"--accept 3", "too few rows"},
                                     {"--observed-row 2", "no row 2"},
                                     {"--total-rows 900", "800 rows, not 900"},
                                     {"--accept 800 --validate 10", "the result stands"}}) {
    CHECK(tool.run("run" + normal_inputs + flags) == 1);
    CHECK_THAT(tool.errors, says(cause));
  }
}

TEST_CASE("output that cannot be written is an error that keeps earlier results", "[tool][posix]") {
  Tool tool;
  tool.summary("run" + normal_inputs + "--accept 100");
  const std::string earlier = file_text(tool.folder / "out/samples.csv");
  // Given a temporary folder, ThreadSanitizer maps a file there, which the limit would cut short.
  CHECK(tool.run("run" + normal_inputs + "--accept 50 --out " + tool.folder / "out",
                 "ulimit -f 40; TMPDIR=" + tool.folder / "absent") == 1);
  CHECK_THAT(tool.errors, says("cannot write"));
  CHECK(file_text(tool.folder / "out/samples.csv") == earlier);

  std::array<int, 2> ends{};
  REQUIRE(pipe(ends.data()) == 0);
  close(ends[0]);
  CHECK(tool.run("run" + normal_inputs + "--accept 100",
                 "sh -c '\"$0\" \"$@\" >&" + std::to_string(ends[1]) + "'") == 1);
  CHECK_THAT(tool.errors, says("cannot write to standard output"));
  close(ends[1]);
}

}  // namespace tool_test
