#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/inference/model_choice/local_classifier.hpp>
#include <recal/inference/model_choice/network_classifier.hpp>
#include <recal/inference/model_choice/result.hpp>

namespace recal::detail {

/// The method that won, fitted to the whole table.
struct ChosenClassifier {
  std::function<ModelEvidence(const Eigen::VectorXd&)> classify{};
  Eigen::MatrixXd held_out{};  ///< Its log evidence for the first rows of the table's order.
  std::vector<MethodScore> scores{};
  std::size_t position = 0;  ///< Among the scores.
};

/// Compares the methods that the options allow by their log loss on held-out rows. Each challenges
/// the best so far, and is tested on more and more rows until it is plainly worse.
class ClassifierContest {
 public:
  /// Both arguments must outlive it.
  ClassifierContest(const LabelledRows& data, const ModelChoiceOptions& options)
      : data_{data}, options_{options} {}

  ChosenClassifier run() {
    const bool is_open = options_.method == "auto";
    if (is_open || options_.method == "network") enter_network();
    for (const bool regresses : {true, false}) {
      if (!is_open && options_.method != name_of(regresses)) continue;
      for (const Bandwidth& bandwidth : bandwidths(regresses)) {
        const bool is_too_slow = cost(regresses, bandwidth) > most_cost_unasked;
        if (!is_open || options_.bandwidth || !is_too_slow) challenge(regresses, bandwidth);
      }
    }
    best_.scores[best_.position].chosen = true;
    return best_;
  }

 private:
  // In about nanoseconds: the most that one answer may cost with a method that the user did not
  // ask for, and the most that testing one method may cost.
  static constexpr double most_cost_unasked = 1e7;
  static constexpr double most_cost_of_tests = 2e9;
  static constexpr Index first_tests = 200;  // Enough to show a poor method up.

  static const char* name_of(bool regresses) { return regresses ? "logistic" : "rejection"; }

  Schedule schedule(Index chunk, const char* stage) const {
    return {options_.threads, chunk, options_.progress, stage};
  }

  Index summary_count() const { return std::ssize(data_.screening().summaries); }

  /// Rejection does best with few rows, and a regression needs several for each coefficient.
  std::vector<Bandwidth> bandwidths(bool regresses) const {
    if (options_.bandwidth) return {*options_.bandwidth};
    constexpr Index most_rows = 20'000;
    const Index rows = data_.table().size();
    const auto root = static_cast<Index>(std::sqrt(rows));
    constexpr Index rows_per_coefficient = 5;
    constexpr Index fewest_for_rejection = 5;
    const Index least = regresses
                            ? rows_per_coefficient * (summary_count() + 1) * (data_.size() - 1)
                            : fewest_for_rejection;
    std::vector<Bandwidth> found;
    Index previous = 0;
    for (const Index wanted :
         regresses ? std::vector{rows / 16, rows / 4} : std::vector{root / 4, root, 4 * root}) {
      const Index k = std::min(rows, std::max(least, std::min(wanted, most_rows)));
      if (k != std::exchange(previous, k)) found.push_back(nearest(k));
    }
    return found;
  }

  /// A search of the table, and for a regression some steps of Newton's method.
  double cost(bool regresses, const Bandwidth& bandwidth) const {
    const auto rows = static_cast<double>(data_.table().size());
    const Index k = rule_for(bandwidth, data_.table().size()).k;
    const double accepted = k > 0 ? static_cast<double>(k) : rows;
    const auto coefficients = static_cast<double>((summary_count() + 1) * (data_.size() - 1));
    constexpr double cost_of_row = 500;
    const double regression =
        accepted * (cost_of_row + coefficients * coefficients) + std::pow(coefficients, 3);
    return rows * static_cast<double>(summary_count()) + (regresses ? regression : 0);
  }

  void enter_network() {
    const auto network = std::make_shared<const NetworkClassifier>(
        data_, options_.seed, schedule(1, "training the classifier"));
    best_.classify = [network](const Eigen::VectorXd& summaries) { return (*network)(summaries); };
    best_.held_out = network->held_out();
    best_.scores.push_back({"network", "", log_loss(best_.held_out), network->rows()});
  }

  double log_loss(const Eigen::MatrixXd& scores) const {
    const HeldOutPredictions rows = data_.held_out(scores);
    return rows.mean(rows.losses()).value;
  }

