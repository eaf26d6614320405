#include <cmath>
#include <vector>

#include <recal/network/step_head.hpp>

#include "support/catch.hpp"

namespace step_head_test {

using namespace recal::detail;
using recal::Index;

constexpr Index lanes = 16;

/// A head's first outputs, disturbed, and the same for every example.
FloatMatrix outputs_of(const StepHead& head) {
  recal::Rng rng{1};
  const std::vector<float> first = head.first_outputs(rng);
  FloatMatrix outputs{head.output_count(), lanes};
  for (Index o = 0; o < head.output_count(); ++o)
    std::fill_n(outputs[o], lanes, first[o] + static_cast<float>(0.3 * standard_normal(rng)));
  return outputs;
}

double density_of(const StepHead& head, const FloatMatrix& outputs, const StepTarget& target) {
  FloatMatrix logs{1, lanes};
  head.evaluate(outputs, {&target, 1}, logs);
  return std::exp(logs[0][0]);
}

const std::vector<StepHead> heads{{.components = 1, .has_intervals = true},
                                  {.components = 4, .has_intervals = true},
                                  {.components = 2, .has_intervals = true, .edge = -1.5F},
                                  {.components = 2, .has_intervals = true, .edge = 2}};
const StepHead categorical{.components = 3, .is_categorical = true};

TEST_CASE("a step's distribution sums to 1, and an interval has its share", "[network][simd]") {
  for (const StepHead& head : heads) {
    const FloatMatrix outputs = outputs_of(head);
    constexpr double step = 0.0005;  // On the scale of asinh, for the heavy tails.
    double total = 0;
    double inside = 0;
    for (int i = -30'000; i < 30'000; ++i) {
      const auto x = static_cast<float>(std::sinh((i + 0.5) * step));
      const double mass = step * std::hypot(1.0, x) * density_of(head, outputs, {x, x, x});
      total += mass;
      inside += x > -0.5 && x < 1 ? mass : 0;
    }
    CHECK(total == Approx(1).margin(1e-3));
    // The normal CDF of an interval is itself an approximation.
    CHECK(density_of(head, outputs, {0, -0.5F, 1}) == Approx(inside).margin(0.01));
  }
  const FloatMatrix scores = outputs_of(categorical);
  CHECK(density_of(categorical, scores, {0, 0, 0}) + density_of(categorical, scores, {1, 1, 2}) ==
        Approx(1).margin(1e-5));
}

void check_derivatives(const StepHead& head, const StepTarget& target) {
  constexpr float weight = 1.5F;
  const auto moved_by = [&](Index output, float step) {
    FloatMatrix outputs = outputs_of(head);
    FloatMatrix targets{3, lanes};
    for (Index i = 0; i < 3; ++i) std::fill_n(targets[i], lanes, target.at(i));
    outputs[output][0] += step;
    const std::vector<float> weights(lanes, weight);
    std::vector<float> losses(lanes);
    head.differentiate(outputs, targets, weights.data(), losses.data(), 0);
    return std::pair{losses[0], outputs[output][0]};
  };
  CHECK(std::exp(-moved_by(0, 0).first) ==
        Approx(density_of(head, outputs_of(head), target)).epsilon(1e-4));
  for (Index o = 0; o < head.output_count(); ++o) {
    const float slope = (moved_by(o, 0.005F).first - moved_by(o, -0.005F).first) / 0.01F;
    CHECK(moved_by(o, 0).second == Approx(weight * slope).margin(2e-3).epsilon(0.01));
  }
}

TEST_CASE("a step's derivatives match finite differences", "[network][simd]") {
  for (const StepHead& head : heads) {
    for (const StepTarget& target :
         {StepTarget{0.4F, 0.4F, 0.4F}, StepTarget{0, -0.3F, 0.5F}, StepTarget{1, 0.8F, 1e6F}})
      check_derivatives(head, target);
  }
  check_derivatives(categorical, {2, 2, 2});
}

}  // namespace step_head_test
