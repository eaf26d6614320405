#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"
#include "support/literal.hpp"

namespace reduction_test {
using namespace support;
using recal::nearest;

TEST_CASE("reductions find the one informative summary among fifty", "[methods]") {
  const auto table = cluttered(10'000, 0, 49, 1);
  const bool use_pls = GENERATE(false, true);
  const auto reduction =
      use_pls ? recal::partial_least_squares(table) : recal::semi_automatic_summaries(table);
  CHECK(reduction.table().summary_count() <= 2);
  CHECK(reduction.table().size() == 8000);
  CHECK(reduction.coefficients().col(0).tail(49).cwiseAbs().maxCoeff() <
        4.5 / std::sqrt(2000) / std::sqrt(0.8));
  const Index row = reduction.table().row_number(5) - 1;
  CHECK(largest_error(reduction.project(table.summaries().row(row)),
                      reduction.table().summaries().row(5).transpose()) == 0);

  const auto result = recalibrated({reduction.table(), nearest(500), {}, recal::LocalLinear{}},
                                   reduction.project(VectorXd::Unit(50, 0)));
  check_moments(result.posterior(), 0.8, conjugate_sd, 2);
  CHECK(!has_warning(result.warnings(), "dropped-rows"));
}

TEST_CASE("all the components of PLS span the least-squares fit, and powers find curves",
          "[methods]") {
  const auto table = cluttered(3000, 2, 2, 1);
  const auto pls = recal::partial_least_squares(table, {.components = 5});
  const MatrixXd& basis = pls.coefficients();
  const MatrixXd least_squares = recal::semi_automatic_summaries(table).coefficients();
  CHECK(
      largest_error(basis.lazyProduct(literal::solve(basis.transpose().lazyProduct(basis),
                                                     basis.transpose().lazyProduct(least_squares))),
                    least_squares) < 1e-6);

  const recal::ReferenceTable curved{table.summaries().col(0).array().square(), table.summaries()};
  const auto quadratic = recal::semi_automatic_summaries(curved, {.degree = 2});
  const auto at = [&](double y) { return quadratic.project(y * VectorXd::Unit(5, 0))[0]; };
  CHECK((at(2) - at(0)) / (at(-1) - at(0)) == Approx(4));
  CHECK_THROWS_WITH(recal::semi_automatic_summaries(table, {.training_rows = 3}),
                    says("at least 7"));
}

}  // namespace reduction_test
