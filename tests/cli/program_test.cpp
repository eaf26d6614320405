#include <filesystem>
#include <set>
#include <string>

#include <recal/infer.hpp>

#include "cli/tool.hpp"
#include "fuzz/saved.hpp"
#include "support/catch.hpp"

namespace program_test {

using namespace recal;
using namespace support;
using Names = std::vector<std::string>;

/// The tool, started in its folder, where a shell script is the simulator.
struct Study : Tool {
  explicit Study(const std::string& script) {
    folder.write("model.sh", script);
    std::filesystem::create_directory(folder / "scratch");
  }

  int here(const std::string& arguments, const std::string& before = "") {
    return run(arguments,
               "cd " + folder / "" + " && export HERE=$PWD TMPDIR=$PWD/scratch && " + before);
  }

  /// With `a` uniform. Earlier tables and checkpoints are removed.
  int simulate(const std::string& flags, const std::string& words = "sh model.sh {a} {seed}") {
    return here("simulate --prior 'a=uniform(0,1)' --save t.recal " + flags + " -- " + words,
                "rm -f t.recal* &&");
  }

  ReferenceTable table() const { return load_table(folder / "t.recal"); }

  /// Whether no scratch folder is left, and none of the processes in the file `pids` runs. After
  /// SIGKILL that takes a moment.
  bool is_clean() const {
    const std::string alive =
        "for p in $(cat pids); do grep -qs '^State:.[^Z]' /proc/$p/status && echo $p; done";
    return std::system(("cd " + folder / "" +
                        "; touch pids; for i in $(seq 500); do [ -z \"$(ls scratch; " + alive +
                        ")\" ] && exit 0; sleep 0.02; done; exit 1")
                           .c_str()) == 0;
  }
};

TEST_CASE("a program gets its own values, seed and folder, and no shell", "[cli][posix]") {
  Study study{
      "[ ! -e mine ] && touch mine && [ \"$5\" = '$(x);*' ] || exit 1\n"
      "echo a_again,seed,far,near; echo ${1#--a=},$2,$(cat $3),$(cat $4)"};
  std::filesystem::create_directory(study.folder / "data");
  study.folder.write("data/far.txt", "7");
  study.folder.write("near", "8");
  REQUIRE(study.simulate("--simulations 40 --jobs 3",
                         "sh model.sh --a={a} {seed} data/far.txt near '$(x);*'") == 0);
  const ReferenceTable table = study.table();
  REQUIRE(table.size() == 40);
  CHECK(table.summaries().col(0) == table.parameters());
  const VectorXd seeds = table.summaries().col(1);
  CHECK(std::set(seeds.begin(), seeds.end()).size() == 40);
  CHECK(table.summaries().bottomRightCorner(1, 2) == Eigen::RowVector2d{7, 8});
  CHECK(study.is_clean());
}

TEST_CASE("a program's output is read in the usual layouts", "[cli][posix]") {
  struct Case {
    std::string printed, flags;
    Names names;
    Index rows = 1;
  };
  for (const auto& [printed, flags, names, rows] :
       std::vector<Case>{{"1 2 3", "", {"s1", "s2", "s3"}},
                         {"1,2", "--summaries x,y", {"x", "y"}},
                         {"# a comment\\nx\\ty\\r\\n1\\t2\\r\\n", "", {"x", "y"}},
                         {"x 1\\ny 2\\n", "", {"x", "y"}},
                         {"1\\n2\\n3\\n", "--series y", {"y1", "y2", "y3"}},
                         {"u,v\\n1,3\\n2,4\\n", "", {"u1", "u2", "v1", "v2"}},
                         {"u,v\\n1,2\\n3,4\\n", "--trials", {"u", "v"}, 2}}) {
    Study study{"printf '" + printed + "'"};
    const int status = study.simulate("--simulations 2 " + flags);
    INFO(printed << study.errors);
    REQUIRE(status == 0);
    const ReferenceTable table = study.table();
    CHECK((table.summary_names() == names && table.size() == 2 * rows));
    const auto count = std::ssize(names);
    CHECK(table.summaries().row(0) ==
          Eigen::RowVectorXd::LinSpaced(count, 1, static_cast<double>(count)));
  }
}

TEST_CASE("batches and shards give the table of single runs", "[cli][posix]") {
  Study study{"echo x,y; echo $1,$2"};
  REQUIRE(study.simulate("--simulations 20") == 0);
  const ReferenceTable whole = study.table();
  REQUIRE(study.simulate("--simulations 20 --batch 6", "sed s/a,seed/x,y/") == 0);
  CHECK(identical(study.table(), whole));
  std::vector<ReferenceTable> parts;
  for (const std::string part : {"1/3", "2/3", "0/3"}) {
    REQUIRE(study.simulate("--simulations 20 --shard " + part) == 0);
    parts.push_back(study.table());
  }
  CHECK(identical(merge(parts), whole));
}

TEST_CASE("a program that does not work is refused at once, in its own words", "[cli][posix]") {
  Study study{"echo x >>$HERE/runs; echo 'no licence found' >&2; exit 3"};
  CHECK(study.simulate("--simulations 1000") == 1);
  CHECK_THAT(study.errors, says("no licence found") && says("exited with status 3"));
  CHECK(split(file_text(study.folder / "runs"), '\n').size() == 5);
  CHECK(study.simulate("--simulations 9", "no-such-program {a}") == 1);
  CHECK_THAT(study.errors, says("cannot find the program"));
  CHECK(study.simulate("--simulations 9", "./model.sh {a}") == 1);
  CHECK_THAT(study.errors, says("make it executable"));
  CHECK(study.simulate("--simulations 9", "sh model.sh {b}") == 2);
  CHECK_THAT(study.errors, says("put {a} among"));
  CHECK(study.simulate("--simulations 1", "yes {a}") == 1);
  CHECK_THAT(study.errors, says("wrote over 64 MB"));
  CHECK(study.is_clean());
}

TEST_CASE("later failures become failed rows, with their causes", "[cli][posix]") {
  Study study{
      "echo x >>$HERE/runs; case $(($(wc -l <$HERE/runs))) in\n"
      "3) sleep 600 & echo $! >>$HERE/pids; wait;; 5) kill -SEGV $$;; 7|8) exit 1;;\n"
      "9) echo 1 2 3;; 11) ;; *) sleep 600 & echo $! >>$HERE/pids; echo $1 $2;; esac"};
  REQUIRE(study.simulate("--simulations 20 --jobs 1 --timeout 2") == 0);
  CHECK(study.table().dropped_rows() == std::vector<Index>{3, 5, 7, 8, 9, 11});
  CHECK_THAT(study.errors, says("6 of 20 runs failed: 2 exited with status 1") &&
                               says("1 timed out") && says("1 died of signal 11") &&
                               says("1 gave 3 columns in place of 2") && says("1 printed nothing"));
  CHECK(study.is_clean());
}

TEST_CASE("a study that is killed many times ends with the same answer", "[cli][posix]") {
  // At each run whose seed is listed in `fatal`, it sends the tool a signal, and then hangs.
  Study study{
      "echo $3 >>$HERE/seeds\n"
      "if [ -e $HERE/fatal/$3 ]; then\n"
      "  signal=$(cat $HERE/fatal/$3); rm $HERE/fatal/$3; echo $$ >>$HERE/pids\n"
      "  kill -$signal $PPID; exec sleep 600\n"
      "fi\n"
      "exec awk -f '" RECAL_TEST_DATA "/../../examples/program/outbreak.awk' \"$@\""};
  const auto command = [](const std::string& name, const std::string& prior = "uniform(2,5)") {
    return "infer --prior 'R0=" + prior +
           "' 'period=uniform(1.5,8)' --simulations 150 --jobs 3 "
           "--observed-values total=451,peak=52,peak_day=23 --checkpoint " +
           name + ".runs --out " + name + " -- sh model.sh {R0} {period} {seed}";
  };
  REQUIRE(study.here(command("calm")) == 0);
  const Names seeds = split(file_text(study.folder / "seeds"), '\n');
  REQUIRE(seeds.size() == 150);

  constexpr std::size_t kills = 15;
  const Names signals{"KILL", "INT", "TERM"};
  std::filesystem::create_directory(study.folder / "fatal");
  std::filesystem::remove(study.folder / "seeds");
  for (std::size_t k = 0; k < kills; ++k) {
    study.folder.write("fatal/" + seeds[10 * k], signals[k % 3]);
    CHECK(study.here(command("killed")) != 0);
    CHECK(study.is_clean());
  }
  REQUIRE(study.here(command("killed")) == 0);
  CHECK_THAT(study.errors, says("Carrying on"));
  CHECK(split(file_text(study.folder / "seeds"), '\n').size() <= 150 + 3 * kills);
  for (const std::string name : {"/simulations.recal", "/draws.csv", "/posteriors.csv"})
    CHECK((file_text(study.folder / "killed" + name) == file_text(study.folder / "calm" + name)));

  CHECK(study.here(command("killed", "uniform(2,6)")) == 1);
  CHECK_THAT(study.errors, says("its prior is"));
  CHECK(study.here(command("killed") + " more") == 1);
  CHECK_THAT(study.errors, says("its simulator is"));
  CHECK(study.here("infer --summaries peak" + command("killed").substr(5)) == 1);
  CHECK_THAT(study.errors, says("read with --summaries peak"));
  CHECK(study.here("infer --save killed.runs" + command("killed").substr(5)) == 2);
  CHECK(study.here("infer --table calm/simulations.recal --observed-values 451,52,23 --out calm") ==
        0);
}

TEST_CASE("one slow run keeps no other off the disk", "[cli][posix]") {
  // The second run waits for all others to begin. The last kills the tool.
  Study study{
      "echo x >>$HERE/runs; [ -e $HERE/last ] || case $(($(wc -l <$HERE/runs))) in 1) ;;\n"
      "*) mkdir $HERE/slow 2>/dev/null && exec sleep 600\n"
      "[ $(wc -l <$HERE/runs) -lt 30 ] || { touch $HERE/last; kill -KILL $PPID; }; esac; echo $1"};
  const std::string command =
      "simulate --prior 'a=uniform(0,1)' --simulations 30 --jobs 2 --save t.recal -- sh model.sh "
      "{a}";
  CHECK(study.here(command) != 0);
  CHECK(study.is_clean());
  CHECK(study.here(command) == 0);
  CHECK_THAT(study.errors, says("from the 28 runs"));
}

TEST_CASE("a program is not hidden by a plain file, and takes no flags of a table",
          "[cli][posix]") {
  Study study{"echo $1"};
  study.folder.write("sh", "not a program");
  const std::string rest = " --prior 'a=uniform(0,1)' --simulations 3 -- sh model.sh {a}";
  CHECK(study.here("simulate --save t.recal" + rest, "PATH=$PWD:$PATH") == 0);
  CHECK(study.here("infer --observed-values 1 --total-rows 3" + rest) == 2);
  CHECK_THAT(study.errors, says("are for a table"));
}

TEST_CASE("the tool answers by a saved fit as by its table", "[cli][saved]") {
  Tool tool;
  const std::string fit = tool.folder / "x.fit";
  const std::string observed = " --observed '" + data_file("normal_observed.csv") + "' ";
  const std::string prior = " --new-prior 'mu=normal(0,1)' ";
  const nlohmann::json live = tool.summary("infer --method abc --save " + fit + normal_inputs);
  const std::string text = tool.output;
  CHECK(tool.summary("infer --fit " + fit + observed)["observations"] == live["observations"]);
  CHECK(tool.output == text);
  CHECK(tool.summary("infer --fit " + fit + observed + prior)["observations"] ==
        tool.summary("infer --method abc" + normal_inputs + prior)["observations"]);
  CHECK(tool.run("infer --fit " + fit + normal_inputs) == 2);
  CHECK(tool.run("choose --fit " + fit + observed) == 1);
  CHECK_THAT(tool.errors, says("a fit of infer"));
  CHECK(tool.run("infer --fit " + fit + " --save " + fit) == 2);

  // Another reader of CBOR finds the same fields.
  const auto stored = nlohmann::json::from_cbor(fuzz::contents_of(file_text(fit)), true, true,
                                                nlohmann::json::cbor_tag_handler_t::ignore);
  CHECK(stored["fit"]["description"]["total_rows"] == live["rows"]["total"]);
  CHECK(stored["fit"]["answer"]["main"]["kind"] == "abc");

  CHECK(tool.summary("choose --observed-values y=1 --fit '" +
                     data_file("fits_1/choice_logistic.fit") + "'")["method"] == "logistic");
}

}  // namespace program_test
