#include <string>

#include "support/reading.hpp"

namespace raw_observation_test {

using namespace recal;
using namespace support;
using namespace support::reading;

Observations read(const std::string& bytes, const Names& summaries, ObservationOptions options) {
  options.allow_missing = true;
  detail::ByteSource source{"o.csv", bytes};
  return detail::read_observations_from(source, summaries, options, false);
}

/// With -1 for a missing value.
MatrixXd values_of(const Observations& found) {
  return found.values.array().isNaN().select(-1, found.values);
}

const Names series{"y1", "y2", "y3", "y4"};

TEST_CASE("an observed series may be shorter, unnamed, or one step a row", "[io][raw]") {
  for (const char* bytes :
       {"y1,y2,y3\n5,NA,7\n", "y3,site,y2,y1\n7,a,,5\n", "5,NA,7\n", "5\nNA\n7\n", "y\n5\nNA\n7\n",
        "year,y\n2001,5\n2002,\n2003,7\n", "t,y\n1,5\n3,7\n"}) {
    INFO(bytes);
    CHECK(largest_error(values_of(read(bytes, series, {.series = {"y*"}})),
                        MatrixXd{{5, -1, 7, -1}}) == 0);
  }
  const Observations two = read("site,y\nb,1\na,2\nb,3\n", series, {.by = "site", .series = {"y"}});
  CHECK(two.labels == Names{"b", "a"});
  CHECK(largest_error(values_of(two), MatrixXd{{1, 3, -1, -1}, {2, -1, -1, -1}}) == 0);
  CHECK_THAT(read("y1,y2,y3,y4,y5\n1,2,3,4,5\n", series, {.series = {"y"}}).warnings.at(0).message,
             says("y5"));
}

TEST_CASE("a ragged or misordered observed series is refused by its row or column", "[io][raw]") {
  const ObservationOptions options{.series = {"y"}};
  CHECK_THROWS_WITH(read("y1,y3,y4\n1,2,3\n", series, options), says("'y2'"));
  CHECK_THROWS_WITH(read("y1,y2,y3\n1,2,3\n1,2\n", series, options), says("line 3"));
  CHECK_THROWS_WITH(read("y\n1\n2\n3\n4\n5\n", series, options), says("row 5"));
  CHECK_THROWS_WITH(read("year,y\n11,5\n12,6\n14,7\n", series, options),
                    says("row 3 the year goes from 12 to 14"));
  CHECK_THROWS_WITH(read("year\n2001\n2002\n", series, options), says("no column named 'y'"));
  CHECK_THROWS_WITH(read("date,y\n2020-02-01,5\n2020-01-01,6\n", series, options), says("row 2"));
  CHECK(read("year,y\n10,5\n12,6\n", series, options).warnings.at(0).code == "step-size");
  CHECK_THROWS_WITH(read("year,y\n2,5\n1,6\n", series, options), says("row 2"));
}

TEST_CASE("trials have labels, and words for their categories", "[io][raw]") {
  detail::ByteSource source{
      "t.csv", "side,subject,a,rt\nright,1,0.5,0.7\nleft,2,0.6,0.8\n,3,0.7,0.9\nleft,4,0.8,1\n"};
  const TableContents table =
      detail::read_columns_of_table(source, {},
                                    {.parameters = {"a"}, .by = "subject", .trials = true})
          .contents;
  const Names& names = table.options.summary_names;
  CHECK(names == Names{"rt", "side=left", "side=right"});
  CHECK((table.summaries.topRows(2) == MatrixXd{{0.7, 0, 1}, {0.8, 1, 0}} &&
         std::isnan(table.summaries(2, 1))));

  const std::string bytes = "subject,side,rt\n7,left,0.5\nb,NA,0.6\n7,right,0.7\n";
  const Observations all = read(bytes, names, {.by = "subject"});
  CHECK(all.labels == Names{"7", "b", "7"});
  CHECK_THAT(read(bytes + "#2,left,0.8\n", names, {.by = "subject"}).warnings.at(0).message,
             says("#2"));
  CHECK(largest_error(values_of(all), MatrixXd{{0.5, 1, 0}, {0.6, -1, -1}, {0.7, 0, 1}}) == 0);
  CHECK(read(bytes, names, {.trials = true}).warnings.at(0).code == "unused-labels");
  CHECK(read("subject;side;rt\nA;left;0,5\nB;left;1,5\n", names, {.by = "subject"}).values(1, 0) ==
        1.5);
  const Names sides{"side=left", "side=right"};
  CHECK(largest_error(values_of(read("side\nright\nNA\n", sides, {})),
                      MatrixXd{{0, 1}, {-1, -1}}) == 0);
  CHECK(read("id;side\n007;left\n7;left\n", sides, {.by = "id"}).labels == Names{"007", "7"});
  detail::ByteSource partial{"t.csv", "a,b,y\n0.1,0.2,0.3\n"};
  CHECK(has_warning(detail::read_columns_of_table(
                        partial, {}, {.parameters = {"a"}, .exclude = {"b"}, .trials = true})
                        .contents.options.warnings,
                    "unused-columns"));
  CHECK(read(bytes, names, {.row = 1, .by = "subject"}).values.rows() == 2);
  CHECK_THROWS_WITH(read("side,rt\nleft,1\nLeft,2\n", names, {}), says("row 2 has side=Left"));
  CHECK_THROWS_WITH(read("id,side,rt\na,left,1\n,left,2\n", names, {.by = "id"}),
                    says("row 2 has no label"));
  CHECK_THROWS_WITH(read(bytes, names, {.by = "subjects"}), says("did you mean 'subject'"));
}

}  // namespace raw_observation_test
