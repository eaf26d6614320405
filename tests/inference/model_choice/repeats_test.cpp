#include <cmath>
#include <functional>
#include <set>
#include <vector>

#include <recal/inference/model_choice/repeats.hpp>
#include <recal/numerics/rng.hpp>

#include "support/catch.hpp"

namespace model_repeats_test {

using namespace recal;

/// How many draws are found in 3,000 simulations of one model, where `draw(k)` is simulated
/// `replicates` times and a share of the simulations is lost.
Index draws_found(const std::function<Eigen::Vector2d(Index)>& draw, Index replicates,
                  double lost = 0) {
  constexpr Index size = 3000;
  Rng rng{1};
  Eigen::MatrixXd parameters(size, 2);
  Eigen::MatrixXd summaries(size, 1);
  std::vector<Index> rows;
  for (Index i = 0; i < size; ++i) {
    if (i % replicates == 0) parameters.row(i) = draw(i / replicates);
    parameters.row(i) = parameters.row(i - i % replicates);
    summaries(i, 0) = rng.uniform();
    if (rng.uniform() >= lost) rows.push_back(i);
  }
  const ModelTable source{.models = {"a"},
                          .table = {Eigen::MatrixXd::Zero(size, 1), summaries},
                          .parameters = parameters};
  const std::vector<Index> groups =
      detail::find_repeats(source, {rows}, /*are_trials=*/false).groups;
  std::set<Index> different;
  for (const Index row : rows) different.insert(groups[row]);
  return std::ssize(different);
}

TEST_CASE("replicates of whole or rounded parameters are one draw", "[choice]") {
  const double unit = GENERATE(1.0, 0.1);
  const double lost = GENERATE(0.0, 0.03);
  Rng rng{2};
  const auto draw = [&](Index) -> Eigen::Vector2d {
    return Eigen::Vector2d::NullaryExpr([&] { return unit * std::floor(40 * rng.uniform()); });
  };
  const Index draws = draws_found(draw, 20, lost);
  CHECK((draws > 130 && draws <= 150));  // About 7 coincide.
  CHECK(draws_found(draw, 1) == 3000);
}

TEST_CASE("simulations at one point of a grid are separate draws", "[choice]") {
  const auto square = [](Index k) -> Eigen::Vector2d {
    return Eigen::Vector2<Index>{k / 10, k % 10}.cast<double>();
  };
  const auto line = [](Index k) -> Eigen::Vector2d {
    return Eigen::Vector2<Index>{k, k * k}.cast<double>();
  };
  CHECK(draws_found(square, 30) == 3000);
  CHECK(draws_found(line, 100) == 3000);
}

TEST_CASE("a table that was read twice is found, though a column of run times differs",
          "[choice]") {
  constexpr Index size = 200;
  Rng rng{1};
  Eigen::MatrixXd parameters = Eigen::MatrixXd::NullaryExpr(size, 3, [&] { return rng.uniform(); });
  Eigen::MatrixXd counts =
      Eigen::MatrixXd::NullaryExpr(size, 1, [&] { return std::floor(20 * rng.uniform()); });
  parameters.col(0).setZero();
  parameters.col(1).tail(size / 2) = parameters.col(1).head(size / 2).eval();
  counts.bottomRows(size / 2) = counts.topRows(size / 2).eval();
  CHECK(detail::originals_of({parameters, counts}).size() == size / 2);
}

}  // namespace model_repeats_test
