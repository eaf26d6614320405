#include <clocale>
#include <functional>

#include <recal/io.hpp>

#include "fuzz/readers.hpp"
#include "support/reading.hpp"

namespace read_test {
using namespace support;
using namespace support::reading;

MatrixXd two_rows() {
  MatrixXd values(2, 3);
  values << 1.5, -2, 0.001, 4, 1, 600.25;
  return values;
}

std::string utf16(const std::u16string& text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text)
    bytes += {static_cast<char>(big_endian ? unit >> 8U : unit),
              static_cast<char>(big_endian ? unit : unit >> 8U)};
  return bytes;
}

TEST_CASE("every dialect reads as the clean file", "[io]") {
  const std::string text = GENERATE(
      as<std::string>{}, "a,b,c\n1.5,-2,0.001\n4,1,600.25\n",
      "a;b;c\r\n1,5;-2;0,001\r\n4;1;600,25\r\n", "a\tb\tc\r1.5\t-2\t1e-3\r4\t1\t600.25\r",
      "  a   b  c\n 1.5  -2 \t 1.0D-03\n 4  +1  600.25  \n", "a b c\n1,5 -2 0,001\n4 1 600,25\n",
      "\xEF\xBB\xBF\"a\",\"b\",\"c\"\n\"1,5\",\"-2\",\"0,001\"\n\"4\",\"1\",\"600,25\"\n",
      "a , b , c\n1.5 , \xE2\x88\x92"
      "2 , .001\xC2\xA0\n4., 1, 600.25\n",
      "Run 5, of 2024\n\n# note\na,b,c\n# Adaptation terminated\n\n1.5,-2,0.001\n4,1,600.25\n# "
      "Elapsed: 3 s\n\n",
      "Results;;\n;;\na;b;c\n1.5;-2;0.001\n4;1;600.25\n;;\n",
      "sep=;\na;b;c\n1.5;-2;0.001\n4;1;600.25\n", "a,b,c,\n1.5,-2,0.001,\n4,1,600.25,\n",
      "a\tb\tc\n1.5\t-2\t0.001\t\n4\t1\t600.25\t\n",
      "\"\",\"a\",\"b\",\"c\"\n\"1\",1.5,-2,0.001\n\"2\",4,1,600.25\n",
      "\"a\" \"b\" \"c\"\n\"run 1\" 1.5 -2 0.001\n\"run 2\" 4 1 600.25\n",
      "a b c\n17 1.5 -2 0.001\n3 4 1 600.25\n", ",a,b,c\n0,1.5,-2,0.001\n1,4,1,600.25\n",
      "Unnamed: 0,a,b,c\n0,1.5,-2,0.001\n1,4,1,600.25\n",
      ",Unnamed: 0,a,b,c\n0,0,1.5,-2,0.001\n1,1,4,1,600.25\n",
      "name,a,b,c\nx,1.5,-2,0.001\ny,4,1,600.25\n",
      "Title\na,b,c\n1.5,-2,0.001\nTitle\n\xEF\xBB\xBF"
      "A, b,c\n4,1,600.25\n",
      "# a b c\n1.5e+00 -2.0e+00 1.0e-03\n4.0e+00 1.0e+00 6.0025e+02\n",
      "# a b c\n1.5,-2,0.001\n# a b c\n4,1,600.25\n",
      "# a, b, c\n1.5 -2 0.001\n# half way there\n4 1 600.25\n",
      "a:\t1.5\tb:\t-2\tc:\t0.001\na:\t4\tb:\t1\tc:\t600.25\n",
      utf16(u"\uFEFFa\tb\tc\r\n1.5\t-2\t0.001\r\n4\t1\t600.25\r\n", false),
      utf16(u"a,b,c\n1.5,-2,0.001\n4,1,600.25\n", true));
  CAPTURE(text);
  const auto columns = parse(text);
  CHECK(columns.names == Names{"a", "b", "c"});
  CHECK(largest_error(columns.values, two_rows()) == 0);
  CHECK(columns.warnings.empty());
}

