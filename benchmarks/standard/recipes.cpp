// What each recipe of the learnt posterior is worth: its validation loss, less the best recipe's,
// on each standard task and field model.

#include <chrono>
#include <cstdio>

#include <recal/learnt/ensemble_training.hpp>
#include <recal/prior/find_support.hpp>
#include <recal/simulation/simulate.hpp>

#include "field/models.hpp"
#include "standard/tasks.hpp"

namespace {

using namespace recal::detail;
using recal::Index;

void compare_recipes(const std::string& name, const recal::ReferenceTable& table) {
  const Screening screening = screen(table);
  const Split rows = set_tests_apart(split_at_random(screening, 0)).training;
  const std::vector<recal::Support> supports = find_box(screening, {}).parameters;
  std::vector<ParameterScale> scales;
  scales.reserve(supports.size());
  for (Index j = 0; j < table.parameter_count(); ++j)
    scales.emplace_back(sorted_values(column(table.parameters(), j), rows.rows), supports[j]);
  const Features features = features_of(screening, rows, 0);
  const FloatMatrix inputs = features.of(table.summaries(), rows.rows, 0);
  const Eigen::MatrixXf targets = targets_of(table, rows.rows, scales, 0);
  const Recipes all{rows.size(), table.parameter_count()};
  std::vector<DensityRecipe> recipes = all.long_runs();
  for (const DensityRecipe& quick : all.quick()) recipes.push_back(quick);
  Eigen::ArrayXd losses(recipes.size());
  Eigen::ArrayXd seconds(recipes.size());
  parallel_for(losses.size(), {}, [&](Index r, Index, int) {
    const auto start = std::chrono::steady_clock::now();
    losses[r] =
        train_density({inputs, targets, example_weights(table, rows)}, features.size(),
                      rows_of_member(rows, 0, Ensemble::folds), recipes[r], recal::Rng{}, {})
            .loss;
    seconds[r] = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  });
  std::printf("%-24s", name.c_str());
  for (Index r = 0; r < losses.size(); ++r)
    std::printf(" %6.3f (%3.1f s)", losses[r] - losses.minCoeff(), seconds[r]);
  std::printf("\n");
}

}  // namespace

int main() {
  constexpr Index rows = 10'000;
  try {
    for (const standard::Task& task : standard::tasks(standard::stand_in_constants()))
      compare_recipes(task.name, recal::simulate(task.model(), rows));
    for (const field::FieldModel& model : field::models())
      compare_recipes(model.name, recal::simulate(model.model(), rows));
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
