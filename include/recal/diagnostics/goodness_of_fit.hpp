#pragma once

#include <string>
#include <vector>

namespace recal {

/// Whether a model could have produced an observation at all.
struct GoodnessOfFit {
  /// The share of the model's own simulations that are at least as unlike its other ones as the
  /// observation is. It goes down to about 0.001, or less far with under 2,000 simulations.
  /// Of series and trials it tests how their steps are distributed at the best parameters.
  /// It is 0 for an observation that breaks a rule which all simulations keep.
  double p_value = 1;
  /// When the model does not fit, the summaries that are most out of place, worst first.
  /// A fault of many summaries together is described, as in "the spread of y1 to y40".
  std::vector<std::string> summaries_at_fault{};
  /// When the model does not fit only because of its prior: the parameters that the data put where
  /// the prior hardly does. Empty if other values of the parameters would not help.
  std::vector<std::string> parameters_at_fault{};

  /// Whether no summary is at fault. It is false if the p-value is under 0.01, as for one in a
  /// hundred of the model's own data sets, or if the observation lies far beyond the simulations of
  /// a table too small to give such a p-value.
  bool fits() const { return summaries_at_fault.empty(); }
};

}  // namespace recal
