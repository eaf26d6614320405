#include <cmath>

#include <recal/recal.hpp>

#include "headers.hpp"

int main() {
  const recal::RejectionSampler sampler{make_table(), recal::nearest(300)};
  const auto result = recal::Recalibrator{sampler}.recalibrate(sampler.sample(0.6));
  // The posterior is uniform on (0, 0.6), so the mean's Monte Carlo error is 0.011.
  return std::abs(result.posterior().mean()[0] - 0.3) < 0.05 ? 0 : 1;
}
