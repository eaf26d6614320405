#include "headers.hpp"

recal::ReferenceTable make_table(recal::Index rows) {
  const recal::Model model{
      [](recal::Rng& rng) { return rng.uniform(); },
      [](const auto& theta, recal::Rng& rng) { return theta[0] + rng.uniform(); }};
  return recal::simulate(model, rows);
}
