// The paper's headline for `infer`: the mean squared error of E(theta1 - theta2 | y = 1) in the
// twisted normal, over tables of 10,000 rows.

#include <recal/infer.hpp>

#include "studies/replicates.hpp"
#include "studies/twisted.hpp"

int main(int count, char** words) {
  return study::run(count, words, [](const study::Flags& flags) {
    const Eigen::MatrixXd trials = study::replicate(flags.full ? 100 : 2, [](std::uint64_t seed) {
      const recal::Inference result =
          recal::infer(recal::simulate(twisted::model(), 10'000, {.seed = seed}), twisted::observed,
                       {.seed = seed});
      return std::vector{1e5 * twisted::squared_error(result.posterior()),
                         twisted::difference(result.posterior()) - twisted::exact_difference,
                         result.method() == recal::InferenceMethod::abc ? 1.0 : 0.0};
    });
    study::Results results{{"of infer", "mean", "se"}, 24};
    recal::Index column = 0;
    for (const char* name : {"squared error x 1e5", "bias", "share by ABC"}) {
      const recal::Estimate estimate = study::average(trials, column++);
      results.add(name, {estimate.value, estimate.standard_error});
    }
    results.save(flags.out / "twisted_infer.csv");
  });
}
