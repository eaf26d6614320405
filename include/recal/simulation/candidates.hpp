#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include <recal/detail/names.hpp>
#include <recal/simulation/simulate.hpp>
#include <recal/table/model_table.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// One of the models to choose between, with a name. Its parameters are its own.
class Candidate {
 public:
  /// A model that is still to be simulated.
  template <class P, class Sim, class Sum>
  Candidate(std::string name, Model<P, Sim, Sum> model)
      : name_{std::move(name)},
        table_{[model = std::move(model)](Index rows, const SimulateOptions& options) {
          return simulate(model, rows, options);
        }} {}

  /// A model that has been simulated already.
  Candidate(std::string name, ReferenceTable table)
      : name_{std::move(name)}, table_{[table = std::move(table)](Index, const SimulateOptions&) {
          return table;
        }} {}

  /// What results call it.
  const std::string& name() const { return name_; }

  /// Its table: the one that it was given, or else `rows` new simulations.
  ReferenceTable table(Index rows, const SimulateOptions& options = {}) const {
    return table_(rows, options);
  }

 private:
  std::string name_;
  std::function<ReferenceTable(Index, const SimulateOptions&)> table_;
};

namespace detail {

/// Appends rows of any width. NaN fills what is left.
inline void append_padded(Eigen::MatrixXd& all, const Eigen::MatrixXd& more) {
  Eigen::MatrixXd both =
      Eigen::MatrixXd::Constant(all.rows() + more.rows(), std::max(all.cols(), more.cols()), NAN);
  both.topLeftCorner(all.rows(), all.cols()) = all;
  both.bottomLeftCorner(more.rows(), more.cols()) = more;
  all = std::move(both);
}

/// Appends the rows of one model. Summaries are matched by name, unless either table has none.
inline void append_model(TableContents& all, const ReferenceTable& table, Index position,
                         const std::string& name) {
  const std::vector<std::string>& names = all.options.summary_names;
  if (table.summary_count() != std::ssize(names)) {
    throw Error{concat("the model '", name, "' has the summaries ", listed(table.summary_names()),
                       ", but the first has ", listed(names), "; all need the same")};
  }
  const auto unnamed = complete_names({}, table.summary_count(), "s", "summary");
  const bool by_name = names != unnamed && table.summary_names() != unnamed;
  const TableContents own = table.contents();
  if (table.size() == 0) {
    // Missing parameters do no harm here.
    const ReferenceTable data{Eigen::MatrixXd::Zero(table.total_size(), 1),
                              own.summaries,
                              {.summary_names = table.summary_names()}};
    if (data.size() == 0)
      throw Error{concat("the model '", name, "' has no usable rows: ", why_no_rows(data))};
  }
  const Index before = all.summaries.rows();
  const Index rows = table.total_size();
  all.parameters.conservativeResize(before + rows, 1);
  all.parameters.bottomRows(rows).setConstant(static_cast<double>(position));
  all.summaries.conservativeResize(before + rows, table.summary_count());
  const std::string kind = concat("summary of the model '", name, '\'');
  for (Index j = 0; j < table.summary_count(); ++j) {
    all.summaries.col(j).tail(rows) =
        own.summaries.col(by_name ? index_of(names[j], table.summary_names(), kind) : j);
  }
  // Importance weights are known only up to a factor, which must not favour a model.
  Eigen::VectorXd weights = Eigen::VectorXd::Ones(rows);
  if (table.has_weights() && table.size() > 0)
    weights = own.options.weights / table.weights().mean();
  // A row that was set aside on purpose stays so. One that only lacks a parameter is wanted.
  for (const Index number : table.dropped_rows()) {
    const Index i = number - table.first_row();
    if (own.parameters.row(i).allFinite() && own.summaries.row(i).allFinite()) weights[i] = 0;
  }
  all.options.weights.conservativeResize(before + rows);
  all.options.weights.tail(rows) = weights;
  all.options.warnings = joined(all.options.warnings, table.warnings());
}

}  // namespace detail

/// One table of all the candidates, in their order. Those that are models get `rows` simulations
/// each, on streams of their own. Throws an Error unless all have the same summaries, and Cancelled
/// if the progress callback cancels.
inline ModelTable join_models(const std::vector<Candidate>& candidates, Index rows = 10'000,
                              const SimulateOptions& options = {}) {
  if (candidates.empty()) throw Error{"there are no models to join"};
  std::vector<std::string> names;
  TableContents all;
  Eigen::MatrixXd parameters;
  all.options.parameter_names = {"model"};
  for (const Candidate& candidate : candidates) {
    const Index position = std::ssize(names);
    SimulateOptions own = options;
    own.seed = detail::rng_for("candidate", options.seed, position)();
    bool is_cancelled = false;
    if (options.progress) {
      own.progress = [&](const Progress& progress) {
        is_cancelled =
            is_cancelled || (!options.progress(progress) && progress.done < progress.total);
        return !is_cancelled;
      };
    }
    const ReferenceTable table = candidate.table(rows, own);
    if (is_cancelled) throw Cancelled{"cancelled while simulating '" + candidate.name() + "'"};
    if (position == 0) all.options.summary_names = table.summary_names();
    detail::append_model(all, table, position, candidate.name());
    detail::append_padded(parameters, table.contents().parameters);
    names.push_back(candidate.name());
  }
  if ((all.options.weights.array() == 1).all()) all.options.weights.resize(0);
  return {std::move(names), ReferenceTable{std::move(all)}, std::move(parameters)};
}

}  // namespace recal