TEST_CASE("names survive any encoding and are matched leniently", "[io]") {
  CHECK(parse("\xB5,\x80\n1,2\n").names == Names{"µ", "€"});
  CHECK(parse(utf16(u"\uFEFF𝜃,平均\n1,2\n", false)).names == Names{"𝜃", "平均"});
  CHECK(parse("\"a, \"\"b\"\"\",c\n1,2\n").names == Names{"a, \"b\"", "c"});
  CHECK(parse(" Mean Diff ,x\n1,2\n", {{"mean_diff"}}).values(0, 0) == 1);
  CHECK(parse("n,N\n1,2\n", {{"N"}}).values(0, 0) == 2);
  CHECK(parse("a,note,b\n1,any text,2\n", {{"b", "a"}}).values(0, 0) == 2);
  CHECK(parse(",0,1\n0,1.5,2\n,0,1\n1,3,4\n").values.rows() == 2);
  CHECK_THROWS_WITH(parse("theta,rho\n1,2\n", {{"thetta"}}), says("did you mean 'theta'?"));
  CHECK_THROWS_WITH(parse("a,a\n1,2\n", {{"a"}}), says("columns 1 and 2"));
}

TEST_CASE("files without a header, with one column, or with a counter", "[io]") {
  const auto bare = parse("1.5 -2 0.001\n4 1 600.25\n");
  CHECK(bare.names == Names{"V1", "V2", "V3"});
  CHECK(largest_error(bare.values, two_rows()) == 0);
  CHECK(has_warning(parse("0,1,2\n5,6,7\n").warnings, "numbered-header"));
  CHECK(has_warning(parse("ok,a\nTRUE,1\nTRUE,2\n").warnings, "text-column"));
  CHECK(has_warning(parse("a,b\n1,2\n# Adaptation terminated\n# Step size\n3,4\n").warnings,
                    "warm-up-rows"));
  CHECK(parse("1,2\n3,4\n", {{"2"}}).values(1, 0) == 4);
  CHECK(parse("y\n2,5\n7\n").values(0, 0) == 2.5);
  CHECK(parse("mean diff\n2.5\n").names == Names{"mean diff"});
  CHECK(parse("y\n1,5\n2,7\n3,1\n").values(2, 0) == 1);
  std::string counted = "Sim\tx\n";
  for (int row = 1; row <= 9; ++row) counted += std::to_string(row + row / 9) + "\t0.5\n";
  CHECK(parse(counted).names == Names{"x"});
  const auto remarked = parse("a,note,b\n1,fine,2\n3,,4\n5,odd,6\n");
  CHECK(remarked.names == Names{"a", "b"});
  CHECK(has_warning(remarked.warnings, "text-column"));
  CHECK(parse(counted, {{"Sim"}}).values(8, 0) == 10);
}

/// A header over twelve rows, whose first columns come from `leading`.
std::string dozen_rows(const std::string& header, const std::function<std::string(int)>& leading) {
  std::string text = header;
  for (int row = 1; row <= 12; ++row) text += leading(row) + ",0.5\n";
  return text;
}

