#ifndef _WIN32
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <atomic>
#include <csignal>
#include <thread>

#include <recal/io.hpp>

#include "support/fixtures.hpp"

namespace table_file_test {
using namespace support;

/// What tests/data/format_1.recal holds.
recal::ReferenceTable fixture_table() {
  MatrixXd summaries(3, 2);
  summaries << 0.1, -2, std::numeric_limits<double>::quiet_NaN(), 4, 5e300, 6;
  return {vector_of({1.5, 2.5, -3.5}),
          summaries,
          {{"θ"},
           {"mean", "a,b"},
           vector_of({1, 0.5, 0.25}),
           0xFFFFFFFFFFFFFFF0,
           101,
           {{"a-code", "A message.", "Some advice."}}}};
}

recal::ReferenceTable resume(const std::string& path, Index rows = 6, std::uint64_t seed = 1) {
  return recal::simulate(conjugate_model(), rows, recal::Checkpoint{path, std::chrono::seconds{0}},
                         {.seed = seed, .threads = 1});
}

TEST_CASE("a file of format 1 opens whole, and is what this release writes", "[io]") {
  const auto loaded = recal::load_table(data_file("format_1.recal"));
  CHECK(identical(loaded, fixture_table()));
  REQUIRE(loaded.warnings().size() == 1);
  const recal::Warning& warning = loaded.warnings()[0];
  CHECK(warning.code + warning.message + warning.advice == "a-codeA message.Some advice.");
  const ScratchFolder folder;
  recal::save_table(folder / "t", fixture_table());
  CHECK(file_text(folder / "t") == file_text(data_file("format_1.recal")));
  CHECK(recal::read_table({folder / "t"}, {.summaries = {"a,b"}}).size() == 3);
}

TEST_CASE("a table of several blocks, and its shards, read back", "[io]") {
  const ScratchFolder folder;
  const auto table = conjugate_table(200'000, 1);
  recal::save_table(folder / "whole", table);
  CHECK(identical(recal::load_table(folder / "whole"), table));
  recal::save_table(folder / "a", conjugate_table(10, 1));
  recal::save_table(folder / "b",
                    recal::simulate(conjugate_model(), 5, {.seed = 1, .first_row = 11}));
  CHECK(identical(recal::read_table({folder / "b", folder / "a"}), conjugate_table(15, 1)));
}

TEST_CASE("a checkpoint cut at any byte resumes to the same table", "[io]") {
  const ScratchFolder folder;
  const auto expected = conjugate_table(6, 1);
  REQUIRE(identical(resume(folder / "run"), expected));
  const std::string bytes = file_text(folder / "run");
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    CAPTURE(size);
    const std::string path = folder.write("cut", bytes.substr(0, size));
    CHECK_THROWS_AS(recal::load_table(path), recal::Error);
    CHECK(identical(resume(path), expected));
    CHECK(identical(recal::load_table(path), expected));
  }
  CHECK(recal::load_table(folder.write("cut", bytes.substr(0, bytes.size() - 21)),
                          {.allow_unfinished = true})
            .size() == 5);
}

TEST_CASE("damage at any byte, or another run, is refused and left untouched", "[io]") {
  const ScratchFolder folder;
  const std::string path = folder / "run";
  resume(path);
  const std::string bytes = file_text(path);
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    std::string damaged = bytes;
    damaged[at] = static_cast<char>(damaged[at] ^ 0x10);
    CHECK_THROWS_WITH(resume(folder.write("bad", damaged)),
                      says(at < 8 ? "not a table saved by recal" : "damaged"));
    CHECK(file_text(folder / "bad") == damaged);
  }
  CHECK_THROWS_WITH(resume(path, 6, 2), says("its seed is 1, not 2"));
  const auto with = [&](const auto& prior, const auto& simulator) {
    recal::simulate(recal::Model{prior, simulator}.named({"mu"}, {"y"}), 6, recal::Checkpoint{path},
                    {.seed = 1});
  };
  CHECK_THROWS_WITH(
      with([](recal::Rng& rng) { return 2 * normal(rng); }, conjugate_model().simulator()),
      says("another prior"));
  const recal::Model wider{conjugate_model().prior(), [](const VectorXd&, recal::Rng&) {
                             return std::array{1, 2};
                           }};
  CHECK_THROWS_WITH(recal::simulate(wider.named({"mu"}), 6, recal::Checkpoint{path}, {.seed = 1}),
                    says("its summaries are y, not s1, s2"));
  CHECK(file_text(path) == bytes);

  std::string later{recal::detail::table_magic};
  recal::detail::put(later, 2, 8);
  CHECK_THROWS_WITH(recal::load_table(folder.write("later", recal::detail::sealed(later))),
                    says("format 2"));
}

TEST_CASE("a checkpoint grows, and keeps its rows when fewer are asked for", "[io]") {
  const ScratchFolder folder;
  recal::save_table(folder / "run", conjugate_table(4, 1));
  CHECK(identical(resume(folder / "run", 9), conjugate_table(9, 1)));
  CHECK(identical(resume(folder / "run", 2), conjugate_table(2, 1)));
  CHECK(identical(recal::load_table(folder / "run"), conjugate_table(9, 1)));
}

