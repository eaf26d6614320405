// Run by every rank under mpirun. A plain program, because Catch2 knows nothing of ranks.

// So short that a range of rows, which has 16 bytes, fills a message exactly.
#define RECAL_MPI_LONGEST_MESSAGE 16

#include <atomic>
#include <filesystem>
#include <iostream>
#include <thread>

#include <recal/infer.hpp>
#include <recal/io.hpp>
#include <recal/mpi.hpp>
#include <recal/recal.hpp>

namespace {

using Eigen::VectorXd;

int failures = 0;

void check(bool holds, const char* claim) {
  if (holds) return;
  std::cerr << "failed: " << claim << '\n';
  ++failures;
}

void check_throws(const std::function<void()>& work, const std::string& text, const char* claim) {
  try {
    work();
    check(false, claim);
  } catch (const recal::Error& error) {
    check(std::string{error.what()}.find(text) != std::string::npos, claim);
  }
}

std::string bytes_of(const recal::ReferenceTable& table) {
  std::string bytes;
  recal::detail::encode_table(table, [&](const std::string& part) { bytes += part; });
  return bytes;
}

using Hook = std::function<void(const VectorXd&)>;

auto model_calling(const Hook& hook) {
  return recal::Model{[](recal::Rng& rng) { return rng.uniform(); },
                      [hook](const VectorXd& theta, recal::Rng& rng) {
                        return hook(theta), theta[0] + rng.uniform();
                      }};
}

void test_simulation(const recal::mpi::Session& session) {
  const auto flaky = model_calling([](const VectorXd& theta) {
    theta[0] > 0.9 ? throw std::runtime_error{"too large"} : void();
  });
  const recal::SimulateOptions marking{.seed = 1, .on_failure = recal::OnFailure::mark};
  const std::string expected = bytes_of(recal::simulate(flaky, 5000, marking));
  check(bytes_of(recal::mpi::simulate(MPI_COMM_WORLD, flaky, 5000, marking)) == expected,
        "the table equals that of one process");

  const std::string first =
      "row " + std::to_string(recal::simulate(flaky, 5000, marking).dropped_rows().at(0)) +
      " failed: too large";
  check_throws([&] { recal::mpi::simulate(MPI_COMM_WORLD, flaky, 5000, {.seed = 1}); }, first,
               "the earliest failure reaches every rank");
  const auto broken = model_calling([&](const VectorXd&) {
    session.rank() == 1 ? throw std::runtime_error{"no licence"} : void();
  });
  check_throws([&] { recal::mpi::simulate(MPI_COMM_WORLD, broken, 5000); }, "to mark (on rank 1)",
               "one rank's failure reaches every rank");

  check_throws(
      [&] {
        recal::mpi::simulate(MPI_COMM_WORLD, flaky, 10,
                             {.seed = static_cast<std::uint64_t>(session.rank())});
      },
      "another seed", "ranks that disagree are refused");

  // Rank 1 waits on its first row until rank 0 has done nearly all the others. With equal shares
  // this would never happen.
  const std::filesystem::path released = "released";
  if (session.rank() == 0) std::filesystem::remove(released);
  std::atomic<int> done = 0;
  const auto uneven = model_calling([&](const VectorXd&) {
    if (++done == 95 && session.rank() == 0) recal::write_files({{released, ""}});
    for (int waited = 0; session.rank() == 1 && waited < 5000 && !std::filesystem::exists(released);
         ++waited)
      std::this_thread::sleep_for(std::chrono::milliseconds{1});
  });
  recal::mpi::simulate(MPI_COMM_WORLD, uneven, 100);
  check(session.rank() == 0 ? done >= 95 : done >= 1 && done <= 5,
        "a slow rank gets less of the work");

  const recal::Checkpoint checkpoint{"mpi.recal"};
  if (session.rank() == 0) recal::save_table(checkpoint.path, recal::simulate(flaky, 700, marking));
  check(
      bytes_of(recal::mpi::simulate(MPI_COMM_WORLD, flaky, 5000, checkpoint, marking)) == expected,
      "a checkpoint is resumed");
  check_throws(
      [&] {
        recal::mpi::simulate(MPI_COMM_WORLD, flaky, 5000, checkpoint,
                             {.seed = 2, .on_failure = recal::OnFailure::mark});
      },
      "its seed is 1", "a refused checkpoint ends every rank");
}

void test_recalibration(const recal::mpi::Session& session) {
  const auto sample =
      recal::RejectionSampler{recal::simulate(model_calling([](const VectorXd&) {}), 2000),
                              recal::nearest(500)}
          .sample(1.0);
  const auto failing_if = [](const std::function<bool(const recal::Dataset&)>& is_broken) {
    return recal::Recalibrator{recal::DrawsApproximation{
        [is_broken](const recal::Dataset& data, recal::Rng& rng) -> Eigen::MatrixXd {
          if (is_broken(data)) throw recal::Error{"out of memory"};
          if (data.row_number % 50 == 7) throw recal::FitError{"diverged"};
          return VectorXd::NullaryExpr(100, [&] { return data.summaries[0] * rng.uniform(); });
        }}};
  };
  const auto sound = failing_if([](const recal::Dataset&) { return false; });
  const auto spread = recal::mpi::recalibrate(MPI_COMM_WORLD, sound, sample);
  const auto alone = sound.recalibrate(sample);
  check(!alone.failed_rows().empty() && spread.failed_rows() == alone.failed_rows() &&
            spread.saturated_counts() == alone.saturated_counts() &&
            spread.posterior().values() == alone.posterior().values(),
        "the result equals that of one process");
  for (const bool at_observation : {true, false}) {
    const auto broken = failing_if([&](const recal::Dataset& data) {
      return session.rank() == 1 && at_observation == (data.row_number == 0);
    });
    check_throws([&] { recal::mpi::recalibrate(MPI_COMM_WORLD, broken, sample); }, "out of memory",
                 "one rank's failed fit reaches every rank");
  }
}

void test_rounds(const recal::mpi::Session& session) {
  std::atomic<int> made = 0;
  const recal::Model sharp{[](recal::Rng& rng) { return rng.uniform(); },
                           [&](const VectorXd& theta, recal::Rng& rng) {
                             ++made;
                             std::this_thread::sleep_for(std::chrono::microseconds{200});
                             return theta[0] + rng.uniform() / 50;
                           }};
  const recal::InferOptions options{
      .simulations = 400, .method = recal::InferenceMethod::network, .threads = 1};
  const auto spread = recal::mpi::infer(MPI_COMM_WORLD, sharp, 0.5, options);
  check(spread.has_value() == (session.rank() == 0) && made > 0 && made < 400,
        "the ranks share the rounds");
  if (spread) {
    const recal::Inference alone = recal::infer(sharp, 0.5, options);
    check(alone.rounds().back().prior_share < 1 &&
              bytes_of(spread->table()) == bytes_of(alone.table()) &&
              spread->posterior().values() == alone.posterior().values(),
          "rounds give the result of one process");
  }
  const auto broken = model_calling([&](const VectorXd&) {
    std::this_thread::sleep_for(std::chrono::microseconds{200});
    session.rank() == 1 ? throw std::runtime_error{"no licence"} : void();
  });
  check_throws([&] { recal::mpi::infer(MPI_COMM_WORLD, broken, 0.5, options); }, "no licence",
               "a failure in a round reaches every rank");
  check_throws(
      [&] {
        recal::mpi::infer(MPI_COMM_WORLD, sharp, {0.5, 1.0}, options);
      },
      "2 values", "a mistake that rank 0 finds reaches every rank");
}

}  // namespace

int main() {
  const recal::mpi::Session session;
  check(session.size() == 2, "there are two ranks");
  test_simulation(session);
  test_recalibration(session);
  test_rounds(session);
  return failures == 0 ? 0 : 1;
}
