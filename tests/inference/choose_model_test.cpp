#include <recal/choose.hpp>
#include <recal/diagnostics/classifier_check.hpp>
#include <recal/recalibration/probabilities.hpp>

#include "common/count_models.hpp"
#include "support/spoiling.hpp"

namespace choose_model_test {
using namespace support;
using recal::ModelChoice;
using recal::ModelChoiceOptions;

/// A model whose one summary is normal about `centre`.
recal::ReferenceTable normal_table(Index rows, double centre, std::uint64_t seed) {
  recal::Rng rng{seed};
  return {MatrixXd::Zero(rows, 1), normal_matrix(rows, 1, rng).array() + centre};
}

/// The Bayes factor for "high" at s is exp(2 s).
recal::ModelTable two_normals(Index low_rows, Index high_rows, std::uint64_t seed = 1) {
  return recal::join_models({{"low", normal_table(low_rows, -1, 2 * seed)},
                             {"high", normal_table(high_rows, 1, 2 * seed + 1)}});
}

double exact_high(double s, double prior_odds = 1) {
  return 1 / (1 + std::exp(-2 * s) / prior_odds);
}

ModelChoiceOptions local(const std::string& method, Index k) {
  return {.method = method, .bandwidth = recal::nearest(k), .threads = 1};
}

TEST_CASE("rejection and the local regression agree with R's postpr", "[choice]") {
  const MatrixXd rows = PlainCsv{data_file("normal.csv")}.values;
  const VectorXd model =
      (rows.col(0).array() > 0.5).cast<double>() + (rows.col(1).array() > 1.5).cast<double>();
  const recal::ModelTable table{{"0", "1", "2"}, {model, rows.rightCols(3)}};
  const auto probabilities = [&](const std::string& method) {
    return recal::choose_model(table, {0.7, 1.6, 3.4},
                               {.method = method,
                                .priors = {{"0", 1}, {"1", 1}, {"2", 1}},
                                .bandwidth = recal::fraction(0.25),
                                .kernel = "uniform",
                                .recalibrate = false})
        .observations[0]
        .probabilities;
  };
  // From abc 2.2.2 with tol = 0.25. The regression differs by its weak prior on the slopes.
  CHECK(largest_error(probabilities("rejection"),
                      vector_of({0.21420832235, 0.38056751296, 0.40522416469})) < 1e-9);
  CHECK(largest_error(probabilities("logistic"),
                      vector_of({0.05152423798, 0.56826443916, 0.38021132286})) < 1e-3);
}

TEST_CASE("model probabilities come close to the exact ones", "[choice]") {
  const std::vector<recal::Candidate> models{{"poisson", counts::poisson()},
                                             {"geometric", counts::geometric()}};
  const MatrixXd observed = recal::join_models(models, 50, {.seed = 9}).table.summaries();
  const ModelChoice choice = recal::choose_model(models, observed, {.simulations = 3000});
  double error = 0;
  for (Index i = 0; i < observed.rows(); ++i) {
    error += std::abs(choice.observations[i].probabilities[0] -
                      counts::exact_probability(observed.row(i)));
  }
  // The share of one model among 100 rows errs by up to 0.05; a fit to 3,000 should do better.
  CHECK(error / static_cast<double>(observed.rows()) < 0.05);
  CHECK(choice.rows == std::vector<Index>{1500, 1500});
  CHECK(choice.method_scores.size() > 3);
}

TEST_CASE("every method honours the priors and unequal tables", "[choice]") {
  const std::string method = GENERATE("rejection", "logistic", "network");
  ModelChoiceOptions options =
      method == "network" ? ModelChoiceOptions{.method = method} : local(method, 250);
  const recal::ModelTable table = two_normals(1500, 500);
  const ModelChoice by_shares = recal::choose_model(table, 0.3, options);
  options.priors = {{"low", 1}, {"high", 4}};
  const ModelChoice given = recal::choose_model(table, 0.3, options);
  // A share of 250 rows has a standard error of at most 0.032.
  CHECK(by_shares.observations[0].probabilities[1] ==
        Approx(exact_high(0.3, 1 / 3.0)).margin(0.11));
  CHECK(given.observations[0].probabilities[1] == Approx(exact_high(0.3, 4)).margin(0.11));
  CHECK(given.priors[1] == Approx(0.8));
  CHECK(given.observations[0].bayes_factor(1, 0) == by_shares.observations[0].bayes_factor(1, 0));

  // With odds of 4 the boundary is at -log(4) / 2, which gives the two models these errors.
  const double tests = static_cast<double>(given.check.rows) / 4;
  CHECK(given.check.confusion(0, 1) == Approx(0.379).margin(0.05 + 2 / std::sqrt(3 * tests)));
  CHECK(given.check.confusion(1, 0) == Approx(0.045).margin(0.02 + 1 / std::sqrt(tests)));
  CHECK(given.check.error_rate.value ==
        Approx(0.2 * given.check.confusion(0, 1) + 0.8 * given.check.confusion(1, 0)));
}

TEST_CASE("Monte Carlo errors match the spread over tables", "[choice]") {
  ModelChoiceOptions options = local(GENERATE("rejection", "logistic"), 60);
  options.recalibrate = false;
  constexpr int tables = 100;
  VectorXd answers(tables);
  double claimed = 0;
  for (int t = 0; t < tables; ++t) {
    const auto answer =
        recal::choose_model(two_normals(100, 100, t + 1), 0.2, options).observations[0];
    answers[t] = answer.probabilities[0];
    claimed += answer.standard_errors[0] / tables;
  }
  // The standard deviation of 100 values errs by 7%.
  CHECK(recal::WeightedSample{answers}.sd()[0] == Approx(claimed).epsilon(0.35));
}

TEST_CASE("recalibration mends blurred probabilities", "[choice]") {
  const ModelChoice choice =
      recal::choose_model(two_normals(1500, 1500), 0.8, local("rejection", 2400));
  const auto& answer = choice.observations[0];
  CHECK(answer.uncalibrated[1] < exact_high(0.8) - 0.15);
  CHECK(answer.probabilities[1] == Approx(exact_high(0.8)).margin(0.1));
  CHECK(choice.correction_kept > 0.9);
  CHECK(choice.check.log_loss.value < choice.check_before.log_loss.value - 0.1);
}

TEST_CASE("recalibration leaves exact probabilities alone", "[choice]") {
  constexpr Index rows = 400;
  constexpr int trials = 100;
  recal::Rng rng{5};
  int changed = 0;
  for (int trial = 0; trial < trials; ++trial) {
    recal::detail::HeldOutPredictions scores{
        recal::detail::log_softmax(normal_matrix(rows, 3, rng)),
        {},
        VectorXd::Constant(rows, 1.0 / rows)};
    for (Index i = 0; i < rows; ++i) {
      const VectorXd p = scores.log_probabilities.row(i).array().exp();
      const double u = rng.uniform();
      scores.labels.push_back(u < p[0] ? 0 : u < p[0] + p[1] ? 1 : 2);
    }
    changed += recal::detail::ProbabilityCorrection{scores}.kept() > 0 ? 1 : 0;
  }
  CHECK(changed < 13);  // 5 are expected, with a standard deviation of 2.2.
}

TEST_CASE("failed simulations and importance weights count in the evidence", "[choice]") {
  recal::TableContents high = normal_table(4000, 1, 7).contents();
  double factor = 1;
  SECTION("three quarters fail") {
    high.summaries.bottomRows(3000).fill(NAN);
    factor = 0.25;
  }
  SECTION("drawn from the other model, with weights of any scale") {
    high.summaries.array() -= 1.5;
    high.options.weights = 1e6 * (1.5 * high.summaries.array()).exp();
  }
  SECTION("a parameter is missing") { high.parameters.fill(NAN); }
  const ModelChoice choice = recal::choose_model(
      {{"low", normal_table(4000, -1, 8)}, {"high", recal::ReferenceTable{high}}}, 0.0,
      local("logistic", 1500));
  CHECK(choice.priors[1] == Approx(0.5));
  CHECK(std::log(choice.observations[0].bayes_factor(1, 0)) ==
        Approx(std::log(factor)).margin(0.35));
}

TEST_CASE("replicates of one draw stay together, so equal models stay equal", "[choice][trains]") {
  const auto replicated = [](std::uint64_t seed) {
    recal::Rng rng{seed};
    const MatrixXd theta = normal_matrix(150, 2, rng).replicate(20, 1);
    MatrixXd columns(3000,
                     3);  // The first is an unused count, which a reader took for a parameter.
    columns << (3 * normal_matrix(3000, 1, rng)).array().round(), theta;
    return recal::ReferenceTable{columns, theta + 0.01 * normal_matrix(3000, 2, rng)};
  };
  const recal::ReferenceTable first = replicated(1);
  const ModelChoice choice = recal::choose_model({{"a", first}, {"b", replicated(2)}},
                                                 MatrixXd{first.summaries().topRows(50)});
  double mean = 0;  // At one model's own draws, a leak would make it near 1.
  for (const auto& answer : choice.observations) mean += answer.probabilities[0] / 50;
  CHECK(mean == Approx(0.5).margin(0.1));
  CHECK(has_warning(choice.warnings, "models-alike"));
}

TEST_CASE(
    "copies are left out though a run time differs, and so is a summary that numbers the rows",
    "[choice]") {
  recal::Rng rng{1};
  const auto copied = [&](double first_number) {
    MatrixXd summaries(1500, 2);
    summaries << normal_matrix(150, 1, rng).replicate(10, 1),
        Eigen::VectorXd::LinSpaced(1500, first_number, first_number + 1499);
    return summaries;
  };
  const auto choice_with = [&](Index summaries) {
    const auto table = [&](double first) {
      return recal::ReferenceTable{normal_matrix(1500, 1, rng), copied(first).leftCols(summaries)};
    };
    return recal::choose_model({{"a", table(0)}, {"b", table(1500)}}, MatrixXd::Zero(1, summaries),
                               {.method = "rejection", .bandwidth = recal::fraction(0.3)});
  };
  CHECK(choice_with(1).rows == std::vector<Index>{150, 150});
  const ModelChoice counted = choice_with(2);
  CHECK(has_warning(counted.warnings, "counter-column"));
  // About 90 different rows are accepted, so the standard error is 0.053.
  CHECK(counted.observations[0].probabilities[0] == Approx(0.5).margin(0.2));
}

TEST_CASE("a spoiled table gives the exact probability, or a warning that says why not",
          "[choice]") {
  const std::uint64_t seed = GENERATE(range(1, 7));
  recal::Rng rng{seed};
  // The summaries are normal about -1 and 1, with variance 1; a parameter makes half of it.
  const auto rows_about = [&](double centre) {
    MatrixXd rows = std::sqrt(0.5) * normal_matrix(1500, 2, rng);
    rows.col(1) += rows.col(0) + VectorXd::Constant(1500, centre);
    return rows;
  };
  MatrixXd low = rows_about(-1);
  MatrixXd high = rows_about(1);
  // Values on a coarse grid coincide by chance, and a file appended again does not.
  if (seed % 2 == 0) low.col(1) = (7 * low.col(1)).array().round() / 7;
  if (seed % 2 == 0) high.col(1) = (7 * high.col(1)).array().round() / 7;
  if (seed % 3 == 0) high = shuffled(stacked(high, high.topRows(900)), rng);
  recal::TableContents contents = table_of(low, 1).contents();
  if (seed == 5) contents.options.weights = (6 * low.col(0)).array().exp();
  const ModelChoice choice =
      recal::choose_model({{"low", recal::ReferenceTable{contents}}, {"high", table_of(high, 1)}},
                          2.0 / 7, local("logistic", 1000));
  CHECK(has_warning(choice.warnings, "repeated-rows") == (seed % 3 == 0));
  CHECK(has_warning(choice.warnings, "uneven-weights") == (seed == 5));
  const auto& answer = choice.observations[0];
  if (seed != 5)
    CHECK(answer.probabilities[1] ==
          Approx(exact_high(2.0 / 7)).margin(4 * answer.standard_errors[1]));
}

TEST_CASE("one model's counts are not copies, though another's values never repeat", "[choice]") {
  recal::Rng rng{3};
  const MatrixXd normals = 4.5 * normal_matrix(2000, 2, rng);
  const MatrixXd nothing = MatrixXd::Zero(2000, 1);
  const ModelChoice choice =
      recal::choose_model({{"counts", {nothing, normals.col(0).array().round() / 7}},
                           {"values", {nothing, normals.col(1) / 7}}},
                          0.0, local("rejection", 50));
  CHECK(choice.rows == std::vector<Index>{2000, 2000});
  CHECK(choice.observations[0].probabilities[0] > 0.9);
}

TEST_CASE("the best of bad models is called that", "[choice]") {
  const recal::ModelChooser chooser{two_normals(600, 600),
                                    local(GENERATE("rejection", "logistic"), 100)};
  CHECK(chooser.choose(1.0).warnings.empty());
  const ModelChoice far = chooser.choose(GENERATE(8.0, 1e6));
  CHECK(far.observations[0].best == 1);
  CHECK(far.observations[0].uncalibrated[0] < 0.1);  // About one of the 100 rows is low.
  CHECK(std::isfinite(far.observations[0].bayes_factor(1, 0)));
  CHECK(has_warning(far.warnings, "no-model-fits"));
  CHECK_THAT(recal::summary_text(far), says("only the best of bad models"));
}

TEST_CASE("small and indistinguishable models are warned of", "[choice]") {
  const ModelChoice choice =
      recal::choose_model({{"a", normal_table(300, 0, 1)}, {"b", normal_table(5, 0, 2)}}, 0.0);
  CHECK(has_warning(choice.warnings, "few-model-rows"));
  CHECK(has_warning(choice.warnings, "models-alike"));
  CHECK(choice.observations[0].probabilities.sum() == Approx(1));
}

TEST_CASE("a choice depends on neither the threads nor the other observations", "[choice]") {
  const recal::ModelTable table = two_normals(150, 150);
  const MatrixXd observed = vector_of({-0.4, 0.1, 2});
  const recal::ModelChooser chooser{table, {.threads = 1}};
  const ModelChoice all = chooser.choose(observed);
  CHECK(recal::to_json(all) ==
        recal::to_json(recal::choose_model(table, observed, {.threads = 3})));
  CHECK(chooser.choose(0.1).observations[0].probabilities == all.observations[1].probabilities);
}

TEST_CASE("models' summaries are matched by name", "[choice]") {
  const MatrixXd values = Eigen::RowVector2d{1, 2};
  const auto named = [&](std::vector<std::string> names) {
    return recal::ReferenceTable{MatrixXd::Zero(1, 1), values, {.summary_names = std::move(names)}};
  };
  const auto joined = recal::join_models({{"a", named({"x", "y"})}, {"b", named({"y", "x"})}});
  CHECK(joined.table.summaries()(1, 0) == 2);
  CHECK_THROWS_WITH(recal::join_models({{"a", named({"x", "y"})}, {"b", named({"x", "z"})}}),
                    says("'y'"));
  CHECK_THROWS_WITH(recal::join_models({{"a", named({"x", "y"})}, {"b", normal_table(1, 0, 1)}}),
                    says("all need the same"));
}

TEST_CASE("a choice refuses what makes no sense", "[choice]") {
  const recal::ModelTable table = two_normals(20, 20);
  const auto refuses = [&](const ModelChoiceOptions& options, const std::string& text) {
    CHECK_THROWS_WITH(recal::choose_model(table, 0.0, options), says(text));
  };
  refuses({.method = "forest"}, "forest");
  refuses({.priors = {{"low", 1}}}, "'high' has no prior");
  refuses({.priors = {{"low", 1}, {"high", 0}}}, "must be positive");
  refuses({.priors = {{"low", 1}, {"hihg", 1}}}, "hihg");
  refuses({.method = "network", .bandwidth = recal::nearest(5)}, "not for the network");
  refuses(local("rejection", 41), "more than the table's 40");
  refuses({.method = "rejection", .bandwidth = recal::radius(1e-9)}, "no simulation lies within");
  CHECK_THROWS_WITH(recal::choose_model(table, {0.0, 1.0}), says("2 values"));
  CHECK_THROWS_WITH(
      recal::choose_model(table, MatrixXd{vector_of({0, NAN})}, local("rejection", 5)),
      says("Observation 2"));
  CHECK_THROWS_WITH(recal::choose_model(two_normals(20, 4), 0.0), says("'high' has 4 usable rows"));
  const recal::ReferenceTable all_missing{MatrixXd::Zero(9, 1), MatrixXd::Constant(9, 1, NAN)};
  CHECK_THROWS_WITH(recal::choose_model({{"a", table.table}, {"b", all_missing}}, 0.0),
                    says("'b' has no usable rows: 's1' is missing"));
  CHECK_THROWS_WITH(recal::ModelChooser({{"only"}, table.table}), says("at least two models"));
  CHECK_THROWS_WITH(recal::ModelChooser({{"a", "a"}, table.table}), says("two models are named"));
  const ModelChoiceOptions cancelling{.progress = [](const recal::Progress&) { return false; }};
  CHECK_THROWS_AS(recal::choose_model(table, 0.0, cancelling), recal::Cancelled);
  CHECK_THROWS_AS(recal::choose_model({{"p", counts::poisson()}, {"g", counts::geometric()}},
                                      {1.0, 0.0}, cancelling),
                  recal::Cancelled);
}

TEST_CASE("a Bayes factor stays finite, however sure the evidence", "[choice]") {
  ModelChoiceOptions options = local("logistic", 1000);
  options.recalibrate = false;
  const ModelChoice choice = recal::choose_model(two_normals(500, 500), 1e4, options);
  CHECK(std::isfinite(choice.observations[0].bayes_factor(1, 0)));
  CHECK(choice.observations[0].bayes_factor(0, 1) > 0);
}

TEST_CASE("a model with no accepted row has no uncalibrated probability", "[choice]") {
  const recal::ModelTable apart =
      recal::join_models({{"low", normal_table(200, -9, 1)}, {"high", normal_table(200, 9, 2)}});
  const ModelChoice choice =
      recal::choose_model(apart, 9.0, local(GENERATE("rejection", "logistic"), 100));
  CHECK(choice.observations[0].uncalibrated[0] == 0);
  CHECK(std::isfinite(choice.observations[0].bayes_factor(1, 0)));
}

TEST_CASE("up to five observations are described in full", "[choice]") {
  const recal::ModelChooser chooser{two_normals(200, 200), local("rejection", 100)};
  const auto text_for = [&](Index count) {
    return summary_text(chooser.choose(MatrixXd{VectorXd::LinSpaced(count, -1, 1)}));
  };
  CHECK_THAT(text_for(5), says("Observation 5: "));
  CHECK_THAT(text_for(6), !says("Observation 5: "));
}

TEST_CASE("a bin of reliability holds the weighted means of its rows", "[choice]") {
  const MatrixXd probabilities{{0.72, 0.28}, {0.78, 0.22}, {0.15, 0.85}};
  const auto bins = recal::detail::reliability_of({.log_probabilities = probabilities.array().log(),
                                                   .labels = {0, 1, 1},
                                                   .weights = vector_of({0.1, 0.3, 0.6})},
                                                  0);
  REQUIRE(bins.size() == 2);
  CHECK(bins[0].predicted == Approx(0.15));
  CHECK(bins[1].predicted == Approx(0.765));
  CHECK(bins[1].observed.value == Approx(0.25));
}

}  // namespace choose_model_test