TEST_CASE("a column of whole numbers is never left out on a silent guess", "[io]") {
  const auto in_order = [](int row) { return std::to_string(row); };
  const auto shuffled = [](int row) { return std::to_string(5 * row % 13); };
  const auto grid = parse(dozen_rows("N,S,x\n", [](int row) {
    return std::to_string(1000 * row) + ',' + std::to_string(300 * row + row % 3);
  }));
  CHECK(grid.names == Names{"N", "S", "x"});
  CHECK(parse(dozen_rows("S,x\n", shuffled)).names == Names{"S", "x"});
  CHECK(parse(dozen_rows("X,x\n", in_order)).warnings.empty());
  CHECK(parse(dozen_rows("Sim,x\n", [](int row) { return std::to_string(row % 5); })).names ==
        Names{"x"});
  for (const std::string& text : {dozen_rows("N,x\n", in_order), dozen_rows("X,x\n", shuffled)}) {
    CHECK(parse(text).names == Names{"x"});
    CHECK(has_warning(parse(text).warnings, "counter-column"));
  }
  const ScratchFolder folder;
  CHECK(recal::read_table({folder.write("t.csv", dozen_rows("N,x\n", in_order))}, {{"N"}})
            .warnings()
            .empty());

  CHECK(parse("\"733\" 1.5 2\n\"107\" 4 1\n").names == Names{"V2", "V3"});
  CHECK(parse("\"1,5\",2\n\"4,5\",1\n").values(1, 0) == 4.5);
}

TEST_CASE("names may be numbers, and a row that looks like them is kept", "[io]") {
  const auto bins = parse("\"1\",\"2\"\n3,8\n1,2\n\"1\",\"2\"\n4,5\n");
  CHECK(bins.names == Names{"1", "2"});
  CHECK(largest_error(bins.values.col(0), vector_of({3, 1, 4})) == 0);
  CHECK(parse("\"1\" \"2\"\n\"1\" 3 8\n\"2\" 4 5\n").names == Names{"1", "2"});
  CHECK(parse("\"1\"\n0.8\n").names == Names{"1"});
  CHECK(parse("theta,1,2,3\n0.8,3,8,7\n").names == Names{"theta", "1", "2", "3"});
  CHECK(parse("a 1 2\n1 0.8 3 8\n2 0.1 4 5\n").names == Names{"a", "1", "2"});
  CHECK(parse(",1,2,3\n1,3,8,7\n").names == Names{"1", "2", "3"});
  CHECK(parse("a,0.25,0.75\n0.8,3,8\n", {{"a", "0.75"}}).values(0, 1) == 8);
  CHECK(has_warning(parse("0\n.1\n.2\n.3\n.4\n.5\n.6\n.7\n.8\n").warnings, "numbered-header"));
  CHECK(parse("0,1,2,theta\n3,8,7,0.8\n").names == Names{"0", "1", "2", "theta"});
  CHECK(parse("0,1\n5,6\n0,1\n7,8\n").values.rows() == 3);
  CHECK(parse("0,1\n5.5,6.0\n0,1\n7.0,8.0\n").values.rows() == 2);
}

TEST_CASE("failed rows and sparse columns do not hide the layout", "[io]") {
  CHECK(parse("0,1\n,\n0.5,0.7\n").names == Names{"0", "1"});
  CHECK(parse("0,1\n,\n0.5,0.7\n").values.rows() == 2);
  const auto labelled = parse("\"\",\"a\",\"b\"\n\"sim1\",NA,NA\n\"sim2\",1,2\n");
  CHECK(labelled.names == Names{"a", "b"});
  CHECK(labelled.values.rows() == 2);
  CHECK(parse("a,b\nNA,NA\nNA,NA\n").values.array().isNaN().count() == 4);
  const auto sparse = parse("a\tb\n1\t5\t\n2\t6\t0.5\n3\t7\t\n4\t8\t\n5\t9\t1.5\n");
  CHECK(sparse.names == Names{"a", "b"});
  CHECK(sparse.values(4, 1) == 1.5);
  CHECK(parse("k\n1,2\n2,5\n3,\n4,1\n").values(3, 0) == 1);
  CHECK_THROWS_WITH(parse("0,18\n-0,62\n", {{"V1", "V2"}}),
                    says("line 2") && says("give the decimal mark"));
  CHECK(parse("0,18\n-0,62\n", {.text = {.decimal = '.'}}).values(1, 1) == 62);
  CHECK(largest_error(parse("-0,62\n0,18\n", {.text = {.decimal = ','}}).values,
                      vector_of({-0.62, 0.18})) == 0);
  CHECK(parse(",k\nfirst,\nsecond,2\n").names == Names{"k"});
  CHECK(parse("k\n0,18\n-0,62\nk\n1,5\n").values(2, 0) == 1.5);
  CHECK(parse("a,b\n1,05\n").values.cols() == 2);
}

