#include <cmath>

#ifdef WITH_INFER
#include <recal/infer.hpp>
#endif

#include "headers.hpp"

int main() {
#ifdef WITH_INFER
  // Too small a table to train on, since this is built without optimisation. The mean's error is
  // about 0.02.
  const recal::Inference answer = recal::infer(make_table(199), 0.6);
  if (std::abs(answer.margins()[0].mean - 0.3) > 0.1) return 1;
  const recal::RejectionSampler sampler{make_table(2000), recal::nearest(300)};
  const auto result = recal::Recalibrator{sampler}.recalibrate(sampler.sample(0.6));
  // The posterior is uniform on (0, 0.6), so the mean's Monte Carlo error is 0.011.
  if (std::abs(result.posterior().mean()[0] - 0.3) > 0.05) return 1;
#endif
  // This mean's error is 0.009.
  return std::abs(make_table(2000).summaries().mean() - 1) < 0.05 ? 0 : 1;
}
