#include <cmath>
#include <numbers>
#include <vector>

#include <recal/network/column_head.hpp>
#include <recal/numerics/normal.hpp>

#include "support/catch.hpp"

namespace column_head_test {

using namespace recal::detail;
using recal::Index;
using recal::Rng;

constexpr Index lanes = 16;

/// A head with random outputs, the same for every example.
struct RandomHead {
  RandomHead(const std::vector<ColumnKind>& kinds, const ColumnForm& form) : head{kinds, form} {
    Rng rng{1};
    for (Index o = 0; o < head.output_count(); ++o)
      std::fill_n(outputs[o], lanes, static_cast<float>(0.5 * standard_normal(rng)));
  }

  double log_density(const std::vector<float>& targets,
                     const std::vector<Index>& missing = {}) const {
    FloatMatrix own = outputs;
    FloatMatrix factors{head.factor_count(), lanes};
    head.evaluate(own, in_all_lanes(targets), missing, factors);
    double sum = 0;
    for (Index f = 0; f < head.factor_count(); ++f) sum += factors[f][lanes - 1];
    return sum;
  }

  static FloatMatrix in_all_lanes(const std::vector<float>& targets) {
    FloatMatrix matrix{std::ssize(targets), lanes};
    for (Index t = 0; t < std::ssize(targets); ++t) std::fill_n(matrix[t], lanes, targets[t]);
    return matrix;
  }

  ColumnHead head;
  FloatMatrix outputs{head.output_count(), lanes};
};

const std::vector<ColumnForm> forms{{},
                                    {.band = 1},
                                    {.band = 3},
                                    {.components = 2},
                                    {.components = 3, .band = 2},
                                    {.components = 2, .band = 3, .is_joint = true}};

TEST_CASE("the single-precision log is as accurate as stated", "[network]") {
  for (int step = -3000; step <= 3000; step += 7) {
    const float x = std::exp(static_cast<float>(step) / 100);
    REQUIRE(logarithm(Floats<16>{x}).lane[0] == Approx(std::log(x)).margin(1e-6).epsilon(2e-7));
  }
}

TEST_CASE("a column is normal, and an interval has a normal's or a logistic's probability",
          "[network][simd]") {
  const RandomHead mixed{{ColumnKind::mixed}, {}};
  const double mean = mixed.outputs[0][0];
  const double precision = std::exp(mixed.outputs[1][0]);
  const auto below = [&](double x) { return normal_cdf((x - mean) * precision); };
  const double z = (0.7 - mean) * precision;
  CHECK(std::exp(mixed.log_density({0.7F, 0.7F, 0.7F})) ==
        Approx(precision * std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi)).epsilon(1e-4));
  CHECK(std::exp(mixed.log_density({0, -1e6F, 0.3F})) == Approx(below(0.3)).margin(1e-3));
  CHECK(std::exp(mixed.log_density({0, -1, 0.3F})) == Approx(below(0.3) - below(-1)).margin(2e-3));
  // The CDF's slope is within 0.001 of the standard normal's; rounding gets as much again.
  CHECK(std::exp(mixed.log_density({0, 0.3F, 0.304F})) ==
        Approx(below(0.304) - below(0.3)).margin(0.002 * 0.004 * precision));
  const auto distant = static_cast<float>(mean + 40 / precision);
  CHECK(mixed.log_density({distant, distant, distant + 1}) < -100);
  CHECK(std::exp(RandomHead{{ColumnKind::binary}, {}}.log_density({1, 0.7F, 1e6F})) ==
        Approx(1 / (1 + std::exp(std::sqrt(8 / std::numbers::pi) * z))).epsilon(1e-4));
}

TEST_CASE("a column head's derivatives are those of its log density", "[network][simd]") {
  const std::vector<float> targets{0.4F, -1, -1e6F, -0.6F, 0.2F, 0.1F, 0.35F, 1, 0.5F, 1e6F};
  for (const ColumnForm& form : forms) {
    RandomHead made{
        {ColumnKind::continuous, ColumnKind::mixed, ColumnKind::mixed, ColumnKind::binary}, form};
    FloatMatrix derivatives = made.outputs;
    const FloatVector weights(lanes, 2);
    FloatVector losses(lanes);
    made.head.differentiate(derivatives, RandomHead::in_all_lanes(targets), weights.data(),
                            losses.data(), 0);
    CHECK(losses[5] == Approx(-made.log_density(targets)).epsilon(1e-5));
    for (Index o = 0; o < made.head.output_count(); ++o) {
      const float usual = made.outputs[o][0];
      const auto loss_at = [&](float value) {
        std::fill_n(made.outputs[o], lanes, value);
        return -2 * made.log_density(targets);
      };
      const double slope = (loss_at(usual + 0.02F) - loss_at(usual - 0.02F)) / 0.04;
      loss_at(usual);
      INFO(form.components << " components, band " << form.band << ", output " << o);
      REQUIRE(derivatives[o][5] == Approx(slope).margin(0.01).epsilon(0.01));
    }
  }
}

TEST_CASE("missing columns are integrated out", "[network][simd]") {
  for (const ColumnForm& form : forms) {
    // With a mixture for each column and slopes too, the filter is only an approximation.
    if (form.components > 1 && form.band > 0 && !form.is_joint) continue;
    const RandomHead made{std::vector(5, ColumnKind::continuous), form};
    for (const std::vector<Index>& missing : {std::vector<Index>{0, 2}, {1, 2}, {3, 4}}) {
      std::vector<float> targets{0.4F, -0.8F, 1.1F, 0.2F, -0.5F};
      const double marginal = made.log_density(targets, missing);
      double sum = 0;
      constexpr double step = 0.08;  // On the scale of asinh, for narrow and wide ones alike.
      for (int a = -55; a <= 55; ++a) {
        for (int b = -55; b <= 55; ++b) {
          targets[missing[0]] = static_cast<float>(std::sinh(step * a));
          targets[missing[1]] = static_cast<float>(std::sinh(step * b));
          sum += std::exp(made.log_density(targets)) * step * step * std::cosh(step * a) *
                 std::cosh(step * b);
        }
      }
      CHECK(marginal == Approx(std::log(sum)).margin(2e-3));
    }
  }
}

TEST_CASE("a component is drawn with the softmax of its score", "[network]") {
  constexpr int draws = 20'000;
  const std::vector<double> shares{0.1, 0.2, 0.7};
  std::vector<float> scores(shares.size());
  for (std::size_t k = 0; k < shares.size(); ++k)
    scores[k] = static_cast<float>(std::log(shares[k]));
  Rng rng{1};
  std::vector<double> found(shares.size(), 0.0);
  for (int i = 0; i < draws; ++i) found[draw_component(scores.data(), 3, 1, rng)] += 1.0 / draws;
  for (std::size_t k = 0; k < shares.size(); ++k)
    CHECK(found[k] == Approx(shares[k]).margin(4 * std::sqrt(shares[k] * (1 - shares[k]) / draws)));
}

}  // namespace column_head_test