  /// The loss of these scores less that of the best, on the rows that both have.
  Estimate excess_loss(const Eigen::MatrixXd& scores) const {
    const Index count = std::min(scores.rows(), best_.held_out.rows());
    const HeldOutPredictions own = data_.held_out(scores.topRows(count));
    return own.mean(own.losses() - data_.held_out(best_.held_out.topRows(count)).losses());
  }

  /// A classifier on the whole table, or on all but the test rows.
  LocalClassifier local(bool regresses, const Bandwidth& bandwidth, bool holds_out) {
    const Index tests = holds_out ? data_.test_count() : 0;
    const bool is_flat = options_.kernel ? *options_.kernel == "uniform" : !regresses;
    auto sampler = samplers_.find({is_flat, holds_out});
    if (sampler == samplers_.end()) {
      const std::vector<Index> left_out(data_.order().begin(), data_.order().begin() + tests);
      const ReferenceTable table =
          holds_out ? data_.table().without(row_numbers_at(data_.table(), left_out))
                    : data_.table();
      const SamplerOptions how{.discrete = table.parameter_names(), .threads = options_.threads};
      const auto with = [&](const auto& kernel) {
        return RejectionSampler{table, everything(), kernel, NoAdjustment{}, how};
      };
      sampler = samplers_
                    .emplace(std::pair{is_flat, holds_out},
                             is_flat ? with(Uniform{}) : with(Epanechnikov{}))
                    .first;
    }
    return {sampler->second.with_bandwidth(bandwidth), regresses,
            data_.evidence_offsets(std::span{data_.order()}.subspan(tests))};
  }

  /// Adds the scores of further test rows, up to `count`.
  void extend(Eigen::MatrixXd& scores, Index count, const LocalClassifier& classifier,
              bool can_be_empty) const {
    const Index done = scores.rows();
    scores.conservativeResize(count, data_.size());
    parallel_for(
        count - done, schedule(4, "testing the methods"), [&](Index begin, Index end, int) {
          for (Index i = done + begin; i < done + end; ++i) {
            try {
              scores.row(i) = classifier(summaries_of_row(data_.table(), data_.order()[i])).scores;
            } catch (const Error&) {
              if (!can_be_empty) throw;
              scores.row(i).setZero();  // Nothing lies within the radius, so nothing is learnt.
            }
          }
        });
  }

  void challenge(bool regresses, const Bandwidth& bandwidth) {
    // Without the test rows the table is smaller, so the same fraction, not the same k, keeps the
    // bandwidth.
    const Index rows = data_.table().size();
    const Index k = rule_for(bandwidth, rows).k;
    const LocalClassifier tested = local(
        regresses, k > 0 ? fraction(static_cast<double>(k) / static_cast<double>(rows)) : bandwidth,
        true);
    constexpr Index tests_per_model = 10;
    const Index least = std::max(first_tests, tests_per_model * data_.size());
    const auto affordable = static_cast<Index>(most_cost_of_tests / cost(regresses, bandwidth));
    const Index limit = std::min(data_.test_count(), std::max(least, affordable));
    const bool is_first = best_.scores.empty();

    Eigen::MatrixXd scores;
    Estimate excess;
    do {
      extend(scores, std::min(limit, std::max(least, 2 * scores.rows())), tested, k == 0);
      if (!is_first) excess = excess_loss(scores);
    } while (scores.rows() < limit && excess.value <= 2 * excess.standard_error);

    const double loss =
        is_first ? log_loss(scores) : best_.scores[best_.position].log_loss + excess.value;
    best_.scores.push_back({name_of(regresses), bandwidth.description(), loss, scores.rows()});
    // Of many methods tested on few rows, one would often win by luck.
    const double margin = scores.rows() < best_.held_out.rows() ? excess.standard_error : 0;
    if (!is_first && excess.value + margin >= 0) return;
    best_.classify = local(regresses, bandwidth, false);
    best_.held_out = std::move(scores);
    best_.position = best_.scores.size() - 1;
  }

  const LabelledRows& data_;
  const ModelChoiceOptions& options_;
  /// By whether the kernel is flat, and whether the test rows are left out.
  std::map<std::pair<bool, bool>, RejectionSampler> samplers_;
  ChosenClassifier best_;
};

}  // namespace recal::detail
