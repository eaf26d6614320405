// Runs `infer` on the field models, against references from their exact likelihoods.

#include <iostream>
#include <vector>

#include "common/scoring.hpp"
#include "field/reference.hpp"

namespace {

std::vector<scoring::Reference> references_of(const field::FieldModel& model) {
  constexpr int observations = 8;
  constexpr recal::Index draws = 6000;
  const recal::ReferenceTable data = recal::simulate(model.model(), observations, {.seed = 99});
  std::vector<scoring::Reference> references(observations);
  recal::detail::parallel_for(observations, {}, [&](recal::Index i, recal::Index, int) {
    const Eigen::VectorXd observed = data.summaries().row(i);
    references[i] = {static_cast<int>(i + 1), observed,
                     field::exact_posterior(model, observed, draws, recal::Rng(i))};
  });
  return references;
}

}  // namespace

int main(int count, char** words) {
  try {
    std::vector<scoring::Problem> problems;
    for (const field::FieldModel& model : field::models())
      problems.push_back(
          {model.name, {model.prior(), model.simulate}, [=] { return references_of(model); }});
    scoring::run(problems, scoring::parse({words + 1, words + count}));
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
