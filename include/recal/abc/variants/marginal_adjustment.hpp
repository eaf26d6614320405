#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include <recal/abc/rejection_sampler.hpp>

namespace recal {

namespace detail {

/// Parameter j's marginal, taken from the j-th of several samples.
struct SeparateMarginals {
  std::vector<SampleMarginals> parts;

  Index size() const { return std::ssize(parts); }
  bool discrete(Index j) const { return parts[j].discrete(j); }
  double log_odds(Index j, double value) const { return parts[j].log_odds(j, value); }
  double quantile(Index j, double log_odds) const { return parts[j].quantile(j, log_odds); }
  SampleMarginals::QuantileFunction quantile_function(Index j) const {
    return parts[j].quantile_function(j);
  }
};

}  // namespace detail

/// The marginal adjustment of Nott, Fan, Marshall and Sisson (2014). Each parameter's margin comes
/// from ABC on the few summaries that inform it; the ranks of the joint sample tie the margins
/// together. Like a RejectionSampler it gives samples and is an Approximation.
class MarginalSampler {
 public:
  /// The names of summaries, by the name of the parameter that they inform.
  using Subsets = std::map<std::string, std::vector<std::string>>;

  /// `subsets` gives summaries by parameter; a parameter that it leaves out keeps the joint margin.
  /// Throws an Error for an unknown name or an empty list.
  MarginalSampler(RejectionSampler joint, Subsets subsets)
      : joint_{std::move(joint)},
        subsets_{std::move(subsets)},
        margins_(table().parameter_count(), joint_) {
    for (const auto& [parameter, summaries] : subsets_) {
      if (summaries.empty())
        throw Error{detail::concat("the margin of '", parameter, "' has no summaries")};
      SamplerOptions options = joint_.options();
      options.scale = restricted(
          options.scale, options.summaries.empty() ? table().summary_names() : options.summaries,
          summaries);
      options.summaries = summaries;
      margins_[detail::index_of(parameter, table().parameter_names(), "parameter")] =
          joint_.with_options(std::move(options));
    }
  }

  /// The table that it samples from.
  const ReferenceTable& table() const { return joint_.table(); }
  /// The same sampler on another table with the same columns.
  MarginalSampler with_table(const ReferenceTable& table) const {
    return {joint_.with_table(table), subsets_};
  }

  /// The joint sample, with each margin replaced by that of its own summaries.
  template <Values V = std::initializer_list<double>>
  AbcSample sample(const V& observed) const {
    const AbcSample accepted = joint_.sample(observed);
    const WeightedSample& joint = accepted.posterior();
    Eigen::MatrixXd values = joint.values();
    for (const auto& subset : subsets_) {
      const Index j = joint.index_of(subset.first);
      const auto quantile = detail::quantiles_of(margins_[j].sample(observed).posterior(), j);
      const Eigen::VectorXd levels =
          detail::mid_ranks(&values(0, j), joint.weights().data(), joint.size());
      for (Index i = 0; i < joint.size(); ++i) values(i, j) = quantile(levels[i]);
    }
    return detail::variant_of(
        accepted, accepted.observed(),
        WeightedSample{std::move(values), {joint.weights(), joint.names(), joint.discrete()}},
        settings());
  }

  /// Each parameter's marginal for this data set, from its own summaries.
  detail::SeparateMarginals marginals(const Dataset& data) const {
    detail::SeparateMarginals marginals;
    for (const RejectionSampler& margin : margins_)
      marginals.parts.push_back(margin.marginals(data));
    return marginals;
  }

  /// The leave-one-out p-values of many rows, in one search for each set of summaries.
  Placements place(const RowsToPlace& rows) const {
    const Index parameters = table().parameter_count();
    Placements all = std::ssize(subsets_) < parameters ? joint_.place(rows)
                                                       : Placements{rows.size(), parameters};
    for (const auto& subset : subsets_) {
      const Index j = detail::index_of(subset.first, table().parameter_names(), "parameter");
      const Placements own = margins_[j].place(rows);
      all.log_odds.col(j) = own.log_odds.col(j);
      all.saturated.col(j) = own.saturated.col(j);
      all.tie_breaks.col(j) = own.tie_breaks.col(j);
    }
    return all;
  }

  /// Always `held_out`: no row takes part in its own fit.
  static Training training(const ReferenceTable& /*table*/) { return Training::held_out; }

  /// Its choices, for reports.
  std::vector<Setting> settings() const {
    std::vector<Setting> list = joint_.settings();
    for (const auto& [parameter, summaries] : subsets_)
      list.push_back({"margin of " + parameter, detail::listed(summaries, summaries.size())});
    return list;
  }

 private:
  RejectionSampler joint_;
  Subsets subsets_;
  std::vector<RejectionSampler> margins_;
};

}  // namespace recal