TEST_CASE("headers in comments, and fastsimcoal's", "[io]") {
  CHECK(parse("# x y\n# seed 42\n1 2\n").names == Names{"x", "y"});
  CHECK(parse("# x y\n# my data\n1 2\n", {{"y"}}).values(0, 0) == 2);
  CHECK(parse("# a 1 2\n4 5 6\n", {{"a", "2"}}).values(0, 1) == 6);
  CHECK(parse("# job A\n1 2\n# job B\n3 4\n").values.rows() == 2);
  CHECK(has_warning(parse("#   save_warmup = 1\na,b\n1,2\n").warnings, "warm-up-rows"));
  CHECK(parse("#   save_warmup = 1\na,b\n# Adaptation terminated\n1,2\n").warnings.empty());
  CHECK(parse("# some results\n1,2\n3,4\n", {{"V2"}}).values(1, 0) == 4);
  CHECK_THROWS_WITH(parse("# a b\n1 2\n# b a\n3 4\n"),
                    says("line 3: the columns change from a, b"));
  std::string lengthy = "# a b\n";
  for (int row = 0; row < 300; ++row) lengthy += "1.5 2\n";
  CHECK_THROWS_WITH(parse(lengthy + "# b a\n3 4\n"), says("line 302: the columns change"));

  const std::string spectrum =
      "1 observations. No. of demes and sample sizes are on next line\n2\t1\t1\n";
  CHECK(
      largest_error(parse(spectrum + "3\t8\t7\t4\t\n" + spectrum + "5\t1\t0\t2\t\n").values.col(0),
                    vector_of({3, 5})) == 0);
}

TEST_CASE("missing values drop their row, with a count", "[io]") {
  const std::string mark =
      GENERATE(as<std::string>{}, "NA", "NaN", "-nan", "Inf", "-inf", "", "\"\"", "#N/A", "#DIV/0!",
               "#WERT!", "1e999", "-1.#IND", "None");
  const ScratchFolder folder;
  const auto table = recal::read_table(
      {folder.write("t.csv", "a,s\n" + mark + ",1\n1,2\n3," + mark + "\n1e-999,5\n")}, {{"a"}});
  CHECK(table.dropped_rows() == std::vector<Index>{1, 3});
  CHECK(largest_error(table.parameters(), vector_of({1, 0})) == 0);
}