TEST_CASE("a checkpoint keeps its warnings, once each, wherever it was cut", "[io]") {
  const ScratchFolder folder;
  const recal::Model changed{conjugate_model().prior(), [](const VectorXd& theta, recal::Rng&) {
                               return theta[0] > 0 ? theta[0]
                                                   : throw std::runtime_error{"negative"};
                             }};
  const auto carry_on = [&](const std::string& path, Index rows) {
    return recal::simulate(changed.named({"mu"}, {"y"}), rows,
                           recal::Checkpoint{path, std::chrono::seconds{0}},
                           {.seed = 1, .on_failure = recal::OnFailure::mark, .threads = 1});
  };
  resume(folder / "run", 10);
  const std::size_t start = file_text(folder / "run").size();
  CHECK(has_warning(carry_on(folder / "run", 10).warnings(), "simulator-changed"));
  CHECK(recal::load_table(folder / "run").warnings().empty());  // No row of the new model is in it.
  carry_on(folder / "run", 20);
  const std::string bytes = file_text(folder / "run");
  for (std::size_t size = start; size <= bytes.size(); size += 7) {
    CAPTURE(size);
    const std::string path = folder.write("cut", bytes.substr(0, size));
    CHECK(carry_on(path, 20).warnings().size() == 2);
    const auto warnings = recal::load_table(path).warnings();
    CHECK(warnings.size() == 2);
    CHECK(has_warning(warnings, "simulator-changed"));
    CHECK(has_warning(warnings, "simulator-threw"));
  }
}

TEST_CASE("cancelling saves the finished rows, and a second run is kept out", "[io]") {
  const ScratchFolder folder;
  const auto stop = [&](const recal::Progress& progress) {
    if (progress.done < 50) return true;
    CHECK_THROWS_WITH(resume(folder / "run"), says("in use by another run"));
    return false;
  };
  const auto part = recal::simulate(conjugate_model(), 200, recal::Checkpoint{folder / "run"},
                                    {.seed = 1, .threads = 1, .progress = stop});
  CHECK(part.size() == 50);
  CHECK(identical(recal::load_table(folder / "run", {.allow_unfinished = true}), part));
}

#ifndef _WIN32  // It has no fork.
/// Runs `work` in a process of its own; the exit status is 0 if it returns true.
pid_t start_child(const std::function<bool()>& work) {
  const pid_t child = fork();
  if (child != 0) return child;
  try {
    _exit(work() ? 0 : 1);
  } catch (...) {
    _exit(2);
  }
}

int wait_for(pid_t child) {
  int status = 0;
  waitpid(child, &status, 0);
  return status;
}

TEST_CASE("a run that is killed again and again ends with the same table", "[io][fork]") {
  const ScratchFolder folder;
  const std::string path = folder / "run";
  constexpr Index rows = 100'000;
  const recal::Model slow{conjugate_model().prior(), conjugate_model().simulator(), [](double y) {
                            return std::this_thread::sleep_for(std::chrono::microseconds{100}), y;
                          }};
  recal::Rng rng{1};
  std::uintmax_t size = 200;
  for (int kill_count = 0; kill_count < 8; ++kill_count) {
    const pid_t child = start_child([&] {
      return recal::simulate(slow.named({"mu"}, {"y"}), rows,
                             recal::Checkpoint{path, std::chrono::seconds{0}},
                             {.seed = 1, .threads = 1})
                 .size() > 0;
    });
    for (int waited = 0; waited < 30'000 && (!std::filesystem::exists(path) ||
                                             std::filesystem::file_size(path) <= size);
         ++waited)
      usleep(1000);
    usleep(static_cast<useconds_t>(between(0, 3000, rng)));
    kill(child, SIGKILL);
    const int status = wait_for(child);
    REQUIRE(WIFSIGNALED(status));
    size = std::filesystem::file_size(path);
  }
  const Index saved = recal::load_table(path, {.allow_unfinished = true}).size();
  CHECK(saved >= 8);
  std::atomic<Index> calls = 0;
  const recal::Model counting{conjugate_model().prior(), conjugate_model().simulator(),
                              [&](double y) { return ++calls, y; }};
  CHECK(identical(
      recal::simulate(counting.named({"mu"}, {"y"}), rows, recal::Checkpoint{path}, {.seed = 1}),
      conjugate_table(rows, 1)));
  CHECK(calls == rows - saved + 1);
}

TEST_CASE("a full disk leaves earlier results whole and loses no simulation", "[io][fork]") {
  const ScratchFolder folder;
  folder.write("a", "old a");
  folder.write("b", "old b");
  CHECK(wait_for(start_child([&] {
          std::signal(SIGXFSZ, SIG_IGN);
          const rlimit limit{1000, 1000};
          setrlimit(RLIMIT_FSIZE, &limit);
          try {
            recal::write_files({{folder / "a", "new a"}, {folder / "b", std::string(2000, 'b')}});
            return false;
          } catch (const recal::Error& error) {
            if (!says("cannot write " + folder / "b").match(error.what())) return false;
          }
          try {
            resume(folder / "run", 200);
            return false;
          } catch (const recal::SimulationError& error) {
            return error.finished()->size() > 20;
          }
        })) == 0);
  CHECK(file_text(folder / "a") == "old a");
  CHECK(file_text(folder / "b") == "old b");
  CHECK(std::distance(std::filesystem::directory_iterator{folder / ""}, {}) == 3);
  CHECK(identical(resume(folder / "run", 200), conjugate_table(200, 1)));
}
#endif

}  // namespace table_file_test
