#include "support/fixtures.hpp"

namespace reference_table_test {
using namespace support;

TEST_CASE("unusable rows are set aside, numbered and kept", "[model]") {
  const VectorXd parameters = vector_of({1, NAN, 3, 4, 5, 6});
  const VectorXd summaries = vector_of({10, 20, 30, INFINITY, 50, 60});
  const recal::ReferenceTable table{
      parameters, summaries, {.weights = vector_of({1, 1, 2, 1, 0, 3}), .first_row = 11}};
  CHECK(table.size() == 3);
  CHECK(table.total_size() == 6);
  CHECK(table.dropped_rows() == std::vector<Index>{12, 14, 15});
  CHECK(table.row_number(2) == 16);
  CHECK(largest_error(table.summaries(), vector_of({10, 30, 60})) == 0);
  CHECK(largest_error(table.weights(), vector_of({1, 2, 3})) == 0);
  CHECK(table.contents().summaries(1, 0) == 20);
  CHECK(identical(table, recal::ReferenceTable{table.contents()}));

  const auto fewer = table.without({13});
  CHECK(identical(fewer, table));
  CHECK(table.index_of(13) == 1);
  CHECK(!fewer.index_of(13));
  CHECK(fewer.dropped_rows() == std::vector<Index>{12, 13, 14, 15});
  CHECK(fewer.row_number(1) == 16);
}

TEST_CASE("finite values whose sum overflows are usable", "[model]") {
  CHECK(recal::ReferenceTable{vector_of({1e308, 1e308}), vector_of({1, 2})}.size() == 2);
}

TEST_CASE("a malformed table names its fault", "[model]") {
  const MatrixXd three = MatrixXd::Ones(3, 2);
  using recal::ReferenceTable;
  CHECK_THROWS_WITH(ReferenceTable(three, MatrixXd::Ones(4, 1)), says("3 rows") && says("have 4"));
  CHECK_THROWS_WITH(ReferenceTable(three, MatrixXd(3, 0)), says("at least one"));
  CHECK_THROWS_WITH(ReferenceTable(three, three, {.summary_names = {"a", "a"}}), says("named 'a'"));
  CHECK_THROWS_WITH(ReferenceTable(three, three, {.weights = vector_of({1, 1})}),
                    says("2 weights for 3"));
  CHECK_THROWS_WITH(ReferenceTable(three, three, {.weights = vector_of({1, -1, 1})}),
                    says("row 2"));
  CHECK_THROWS_WITH(ReferenceTable(three, three).row_number(3), says("index 3"));
}

}  // namespace reference_table_test
