#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include <recal/table/screening.hpp>

namespace recal::detail {

/// A table in which series that end early are usable: they are padded with their last values.
struct RawTable {
  ReferenceTable table;
  Layout layout{};
  std::vector<Index> lengths{};  ///< As in Screening.
};

/// The steps of a row's series, if all end together and have no gap before; otherwise 0.
inline Index length_of_series(const Eigen::MatrixXd& summaries, Index row, const Layout& layout) {
  Index length = 0;
  for (const Layout::Channel& channel : layout.channels) {
    if (channel.steps() == 1 || channel.is_covariate) continue;
    const auto is_missing = [&](Index j) { return std::isnan(summaries(row, j)); };
    const auto end = std::find_if(channel.columns.begin(), channel.columns.end(), is_missing);
    const Index own = end - channel.columns.begin();
    if (own == 0 || !std::all_of(end, channel.columns.end(), is_missing) ||
        (length > 0 && own != length))
      return 0;
    length = own;
  }
  return length;
}

/// Pads the series that end early. A row with any other missing value stays a failed simulation.
inline RawTable raw_table(const ReferenceTable& table, Layout layout) {
  if (layout.steps() == 1 || table.size() == table.total_size()) return {table, std::move(layout)};
  TableContents contents = table.contents();
  std::vector<Index> lengths(table.total_size(), layout.steps());
  std::vector<Index> unusable;
  for (const Index number : table.dropped_rows()) {
    const Index row = number - table.first_row();
    const Index length = length_of_series(contents.summaries, row, layout);
    if (length == 0 || length == layout.steps()) {
      unusable.push_back(number);
      continue;
    }
    lengths[row] = length;
    for (const Layout::Channel& channel : layout.channels) {
      for (Index step = length; step < channel.steps(); ++step)
        contents.summaries(row, channel.columns[step]) =
            contents.summaries(row, channel.columns[length - 1]);
    }
  }
  const ReferenceTable padded =
      reserving(ReferenceTable{std::move(contents)}.without(unusable), table, 0);
  if (padded.size() == table.size()) return {table, std::move(layout)};
  return {padded, std::move(layout), std::move(lengths)};
}

inline Index short_series_in(const Screening& screening) {
  return std::count_if(screening.lengths.begin(), screening.lengths.end(),
                       [&](Index own) { return own < screening.layout.steps(); });
}

/// Fills in each channel's `lowest`, `highest` and `is_often_missing`, by which observations are
/// checked.
inline Layout described(Layout layout, const ReferenceTable& table) {
  constexpr Index notable = 200;  // One trial in so many.
  const bool has_failed_trials = layout.has_trial_rows() && table.size() < table.total_size();
  const Eigen::MatrixXd all = has_failed_trials ? table.contents().summaries : Eigen::MatrixXd{};
  Eigen::Array<bool, Eigen::Dynamic, 1> has_response =
      Eigen::Array<bool, Eigen::Dynamic, 1>::Constant(all.rows(), false);
  for (const Layout::Channel& channel : layout.channels) {
    if (has_failed_trials && !channel.is_covariate)
      has_response = has_response || all.col(channel.columns[0]).array().isFinite();
  }
  for (Layout::Channel& channel : layout.channels) {
    if (has_failed_trials)
      channel.is_often_missing =
          notable * (has_response && all.col(channel.columns[0]).array().isNaN()).count() >
          table.size();
    if (!channel.is_covariate) continue;
    channel.lowest = table.summaries()(Eigen::indexing::all, channel.columns).minCoeff();
    channel.highest = table.summaries()(Eigen::indexing::all, channel.columns).maxCoeff();
  }
  return layout;
}

/// `screen` for raw data too. Equal trials are not taken for copies, and no rule is drawn from
/// covariates, which may differ in an observation, or from padded values.
inline Screening screen_raw(const RawTable& raw) {
  Screening found = screen(raw.table, {}, /*finds_copies=*/!raw.layout.has_trial_rows());
  found.layout = described(raw.layout, found.table);
  found.lengths = raw.lengths;
  if (!raw.layout.is_raw()) return found;
  for (const Layout::Channel& channel : raw.layout.channels) {
    if (!channel.is_covariate && raw.lengths.empty()) continue;
    const auto is_own = [&](Index j) {
      return std::binary_search(channel.columns.begin(), channel.columns.end(), j);
    };
    std::erase_if(found.constant_summaries,
                  [&](const ConstantSummary& each) { return is_own(each.summary); });
    std::erase_if(found.redundant_summaries,
                  [&](const LinearRelation& each) { return is_own(each.summary()); });
  }
  found.warnings = warnings_of(found);
  // A series often starts at a fixed value.
  if (raw.layout.steps() > 1)
    std::erase_if(found.warnings,
                  [](const Warning& each) { return each.code == "constant-summary"; });
  if (raw.lengths.empty()) return found;
  found.summaries = all_indices(raw.table.summary_count());
  found.warnings.push_back({"short-series",
                            concat(short_series_in(found), " of the ", raw.lengths.size(),
                                   " simulated series end early, and were used as far as they go."),
                            "That is right unless their ending says something about the "
                            "parameters, as an overflow would."});
  return found;
}

/// Whether only a likelihood that is learnt step by step can use the rows.
inline bool needs_steps(const Screening& screening) {
  return screening.layout.has_trial_rows() || !screening.lengths.empty();
}

inline Error needs_whole_rows(std::string_view method) {
  return Error{concat("the method ", method,
                      " needs a whole data set, of one size, in each row; for trials, and for "
                      "series that differ in length, leave the method to auto")};
}

/// The summaries of these rows, one row after another, with NaN where a series has ended.
inline Eigen::VectorXd values_of_rows(const Screening& screening, std::span<const Index> rows) {
  const ReferenceTable& table = screening.table;
  const Index columns = table.summary_count();
  Eigen::VectorXd values(std::ssize(rows) * columns);
  for (Index j = 0; j < columns; ++j) {
    const double* const own = column(table.summaries(), j);
    for (Index i = 0; i < std::ssize(rows); ++i) values[i * columns + j] = own[rows[i]];
  }
  for (Index i = 0; i < std::ssize(rows) && !screening.lengths.empty(); ++i) {
    const Index length = screening.lengths[table.row_number(rows[i]) - table.first_row()];
    for (const Layout::Channel& channel : screening.layout.channels) {
      for (Index step = length; step < channel.steps(); ++step)
        values[i * columns + channel.columns[step]] = NAN;
    }
  }
  return values;
}

}  // namespace recal::detail
