// An outbreak in a town of 2,000 people: how infectious was it, for how long, and what share of the
// cases were reported? The likelihood is out of reach, but the outbreak is easy to simulate.
//
// usage: epidemic [FOLDER]

#include <boost/math/distributions/uniform.hpp>
#include <boost/random/binomial_distribution.hpp>
#include <iostream>

#include <recal/infer.hpp>

namespace {

constexpr int population = 2000;
constexpr int weeks = 10;

int binomial(int count, double chance, recal::Rng& rng) {
  return boost::random::binomial_distribution<>{count, chance}(rng);
}

/// The cases reported in each week, from five people infected on the first day.
Eigen::VectorXd reported_cases(const Eigen::VectorXd& theta, recal::Rng& rng) {
  const double reproduction_number = theta[0];
  const double infectious_days = theta[1];
  const double reported_share = theta[2];
  int infectious = 5;
  int susceptible = population - infectious;
  Eigen::VectorXd cases = Eigen::VectorXd::Zero(weeks);
  for (int day = 0; day < 7 * weeks; ++day) {
    const double force = reproduction_number / infectious_days * infectious / population;
    const int infected = binomial(susceptible, 1 - std::exp(-force), rng);
    susceptible -= infected;
    infectious += infected - binomial(infectious, 1 / infectious_days, rng);
    cases[day / 7] += binomial(infected, reported_share, rng);
  }
  return cases;
}

}  // namespace

int main(int count, char** words) try {
  using boost::math::uniform;
  const auto model =
      recal::Model{recal::independent(uniform{1, 5}, uniform{2, 10}, uniform{0.1, 0.9}),
                   reported_cases}
          .named({"R0", "infectious_days", "reported_share"},
                 {"week1", "week2", "week3", "week4", "week5", "week6", "week7", "week8", "week9",
                  "week10"});
  // One outbreak with known parameters stands in for real data.
  recal::Rng rng{2026};
  const Eigen::VectorXd observed = reported_cases(Eigen::Vector3d{2.2, 5, 0.4}, rng);
  std::cout << "Weekly cases: " << observed.transpose() << "\nThe truth: 2.2, 5 and 0.4\n\n";

  const recal::ReferenceTable table = recal::simulate(model, 10'000, {.seed = 1});
  const recal::Inference result = recal::infer(table, observed);
  std::cout << result;

  if (count < 2) return 0;
  const std::filesystem::path folder = words[1];
  recal::write_results(folder, result);
  recal::write_files(
      {{folder / "simulations.csv", recal::to_csv(table)},
       {folder / "observed.csv", recal::to_csv(table.summary_names(), observed.transpose())}});
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
