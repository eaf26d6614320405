#include "support/fixtures.hpp"
#include "support/literal.hpp"

namespace selection_test {
using namespace support;
namespace detail = recal::detail;

TEST_CASE("selection equals sorting", "[stats][simd]") {
  const auto seed = GENERATE(range<std::uint64_t>(0, 36));
  recal::Rng rng{seed};
  std::vector<double> values(between(1, seed % 2 == 0 ? 50 : 20'000, rng));
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double z = normal(rng);
    // The last two shapes defeat a strided sample.
    const std::array shapes{z,   std::round(z),          std::exp(40 * z),
                            7.0, static_cast<double>(i), i % 3 == 0 || i % 7 == 0 ? 1e6 : z};
    values[i] = shapes[seed / 2 % shapes.size()];
  }
  CHECK(detail::median(values) == literal::median(values));
  std::vector<double> sorted = values;
  std::sort(sorted.begin(), sorted.end());
  detail::Buffer<double> scratch;
  for (const Index k : {Index{1}, between(1, std::ssize(values), rng), std::ssize(values)}) {
    CHECK(detail::kth_smallest(values, k, scratch) == sorted[k - 1]);
  }
}

TEST_CASE("the median survives a sample that misleads", "[stats][simd]") {
  std::vector<double> values(8000, 0.0);
  for (std::size_t stride = 39; stride <= 41; stride += 2) {
    for (std::size_t i = 0; i < values.size(); i += stride) values[i] = 5;
  }
  CHECK(detail::median(values) == 0);
}

}  // namespace selection_test
