#include <recal/report.hpp>

#include "support/fixtures.hpp"

namespace report_test {
using namespace support;

Index occurrences(const std::string& text, const std::string& part) {
  Index count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1))
    ++count;
  return count;
}

/// The points of the last path, in pixels.
std::vector<std::array<double, 2>> last_path(const std::string& svg) {
  const std::size_t start = svg.rfind("<path d='M") + 10;
  std::vector<std::array<double, 2>> points;
  for (const std::string& point : split(svg.substr(start, svg.find('\'', start) - start), 'L')) {
    points.push_back({std::stod(point), std::stod(point.substr(point.find(' ')))});
  }
  return points;
}

TEST_CASE("a report is self-contained, small, ordered, and shows names as text", "[report]") {
  const Index count = GENERATE(1, 20, 60);
  recal::Rng rng{1};
  MatrixXd parameters = normal_matrix(1500, count, rng);
  std::vector<std::string> names{"<script>alert('&')</script>\xFF\x01"};
  for (Index j = 1; j < count; ++j) names.push_back("参数" + std::to_string(j));
  if (count > 1) parameters.col(1).setConstant(3);
  const recal::ReferenceTable table{
      parameters, parameters.col(0) + normal_matrix(1500, 1, rng), {names, {"<img src=x>"}}};
  const recal::RejectionSampler sampler{table, recal::nearest(1200)};
  const std::string html = recal::to_html(
      recalibrated(sampler, vector_of({0})),
      {.title = "<b>",
       .bandwidth_choice = recal::choose_bandwidth(sampler, 0, {.max_accepted = 200})});

  CHECK(html.size() < 2'000'000);
  for (const char* forbidden :
       {"<script", "<img", "<b>", "href", "url(", "\xFF", "\x01", "nan", "inf "})
    CHECK(occurrences(html, forbidden) == 0);
  CHECK(occurrences(html, "&lt;script&gt;alert(&#39;&amp;&#39;)") > 0);
  CHECK(occurrences(html, "://") == occurrences(html, "xmlns='http"));
  CHECK(occurrences(html, "role='img'") ==
        6 * std::min<Index>(count, 40) + 1 + (count > 1 ? 20 : 0));
  std::size_t previous = 0;
  for (const char* heading : {"<h2>Verdict", "<h2>Posterior", "<h2>Parameters", "<h2>Bandwidth",
                              "<h2>Settings", "nearest(1200)"}) {
    REQUIRE(html.find(heading) != std::string::npos);
    CHECK(std::exchange(previous, html.find(heading)) < html.find(heading));
  }
}

TEST_CASE("data land where the axes say", "[report]") {
  recal::Plot plot{{"", {"x", 0.0, 10.0}, {"y", 1.0, 100.0, true}}};
  const auto points = last_path(recal::to_svg({plot.line({0, 5, 10}, {1, 10, 100})}));
  CHECK(points[0] == std::array{0.0, 170.0});
  CHECK(points[1][0] == Approx(points[2][0] / 2).margin(0.1));
  CHECK(points[1][1] == 85);
  CHECK_THROWS_WITH(plot.line({1}, {0}), says("cannot be plotted"));
  CHECK_THROWS_WITH(plot.points({1, 2}, {1}), says("2 x but 1 y"));
}

TEST_CASE("a density estimate has the right height", "[report]") {
  recal::Rng rng{1};
  recal::Plot plot{{"", {"x", -4.0, 4.0}, {"density", 0.0, 1.0}}};
  recal::add_density(plot, recal::WeightedSample{normal_matrix(20'000, 1, rng)}, 0);
  const auto points = last_path(recal::to_svg({plot}));
  // The estimate's standard error at the mode is 0.007, and its bias 0.003.
  CHECK(1 - points[points.size() / 2][1] / 170 == Approx(0.399).margin(0.03));
}

TEST_CASE("a long label keeps its two ends", "[report]") {
  CHECK(recal::detail::svg_label("migration_rate_é12", 10) ==
        "migrat…é12<title>migration_rate_é12</title>");
  CHECK(recal::detail::svg_label("a<b", 10) == "a&lt;b");
}

TEST_CASE("ticks are distinct and in range at any scale", "[report]") {
  recal::Rng rng{1};
  for (int trial = 0; trial < 300; ++trial) {
    const double lower = normal(rng) * std::exp(15 * normal(rng));
    const recal::detail::Axis axis{lower,
                                   lower + (trial % 10 == 0 ? 0 : std::exp(10 * normal(rng))),
                                   lower > 0 && trial % 3 == 0};
    const auto ticks = axis.ticks(6, 40);
    CAPTURE(trial);
    REQUIRE(!ticks.empty());
    for (const auto& tick : ticks) {
      std::string digits = tick.label;
      std::erase(digits, ',');
      CHECK(axis.place(std::stod(digits)) == Approx(axis.place(tick.value)).margin(1e-3));
      CHECK(axis.place(tick.value) == Approx(0.5).margin(0.501));
    }
  }
}

TEST_CASE("a plot takes any numbers, and names what it cannot draw", "[report]") {
  recal::Plot wide{{.y = {.logarithmic = true}}};
  wide.line(vector_of({0, 1}), {1e-310, 1e300});
  CHECK(occurrences(recal::to_svg({wide}), "nan") == 0);
  CHECK(occurrences(recal::to_svg({wide}), "e+") > 0);
  CHECK_THROWS_WITH(recal::Plot{}.band({0, 1, 2}, {0, 0}, {1, 1, 1, 1}),
                    says("2 lower but 4 upper"));
  CHECK_THROWS_WITH(recal::Plot{}.points({0}, {1e308}), says("cannot be plotted"));
  CHECK_THROWS_WITH(recal::to_svg({recal::Plot{{.x = {.lower = 2, .upper = 1}}}}),
                    says("from 2 down to 1"));
}

}  // namespace report_test
