#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/diagnostics/classification.hpp>
#include <recal/diagnostics/goodness_of_fit.hpp>
#include <recal/model/model_table.hpp>
#include <recal/model/screening.hpp>
#include <recal/numerics/multinomial.hpp>

namespace recal::detail {

/// What a classifier says of one data set. Scores are the logs of the models' evidence, up to a
/// common constant.
struct ModelEvidence {
  Eigen::VectorXd scores;
  Eigen::MatrixXd covariance;  ///< Of the scores' Monte Carlo errors.
  /// Models with no accepted row. Their scores are those of half a row.
  std::vector<Index> unseen{};
};

/// A screened table of several models, with its rows dealt into folds.
class LabelledRows {
 public:
  /// Each fold is held out in turn, so a classifier learns from most rows and is tested on all.
  static constexpr Index fold_count = 5;

  /// Throws an Error unless there are at least two models, each with a row for every fold.
  LabelledRows(const ModelTable& source, std::uint64_t seed)
      : models_{checked_names(source)}, screening_{screen(source.table)}, rows_of_(size()) {
    for (Index i = 0; i < table().size(); ++i)
      rows_of_[position_of(table().parameters()(i, 0), table().row_number(i))].push_back(i);
    for (Index m = 0; m < size(); ++m) {
      if (std::ssize(rows_of_[m]) >= fold_count) continue;
      throw Error{concat("the model '", models_[m], "' has ",
                         counted(std::ssize(rows_of_[m]), "usable row", "usable rows"),
                         "; each needs at least ", fold_count, ", and should have thousands")};
    }
    count_failures(source.table);
    deal(seed);
  }

  /// The number of models.
  Index size() const { return std::ssize(models_); }
  const std::vector<std::string>& models() const { return models_; }
  const Screening& screening() const { return screening_; }
  const ReferenceTable& table() const { return screening_.table; }
  const std::vector<Index>& rows_of(Index model) const { return rows_of_[model]; }
  Index label(Index row) const { return static_cast<Index>(table().parameters()(row, 0)); }
  double weight(Index row) const { return table().has_weights() ? table().weights()[row] : 1; }

  /// Every usable row, at random but with the models taking turns. The first `test_count()` are of
  /// fold 0, and are the ones that the local methods are tested on.
  const std::vector<Index>& order() const { return order_; }
  Index test_count() const { return test_count_; }
  /// Of the row at this position in `order()`.
  Index fold(Index position) const { return folds_[position]; }

  /// Each model's share of the simulations, failed ones included.
  const Eigen::VectorXd& shares() const { return shares_; }

  /// What turns the log probabilities of a classifier that learnt from these rows into log
  /// evidence. A model that often fails to give any data is that much less likely to have given
  /// these.
  Eigen::VectorXd evidence_offsets(std::span<const Index> rows) const {
    return (success_.array() / totals(rows).array()).log();
  }

  /// The first rows of `order()` with their log evidence, weighted and scored for these priors.
  HeldOutPredictions held_out(Eigen::MatrixXd scores, const Eigen::VectorXd& priors) const {
    const auto rows = std::span{order_}.first(scores.rows());
    const Eigen::VectorXd factors = priors.array() * success_.array() / totals(rows).array();
    HeldOutPredictions result{{}, {}, Eigen::VectorXd(scores.rows())};
    for (Index i = 0; i < scores.rows(); ++i) {
      result.labels.push_back(label(rows[i]));
      result.weights[i] = weight(rows[i]) * factors[label(rows[i])];
    }
    result.weights /= result.weights.sum();
    for (Index m = 0; m < size(); ++m) scores.col(m).array() += std::log(priors[m]);
    result.log_probabilities = log_softmax(std::move(scores));
    return result;
  }

  /// The same for equal priors, under which methods are compared and recalibrated. Bayes factors
  /// then do not depend on the priors.
  HeldOutPredictions held_out(Eigen::MatrixXd scores) const {
    return held_out(std::move(scores), Eigen::VectorXd::Ones(size()));
  }

 private:
  static std::vector<std::string> checked_names(const ModelTable& source) {
    if (source.models.size() < 2) {
      throw Error{concat("a choice needs at least two models, but the table has ",
                         source.models.empty() ? "none" : "only '" + source.models[0] + "'")};
    }
    std::set<std::string> seen;
    for (const std::string& name : source.models) {
      if (!seen.insert(name).second) throw Error{concat("two models are named '", name, "'")};
    }
    if (source.table.parameter_count() != 1)
      throw Error{"a ModelTable's table has one parameter: the position of each row's model"};
    return source.models;
  }

  Index position_of(double value, Index row_number) const {
    if (value >= 0 && value < static_cast<double>(size()) && value == std::floor(value))
      return static_cast<Index>(value);
    throw Error{concat("row ", row_number, " has the model ", value,
                       "; it must be a position in the list of models, from 0 to ", size() - 1)};
  }

  Eigen::VectorXd totals(std::span<const Index> rows) const {
    Eigen::VectorXd sums = Eigen::VectorXd::Zero(size());
    for (const Index row : rows) sums[label(row)] += weight(row);
    return sums;
  }

  /// A simulation has failed if its model and weight are known but a summary is not.
  void count_failures(const ReferenceTable& original) {
    const Eigen::VectorXd usable = totals(all_indices(table().size()));
    Eigen::VectorXd all = usable;
    const TableContents contents =
        original.size() < original.total_size() ? original.contents() : TableContents{};
    for (const Index number : original.dropped_rows()) {
      const Index i = number - original.first_row();
      const double model = contents.parameters(i, 0);
      const double row_weight = original.has_weights() ? contents.options.weights[i] : 1;
      if (std::isfinite(model + row_weight) && !contents.summaries.row(i).allFinite())
        all[position_of(model, number)] += row_weight;
    }
    success_ = usable.cwiseQuotient(all);
    shares_ = all / all.sum();
  }

  void deal(std::uint64_t seed) {
    constexpr Index most_tests = 4000;  // They measure a log score to about 0.01.
    std::vector<std::vector<Index>> decks;
    decks.reserve(size());
    for (Index m = 0; m < size(); ++m)
      decks.push_back(shuffled(rows_of_[m], rng_for("folds", seed, m)));
    std::vector<Index> others;
    for (Index turn = 0; std::ssize(order_) + std::ssize(others) < table().size(); ++turn) {
      const bool is_test = turn % fold_count == 0 && std::ssize(order_) < most_tests;
      for (const std::vector<Index>& deck : decks) {
        if (turn >= std::ssize(deck)) continue;
        (is_test ? order_ : others).push_back(deck[turn]);
        if (!is_test) folds_.push_back(turn % fold_count);
      }
    }
    test_count_ = std::ssize(order_);
    order_.insert(order_.end(), others.begin(), others.end());
    folds_.insert(folds_.begin(), test_count_, 0);
  }

  std::vector<std::string> models_;
  Screening screening_;
  std::vector<std::vector<Index>> rows_of_;
  Eigen::VectorXd success_;  ///< The share of each model's simulations that gave summaries.
  Eigen::VectorXd shares_;
  std::vector<Index> order_;
  std::vector<Index> folds_;
  Index test_count_ = 0;
};

}  // namespace recal::detail