TEST_CASE("damage and ambiguity are reported with their place", "[io]") {
  CHECK_THROWS_WITH(parse("a,b\n1,2\n3\n4,5\n"),
                    says("t.csv, line 3, column 2 (b)") && says("1 field"));
  CHECK_THROWS_WITH(parse("a,b\n1,2\n3,4,5\n6,7\n"), says("line 3") && says("3 fields"));
  CHECK_THROWS_WITH(parse("a,b,c\n1,2\n3,4,5\n6,7,8\n"), says("line 2") && says("2 fields"));
  CHECK_THROWS_WITH(parse("a,b\n1,oops\n3,4\n5,6\n"),
                    says("line 2, column 2 (b): 'oops' is not a number"));
  CHECK_THROWS_WITH(parse("1,oops\n3,4\n5,6\n", {{"V1", "V2"}}), says("t.csv"));
  CHECK_THROWS_WITH(parse("a,b\n1,2\n\n3,4x\n"), says("line 4, column 2"));
  CHECK_THROWS_WITH(parse("a,b\n1,2\n####,3\n4,5\n"), says("line 3"));
  CHECK_THROWS_WITH(parse("a,b\n1,2\nb,a\n3,4\n"), says("line 3"));
  CHECK_THROWS_WITH(parse("a,b\n1,2\n3,\"4\n5,6\n"), says("quote is not closed"));
  CHECK_THROWS_WITH(parse("a,b,c\n1,2,3\n4,5,6\n7,8"), says("line 4") && says("cut off"));
  CHECK_THROWS_WITH(parse("a,b\n1,2\n3,4\n5,"), says("cut off"));
  CHECK(has_warning(parse("a,b\n1,2\n3,4.1").warnings, "unterminated-line"));
  CHECK_THROWS_WITH(parse("a b\n0.5 1 2\n0.7 3 4\n"), says("no row name"));
  CHECK_THROWS_WITH(parse("a,b\n1,2,3,4\n"), says("header above it has 2"));
  CHECK_THROWS_WITH(parse("a;b\n1,234;5\n"),
                    says("'1,234' could be a decimal mark or a thousands separator"));
  CHECK(parse("a;b\n1,234;5\n", {.text = {.decimal = ','}}).values(0, 0) == 1.234);
  CHECK_THROWS_WITH(parse("a;b\n1.234;2,5\n"), says("a point in line 2"));
  CHECK_THROWS_WITH(parse("a;b\n1,5;2,5\n1.234;2\n"), says("a point in line 3"));
  CHECK_THROWS_WITH(parse("y\n1,5\n"), says("decimal comma or a row name"));
  CHECK_THROWS_WITH(parse(""), says("empty"));
  CHECK_THROWS_WITH(parse("a,b\n"), says("no row of numbers"));
  CHECK_THROWS_WITH(parse("\x1F\x8B\x08"), says("zcat"));
  CHECK_THROWS_WITH(parse("alpha,beta\n1,2\n3,4\n5,6\n\0\n"s), says("line 5: a NUL byte"));
  CHECK_THROWS_WITH(parse(std::string(17 << 20, '1')), says("limit of 16 MiB"));
  CHECK_THROWS_WITH(parse("1" + std::string(200'000, ',') + "\n"), says("limit of 100000 columns"));
  CHECK_THROWS_WITH(recal::read_columns("/no/such/file"), says("cannot open /no/such/file"));
}

TEST_CASE("what is written reads back exactly, across buffers and in any locale", "[io]") {
  recal::Rng rng{1};
  const MatrixXd values =
      normal_matrix(9000, 3, rng).array() * (30 * normal_matrix(9000, 3, rng).array()).exp();
  const std::string previous = std::setlocale(LC_ALL, nullptr);
  std::setlocale(LC_ALL, "de_DE.UTF-8");  // Where it is installed.
  std::string text;
  for (const char letter : recal::to_csv({"a", "b", "c"}, values))
    text += letter == '\n' ? "\r\n" : std::string{letter};
  const MatrixXd read = parse(text).values;
  std::setlocale(LC_ALL, previous.c_str());
  CHECK((read.array() == values.array()).all());
  CHECK(recal::to_csv({"=SUM(A1)", "-x", "a,\"b\""}, MatrixXd::Constant(1, 3, 100'000)) ==
        "\"'=SUM(A1)\",\"'-x\",\"a,\"\"b\"\"\"\n100000,100000,100000\n");
}

TEST_CASE(".npy arrays of any plain type and order", "[io]") {
  const MatrixXd values = two_rows();
  const MatrixXd transposed = values.transpose();
  const auto bytes = [](const MatrixXd& matrix) {
    return std::string{reinterpret_cast<const char*>(matrix.data()), 48};
  };
  CHECK(largest_error(parse(npy("<f8", "True", "(2, 3)", bytes(values))).values, values) == 0);
  CHECK(largest_error(parse(npy("<f8", "False", "(2, 3)", bytes(transposed))).values, values) == 0);
  CHECK(largest_error(parse(npy(">i2", "False", "(2,)", "\xFF\xFE\x01\x00"s)).values,
                      vector_of({-2, 256})) == 0);
  CHECK(parse(npy("|u1", "False", "(1,)", "\xFF")).values(0, 0) == 255);
  CHECK(parse(npy("<f4", "False", "()", "\x00\x00\xC0\x3F"s)).values(0, 0) == 1.5);
  CHECK(parse(npy("<f2", "False", "(1,)", "\x00\xC1"s)).values(0, 0) == -2.5);
  CHECK_THROWS_WITH(parse(npy("<f8", "True", "(99999999999, 3)", bytes(values))), says("cut off"));
  CHECK_THROWS_WITH(parse(npy("<f8", "True", "(1, 3)", bytes(values))), says("more bytes follow"));
  CHECK_THROWS_WITH(parse(npy("<f8", "True", "(1, 2, 3)", bytes(values))), says("3 dimensions"));
  CHECK_THROWS_WITH(parse(npy("<c16", "True", "(3,)", bytes(values))), says("not a plain float"));
}

TEST_CASE("a table may be spread over files, by rows or by columns", "[io]") {
  const ScratchFolder folder;
  const auto whole = recal::read_table({folder.write("all.csv", "a,w,x,y\n1,2,3,4\n5,6,7,8\n")},
                                       {.parameters = {"a"}, .weight = "w"});
  CHECK(whole.summary_names() == Names{"x", "y"});
  CHECK(whole.weights()[1] == 6);
  CHECK(recal::to_csv(whole) == "a,x,y,importance_weight\n1,3,4,2\n5,7,8,6\n");
  const std::string first = folder.write("1.csv", "a,w,x,y\n1,2,3,4\n");
  CHECK(identical(recal::read_table({first, folder.write("2.tsv", "Y\tx\tw\ta\n8\t7\t6\t5\n")},
                                    {.parameters = {"a"}, .weight = "w"}),
                  whole));
  const std::string summaries = folder.write("s.csv", "w,x,y\n2,3,4\n6,7,8\n");
  CHECK(identical(recal::read_table({summaries},
                                    {.weight = "w",
                                     .parameter_files = {folder.write("p.csv", ",a\n0,1\n1,5\n")}}),
                  whole));
  // A row of bare separators keeps its place, unless a spreadsheet added it at the end.
  const auto gaps =
      recal::read_table({folder.write("gaps.csv", "x,y\n1,2\n,\n3,4\n,\n,\n,\n")},
                        {.parameter_files = {folder.write("four.csv", "a\n1\n2\n3\n4\n")}});
  CHECK(gaps.dropped_rows() == std::vector<Index>{2, 4});
  CHECK_THROWS_WITH(
      recal::read_table({summaries}, {.parameter_files = {folder.write("p1.csv", "a\n1\n")}}),
      says("1 rows but the summaries have 2"));
  CHECK_THROWS_WITH(
      recal::read_table({first, folder.write("3.csv", "a,w,x,y,z\n1,2,3,4,5\n")}, {{"a"}}),
      says("3.csv: has 5 columns"));
  const auto sorted = recal::read_table({folder.write("s2.csv", ",x\n2,5\n1,7\n")},
                                        {.parameter_files = {folder / "p.csv"}});
  CHECK(has_warning(sorted.warnings(), "row-labels-differ"));
  const auto paired_with = [&](const char* text) {
    return recal::read_table({folder.write("s3.csv", text)},
                             {.parameter_files = {folder / "p.csv"}});
  };
  CHECK(has_warning(paired_with(",x\n1,5\n3,7\n").warnings(), "row-labels-differ"));
  const auto shifted =
      recal::read_table({folder.write("s4.csv", ",x\n0,5\n,\n2,7\n")},
                        {.parameter_files = {folder.write("p4.csv", ",a\n1,1\n,\n3,2\n")}});
  CHECK_FALSE(has_warning(shifted.warnings(), "row-labels-differ"));
  CHECK(paired_with(",x\n1,5\n2,7\n").warnings().empty());
  CHECK_THROWS_WITH(recal::read_table({first}, {.parameters = {"a"}, .total_rows = 2}),
                    says("1 rows, not 2"));
  CHECK_THROWS_WITH(recal::read_table({first}, {{"a"}, {"a"}}), says("asked for twice"));
}

TEST_CASE("observations are matched by name, across or down", "[io]") {
  const ScratchFolder folder;
  const recal::ReferenceTable table{
      MatrixXd::Zero(1, 1), MatrixXd::Zero(1, 2), {.summary_names = {"x", "y"}}};
  const auto read = [&](const std::string& text, const recal::ObservationOptions& options = {}) {
    return recal::read_observation(folder.write("o.csv", text), table, options).values;
  };
  for (const char* text :
       {"y,place,X\n2,Oslo,1.5\n", "1.5 2\n", "1.5\n2\n", "\"\",\"x\"\n\"y\",2\n\"x\",1.5\n",
        "x\t1.5\ny\t2\n", "# y x\n2,1.5\n", "# y x\n2\n1.5\n", "# y x\n# real data\n2 1.5\n",
        "# y,x\n2 1.5\n", "# my data\n1.5,2\n", "# my data\n1.5\n2\n"}) {
    CAPTURE(text);
    CHECK(largest_error(read(text), vector_of({1.5, 2})) == 0);
  }
  CHECK(has_warning(
      recal::read_observation(folder.write("o.csv", "# y_obs x_obs\n2 1\n"), table).warnings,
      "unnamed-observation"));
  CHECK(read("x,y\n1,2\n3,4\n", {.row = 2})[0] == 3);
  CHECK_THROWS_WITH(read("x,y\n1,2\n3,4\n"), says("holds 2 data sets"));
  CHECK_THROWS_WITH(read("x,y\n1,2\n", {.row = 2}), says("no row 2"));
  CHECK_THROWS_WITH(read("x,z\n1,2\n"), says("no value for 'y'"));
  CHECK_THROWS_WITH(read("x,y\n1,NA\n"), says("'y' is missing"));
  const recal::ReferenceTable headerless{
      MatrixXd::Zero(1, 1), MatrixXd::Zero(1, 2), {.summary_names = {"V2", "V3"}}};
  CHECK_THROWS_WITH(recal::read_observation(folder.write("o.csv", "1 2 3\n"), headerless),
                    says("3 values without names"));
  CHECK_THROWS_WITH(read("1 2 3\n"), says("3 values without names"));
  CHECK(largest_error(recal::parse_observation("y=-2, x=1e3", table).values,
                      vector_of({1000, -2})) == 0);
  CHECK(recal::parse_observation("1,2", table).values[1] == 2);
  CHECK(recal::parse_observation("x=1,y=2", table).warnings.empty());
  CHECK(has_warning(recal::parse_observation("x=1,z=3,y=2", table).warnings, "unused-values"));
  CHECK_THROWS_WITH(recal::parse_observation("x=1,5,y=2", table), says("decimal points"));
}

TEST_CASE("the fuzzer's corpus and its mutations end in a result or a recal::Error", "[io]") {
  recal::Rng rng{1};
  int files = 0;
  for (const auto& entry : std::filesystem::directory_iterator{data_file("fuzz")}) {
    const std::string original = file_text(entry.path());
    CAPTURE(entry.path());
    ++files;
    for (int mutation = 0; mutation < 40; ++mutation) {
      std::string bytes = original;
      if (mutation > 0)
        bytes[between(0, std::ssize(bytes) - 1, rng)] = "\"\n,; \t#0\xFF"[mutation % 9];
      if (mutation % 4 == 3) bytes.resize(between(0, std::ssize(bytes), rng));
      CHECK_NOTHROW(fuzz::read_in_every_way(bytes));
    }
  }
  CHECK(files > 0);
}

}  // namespace read_test
