#pragma once

#include <initializer_list>
#include <map>
#include <span>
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
  using Subsets = std::map<std::string, std::vector<std::string>>;

  /// `subsets` gives summaries by parameter; a parameter that it leaves out keeps the joint margin.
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

  const ReferenceTable& table() const { return joint_.table(); }
  MarginalSampler with_table(const ReferenceTable& table) const {
    return {joint_.with_table(table), subsets_};
  }

  template <Values V = std::initializer_list<double>>
  AbcSample sample(const V& observed) const {
    detail::AbcSampleParts parts = parts_of(joint_.sample(observed));
    const WeightedSample& joint = parts.posterior;
    Eigen::MatrixXd values = joint.values();
    for (const auto& subset : subsets_) {
      const Index j = joint.index_of(subset.first);
      const auto quantile = detail::quantiles_of(margins_[j].sample(observed).posterior(), j);
      const Eigen::VectorXd levels =
          detail::mid_ranks(&values(0, j), joint.weights().data(), joint.size());
      for (Index i = 0; i < joint.size(); ++i) values(i, j) = quantile(levels[i]);
    }
    parts.posterior =
        WeightedSample{std::move(values), {joint.weights(), joint.names(), joint.discrete()}};
    parts.settings = settings();
    parts.sampler = nullptr;
    return AbcSample{std::move(parts)};
  }

  detail::SeparateMarginals marginals(const Dataset& data) const {
    detail::SeparateMarginals marginals;
    for (const RejectionSampler& margin : margins_)
      marginals.parts.push_back(margin.marginals(data));
    return marginals;
  }

  std::vector<Setting> settings() const {
    std::vector<Setting> list = joint_.settings();
    for (const auto& [parameter, summaries] : subsets_)
      list.push_back({"margin of " + parameter, detail::listed(summaries, summaries.size())});
    return list;
  }

 private:
  friend detail::Placements place_rows(const MarginalSampler& self, const ReferenceTable& table,
                                       std::span<const Index> indices, std::uint64_t seed,
                                       const detail::Schedule& schedule) {
    detail::Placements placements =
        std::ssize(self.subsets_) < table.parameter_count()
            ? place_rows(self.joint_, table, indices, seed, schedule)
            : detail::Placements{std::ssize(indices), table.parameter_count()};
    for (const auto& subset : self.subsets_) {
      const Index j = detail::index_of(subset.first, table.parameter_names(), "parameter");
      const detail::Placements own = place_rows(self.margins_[j], table, indices, seed, schedule);
      for (Index i = 0; i < std::ssize(indices); ++i) {
        placements.log_odds(i, j) = own.log_odds(i, j);
        placements.saturated_at(i, j) = own.saturated_at(i, j);
      }
    }
    return placements;
  }

  RejectionSampler joint_;
  Subsets subsets_;
  std::vector<RejectionSampler> margins_;
};

}  // namespace recal
