#include "cli/command.hpp"
#include "cli/tool.hpp"

namespace input_test {
using namespace support;
using Names = std::vector<std::string>;

TEST_CASE("a list is split at the commas between its names", "[tool]") {
  CHECK(tool::split_list("a,mig[1,2]=log,f(x,y),(0,1],,") ==
        Names{"a", "mig[1,2]=log", "f(x,y)", "(0,1]"});
  CHECK(tool::split_list(R"("a, b",c\,d,5",e[,f)") == Names{"a, b", "c,d", "5\"", "e[", "f"});
}

TEST_CASE("names with commas are understood in every flag", "[tool]") {
  Tool tool;
  recal::TableContents contents = conjugate_table(500, 1).contents();
  contents.parameters = contents.parameters.array().exp();
  contents.options = {{"m[1,2]"}, {"s[1,2]"}};
  const auto summary = tool.summary(
      "run --table " + tool.folder.write("t.csv", recal::to_csv(recal::ReferenceTable{contents})) +
      " --params 'm[1,2]' --summaries 's[1,2]' --observed-values 's[1,2]=1' --accept 200"
      " --transform 'm[1,2]=log' --margin 'm[1,2]=s[1,2]'");
  CHECK(summary["parameters"][0]["name"] == "m[1,2]");
}

TEST_CASE("files and columns may be named in any script", "[tool]") {
  Tool tool;
  recal::TableContents contents = conjugate_table(500, 1).contents();
  contents.options = {{"θ"}, {"größe"}};
  const std::string table =
      tool.folder.write("données 表.csv", recal::to_csv(recal::ReferenceTable{contents}));
  const int status = tool.run("run --table '" + table + "' --params θ --observed-values größe=1" +
                              " --accept 200 --out " + tool.folder / "結果");
  INFO(tool.errors);
  REQUIRE(status == 0);
  CHECK_THAT(tool.output, says("θ"));
  CHECK(file_text(tool.folder / "結果/samples.csv").starts_with("row,weight,θ,"));
}

TEST_CASE("flags choose the columns and one model's rows", "[tool]") {
  Tool tool;
  const std::string start =
      "draws --list --accept 1 --scale none --params size --table " +
      tool.folder.write("t.csv",
                        "m,size,mix,S1,S2\nA,1,,5,5\nB,2,0.5,5,6\nA,3,,9,9\nB,4,0.2,1,1\n") +
      " --observed " + tool.folder.write("o.csv", "S2,S1\n5,5\n") + ' ';
  CHECK(tool.run(start) == 1);
  CHECK_THAT(tool.errors, says("no value for 'mix'") && says("exclude it"));
  for (const char* flags :
       {"--exclude mix", "--summaries S1:S2", "--summaries 'S*'", "--summaries-from-observed"}) {
    CAPTURE(flags);
    CHECK(tool.run(start + flags) == 0);
    CHECK(tool.output == "1\n");
  }
  CHECK(tool.run(start + "--exclude mix --model-column m --model B") == 0);
  CHECK(tool.output == "2\n");
  CHECK(tool.run(start + "--model B") == 2);
}

TEST_CASE("gzip files and compressed archives are read directly", "[tool]") {
  Tool tool;
  const std::string packed = tool.folder / "t.gz";
  const std::string table = " '" + data_file("normal.csv") + "' ";
  const std::string rest =
      " --params mu,sigma --observed '" + data_file("normal_observed.csv") + "' --accept 100";
  REQUIRE(tool.run("run --table" + table + rest) == 0);
  const std::string plain = tool.output;
  // Two streams, as from cat, that meet in the middle of a line.
  CHECK(tool.run("run --table " + packed + rest, "(head -c 5000" + table + "| gzip; tail -c +5001" +
                                                     table + "| gzip) >" + packed + ';') == 0);
  CHECK(tool.output == plain);
  CHECK(tool.run("run --table -" + rest + " <" + packed) == 0);
  CHECK(tool.output == plain);

  std::string bytes = file_text(packed);
  CHECK(tool.run("run --table " + tool.folder.write("cut.gz", bytes.substr(0, bytes.size() - 4)) +
                 rest) == 1);
  CHECK_THAT(tool.errors, says("cut.gz: the compressed data are cut off"));
  bytes[bytes.size() - 6] ^= 1;
  CHECK(tool.run("run --table " + tool.folder.write("bad.gz", bytes) + rest) == 1);
  CHECK_THAT(tool.errors, says("bad.gz: the compressed data are damaged"));

  // numpy.savez_compressed of theta = [1, 2, 3, 4] and x = [[10, 0], [20, 1], [30, 0], [40, 1]].
  CHECK(tool.run(
            "draws --list --accept 1 --params theta --observed-values 'x[2]=0,x[1]=29' --table '" +
            data_file("fuzz/archive_compressed") + "'") == 0);
  CHECK(tool.output == "3\n");
}

}  // namespace input_test
