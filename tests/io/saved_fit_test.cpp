#include <cmath>
#include <filesystem>
#include <string>
#include <vector>

#include <recal/choose.hpp>
#include <recal/infer.hpp>

#include "fuzz/saved.hpp"
#include "support/catch.hpp"
#include "support/fixtures.hpp"
#include "support/learning.hpp"
#include "support/spoiling.hpp"

namespace saved_fit_test {

using namespace recal;
using namespace support;

/// All that a user can see of a result.
template <class Result>
std::string files_of(const Result& result) {
  const ScratchFolder folder;
  write_results(folder / "out", result);
  std::string all = summary_text(result);
  for (const char* name : {"draws.csv", "posteriors.csv", "predictive.csv", "models.csv",
                           "summary.json", "report.html"})
    all += file_text(folder / "out/" + name);
  return all;
}

/// It also checks that nothing is lost by saving again.
template <class Fit>
Fit reloaded(const Fit& live) {
  const ScratchFolder folder;
  live.save(folder / "first");
  Fit loaded = Fit::load(folder / "first");
  loaded.save(folder / "second");
  CHECK((file_text(folder / "first") == file_text(folder / "second")));
  return loaded;
}

void check_round_trip(const PosteriorEstimator& live, const MatrixXd& observed) {
  const Inference expected = live.infer(observed);
  const Inference found = reloaded(live).infer(observed);
  CHECK((files_of(found) == files_of(expected)));
  CHECK(found.log_density(found.mode()) == expected.log_density(expected.mode()));
  CHECK(found.table().size() == 0);
}

std::string fixture(const std::string& name) { return data_file("fits_1/" + name + ".fit"); }

TEST_CASE("a loaded fit of ABC gives the bytes of the live one", "[saved]") {
  // A discrete parameter, a computed one, failures, and enough summaries to be reduced.
  const auto row = [](Rng& rng) {
    const double a = rng.uniform();
    const auto k = static_cast<double>(between(1, 4, rng));
    std::vector values{a, k, 2 * a + 1};
    for (int j = 0; j < 30; ++j) values.push_back(a > 0.95 ? NAN : a + k * (j % 2) + normal(rng));
    return values;
  };
  const MatrixXd rows = rows_from(row, 600, 1);
  const PosteriorEstimator live{table_of(rows, 3), {.method = InferenceMethod::abc}};
  check_round_trip(live, MatrixXd::Ones(1, 30));
  check_round_trip(live.with_new_prior({{"theta1", "beta(2,2)"}}), MatrixXd::Ones(1, 30));
}

TEST_CASE("a loaded learnt fit gives the bytes of the live one", "[saved][trains]") {
  const PosteriorEstimator live{simulate(learning::conjugate_model(), 300, {.seed = 1})};
  check_round_trip(live, Eigen::RowVector2d{0.5, -1});
  check_round_trip(live, Eigen::RowVector2d{NAN, -1});
  const std::map<std::string, std::string> prior{{"a", "normal(1,0.5)"}};
  CHECK((files_of(reloaded(live).with_new_prior(prior).infer({0.5, -1.0})) ==
         files_of(live.with_new_prior(prior).infer({0.5, -1.0}))));
}

TEST_CASE("every method and kind of prior survives saving", "[saved][trains][slow]") {
  const auto row = [](Rng& rng) {
    const double scale = std::exp(normal(rng));
    const double effect = scale * normal(rng);
    const double low = rng.uniform();
    const double high = low + (1 - low) * rng.uniform();
    return std::vector{scale,
                       effect,
                       low,
                       high,
                       effect + normal(rng),
                       std::floor(10 * low * rng.uniform()),
                       high + normal(rng) / 4};
  };
  const ReferenceTable table = table_of(rows_from(row, 500, 1), 4);
  for (const auto method : {InferenceMethod::network, InferenceMethod::likelihood})
    check_round_trip(PosteriorEstimator{table, {.method = method}}, Eigen::RowVector3d{1, 2, 0.7});
}

/// Steps of a series, or trials, whose mean is the parameter.
auto steps_model(double sd) {
  const auto steps = [sd](const VectorXd& theta, Rng& rng) -> VectorXd {
    return theta[0] + sd * normal_matrix(8, 1, rng).array();
  };
  return Model{normal, steps};
}

TEST_CASE("fits of series and trials survive saving", "[saved][trains][slow]") {
  const ReferenceTable series = simulate(steps_model(1), 300);
  check_round_trip(PosteriorEstimator{series, {.series = {"s"}}}, series.summaries().row(0));
  const ReferenceTable trials = conjugate_table(2000, 1);
  check_round_trip(PosteriorEstimator{trials, {.trials = true}}, trials.summaries().topRows(3));
  const ModelChooser live{join_models({{"calm", steps_model(1)}, {"wild", steps_model(2)}}, 300),
                          {.method = "steps", .series = {"s"}}};
  const MatrixXd observed = series.summaries().topRows(2);
  CHECK((files_of(reloaded(live).choose(observed)) == files_of(live.choose(observed))));
}

TEST_CASE("a loaded choice of model gives the bytes of the live one", "[saved][trains]") {
  const ModelTable table = join_models({{"calm", steps_model(1)}, {"wild", steps_model(2)}}, 200);
  const MatrixXd observed = table.table.summaries().topRows(2);
  for (const char* method : {"rejection", "logistic", "network"}) {
    const ModelChooser live{table, {.method = method, .priors = {{"calm", 1}, {"wild", 3}}}};
    INFO(method);
    CHECK((files_of(reloaded(live).choose(observed)) == files_of(live.choose(observed))));
  }
}

TEST_CASE("a fit from rounds serves its own observation only", "[saved][trains][slow]") {
  const Model sharp{normal,
                    [](const VectorXd& theta, Rng& rng) { return theta[0] + normal(rng) / 50; }};
  const Inference result = infer(sharp, 1.0, {.simulations = 2000});
  REQUIRE(result.rounds().back().prior_share < 1);
  const PosteriorEstimator loaded = reloaded(PosteriorEstimator{result});
  CHECK((files_of(loaded.infer(1.0)) == files_of(result)));
  CHECK_THROWS_WITH(loaded.infer(1.01), says("rounds"));
  CHECK_THROWS_WITH(loaded.with_new_prior({{"theta1", "normal(0,2)"}}), says("rounds"));
}

TEST_CASE("fits of format 1 keep their answers", "[saved][simd]") {
  // Each line has what the release that wrote the fit answered, when all summaries were 1.
  const auto lines = split(file_text(data_file("fits_1/answers.csv")), '\n');
  REQUIRE(lines.size() == 13);
  for (std::size_t i = 1; i < lines.size(); ++i) {
    const auto cells = split(lines[i], ',');
    const double expected = std::stod(cells.at(2));
    const double error = std::stod(cells.at(3));
    INFO(lines[i]);
    if (cells[0].starts_with("choice")) {
      const auto chooser = ModelChooser::load(fixture(cells[0]));
      const ModelChoice found = chooser.choose(VectorXd::Ones(chooser.columns().summary_count()));
      CHECK(found.method == cells[1]);
      CHECK(found.observations[0].probabilities[0] == Approx(expected).margin(error / 2));
    } else {
      // Another vector width moves a sampler as another seed would: by about 0.03 sd.
      const auto estimator = PosteriorEstimator::load(fixture(cells[0]), {.draw_count = 100});
      const Inference found = estimator.infer(VectorXd::Ones(estimator.columns().summary_count()));
      CHECK(to_string(found.method()) == cells[1]);
      CHECK(found.margins()[0].mean == Approx(expected).margin(0.1 * error));
      CHECK(found.margins()[0].sd == Approx(error).epsilon(0.1));
    }
  }
}

TEST_CASE("a file that is no whole fit is refused with the cause", "[saved]") {
  const ScratchFolder folder;
  const std::string whole = file_text(fixture("abc"));
  const auto load = [&](const std::string& bytes) {
    return PosteriorEstimator::load(folder.write("x.fit", bytes));
  };
  Rng rng{1};
  for (std::size_t i = 0; i < 100; ++i) {
    const std::size_t at = i < 40 ? i : rng() % whole.size();
    CHECK_THROWS_WITH(load(whole.substr(0, at)), says(at < 8 ? "not a fit" : "cut off"));
    std::string flipped = whole;
    flipped[at] = static_cast<char>(flipped[at] ^ 1 << rng() % 8);
    CHECK_THROWS_WITH(load(flipped), says(at < 8 ? "not a fit" : "damaged"));
  }
  CHECK_THROWS_WITH(load(whole + "x"), says("more bytes follow"));
  CHECK_THROWS_WITH(load(file_text(data_file("format_1.recal"))), says("but a table"));
  CHECK_THROWS_WITH(load(file_text(fixture("choice_logistic"))), says("a fit of choose"));
  CHECK_THROWS_WITH(ModelChooser::load(fixture("abc")), says("a fit of infer"));
  CHECK_THROWS_WITH(PosteriorEstimator::load(folder / "absent"), says("absent"));

  const detail::FramedFormat later{detail::fit_format.magic, "fit", 2};
  CHECK_THROWS_WITH(load(header_of(later) + whole.substr(16)), says("version 2"));
  for (const unsigned bits : {31U, 60U}) {
    std::string length;
    detail::put(length, std::uint64_t{1} << bits, 8);
    CHECK_THROWS_WITH(load(whole.substr(0, 16) + detail::sealed(length) + "few bytes"),
                      says(bits == 31 ? "cut off" : "absurd"));
  }
  std::string contents = fuzz::contents_of(whole);
  contents.replace(contents.find("summaries") + 9, 1, "\x9A\x7F\xFF\xFF\xFF");
  CHECK_THROWS_WITH(load(fuzz::fit_holding(contents)),
                    says("layout.summaries: its size is absurd"));
}

TEST_CASE("saving a fit below a file is an Error", "[saved]") {
  const ScratchFolder folder;
  const auto fit = PosteriorEstimator::load(fixture("abc"));
  const std::string file = folder.write("file", "earlier");
  CHECK_THROWS_AS(fit.save(file + "/below"), Error);
  CHECK(file_text(file) == "earlier");
}

TEST_CASE("a fit with one item changed answers, or is refused", "[saved]") {
  const ScratchFolder folder;
  Rng rng{1};
  int answered = 0;
  for (const std::string name : {"abc", "network", "choice_logistic", "choice_network"}) {
    const std::string contents = fuzz::contents_of(file_text(fixture(name)));
    for (int i = 0; i < 25; ++i) {
      const std::string path = folder.write("x", fuzz::fit_holding(fuzz::mutated(contents, rng)));
      answered += fuzz::answers(path, name.starts_with("choice")) ? 1 : 0;
    }
  }
  CHECK((answered > 0 && answered < 100));
}

TEST_CASE("whole numbers are written as in the examples of RFC 8949", "[saved]") {
  using namespace std::string_literals;
  const auto bytes_of = [](std::uint64_t number) {
    std::string bytes;
    detail::cbor::put_head(bytes, detail::cbor::Major::number, number);
    return bytes;
  };
  CHECK(bytes_of(23) == "\x17");
  CHECK(bytes_of(24) == "\x18\x18");
  CHECK(bytes_of(1000) == "\x19\x03\xe8");
  CHECK(bytes_of(1'000'000) == "\x1a\x00\x0f\x42\x40"s);
  CHECK(bytes_of(1'000'000'000'000) == "\x1b\x00\x00\x00\xe8\xd4\xa5\x10\x00"s);
}

}  // namespace saved_fit_test
