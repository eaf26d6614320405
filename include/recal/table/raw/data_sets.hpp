#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <recal/table/raw/layout.hpp>
#include <recal/table/screening.hpp>

// Observed values, as users give them, become data sets.
namespace recal::detail {

/// A matrix as it is, and any other values as one row.
template <Values V>
Eigen::MatrixXd to_observations(const V& observed) {
  if constexpr (EigenNumbers<V>) {
    if constexpr (!V::IsVectorAtCompileTime) return observed.template cast<double>();
  }
  return to_vector(observed).transpose();
}

/// Where the summaries are one series, an observation may leave out its last steps.
inline Eigen::VectorXd with_all_steps(const Eigen::VectorXd& values, const Layout& layout) {
  if (layout.channels.size() != 1 || values.size() >= layout.steps()) return values;
  Eigen::VectorXd whole = Eigen::VectorXd::Constant(layout.steps(), NAN);
  whole.head(values.size()) = values;
  return whole;
}

/// The steps of a row up to the last that has a value which is not a covariate.
inline Index observed_steps(const Layout& layout, const double* row) {
  Index steps = 0;
  for (const Layout::Channel& channel : layout.channels) {
    for (Index step = 0; step < channel.steps() && !channel.is_covariate; ++step)
      steps = std::isnan(row[channel.columns[step]]) ? steps : std::max(steps, step + 1);
  }
  return steps;
}

/// Throws an Error if a covariate is missing where a later value would be conditioned on it.
inline void require_covariates(const Eigen::VectorXd& data, const Layout& layout) {
  for (Index first = 0; first < data.size(); first += layout.column_count()) {
    const Index steps = observed_steps(layout, &data[first]);
    if (steps == 0 && data.size() == layout.column_count())
      throw Error{"the observation has no values but its covariates"};
    for (const Layout::Channel& channel : layout.channels) {
      for (Index step = 0; step < std::min(steps, channel.steps()) && channel.is_covariate;
           ++step) {
        if (const Index at = first + channel.columns[step]; std::isnan(data[at]))
          throw Error{concat("the covariate ", layout.name_at(at),
                             " is missing; give its value, or leave that trial or step out")};
      }
    }
  }
}

/// The positions of a channel's values in a data set of this size.
inline std::vector<Index> positions_of(const Layout::Channel& channel, Index size,
                                       const Layout& layout) {
  std::vector<Index> positions;
  for (Index first = 0; first < size; first += layout.column_count()) {
    for (const Index j : channel.columns) positions.push_back(first + j);
  }
  return positions;
}

/// Throws an Error for a missing value of a kind that the simulator leaves out too, as at a
/// time-out. It then says something of the parameters, and is not a mere gap.
inline void require_uninformative_gaps(const Eigen::VectorXd& data, const Layout& layout) {
  for (const Layout::Channel& channel : layout.channels) {
    if (!channel.is_often_missing) continue;
    for (const Index i : positions_of(channel, data.size(), layout)) {
      if (std::isnan(data[i]))
        throw Error{
            concat("the observed ", layout.name_at(i),
                   " is missing, as it is in many simulated trials; if that stands for no response "
                   "or the like, give it a value of its own, such as -1, in both")};
    }
  }
}

/// The trials one after another. Throws an Error unless they have the table's columns.
inline Eigen::VectorXd joined_trials(const Eigen::MatrixXd& trials, const Layout& layout) {
  const bool is_one_column = layout.column_count() == 1 && trials.rows() == 1;
  if (trials.cols() != layout.column_count() && !is_one_column)
    throw Error{concat("the observed trials have ", counted(trials.cols(), "column", "columns"),
                       " but the table has ", layout.column_count(), " (", listed(layout.names),
                       "); give a matrix with one trial a row")};
  if (trials.array().isNaN().all()) throw Error{"the observed trials have no values"};
  Eigen::VectorXd data(trials.size());
  for (Index i = 0; i < data.size(); ++i) {
    data[i] = trials(i / trials.cols(), i % trials.cols());
    if (std::isinf(data[i]))
      throw Error{
          concat("the observed ", layout.name_at(i), " is ", data[i], "; it must be finite")};
  }
  return data;
}

/// One data set from a vector or, of trials, a matrix. It has NaN for a missing value. Throws an
/// Error that names what does not suit the table.
inline Eigen::VectorXd data_set_of(const Eigen::MatrixXd& observed, const Layout& layout) {
  Eigen::VectorXd data = layout.has_trial_rows() ? joined_trials(observed, layout)
                                                 : with_all_steps(to_vector(observed), layout);
  if (!layout.has_trial_rows()) missing_in(layout.names, data);
  if (layout.is_raw()) require_covariates(data, layout);
  require_uninformative_gaps(data, layout);
  return data;
}

inline std::vector<Warning> covariate_warnings(const Eigen::VectorXd& data, const Layout& layout) {
  constexpr double margin = 0.02;  // Of the range; a design often includes the very ends.
  std::vector<std::string> texts;
  for (const Layout::Channel& channel : layout.channels) {
    if (!channel.is_covariate) continue;
    std::vector<Index> beyond = positions_of(channel, data.size(), layout);
    std::erase_if(beyond, [&](Index i) {
      return !(std::max(channel.lowest - data[i], data[i] - channel.highest) >
               margin * (channel.highest - channel.lowest));
    });
    if (beyond.empty()) continue;
    texts.push_back(concat(layout.name_at(beyond[0]), " is ", data[beyond[0]],
                           ", where the simulations run from ", significant(channel.lowest, 3),
                           " to ", significant(channel.highest, 3),
                           beyond.size() > 1 ? concat(" (and ", beyond.size() - 1, " more)") : ""));
  }
  if (texts.empty()) return {};
  return {{"covariate-range",
           concat("Covariates lie beyond the simulated ones: ", listed(texts), '.'),
           "The answer is an extrapolation there. Simulate a design that covers them."}};
}

/// A stream of random numbers that depends on a data set's values alone.
inline std::uint64_t stream_of(const Eigen::VectorXd& summaries) {
  std::uint64_t stream = 0;
  for (const double value : summaries)
    stream = hash_with(stream, std::isnan(value) ? infinity : value);
  return stream;
}

/// The columns in which a data set lacks a value.
inline std::vector<std::string> missing_columns(const Eigen::VectorXd& data, const Layout& layout) {
  std::vector<Index> columns = all_indices(layout.column_count());
  std::erase_if(columns, [&](Index j) {
    return !data(Eigen::seq(j, data.size() - 1, layout.column_count())).hasNaN();
  });
  std::vector<std::string> names = names_at(layout.names, columns);
  if (!layout.has_trial_rows()) return names;
  for (std::string& name : names) name = name.substr(0, name.find('='));  // Of a category.
  names.erase(std::unique(names.begin(), names.end()), names.end());
  return names;
}

/// Where a data set, or the first such trial, breaks a rule.
inline Contradictions contradictions_in(const Eigen::VectorXd& data, const SummaryRules& rules) {
  const Index columns = std::ssize(rules.names);
  for (Index first = 0; first < data.size(); first += columns) {
    if (data.segment(first, columns).array().isNaN().all()) continue;
    Contradictions found = rules.contradictions(data.segment(first, columns));
    if (found.summaries.empty()) continue;
    if (data.size() > columns)
      found.descriptions[0].insert(0, concat("in trial ", first / columns + 1, ", "));
    return found;
  }
  return {};
}

/// Rows of observed values, grouped into data sets in the order in which those first appear.
struct ObservedGroups {
  std::vector<std::vector<Index>> rows{};
  std::vector<std::string> labels{};  ///< One for each data set, or none.

