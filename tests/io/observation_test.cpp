#include "support/reading.hpp"

namespace observation_test {
using namespace support;
using namespace support::reading;

recal::Observations observe(const std::string& text, const Names& summaries = {"x", "y"},
                            const recal::ObservationOptions& options = {}) {
  const ScratchFolder folder;
  return recal::read_observations(folder.write("o.csv", text),
                                  {MatrixXd::Zero(1, 1),
                                   MatrixXd::Zero(1, std::ssize(summaries)),
                                   {.summary_names = summaries}},
                                  options);
}

TEST_CASE("wherever a file has the summaries' names, they are used", "[io]") {
  const std::string text = GENERATE(
      as<std::string>{}, ",stat,value\n0,y,-2\n1,x,1.5\n", "stat,value\ny,-2\nz,7\nx,1.5\n",
      "\"\",\"name\",\"x\"\n\"1\",\"y\",-2\n\"2\",\"x\",1.5\n", "id,stat,obs\n1,y,-2\n2,x,1.5\n",
      "set,stat,se,value,unit\nA,y,0.1,-2,cm\nA,x,0.2,1.5,kg\n", "-2 y\n1.5 x\n",
      "-2 # y\n1.5 # x\n", "y: -2\nx: 1.5\n", "y=-2\nx=1.5\n",
      "# real\ny = -2\nx = 1.5\nsite = Oslo\n", "y=-2,x=1.5\n", "{\n  \"y\": -2,\n  \"x\": 1.5\n}",
      "y;-2\nx;1,5\n", "y: -2\nx: 1,5\n", "# columns: y x\n-2 1.5\n",
      "# summaries: y, x\n-2\n1.5\n", "y,x\ncm,kg\n-2,1.5\n", ",s,s\n,y,x\nset,,\n0,-2,1.5\n");
  CAPTURE(text);
  const auto observed = observe(text);
  CHECK(largest_error(observed.values.transpose(), vector_of({1.5, -2})) == 0);
  CHECK(!has_warning(observed.warnings, "unnamed-observation"));
}

TEST_CASE("values that are taken in order come with a warning", "[io]") {
  const std::string text =
      GENERATE(as<std::string>{}, "1.5 -2\n", "1.5\n-2\n", "value\n1.5\n-2\n", ",0\n0,1.5\n1,-2\n",
               "# taken on a Monday\n1.5 -2\n", "# the observed y and then x\n-2 1.5\n",
               "# y\n-2\n# x\n1.5\n", "-2 1.5\n# y x\n", "# column 1: y\n# column 2: x\n-2 1.5\n",
               "y -2 x 1.5\n", "1,5\n-2,0e0\n");
  CAPTURE(text);
  const auto observed = observe(text);
  CHECK(largest_error(observed.values.transpose(), vector_of({1.5, -2})) == 0);
  CHECK(has_warning(observed.warnings, "unnamed-observation"));
}

TEST_CASE("the number of summaries tells decimal commas from separators", "[io]") {
  CHECK(observe("1,5\n", {"x"}).values(0, 0) == 1.5);
  CHECK(observe("1,5\n").values(0, 1) == 5);
  CHECK(observe("1,5\n7,25\n3,5\n", {"x", "y", "z"}).values(0, 1) == 7.25);
  CHECK_THROWS_WITH(observe("1,5\n2,25\n3,5\n", {"x", "y", "z"}), says("or a row name"));
}

TEST_CASE("names that fit only in part are refused", "[io]") {
  for (const char* text : {",stat,value\n0,z,1\n1,x,2\n", "# columns: z x\n1 2\n", "x\n1\n2\n"})
    CHECK_THROWS_WITH(observe(text), says("no value for 'y'"));
  CHECK_THROWS_WITH(observe("stat,value\nx,1\ny,2\nx,3\ny,4\n"), says("both named 'x'"));
  CHECK_THROWS_WITH(observe("x=1,5\ny=2,5\n"), says("o.csv"));
  CHECK(observe("\"\",\"x\"\n\"y\",2\n\"x\",3\n", {"x"}).values(0, 0) == 3);
  CHECK(observe(",n\n2,7\n1,9\n", {"1", "2"}).values(0, 0) == 9);
}

TEST_CASE("every data set of a file is read at once", "[io]") {
  MatrixXd expected(3, 2);
  expected << 1, 2, 3, 4, 5, 6;
  for (const char* text :
       {"y,site,x\n2,a,1\n4,b,3\n6,c,5\n", "1 2\n3 4\n5 6\n", ",a,b,c\ny,2,4,6\nx,1,3,5\n"}) {
    CAPTURE(text);
    CHECK(largest_error(observe(text).values, expected) == 0);
    CHECK(largest_error(observe(text, {"x", "y"}, {.row = 2}).values, expected.row(1)) == 0);
  }
  CHECK_THROWS_WITH(observe("x,y\n1,2\n3,NA\n"),
                    says("'y' is missing or not finite in data set 2"));
  CHECK(observe("x,y\n1,2\n3,NA\n", {"x", "y"}, {.row = 1}).values.rows() == 1);
}

}  // namespace observation_test
