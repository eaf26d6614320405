#pragma once

#include <algorithm>
#include <concepts>
#include <functional>
#include <string>
#include <tuple>
#include <vector>

#include <recal/detail/patterns.hpp>
#include <recal/numerics/sorting.hpp>
#include <recal/table/raw/layout.hpp>
#include <recal/table/raw/numbered_names.hpp>

namespace recal::detail {

/// The columns of a range FIRST:LAST; empty if the entry is none.
inline std::vector<Index> columns_in_range(const std::string& entry,
                                           const std::vector<std::string>& names) {
  for (std::size_t colon = 0; (colon = entry.find(':', colon + 1)) != std::string::npos;) {
    const Index first =
        std::find(names.begin(), names.end(), entry.substr(0, colon)) - names.begin();
    const Index last =
        std::find(names.begin(), names.end(), entry.substr(colon + 1)) - names.begin();
    if (std::max(first, last) == std::ssize(names)) continue;
    if (first > last) throw Error{concat("the range '", entry, "' runs backwards; swap its ends")};
    std::vector<Index> columns = all_indices(last + 1);
    columns.erase(columns.begin(), columns.begin() + first);
    return columns;
  }
  return {};
}

/// The columns that a name, a range or a pattern stands for; or else those that have it before
/// their number or their category, as y does for y[1] and side for side=left.
inline std::vector<Index> columns_named(const std::string& entry,
                                        const std::vector<std::string>& names) {
  const auto where = [&](const std::predicate<const std::string&> auto& test) {
    std::vector<Index> columns = all_indices(std::ssize(names));
    std::erase_if(columns, [&](Index j) { return !test(names[j]); });
    return columns;
  };
  std::vector<Index> found = where([&](const std::string& any) { return any == entry; });
  if (found.empty()) found = columns_in_range(entry, names);
  if (found.empty()) {
    found = where([&](const std::string& any) {
      return matches_pattern(any, entry) || NumberedName{any}.stem == entry ||
             any.starts_with(entry + '=');
    });
  }
  if (!found.empty()) return found;
  throw Error{concat(is_pattern(entry) ? "no summary matches '" : "there is no summary named '",
                     entry, "'; ", suggestion(entry, names))};
}

/// Throws an Error unless the entry stands for the steps of one series, in their order.
inline Layout::Channel series_named(const std::string& entry,
                                    const std::vector<std::string>& names) {
  const std::vector<Index> columns = columns_named(entry, names);
  const std::string subject = concat("the series '", entry, "' ");
  if (columns.size() == 1)
    throw Error{concat(subject, "has only the column '", names[columns[0]],
                       "'; give a pattern such as 'y*' or a range such as y1:y50")};
  std::vector<NumberedName> steps;
  steps.reserve(columns.size());
  for (const Index j : columns) steps.emplace_back(names[j]);
  const auto name_of = [&](std::size_t step) { return concat('\'', names[columns[step]], '\''); };
  const auto is_like_first = [&](const NumberedName& each) { return each.stem == steps[0].stem; };
  const std::size_t mismatch =
      std::find_if_not(steps.begin(), steps.end(), is_like_first) - steps.begin();
  if (mismatch < steps.size()) {
    if (!columns_in_range(entry, names).empty() &&
        std::count_if(steps.begin(), steps.end(), is_like_first) == 1)
      return {entry, columns};  // Its steps have words for names, as months do.
    throw Error{
        concat(subject, "takes in both ", name_of(0), " and ", name_of(mismatch),
               "; name each channel by itself, with a range if a pattern takes in too much")};
  }
  if (const std::size_t step = first_out_of_order(steps); step < steps.size())
    throw Error{concat(subject, "has the column ", name_of(step - 1), " before ", name_of(step),
                       "; put its columns in the order of time")};
  const auto varies = [&](std::size_t k) {
    return std::any_of(steps.begin(), steps.end(), [&](const NumberedName& each) {
      return each.integers.size() == 2 && each.integers[k] != steps[0].integers.at(k);
    });
  };
  if (names[columns[0]].ends_with(']') && steps[0].integers.size() == 2 && varies(0) && varies(1))
    throw Error{concat(subject, "has two indices, as in ", name_of(1),
                       "; name each channel by a pattern of its own, such as '", steps[0].stem,
                       "[*,1]'")};
  return {steps[0].stem.empty() ? entry : steps[0].stem, columns};
}

/// One channel for each series, and then one for each other column.
inline std::vector<Layout::Channel> channels_of(const std::vector<std::string>& series,
                                                const std::vector<std::string>& names) {
  std::vector<Layout::Channel> channels;
  std::vector<bool> is_taken(names.size(), false);
  for (const std::string& entry : series) {
    const Layout::Channel& channel = channels.emplace_back(series_named(entry, names));
    for (const Index j : channel.columns) {
      if (is_taken[j]) throw Error{concat("the column '", names[j], "' is in two series")};
      is_taken[j] = true;
    }
    if (channel.steps() == channels[0].steps()) continue;
    throw Error{
        concat("the series '", entry, "' has ", channel.steps(), " steps but '", series[0],
               "' has ", channels[0].steps(),
               "; all need the same, and other columns can stand beside them as summaries")};
  }
  for (Index j = 0; j < std::ssize(names); ++j) {
    if (!is_taken[j]) channels.push_back({names[j], {j}});
  }
  return channels;
}

/// Options that say which summaries are raw data, as those of `infer` do.
template <class Options>
concept RawDataOptions = requires(const Options& options) {
  { options.series } -> std::convertible_to<std::vector<std::string>>;
  { options.trials } -> std::convertible_to<bool>;
  { options.covariates } -> std::convertible_to<std::vector<std::string>>;
};

/// Those options by themselves, as a fit keeps them.
struct RawDataNames {
  std::vector<std::string> series{};
  bool trials = false;
  std::vector<std::string> covariates{};

