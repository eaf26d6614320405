#include <recal/methods.hpp>

#include "support/fixtures.hpp"
#include "support/known_posterior.hpp"

namespace summary_selection_test {
using namespace support;
using recal::nearest;

TEST_CASE("subset selection keeps the informative summary and drops the noise", "[methods]") {
  const Index noises = GENERATE(3, 9);  // Exhaustive, then stepwise.
  const auto criterion =
      GENERATE(recal::SelectionCriterion::entropy, recal::SelectionCriterion::two_stage);
  auto contents = cluttered(3000, 0, noises, 1).contents();
  contents.summaries.col(0) =
      contents.parameters + 0.1 * (contents.summaries.col(0) - contents.parameters);
  const auto ranked =
      recal::select_summaries(recal::ReferenceTable{contents}, VectorXd::Zero(1 + noises),
                              nearest(150), {.criterion = criterion, .test_rows = 30});
  CHECK(ranked.front().summaries == std::vector<std::string>{"s1"});
  CHECK(ranked.size() == (noises == 3 ? 15 : 19));
}

}  // namespace summary_selection_test
