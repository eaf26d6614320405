#include <cmath>

#include <recal/inference/comparison.hpp>
#include <recal/inference/engine/fit.hpp>

#include "support/catch.hpp"
#include "support/learning.hpp"

namespace scores_test {

using namespace recal;
using namespace learning;

/// Scores normal posteriors, whose sds are these multiples of the exact one, for two standard
/// normal parameters that are seen with this noise.
struct NormalScores {
  explicit NormalScores(double noise_sd)
      : noise{noise_sd},
        screening{detail::screen(
            simulate(Model{[](Rng& rng) {
                             return Eigen::Vector2d{{standard_normal(rng), standard_normal(rng)}};
                           },
                           [&](const Eigen::VectorXd& theta, Rng& rng) {
                             return Eigen::Vector2d{{theta[0] + noise * standard_normal(rng),
                                                     theta[1] + noise * standard_normal(rng)}};
                           }},
                     2000))} {}

  detail::RowScores of(const Eigen::Vector2d& widths) const {
    const double share = 1 / (1 + noise * noise);
    const auto posterior = [&](Index row) {
      const Eigen::VectorXd data = screening.table.summaries().row(row);
      return detail::Posterior{
          .quantile =
              [=, this](Index j, double score) {
                return share * data[j] + widths[j] * noise * std::sqrt(share) * score;
              },
          .draw =
              [](Index count, Rng& rng) {
                return detail::CopulaSample{
                    Eigen::MatrixXd::NullaryExpr(count, 2, [&] { return standard_normal(rng); }),
                    Eigen::VectorXd::Ones(count)};
              }};
    };
    return scorer(posterior, detail::all_indices(2000));
  }

  double noise;
  detail::Screening screening;
  InferOptions options{};
  detail::IsPossible is_possible{};
  detail::KnownPrior prior = describe_prior(screening, options);
  detail::Scorer scorer{screening, prior, is_possible, options};
};

TEST_CASE("coverage is counted at 90%, and is warned of when it is plainly low", "[infer]") {
  const NormalScores normal{0.5};
  const HeldOutScores scores = normal.scorer.coverage(normal.of({1, 0.5}));
  CHECK(scores.coverage_by_parameter[0].value == Approx(0.9).margin(3.5 * 0.0067));
  CHECK(scores.coverage_by_parameter[1].value == Approx(0.589).margin(3.5 * 0.011));
  CHECK_THAT(detail::coverage_warnings(scores, {"sound", "narrow"}).at(0).message,
             support::says("for narrow") && !support::says("sound"));
}

TEST_CASE("the score tells two posteriors apart, however sharp both are", "[infer]") {
  const NormalScores normal{GENERATE(1e-2, 1e-7)};
  // The mean CRPS of N(0, w²) at standard normal truths is (sqrt(2 + 2 w²) - w) / sqrt(pi).
  const Estimate ratio = log_crps_ratio(normal.of({3, 3}), normal.of({1, 1}));
  CHECK(ratio.value == Approx(std::log(std::sqrt(20.0) - 3)).margin(3.5 * ratio.standard_error));
  CHECK(ratio.standard_error < 0.02);
}

TEST_CASE("the posterior that is scored is the one within the prior", "[infer]") {
  NormalScores normal{0.5};
  const detail::RowScores whole = normal.of({1, 1});
  normal.is_possible = [](const Eigen::VectorXd& theta) { return theta[0] > 0; };
  CHECK(normal.of({1, 1}).covered.col(0).mean() < whole.covered.col(0).mean() - 0.1);
}

TEST_CASE("a margin's scores are those of the definition, with ties shared", "[infer]") {
  // The CRPS of a uniform distribution at u is u² - u + 1/3.
  const Eigen::ArrayXd uniform = Eigen::ArrayXd::LinSpaced(99, 0.01, 0.99);
  CHECK(detail::score_margin(uniform, 0.205).second ==
        Approx(0.205 * 0.205 - 0.205 + 1.0 / 3).margin(1e-4));
  CHECK(detail::score_margin(uniform, 0.045).first == 0);
  CHECK(detail::score_margin(uniform, 0.055).first == 1);
  // A value that holds the lowest 20% is covered for 15 of those 20.
  CHECK(detail::score_margin((uniform > 0.195).cast<double>(), 0).first == Approx(0.75));
}

TEST_CASE("a challenger is tested until it is plainly worse, and wins only beyond chance",
          "[infer]") {
  const auto match_at = [](double excess) {
    return detail::compare_sequentially(50, 1000, [=](Index rows) {
      return Estimate{excess, 1 / std::sqrt(static_cast<double>(rows))};
    });
  };
  CHECK(match_at(0.15).rows == 200);
  CHECK(match_at(-0.05).rows == 1000);
  CHECK_FALSE(match_at(-0.05).is_won(2));
  CHECK(match_at(-0.07).is_won(2));
}

TEST_CASE("a whole number that is known for sure scores a tenth of one step", "[infer]") {
  const detail::Screening screening = detail::screen(
      simulate(Model{[](Rng& rng) { return std::floor(201 * rng.uniform()); },
                     [](const auto& theta, Rng& rng) { return theta[0] + rng.uniform(); }},
               2000));
  const InferOptions options;
  const detail::IsPossible anywhere;
  const detail::KnownPrior prior = describe_prior(screening, options);
  const auto certain = [&](Index row) {
    return detail::Posterior{
        .quantile = [&, row](Index /*j*/,
                             double /*score*/) { return screening.table.parameters()(row, 0); },
        .draw =
            [](Index count, Rng& /*rng*/) {
              return detail::CopulaSample{Eigen::MatrixXd::Zero(count, 1),
                                          Eigen::VectorXd::Ones(count)};
            }};
  };
  const detail::Scorer scorer{screening, prior, anywhere, options};
  CHECK(scorer(certain, detail::all_indices(10)).crps.mean() == Approx(0.1 / 200));
}

}  // namespace scores_test
