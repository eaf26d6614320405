#include "support/reading.hpp"

namespace draw_files_test {
using namespace support;
using namespace support::reading;

struct Fits {
  ScratchFolder folder;
  recal::ReferenceTable table{
      MatrixXd::Zero(40, 2), MatrixXd::Zero(40, 1), {.parameter_names = {"a", "b[1]"}}};

  recal::DrawFiles files(const std::string& pattern,
                         const std::string& observed = "observed.csv") const {
    return {table, {folder / pattern, folder / observed}};
  }

  /// The draws that row 1 gets from a file with these bytes.
  MatrixXd read(const std::string& bytes) const {
    folder.write("1.csv", bytes);
    return draws(files("{row}.csv"), 1);
  }

  static MatrixXd draws(const recal::DrawFiles& files, Index row) {
    const VectorXd none;
    return files.marginals({.summaries = none, .row_number = row}).sample().values();
  }
};

std::string settings(const std::string& method, const std::string& more) {
  return "# stan_version_major = 2\n# method = " + method + " (Default)\n#   " + method + '\n' +
         more;
}

TEST_CASE("a Stan run that is killed at any byte is a failed fit, or has all its draws", "[io]") {
  const Fits fits;
  const std::string head =
      settings("sample", "#     num_samples = 6\n#     thin = 2\n") +
      "lp__,a,b.1\n# Adaptation terminated\n-1.5,0.25,1\n-2.5,0.5,2\n-3.5,0.75,";
  for (std::size_t size = 0; size <= head.size(); ++size) {
    CAPTURE(head.substr(0, size));
    CHECK_THROWS_AS(fits.read(head.substr(0, size)), recal::FitError);
  }
  CHECK(largest_error(fits.read(head + "3\n").col(1), vector_of({1, 2, 3})) == 0);
  const std::string two = head.substr(0, head.find("-3.5"));
  CHECK_THROWS_WITH(fits.read(two), says("cut short after 2 of its 3 draws"));
  CHECK(fits.read(two + "#  Elapsed Time: 1 seconds\n").rows() == 2);  // Thinned by its owner.
  CHECK_THROWS_AS(
      fits.read(settings("sample", "# num_samples = 1\n# save_warmup = 1\n") + "a,b.1\n1,2\n3,4\n"),
      recal::FitError);
}

/// Whether reading throws an error that stops the run, and says this.
bool stops_with(const Fits& fits, const std::string& bytes, const std::string& cause) {
  try {
    fits.read(bytes);
  } catch (const recal::FitError&) {
    return false;
  } catch (const recal::Error& error) {
    return std::string{error.what()}.find(cause) != std::string::npos;
  }
  return false;
}

TEST_CASE("what Stan writes besides draws is not taken for them", "[io]") {
  const Fits fits;
  CHECK(stops_with(fits, settings("optimize", "") + "lp__,a,b.1\n-2,1,2\n-1,3,4\n", "'optimize'"));
  CHECK(stops_with(fits, "a,b.1\n1,2\n# Adaptation terminated\n3,4\n", "warm-up draws"));
  CHECK(stops_with(fits, "a,b.1\n1,2\n3,oops\n5,6\n", "not a number"));
  const std::string start = settings("variational", "#     output_samples = 2\n");
  for (const std::string& text :
       {start + "lp__,log_p__,log_g__,a,b.1\n0,0,0,9,9\n0,-1,-2,1,2\n0,-3,-1,3,4\n",
        start + "lp__,log_p__,log_g__,a,b.1\n0,-1,-2,1,2\n0,-3,-1,3,4\n",
        start + "lp__,a,b.1\n0,9,9\n0,1,2\n0,3,4\n", start + "lp__,a,b.1\n0,1,2\n0,3,4\n"}) {
    CAPTURE(text);
    CHECK(largest_error(fits.read(text).col(0), vector_of({1, 3})) == 0);
  }
}

TEST_CASE("chains are pooled from files and from the leading axes of an array", "[io]") {
  const Fits fits;
  fits.folder.write("1-1.csv", "a,b.1\n1,2\n");
  fits.folder.write("1-2.csv", "b.1,a\n4,3\n6,5\n");
  fits.folder.write("1-3.csv", "");
  fits.folder.write("11-1.csv", "a,b.1\n9,9\n");
  const auto files = fits.files("{row}-*.csv", "1?-?.csv");
  CHECK(largest_error(Fits::draws(files, 1).col(0), vector_of({1, 3, 5})) == 0);
  CHECK(has_warning(files.warnings(), "failed-chain"));
  CHECK(Fits::draws(files, 0)(0, 0) == 9);
  CHECK_THROWS_AS(Fits::draws(files, 2), recal::FitError);
  CHECK_THROWS_WITH(fits.files("{row}*.csv"), says("row 11 too"));

  fits.folder.write("1.npy", npy("|u1", "False", "(2, 2, 2)", "\1\2\3\4\5\6\7\10"));
  fits.folder.write("2.npy", npy("|u1", "True", "(2, 2, 2)", "\1\3\5\7\2\4\6\10"));
  fits.folder.write("3.npy", npy("|u1", "False", "(2, 3)", "\1\2\3\4\5\6"));
  const auto arrays = fits.files("{row}.npy");
  for (const Index row : {1, 2})
    CHECK(largest_error(Fits::draws(arrays, row).col(1), vector_of({2, 4, 6, 8})) == 0);
  CHECK_THAT(arrays.warnings().at(0).message, says("1.npy") && says("in the order a, b[1]"));
  CHECK_THROWS_WITH(Fits::draws(arrays, 3), says("has 3 columns, not 2"));

  // numpy.savez of two chains of three draws: a = 0, ..., 5 in Fortran's order; b = 0, ..., 11 in
  // pairs.
  const MatrixXd named = fits.read(file_text(data_file("fuzz/archive_of_draws")));
  CHECK(largest_error(named.col(0), vector_of({0, 1, 2, 3, 4, 5})) == 0);
  CHECK(largest_error(named.col(1), 2 * named.col(0)) == 0);
}

TEST_CASE("files that are numbered from 0 are noticed", "[io]") {
  const Fits fits;
  for (int row = 0; row < 40; row += 3)
    fits.folder.write(std::to_string(row) + ".csv", "a,b.1\n1,2\n");
  CHECK_THROWS_WITH(fits.files("{row}.csv"), says("numbered from 0"));
  CHECK(fits.files("{row}.csv", "0.csv").warnings().empty());
  fits.folder.write("40.csv", "a,b.1\n1,2\n");
  CHECK(has_warning(fits.files("{row}.csv").warnings(), "numbered-from-zero"));

  // Only some rows were fitted, and row 1 was not among them.
  std::filesystem::remove(fits.folder / "0.csv");
  const auto some = fits.files("{row}.csv");
  for (Index row = 4; row < 40; row += 3) CHECK_THROWS_AS(Fits::draws(some, row), recal::FitError);
  CHECK(has_warning(some.warnings(), "numbered-from-zero"));
}

}  // namespace draw_files_test
