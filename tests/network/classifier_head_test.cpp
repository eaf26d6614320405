#include <array>

#include <recal/network/classifier_head.hpp>

#include "support/catch.hpp"

namespace classifier_head_test {

TEST_CASE("the classifier's derivatives match finite differences", "[network]") {
  const recal::detail::ClassifierHead head{{0, 0, 0}};
  constexpr std::array<float, 3> scores{0.3F, -1.2F, 2};
  constexpr float weight = 1.5F;
  const int label = GENERATE(0, 1, 2);
  const auto evaluate = [&](int moved, float step) {
    recal::detail::FloatMatrix outputs{3, 1};
    recal::detail::FloatMatrix targets{1, 1};
    for (int m = 0; m < 3; ++m) outputs[m][0] = scores.at(m) + (m == moved ? step : 0);
    targets[0][0] = static_cast<float>(label);
    const std::vector<float> weights(outputs.columns(), weight);
    std::vector<float> losses(outputs.columns());
    head.differentiate(outputs, targets, weights.data(), losses.data(), 0);
    return std::pair{losses[0], outputs[moved][0]};
  };
  CHECK(evaluate(0, 0).first ==
        Approx(std::log(std::exp(0.3) + std::exp(-1.2) + std::exp(2.0)) - scores.at(label)));
  for (int m = 0; m < 3; ++m) {
    const float slope = (evaluate(m, 0.01F).first - evaluate(m, -0.01F).first) / 0.02F;
    CHECK(evaluate(m, 0).second == Approx(weight * slope).margin(1e-3));
  }
}

}  // namespace classifier_head_test
