#include <algorithm>
#include <string>
#include <vector>

#include <recal/inference/infer/options.hpp>
#include <recal/table/raw/raw_table.hpp>
#include <recal/table/raw/resemblance.hpp>
#include <recal/table/raw/whole_sets.hpp>

#include "support/fixtures.hpp"

namespace raw_test {

using namespace recal;
using namespace support;
using Names = std::vector<std::string>;
using Columns = std::vector<Index>;

detail::Layout layout_of(const Names& names, const InferOptions& options) {
  return detail::find_layout(names, options);
}

TEST_CASE("series are named by a pattern, a range or their stem", "[raw]") {
  const Names names{"y1", "x[1]", "y2", "x[2]", "y10", "x[3]", "site"};
  const detail::Layout layout = layout_of(names, {.series = {"y*", "x"}, .covariates = {"x"}});
  CHECK(layout.channels[0].name == "site");
  CHECK((layout.channels[1].is_covariate && layout.channels[1].columns == Columns{1, 3, 5}));
  CHECK((layout.channels[2].name == "y" && layout.channels[2].columns == Columns{0, 2, 4}));
  CHECK(layout_of({"t0.25", "t0.5", "t1"}, {.series = {"t*"}}).steps() == 3);
  CHECK(layout_of({"y.1.9", "y.1.10"}, {.series = {"y*"}}).steps() == 2);
  CHECK(layout_of({"jan", "feb", "mar"}, {.series = {"jan:mar"}}).steps() == 3);
  CHECK(!layout_of(names, {}).is_raw());
}

TEST_CASE("misordered and mislabelled series are refused by name", "[raw]") {
  CHECK_THROWS_WITH(layout_of({"y1", "y10", "y2"}, {.series = {"y*"}}), says("'y10' before 'y2'"));
  CHECK_THROWS_WITH(layout_of({"y1", "y2", "year"}, {.series = {"y*"}}), says("'year'"));
  CHECK_THROWS_WITH(layout_of({"x1", "x2", "y1", "y2"}, {.series = {"x1:y2"}}), says("'y1'"));
  CHECK_THROWS_WITH(layout_of({"y[1,1]", "y[1,2]", "y[2,1]", "y[2,2]"}, {.series = {"y"}}),
                    says("two indices"));
  CHECK_THROWS_WITH(layout_of({"x1", "x2", "y1", "y2", "y3"}, {.series = {"x", "y"}}),
                    says("3 steps"));
  CHECK_THROWS_WITH(layout_of({"y1", "y2"}, {.series = {"y*", "y"}}), says("in two series"));
  CHECK_THROWS_WITH(layout_of({"y1", "y2"}, {.series = {"y1"}}), says("only the column 'y1'"));
  CHECK_THROWS_WITH(layout_of({"y1", "y2"}, {.series = {"z*"}}), says("no summary matches 'z*'"));
  CHECK_THROWS_WITH(layout_of({"dose", "y"}, {.trials = true, .covariates = {"doze"}}),
                    says("did you mean 'dose'"));
  CHECK_THROWS_WITH(layout_of({"dose"}, {.trials = true, .covariates = {"dose"}}),
                    says("every summary"));
  CHECK_THROWS_WITH(layout_of({"dose", "y"}, {.covariates = {"dose"}}), says("series or trials"));
}

TEST_CASE("observed values become a data set, or an error that names the place", "[raw]") {
  const detail::Layout series =
      layout_of({"x1", "x2", "x3", "y1", "y2", "y3"}, {.series = {"x", "y"}});
  const VectorXd padded =
      data_set_of(Eigen::Vector2d{1, 2}, layout_of({"y1", "y2", "y3"}, {.series = {"y"}}));
  CHECK(padded.array().isNaN().select(0, padded) == vector_of({1, 2, 0}));
  CHECK_THROWS_WITH(data_set_of(VectorXd::Ones(4), series), says("4 values"));

  const detail::Layout trials = layout_of({"dose", "y"}, {.trials = true, .covariates = {"dose"}});
  CHECK(data_set_of(MatrixXd{{1, 2}, {3, 4}}, trials) == vector_of({1, 2, 3, 4}));
  CHECK_THROWS_WITH(data_set_of(MatrixXd{{1, 2}, {NAN, 4}}, trials),
                    says("dose in trial 2 is missing"));
  CHECK_THROWS_WITH(data_set_of(MatrixXd{{1, 2}, {3, INFINITY}}, trials),
                    says("y in trial 2 is inf"));
  CHECK_THROWS_WITH(data_set_of(MatrixXd::Ones(2, 5), trials), says("one trial a row"));

  const auto groups = detail::ObservedGroups::of(3, {"b", "a", "b"}, true);
  CHECK((groups.labels == Names{"b", "a"} && groups.rows[0] == Columns{0, 2}));
  CHECK_THROWS_WITH(detail::ObservedGroups::of(3, {"b", "a", "b"}, false), says("--trials"));
}

TEST_CASE("a series that ends early is used, and one with a hole has failed", "[raw]") {
  Rng rng{1};
  MatrixXd values = normal_matrix(60, 4, rng);
  values.row(1).tail(2).fill(NAN);
  values(2, 1) = NAN;
  const ReferenceTable table{normal_matrix(60, 1, rng), values};
  const detail::Screening found =
      screen_raw(raw_table(table, layout_of(table.summary_names(), {.series = {"s"}})));
  CHECK(found.table.dropped_rows() == Columns{3});
  const VectorXd short_one = values_of_rows(found, Columns{1});
  CHECK((short_one.head(2).transpose() == values.row(1).head(2) &&
         short_one.tail(2).array().isNaN().all()));
  CHECK(
      (has_warning(found.warnings, "short-series") && has_warning(found.warnings, "dropped-rows")));
}

TEST_CASE("a time-out is no mere gap, and a covariate may leave the simulated design", "[raw]") {
  Rng rng{1};
  MatrixXd values = normal_matrix(100, 3, rng);
  values.col(0).setOnes();
  values.col(1).head(10).fill(NAN);
  const ReferenceTable table{normal_matrix(100, 1, rng), values};
  const detail::Screening found = screen_raw(
      raw_table(table, layout_of(table.summary_names(), {.trials = true, .covariates = {"s1"}})));
  CHECK_THROWS_WITH(data_set_of(MatrixXd{{1, 0, 0}, {1, NAN, 0}}, found.layout),
                    says("s2 in trial 2"));
  const VectorXd other = data_set_of(MatrixXd{{2, 0, NAN}}, found.layout);
  CHECK(contradictions_in(other, found.rules()).summaries.empty());
  CHECK(has_warning(covariate_warnings(other, found.layout), "covariate-range"));
}

TEST_CASE("the whole data sets of a table are moved to its test rows, and nothing is lost",
          "[raw]") {
  Rng rng{GENERATE(1U, 2U, 3U)};
  const Index singles = between(600, 3000, rng);
  Columns groups = detail::all_indices(singles);
  for (Index set = 0; set < 55; ++set) groups.resize(groups.size() + 20, singles + set);
  const detail::Split split = with_whole_sets_tested(
      detail::split_at_random({detail::all_indices(std::ssize(groups))}, groups, rng));
  Columns rows = split.rows;
  std::sort(rows.begin(), rows.end());
  CHECK(rows == detail::all_indices(std::ssize(groups)));
  const detail::Split training = set_tests_apart(split).training;
  CHECK(training.size() == training.block_count());
  CHECK(detail::checkable_trials(rows_by_block(split)) == 20);
}

TEST_CASE("numbered columns are told to be a series, trials or neither", "[raw]") {
  Rng rng{GENERATE(1U, 2U, 3U)};
  const MatrixXd noise = normal_matrix(800, 31, rng);
  const VectorXd theta = normal_matrix(800, 1, rng);
  CHECK(detail::resemblance_of(noise) == detail::Resemblance::design);
  CHECK(detail::resemblance_of(noise.colwise() + theta) == detail::Resemblance::trials);
  CHECK(detail::resemblance_of(theta.asDiagonal() * noise) == detail::Resemblance::trials);
  // On average over the prior, its neighbours are not correlated.
  CHECK(detail::resemblance_of(noise.leftCols(30) + theta.asDiagonal() * noise.rightCols(30)) ==
        detail::Resemblance::series);
  CHECK(detail::resemblance_of(noise + normal_matrix(1, 31, rng).replicate(800, 1)) ==
        detail::Resemblance::none);
  const auto hints = detail::raw_data_hints(detail::screen({theta, noise.colwise() + theta}));
  CHECK_THAT(hints.at(0).advice, says("--trials --series 's1:s31'"));
}

}  // namespace raw_test
