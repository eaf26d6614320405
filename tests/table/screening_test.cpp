#include <boost/random/poisson_distribution.hpp>
#include <functional>

#include <recal/table/screening.hpp>

#include "support/spoiling.hpp"

namespace screening_test {

using namespace support;
using recal::ReferenceTable;
using recal::Rng;
using recal::detail::screen;
using recal::detail::Screening;
using Row = std::vector<double>;

double poisson(double mean, Rng& rng) { return boost::random::poisson_distribution<>{mean}(rng); }

/// Tables of independent rows. The first value of a row is its parameter.
std::vector<std::function<Row(Rng&)>> honest_models() {
  return {[](Rng& rng) {
            return Row{normal(rng), normal(rng)};
          },
          [](Rng& rng) {
            return Row{to_decimals(normal(rng), 2), to_decimals(normal(rng), 1)};
          },
          [](Rng& rng) {
            return Row{to_digits(rng.uniform(), 4), poisson(0.03, rng)};
          },
          [](Rng& rng) {
            return Row{to_digits(rng.uniform(), 5), poisson(2, rng)};
          },
          [](Rng& rng) {
            const double count = 1 + poisson(3, rng);
            return Row{count, poisson(count, rng), poisson(count, rng)};
          },
          [](Rng& rng) {  // Outcomes that never overlap, with a redundant summary.
            const double mean = std::pow(10.0, between(1, 3, rng));
            const double count = poisson(mean, rng);
            return Row{mean, count, count / 7};
          },
          [](Rng& rng) {  // Deterministic, on a grid.
            const double value = poisson(40, rng) / 3;
            return Row{value, std::sqrt(value)};
          },
          [](Rng& rng) {  // A spike and a slab.
            const double rate = rng.uniform() < 0.4 ? 0 : rng.uniform();
            return Row{rate, rate * normal(rng)};
          },
          [](Rng& rng) {  // Zero-inflated.
            return Row{poisson(2, rng), rng.uniform() < 0.5 ? 0 : rng.uniform()};
          },
          [](Rng& rng) {
            return Row{std::floor(std::exp(12 * rng.uniform())), poisson(1, rng)};
          }};
}

TEST_CASE("a small table with four significant digits is not taken for one with copies") {
  const bool is_signed = GENERATE(false, true);
  const auto model = [&](Rng& rng) {
    return Row{to_digits(is_signed ? normal(rng) : rng.uniform(), 4), poisson(0.03, rng)};
  };
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    const Screening found = screen(table_of(rows_from(model, 300, seed), 1));
    CHECK((found.table.size() == 300 && found.groups.empty()));
  }
}

