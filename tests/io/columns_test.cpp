#include "support/reading.hpp"

namespace columns_test {
using namespace support;
using namespace support::reading;

TEST_CASE("names with indices match however they are written", "[io]") {
  const std::string heading =
      GENERATE(as<std::string>{}, "\"mig[1,2]\",\"mig[2,1]\",b[1]", "mig[1,2],mig[2,1],b[1]",
               "mig.1.2,mig.2.1,b.1", "mig.1.2.,mig.2.1.,b.1.", "# mig[1, 2],mig[2, 1],b[1]");
  const std::string text = heading + "\n1.5,2,3\n" + heading + "\n4.5,5,6\n";
  CAPTURE(text);
  CHECK(largest_error(parse(text, {{"mig[2,1]", "b.1"}}).values.row(1).transpose(),
                      vector_of({5, 6})) == 0);
  CHECK(parse(text, {{"mig"}}).values.cols() == 2);
  CHECK(parse(text, {{"mig[2,*]"}}).values(0, 0) == 2);
  CHECK_THROWS_WITH(parse(text, {{"mig[12]"}}), says("no column named"));
}

TEST_CASE("row labels stay in step past an empty row", "[io]") {
  const recal::Columns read = recal::parse_columns(",x,y\nfirst,1,2\n,,\nthird,5,6\n", "file");
  CHECK(read.values.rows() == 3);
  CHECK(read.row_labels == std::vector<std::string>{"first", "", "third"});
}

TEST_CASE("a bad value of one subject is reported at its row of the file", "[io]") {
  const ScratchFolder folder;
  folder.write("obs.csv", "subject,x\nA,1\nA,2\nB,3\nB,Inf\n");
  const recal::ReferenceTable table{
      Eigen::Vector2d{1, 2}, Eigen::Vector2d{3, 4}, {.summary_names = {"x"}}};
  CHECK_THROWS_WITH(recal::read_observations(folder / "obs.csv", table,
                                             {.row = 2, .by = "subject", .trials = true}),
                    says("in row 4"));
}

TEST_CASE("columns by range and pattern, and left out", "[io]") {
  const ScratchFolder folder;
  const std::string text = folder.write("t.csv", ",size,mix,S1,S2,S10,a:b,x*\n0,1,2,3,4,5,6,7\n");
  const std::string saved = folder / "t.recal";
  recal::save_table(saved, recal::read_table({text}, {{"size:mix"}}));
  const std::string file = GENERATE(true, false) ? text : saved;
  const auto summaries = [&](const Names& wanted, const Names& left_out = {}) {
    return recal::read_table(
               {file}, {.parameters = {"size", "mix"}, .summaries = wanted, .exclude = left_out})
        .summary_names();
  };
  CHECK(summaries({"S*"}) == Names{"S1", "S2", "S10"});
  CHECK(summaries({"S?"}) == Names{"S1", "S2"});
  CHECK(summaries({"S2:a:b"}) == Names{"S2", "S10", "a:b"});
  CHECK(summaries({"a:b", "x*"}) == Names{"a:b", "x*"});
  CHECK(summaries({"*", "S1"}, {"S*"}) == Names{"a:b", "x*", "S1"});
  CHECK(summaries({}, {"S2:x*"}) == Names{"S1"});
  CHECK_THROWS_WITH(summaries({"S10:S1"}), says("runs backwards"));
  CHECK_THROWS_WITH(summaries({"S1:S11"}), says("no column named 'S11'"));
  CHECK_THROWS_WITH(summaries({"T*"}), says("no column matches 'T*'"));
  CHECK_THROWS_WITH(summaries({}, {"mixx"}), says("did you mean 'mix'"));
  CHECK(recal::read_table({file}, {.parameters = {"size"},
                                   .summaries_from = folder.write("o.csv", "size,S10,s1\n1,2,3\n")})
            .summary_names() == Names{"S1", "S10"});
  CHECK(recal::read_table({file}, {.parameters = {"size"},
                                   .summaries_from = folder.write("o.csv", "S2,1\nS1,2\n")})
            .summary_names() == Names{"S1", "S2"});
  CHECK_THROWS_WITH(recal::read_table({file}, {.parameters = {"size"},
                                               .summaries_from = folder.write("o.csv", "1 2\n")}),
                    says("names none of the table's columns"));
  CHECK(parse("1.5 2 3 4\n", {{"2:4"}}).names == Names{"V2", "V3", "V4"});
}

TEST_CASE("a table of several models keeps the rows that lack a parameter", "[io]") {
  const auto [first, second] = GENERATE(table<std::string, std::string>(
      {{"2", "10"}, {"growth", "null"}, {"1.1", "1.10"}, {"3", "two islands"}}));
  const ScratchFolder folder;
  const std::vector<std::filesystem::path> files{
      folder.write("1.csv", "m,size,mix,x\n" + second + ",1,0.5,11\n\"" + first + "\",2,,12\n"),
      folder.write("2.csv",
                   "x,mix,size,m\n13,NA,3," + first + "\n14,0.1,4,NA\nNA,0.2,5," + second + '\n')};
  const auto all =
      recal::read_model_table(files, {.parameters = {"size", "mix"}, .model_column = "m"});
  CHECK(all.models == Names{first, second});
  CHECK(largest_error(all.table.parameters(), vector_of({1, 0, 0})) == 0);
  CHECK(largest_error(all.table.summaries(), vector_of({11, 12, 13})) == 0);
  CHECK(all.table.dropped_rows() == std::vector<Index>{4, 5});
  CHECK_THROWS_WITH(recal::read_model_table(files, {.model_column = "m"}),
                    says("no value for the summary 'mix'"));

  recal::ReadOptions options{.parameters = {"size:mix"}, .model_column = "m", .model = first};
  const auto one = recal::read_table(files, options);
  CHECK(one.parameter_names() == Names{"size"});
  CHECK(has_warning(one.warnings(), "absent-columns"));
  CHECK(largest_error(one.summaries(), vector_of({12, 13})) == 0);
  CHECK(one.row_number(1) == 3);
  CHECK(failed_row_count(one) == 1);  // The row without a model.
  CHECK(recal::ReferenceTable{one.contents()}.size() == 2);
  options.parameters = {"mix"};
  CHECK_THROWS_WITH(recal::read_table(files, options), says("has no value for mix"));
  options.model = "7";
  CHECK_THROWS_WITH(recal::read_table(files, options), says("the models are " + second));
}

TEST_CASE("the models may be in the file of parameters, or in a saved table", "[io]") {
  const ScratchFolder folder;
  const std::string parameters = folder.write("p.txt", "m a\n1.0e+00 5\n2.0 6\n1 7\n");
  const std::string summaries = folder.write("s.txt", "x\n1\n2\n3\n");
  const std::string saved = folder / "t.recal";
  recal::save_table(saved, recal::read_table({summaries}, {.parameter_files = {parameters}}));
  for (const auto& table :
       {recal::read_table({summaries},
                          {.parameter_files = {parameters}, .model_column = "m", .model = "1"}),
        recal::read_table({saved}, {.model_column = "m", .model = "1.0"})}) {
    CHECK(table.parameter_names() == Names{"a"});
    CHECK(largest_error(table.parameters(), vector_of({5, 7})) == 0);
  }
  CHECK(recal::read_model_table(
            {summaries},
            {.parameter_files = {folder.write("m.txt", "m\n4\n3\n4\n")}, .model_column = "m"})
            .models == Names{"3", "4"});
  CHECK(recal::read_model_table({saved}, {.model_column = "m"}).models == Names{"1", "2"});
}

TEST_CASE("the arrays of a .npz archive stand side by side", "[io]") {
  // numpy.savez of a = [1, 2, 3], x = [[0, 1], [2, 3], [4, 5]] in Fortran's order, a seed and a
  // note.
  const std::string archive = file_text(data_file("fuzz/archive"));
  const auto all = parse(archive);
  CHECK(all.names == Names{"a", "x[1]", "x[2]"});
  CHECK(largest_error(all.values.row(1).transpose(), vector_of({2, 2, 3})) == 0);
  CHECK(has_warning(all.warnings, "other-arrays"));
  CHECK(parse(archive, {{"x"}}).names == Names{"x[1]", "x[2]"});
  CHECK(largest_error(parse(archive, {{"a[3]", "seed"}}).values.transpose(), vector_of({3, 7})) ==
        0);
  CHECK_THROWS_WITH(parse(archive, {{"a", "seed"}}), says("'seed' has 1 row but 'a' has 3"));
  CHECK_THROWS_WITH(parse(archive.substr(0, archive.size() - 30)), says("cut off"));
  std::string damaged = archive;
  damaged[damaged.find('}') + 2] = '\t';
  CHECK_THROWS_WITH(parse(damaged), says("damaged"));
}

}  // namespace columns_test
