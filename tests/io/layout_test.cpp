#include <bit>
#include <cstdio>

#include "support/reading.hpp"

namespace layout_test {
using namespace support;
using namespace support::reading;

std::string repeated(const std::string& text, int times) {
  std::string all;
  for (int i = 0; i < times; ++i) all += text;
  return all;
}

TEST_CASE("the header is the line with the names that are asked for", "[io]") {
  const std::string heading = GENERATE(
      as<std::string>{}, "a,b,x\nkg,cm,s\n", "mass,length,time\na,b,x\n", "a,b,x\n[kg],1,-\n",
      "a,b,x\n(kg),,\n", "Run 3\nname,of,run\na,b,x\nkg,kg,s\n---,---,---\n", "# a b x\nkg,cm,s\n",
      "# columns: a b x\n", "# Columns a, b, x\n", "# ['a', 'b', 'x']\n", "# a [kg] b [cm] x [s]\n",
      repeated("# setting = 1\n", 50) + "# a b x\n",
      "# a b x\n" + repeated("# some more words\n", 50));
  CAPTURE(heading);
  const std::string text = heading + "1.5,2,3\n4.5,5,6\n" + heading + "7.5,8,9\n";
  for (const Names& asked : {Names{"b", "x"}, Names{"b:x"}}) {
    const auto columns = parse(text, {asked});
    CHECK(columns.names == Names{"b", "x"});
    CHECK(largest_error(columns.values.col(0), vector_of({2, 5, 8})) == 0);
  }
}

TEST_CASE("a line that is passed over under the header is reported", "[io]") {
  const auto units = parse("a,b,x\nkg,kg,s\n1,2,3\n");
  CHECK(units.names == Names{"a", "b", "x"});
  CHECK(has_warning(units.warnings, "skipped-line"));
  CHECK_THROWS_WITH(parse("# model: a and b\n1.5 2 3\n", {{"a"}}), says("has no header"));
  CHECK(parse("# model: two islands\n1.5 2\n").names == Names{"V1", "V2"});
  CHECK_THROWS_WITH(parse("# columns: a b\n1 2\n# columns: b a\n3 4\n", {{"a"}}),
                    says("the columns change"));
}

TEST_CASE("the levels of pandas' MultiIndex are no rows", "[io]") {
  const auto [heading, label] =
      GENERATE(table<std::string, std::string>({{",t,t,s\n,a,b,x\nsim,,,\n", "7,"},
                                                {",t,t,s\n,a,b,x\n", "7,"},
                                                {",t,t,s\n,a,b,x\nsim,,,\n", "run,"},
                                                {"group,t,t,s\nname,a,b,x\nsim,,,\n", "7,"},
                                                {",,t,t,s\n,,a,b,x\njob,sim,,,\n", "7,8,"},
                                                {",a,b,x\n,0,0,1\n", "7,"},
                                                {",a,b,x\n,kg,kg,s\nsim,,,\n", "7,"}}));
  CAPTURE(heading);
  const std::string text = heading + label + "1.5,2,3\n" + label + "4.5,5,6\n";
  const auto columns = parse(text, {{"a", "x"}});
  CHECK(largest_error(columns.values.col(0), vector_of({1.5, 4.5})) == 0);
  CHECK(columns.warnings.empty());
  CHECK(parse(text, {{"*"}}).names == Names{"a", "b", "x"});
}

TEST_CASE("levels are joined where names repeat, and a failed first row keeps its number", "[io]") {
  CHECK(parse(",a,x,x\n,,mean,sd\n0,1,2,3\n", {{"a", "x_sd"}}).values(0, 1) == 3);
  CHECK(parse(",x,x,y\n,mean,sd,mean\n0,1,2,3\n").names == Names{"x_mean", "sd", "y_mean"});
  CHECK(parse(",,a,b\n0,0,1.5,2\n0,1,3,4\n").names == Names{"a", "b"});
  for (const char* text : {",a,b\n0,,\n1,2,3\n", ",a,b\nfirst,,\nsecond,2,3\n", "a,b\n,\n2,3\n",
                           ",t,s\n,a,b\nsim,,\n0,,\n1,2,3\n", "a,b\nNA,NA\n2,3\n"}) {
    CAPTURE(text);
    CHECK(parse(text, {{"a", "b"}}).values.rows() == 2);
  }
}

TEST_CASE("a single column with decimal commas", "[io]") {
  for (const char* text : {"1,5\n-0,25\n", "1,5\n2,05\n", "1,5\n2\n3,5\n", "1,5\n2,5e-03\n"}) {
    CAPTURE(text);
    const auto columns = parse(text);
    REQUIRE(columns.values.cols() == 1);
    CHECK(columns.values(0, 0) == 1.5);
    CHECK(has_warning(columns.warnings, "comma-guessed"));
  }
  CHECK(parse("x\nNA\n4,9\n").values(1, 0) == 4.9);
  CHECK(parse(repeated("3,141\n2,7182\n", 40)).values(1, 0) == 2.7182);
  CHECK(parse(repeated("3,140\n2,7182\n", 40)).values(1, 1) == 7182);
  CHECK(has_warning(parse("1,5\n2,7\n").warnings, "comma-guessed"));
  CHECK(parse("1,5\n2,7\n", {{"V1", "V2"}}).warnings.empty());
  CHECK(parse("1,5\n2,-7\n").warnings.empty());
}

TEST_CASE("R's files written in a loop, and its escaped quotes", "[io]") {
  const auto loop = parse("\"a\" \"b\"\n\"1\" 1.5 2\n\"1\" 3 4\n");
  CHECK(loop.names == Names{"a", "b"});
  CHECK(loop.values(1, 0) == 3);
  CHECK(loop.warnings.empty());
  // By chance, the names stand over all but one of the numbers.
  CHECK(parse("\"a\" \"b\" \"c\" \"d\"\n\"1\" 11 5 5 12\n", {{"a"}}).values(0, 0) == 11);
  CHECK(parse("b a S1 x.1\n1 3 8 9 3\n2 8 3 6 NA\n", {{"a"}}).values(0, 0) == 8);
  CHECK(parse("a\n1,3\n2,5\n3,3\na\n1,9\n").values(3, 0) == 9);
  CHECK(has_warning(parse("a b\n1 1.5 2\n2 3 4\n1 5 6\n").warnings, "counter-column"));
  CHECK_THROWS_WITH(parse("a b\n3 1.5 2\n3 3 4\n"), says("no row name"));
  for (const char* text : {R"(a note b|1 "the \"big\" run" 2|)", R"(a,note,b|1,"\"x\", \"y\"",2|)",
                           R"(a,path,b,c|1,"C:\runs\",2,"x"|)", R"(a note b|1 "5\" disk" 2|)"}) {
    std::string lines = text;
    std::replace(lines.begin(), lines.end(), '|', '\n');
    CAPTURE(lines);
    CHECK(parse(lines, {{"b"}}).values(0, 0) == 2);
  }
  CHECK_THROWS_WITH(parse("X\n\0\0\0\3"s), says("write.csv"));
  const ScratchFolder folder;
  CHECK_THROWS_WITH(recal::read_columns(folder.write("t.Rds", "\x1F\x8B\x08")), says("write.csv"));
}