  /// Trials are grouped by their labels, and without any are one subject's. Any other row is a data
  /// set of its own.
  static ObservedGroups of(Index row_count, const std::vector<std::string>& labels,
                           bool are_trials) {
    if (!labels.empty() && std::ssize(labels) != row_count)
      throw Error{concat("there are ", labels.size(), " labels for ", row_count, " observed rows")};
    ObservedGroups groups;
    std::map<std::string, Index> places;
    for (Index i = 0; i < row_count; ++i) {
      const Index next = std::ssize(groups.rows);
      const Index place = !labels.empty() ? places.emplace(labels[i], next).first->second
                          : are_trials    ? 0
                                          : next;
      if (place < next && !are_trials)
        throw Error{concat(
            "the observed rows ", groups.rows[place][0] + 1, " and ", i + 1, " are both labelled '",
            labels[i],
            "'; if they are trials of one subject, say so with --trials (the option trials)")};
      if (place == next && !labels.empty()) groups.labels.push_back(labels[i]);
      groups.rows.resize(std::max(next, place + 1));
      groups.rows[place].push_back(i);
    }
    return groups;
  }

  Index size() const { return std::ssize(rows); }
};

/// An observation's number, and the label at this position if that says more.
inline std::string observation_name(Index number, const std::vector<std::string>& labels,
                                    Index position) {
  return position < std::ssize(labels) && labels[position] != concat(number)
             ? concat(number, " (", labels[position], ')')
             : concat(number);
}

/// The result of `work`. Its Error is made to name the observation in this position.
template <std::invocable Work>
auto naming_observation(Index position, const std::vector<std::string>& labels, const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    throw Error{concat("observation ", observation_name(position + 1, labels, position), ": ",
                       error.what())};
  }
}

/// Observed rows as data sets; see ObservedGroups and `data_set_of`.
struct ObservedSets {
  std::vector<Eigen::VectorXd> data{};
  std::vector<std::string> labels{};  ///< One for each data set, or none.

  static ObservedSets of(const Eigen::MatrixXd& rows, const std::vector<std::string>& labels,
                         const Layout& layout) {
    if (rows.rows() == 0) throw Error{"there are no observations"};
    const auto groups = ObservedGroups::of(rows.rows(), labels, layout.has_trial_rows());
    ObservedSets sets{.labels = groups.labels};
    for (Index i = 0; i < groups.size(); ++i) {
      sets.data.push_back(naming_observation(
          i, groups.labels, [&] { return data_set_of(pick_rows(rows, groups.rows[i]), layout); }));
    }
    return sets;
  }

  Index size() const { return std::ssize(data); }

  Index value_count() const {
    Index count = 0;
    for (const Eigen::VectorXd& each : data) count += each.size();
    return count;
  }
};

}  // namespace recal::detail
