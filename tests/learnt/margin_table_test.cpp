
#include <recal/learnt/margin_table.hpp>

#include "support/catch.hpp"

namespace margin_table_test {

using namespace recal;

TEST_CASE("a margin's table agrees with the mixture, across a gap between modes too", "[network]") {
  detail::NormalMixture mixture{1};
  const auto add = [&](double weight, double mean, double sd) {
    mixture.add(weight, Eigen::VectorXd::Constant(1, mean), Eigen::MatrixXd::Constant(1, 1, sd));
  };
  add(0.05, -3, 0.001);
  add(0.6, 1, 0.05);
  add(0.35, 1.2, 0.5);
  const detail::MarginTable table{mixture, 0};
  for (int step = -400; step <= 400; ++step) {
    const double score = step / 100.0;
    REQUIRE(detail::normal_score(mixture.tails(0, table.value(score)).log_odds()) ==
            Approx(score).margin(0.003));
    REQUIRE(table.score(table.value(score)) == Approx(score).margin(1e-9));
  }
}

}  // namespace margin_table_test
