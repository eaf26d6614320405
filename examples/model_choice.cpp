// Chooses between a Poisson and a geometric model of twenty counts, and shows what a summary that
// is sufficient only within each model does to the answer.

#include <iostream>
#include <recal/choose.hpp>

#include "common/count_models.hpp"

int main() {
  const counts::Data data{0, 1, 0, 2, 5, 0, 1, 0, 3, 1, 0, 0, 4, 2, 0, 1, 0, 3, 0, 2};
  const Eigen::Vector2d observed = counts::summarise(data);
  const recal::ModelChoice choice = recal::choose_model(
      {{"poisson", counts::poisson()}, {"geometric", counts::geometric()}}, observed);
  std::cout << choice;

  const auto with_total_only = [](const auto& model) {
    return recal::Model{model.prior(), model.simulator(),
                        [](const counts::Data& any) { return counts::summarise(any)[0]; }};
  };
  const recal::ModelChoice misled =
      recal::choose_model({{"poisson", with_total_only(counts::poisson())},
                           {"geometric", with_total_only(counts::geometric())}},
                          observed[0]);

  std::cout << "\nThe probability of the Poisson model:\n"
            << "  exact                " << counts::exact_probability(observed) << '\n'
            << "  from both summaries  " << choice.observations[0].probabilities[0] << '\n'
            << "  from the total alone " << misled.observations[0].probabilities[0] << '\n';
}