TEST_CASE("independent rows are all kept, however often they tie") {
  int model_number = 0;
  for (const auto& model : honest_models()) {
    CAPTURE(model_number++);
    for (const Index rows : {300, 3000, 30'000}) {
      CAPTURE(rows);
      const Screening found = screen(table_of(rows_from(model, rows, 1), 1));
      CHECK(found.table.size() == rows);
      CHECK(found.groups.empty());
    }
  }
}

TEST_CASE("a table that is repeated whole counts once, in any order") {
  const Index rows = GENERATE(2000, 12'000);  // The longer is first judged by a sample.
  Rng rng{2};
  int model_number = 0;
  for (const auto& model : honest_models()) {
    CAPTURE(model_number++);
    const MatrixXd once = rows_from(model, rows, 2);
    const Screening found = screen(table_of(shuffled(once.replicate(3, 1), rng), 1));
    REQUIRE(found.table.size() == rows);
    CHECK(found.table.summaries().col(0).sum() == Approx(once.col(1).sum()));
    CHECK(has_warning(found.warnings, "repeated-rows"));
    CHECK_FALSE(has_warning(found.warnings, "dropped-rows"));
    CHECK(screen(found.table).table.size() == rows);
    CHECK(screen(found.table).warnings.size() == found.warnings.size());
  }
}

TEST_CASE("copies of some rows are found") {
  Rng rng{3};
  const auto with_copies = [](const MatrixXd& rows, const MatrixXd& copies) {
    return screen(table_of(stacked(rows, copies), 1));
  };
  const MatrixXd rows = normal_matrix(2000, 6, rng);
  const Screening few = with_copies(rows, rows.middleRows(10, 3));
  CHECK(few.table.dropped_rows() == std::vector<Index>{2001, 2002, 2003});
  CHECK_THAT(few.warnings.at(0).message, says("Row 2001 repeats row 11"));
  CHECK(with_copies(rows, rows.row(7).replicate(300, 1)).table.size() == 2000);
  // A reader that errs in the last bit; a few copies then round differently.
  CHECK(with_copies(rows, rows * (1 + 3e-16)).table.size() < 2020);
  const MatrixXd coarse = rows.unaryExpr([](double value) { return to_decimals(value, 1); });
  CHECK(with_copies(coarse, coarse.topRows(500)).table.size() == 2000);
  const MatrixXd long_table = normal_matrix(100'000, 2, rng);
  CHECK(with_copies(long_table, long_table.topRows(300)).table.size() == 100'000);
  CHECK(with_copies(long_table, long_table.row(5).replicate(500, 1)).table.size() == 100'000);
}

TEST_CASE("simulations at one draw from the prior form a group, and are not copies") {
  const double mean = GENERATE(0.05, 2.0, 1e6);
  Rng rng{4};
  MatrixXd rows(GENERATE(3000, 30'000), 2);
  for (Index i = 0; i < rows.rows(); ++i) {
    rows(i, 0) = i < 300 ? to_digits(rng.uniform(), 6) : rows(i - 300, 0);
    rows(i, 1) = poisson(mean * (0.1 + rows(i, 0)), rng);
  }
  const Screening found = screen(table_of(rows, 1));
  REQUIRE(std::ssize(found.groups) == rows.rows());
  CHECK(found.warnings.empty());
  std::vector<Index> expected(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) expected[i] = i % 300;
  CHECK(found.groups == expected);
}

TEST_CASE("a summary is constant if its variation is rounding, but not if it informs") {
  const auto kept = [](const std::function<double(double, Rng&)>& summary) {
    const auto model = [&](Rng& rng) {
      const double theta = normal(rng);
      return Row{theta, theta + normal(rng), summary(theta, rng)};
    };
    return screen(table_of(rows_from(model, 1000, 5), 1)).summaries.size() == 2;
  };
  const auto steps = [](Rng& rng) { return std::round(normal(rng)); };
  CHECK_FALSE(kept([&](double, Rng& rng) { return 1 + 2.2e-16 * steps(rng); }));
  CHECK_FALSE(kept([&](double, Rng& rng) { return 100 + 7.6e-6 * steps(rng); }));
  CHECK_FALSE(kept([&](double, Rng& rng) { return 1.1e-16 * steps(rng); }));
  CHECK(kept([](double theta, Rng& rng) { return 1e-16 * (theta + normal(rng)); }));
  CHECK(kept([](double theta, Rng& rng) { return 1e-16 * std::exp(theta) * normal(rng); }));
  CHECK(kept([](double theta, Rng& rng) { return 1e14 + theta + normal(rng); }));
  CHECK(kept(
      [&](double theta, Rng& rng) { return 1 + 1e-9 * (std::round(theta * theta) + steps(rng)); }));
  CHECK(kept([](double theta, Rng&) { return theta > 2.4 ? 1 : 0; }));
}

TEST_CASE("shares that sum to 1 are redundant at any precision") {
  const int digits = GENERATE(3, 6, 10, 17);
  const auto model = [&](Rng& rng) {
    const double theta = normal(rng);
    const Eigen::Array3d parts{std::exp(theta + normal(rng)), std::exp(normal(rng)), 1};
    Row row{theta};
    for (const double part : parts) row.push_back(to_digits(part / parts.sum(), digits));
    row.insert(row.end(), {normal(rng), 7});
    return row;
  };
  const Screening found = screen(table_of(rows_from(model, 2000, 6), 1));
  CHECK(found.summaries == std::vector<Index>{0, 1, 3});
  REQUIRE(found.redundant_summaries.size() == 1);
  CHECK(found.redundant_summaries[0].sources() == std::vector<Index>{0, 1});
  CHECK(has_warning(found.warnings, "redundant-summary") == (digits < 17));
  CHECK(found.rules()
            .contradictions(vector_of({0.155, 0.485, 0.361, 0, 6.9999999}))
            .warnings()
            .empty());
  CHECK_THAT(
      found.rules().contradictions(vector_of({0.155, 0.485, 0.461, 0, 7})).warnings().at(0).message,
      says("s3 is 0.461 where s1, s2 would make it 0.3"));
  CHECK_THAT(
      found.rules().contradictions(vector_of({0.155, 0.485, 0.36, 0, 8})).warnings().at(0).message,
      says("s5 is 8"));
  CHECK(found.rules().contradictions(vector_of({NAN, 0.485, NAN, 0, NAN})).warnings().empty());
}

TEST_CASE("summaries that are nearly alike stay if their difference is real") {
  const auto kept = [](const std::function<double(double, double, Rng&)>& second) {
    const auto model = [&](Rng& rng) {
      const double theta = normal(rng);
      const double first = rng.uniform() < 0.01 ? 1e12 : theta + 0.1 * normal(rng);
      return Row{theta, first, second(theta, first, rng)};
    };
    return screen(table_of(rows_from(model, 5000, 7), 1)).summaries.size() == 2;
  };
  CHECK_FALSE(kept([](double, double first, Rng&) { return to_digits(2.54 * first, 6); }));
  CHECK(kept([](double theta, double first, Rng&) { return first + 1e-5 * theta; }));
  CHECK(kept([](double, double first, Rng& rng) { return first + 0.01 * normal(rng); }));
  CHECK(kept([](double theta, double first, Rng&) { return theta > 2.8 ? 0 : first; }));
}

TEST_CASE("constant and integer parameters are noticed") {
  const auto model = [](Rng& rng) {
    return Row{normal(rng), 2.5e-8, poisson(3, rng), normal(rng)};
  };
  const Screening found = screen(table_of(rows_from(model, 200, 8), 3));
  CHECK(found.constant_parameters == std::vector<Index>{1});
  CHECK(found.integer_parameters == std::vector<Index>{2});
  CHECK(has_warning(found.warnings, "constant-parameter"));
}

}  // namespace screening_test