TEST_CASE("blanks in lined-up columns are missing values", "[io]") {
  const char* format = GENERATE("%9s", "%-9s");
  const int blank_rows = GENERATE(0, 250);  // Beyond the lines that settle the layout.
  const auto padded = [&](const std::string& field) {
    std::array<char, 16> text{};
    std::snprintf(text.data(), text.size(), format, field.c_str());
    return std::string{text.data()};
  };
  recal::Rng rng{3};
  std::string text = padded("a") + padded("b") + padded("mix") + padded("x") + '\n';
  MatrixXd values(300, 4);
  for (Index i = 0; i < values.rows(); ++i) {
    const Index gap = i < blank_rows ? 2 : between(0, 5, rng);
    for (Index j = 0; j < 4; ++j) {
      values(i, j) = j == gap ? -1 : static_cast<double>(between(0, 4000, rng)) / 4;
      text += padded(j == gap ? "" : recal::detail::round_trip(values(i, j)));
    }
    text += '\n';
  }
  const MatrixXd read = parse(text, {{"a:x"}}).values;
  CHECK(largest_error(read.array().isNaN().select(-1, read), values) == 0);
}

TEST_CASE("a short line whose gap cannot be seen is refused, and no column is blamed", "[io]") {
  for (const char* text : {"a b c\n1 2 3\n4 6\n7 8 9\n", "a b c\n10 2 3\n4   6\n7 8000 9\n"})
    CHECK_THROWS_WITH(parse(text), says("line 3: the line has 2 fields") && says("write NA"));
}

TEST_CASE("Fortran's exponents of three digits", "[io]") {
  CHECK(largest_error(parse("x\n0.1000-119\n-0.25+101\n1.5D-120\n").values,
                      vector_of({1e-120, -0.25e101, 1.5e-120})) == 0);
  for (const char* text : {"2024-101", "1.5-2", "10.5-100", "1.5e-1-100"})
    CHECK_THROWS_WITH(parse("x,y\n1,2\n3,4\n5,"s + text + '\n'), says("is not a number"));
}

TEST_CASE("numbers are read exactly without from_chars", "[io]") {
  using recal::detail::parse_double_with_strtod;
  recal::Rng rng{1};
  double value = 0;
  for (int i = 0; i < 2000; ++i) {
    const auto written = std::bit_cast<double>(static_cast<std::uint64_t>(rng()));
    if (!std::isnormal(written)) continue;
    REQUIRE(parse_double_with_strtod(recal::detail::round_trip(written), value));
    REQUIRE(value == written);
  }
  const std::vector<std::pair<std::string, double>> spellings{
      {"5.", 5},
      {"-.5", -0.5},
      {"1E+2", 100},
      {"1e-999", 0},
      {"-Infinity", -INFINITY},
      {"1e99999999999999999999", INFINITY},
      {"0." + std::string(400, '0') + "25e401", 2.5},
      {"9007199254740993.000000001", 9007199254740994.0}};
  for (const auto& [text, expected] : spellings) {
    CAPTURE(text);
    CHECK((parse_double_with_strtod(text, value) && value == expected));
    CHECK((recal::detail::parse_double(text, value) && value == expected));
  }
  for (const char* text :
       {"", "-", ".", "1e", "1e+", "e5", "0x10", " 1", "1 ", "+1", "--1", "1,5"}) {
    CAPTURE(text);
    CHECK(!parse_double_with_strtod(text, value));
    CHECK(!recal::detail::parse_double(text, value));
  }
}

}  // namespace layout_test