  template <RawDataOptions Options>
  static RawDataNames of(const Options& options) {
    return {options.series, options.trials, options.covariates};
  }

  template <RawDataOptions Options>
  void copy_to(Options& options) const {
    options.series = series;
    options.trials = trials;
    options.covariates = covariates;
  }
};

/// Throws an Error, which names the column, if the options do not suit these summaries.
template <RawDataOptions Options>
Layout find_layout(const std::vector<std::string>& names, const Options& options) {
  Layout layout{.names = names, .has_memory = !options.trials};
  if (options.series.empty() && !options.trials) {
    if (options.covariates.empty()) return layout;
    throw Error{"covariates are for series or trials; among plain summaries they need no mention"};
  }
  layout.channels = channels_of(options.series, names);
  for (const std::string& entry : options.covariates) {
    const std::vector<Index> columns = columns_named(entry, names);
    for (Layout::Channel& channel : layout.channels) {
      const auto is_named = [&](Index j) {
        return std::binary_search(columns.begin(), columns.end(), j);
      };
      if (std::none_of(channel.columns.begin(), channel.columns.end(), is_named)) continue;
      if (!std::all_of(channel.columns.begin(), channel.columns.end(), is_named))
        throw Error{concat("the covariate '", entry, "' is only a part of the series '",
                           channel.name, '\'')};
      channel.is_covariate = true;
    }
  }
  if (std::all_of(layout.channels.begin(), layout.channels.end(),
                  std::mem_fn(&Layout::Channel::is_covariate)))
    throw Error{"every summary is a covariate, which leaves nothing to learn from"};
  std::sort(layout.channels.begin(), layout.channels.end(),
            ascending_by([](const Layout::Channel& channel) {
              return std::tuple{channel.steps(), !channel.is_covariate, channel.columns[0]};
            }));
  return layout;
}

}  // namespace recal::detail
