#include <boost/math/distributions/normal.hpp>
#include <set>
#include <sstream>

#include "support/fixtures.hpp"

namespace cross_fitted_test {
using namespace support;
using recal::Recalibrator;
using recal::Training;

/// Centres on the mean parameter of the two nearest training rows, of which a training row is its
/// own first. The error has the sd sqrt(1/2) of the posterior's there, and sqrt(3/2) on new data.
auto memorise(const recal::ReferenceTable& table, Training training = Training::unknown) {
  std::vector<std::pair<double, double>> rows;
  rows.reserve(table.size());
  for (Index i = 0; i < table.size(); ++i)
    rows.emplace_back(table.summaries()(i, 0), table.parameters()(i, 0));
  std::sort(rows.begin(), rows.end());
  const auto fit = [rows](const recal::Dataset& data) {
    const auto above = std::lower_bound(rows.begin() + 1, rows.end() - 1, data.summaries[0],
                                        [](const auto& row, double y) { return row.first < y; });
    return boost::math::normal{(above->second + (above - 1)->second) / 2,
                               conjugate_sd / std::numbers::sqrt2};
  };
  return recal::AnalyticApproximation{fit, training};
}
const auto train = [](const recal::ReferenceTable& table) { return memorise(table); };

/// What 90% intervals that are too narrow by a factor of sqrt(3) hold.
const double true_coverage = 2 * cdf(boost::math::normal{}, 1.644854 / std::numbers::sqrt3) - 1;

TEST_CASE("cross-fitting scores an overfitted approximation as new data would", "[recalibration]") {
  const recal::RejectionSampler sampler{conjugate_table(5000, 1), recal::nearest(1500)};
  const recal::ValidationOptions options{.test_rows = 500};
  const auto flattered = recal::validate(Recalibrator{train(sampler.table())}, sampler, 0, options);
  CHECK(flattered.parameters[0].coverage_before.value > 0.85);
  CHECK(has_warning(flattered.warnings, "training-rows"));

  const Recalibrator honest{recal::CrossFitted{sampler.table(), train}};
  const auto validation = recal::validate(honest, sampler, 0, options);
  CHECK(validation.warnings.empty());
  const recal::ValidationScores& scores = validation.parameters[0];
  CHECK(scores.coverage_before.value ==
        Approx(true_coverage).margin(4 * scores.coverage_before.standard_error));
  // The quantiles of 1,500 rows add to the error of the 500 test rows.
  CHECK(scores.coverage_after.value ==
        Approx(0.9).margin(4 * 0.3 * std::sqrt(1.0 / 500 + 1.0 / 1000)));
  CHECK(recal::check_calibration(honest.recalibrate(sampler.sample(0)))[0].verdict ==
        recal::Verdict::too_narrow);
}

TEST_CASE("a result says what is known of the training rows", "[recalibration]") {
  const recal::RejectionSampler sampler{conjugate_table(500, 1), recal::nearest(100)};
  const auto text = [&](const auto& approximation) {
    const Recalibrator recalibrator{approximation};
    std::ostringstream validation;
    validation << recal::validate(recalibrator, sampler, 0, {.test_rows = 5});
    return std::pair{recal::summary_text(recalibrator.recalibrate(sampler.sample(0))),
                     validation.str()};
  };
  const auto unknown = text(memorise(sampler.table()));
  CHECK_THAT(unknown.first, says("does not say whether it was trained"));
  CHECK_THAT(unknown.second, says("may have been trained"));
  const auto seen = text(memorise(sampler.table(), Training::in_sample));
  CHECK_THAT(seen.first, says("was trained on these rows"));
  CHECK_THAT(seen.second, says("was trained on the test rows"));
  for (const auto& sound : {text(memorise(conjugate_table(500, 2), Training::independent)),
                            text(sampler), text(recal::CrossFitted{sampler.table(), train})})
    CHECK_THAT(sound.first + sound.second, !says("trained"));

  const recal::DrawsApproximation draws{
      [](const recal::Dataset&, recal::Rng& rng) { return normal_matrix(20, 1, rng); },
      Training::independent};
  CHECK_THAT(text(draws).second, !says("trained"));
  const recal::SplineApproximation spline{sampler.table(), {"y"}};
  CHECK(spline.training(conjugate_table(500, 1).without({1, 2})) == Training::in_sample);
  CHECK(spline.training(conjugate_table(500, 2)) == Training::independent);
  CHECK(recal::CrossFitted{sampler.table(), train}.training(conjugate_table(500, 2)) ==
        Training::unknown);
}

TEST_CASE("no fit has seen the row that it answers for, nor its replicates", "[recalibration]") {
  // Three simulations at each draw from the prior, and some rows that failed.
  recal::Rng rng{1};
  const MatrixXd parameters = normal_matrix(100, 1, rng).replicate(3, 1);
  MatrixXd summaries = parameters + normal_matrix(300, 1, rng);
  summaries(0, 0) = summaries(77, 0) = NAN;
  const recal::ReferenceTable table{parameters, summaries};
  int fits = 0;
  const auto remember = [&](const recal::ReferenceTable& rows) {
    ++fits;
    const std::set seen(rows.parameters().data(), rows.parameters().data() + rows.size());
    return recal::AnalyticApproximation{[&, seen](const recal::Dataset& data) {
      if (data.row_number == 0 ? seen.size() < 100
                               : seen.contains(parameters(data.row_number - 1, 0)))
        throw std::logic_error{"the wrong fit"};
      return boost::math::normal{data.summaries[0]};
    }};
  };
  const Index folds = GENERATE(2, 7);
  const recal::CrossFitted crossed{table, remember, {.folds = folds}};
  CHECK(fits == folds + 1);
  const auto sample = recal::RejectionSampler{table, recal::everything()}.sample(0);
  const auto result = Recalibrator{crossed}.recalibrate(sample);
  for (const Index i : {0, 150, 297}) {
    const recal::Dataset data{table.summaries().row(i), table.row_number(i)};
    CHECK(result.log_odds()(i, 0) == crossed.marginals(data).log_odds(0, table.parameters()(i, 0)));
  }
  CHECK_THROWS_WITH(recal::CrossFitted(table, remember, {.folds = 1}), says("folds is 1"));
}

}  // namespace cross_fitted_test
