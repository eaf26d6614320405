#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/readers/categories.hpp>
#include <recal/io/readers/observation_file.hpp>
#include <recal/table/raw/data_sets.hpp>
#include <recal/table/raw/find_layout.hpp>

namespace recal::detail {

/// A file of observations that may have labels, words for categories, series that end early, or
/// one step of a series a row. Any other is left to ObservationFile.
class RawObservationFile {
 public:
  /// The options must outlive it.
  RawObservationFile(ByteSource& source, const std::vector<std::string>& summaries,
                     const ObservationOptions& options)
      : file_{source.name()},
        options_{options},
        layout_{.names = summaries, .channels = channels_of(options.series, summaries)} {
    decompress_if_gzip(source, options.text);
    refuse_other_formats(source);
    bytes_ = source.take(std::string::npos);
    std::ranges::stable_sort(layout_.channels, {}, &Layout::Channel::steps);
  }

  Observations read() {
    load({}, {});
    const auto has_first_step = [&](const Layout::Channel& each) {
      return source_of(layout_.names[each.columns[0]]).has_value();
    };
    if (layout_.steps() > 1 && !has_first_step(layout_.channels.back()) &&
        source_of(layout_.channels.back().name))
      return one_step_a_row();
    if (!options_.by.empty() || std::ranges::all_of(layout_.channels, has_first_step))
      return one_data_set_a_row();
    return without_names();
  }

 private:
  /// The column that has a summary's values, or the words that it indicates one of.
  struct Source {
    Index column;
    std::optional<std::string> word{};
  };

  std::optional<Source> source_of(const std::string& name) const {
    if (!schema_.has_header) return {};
    if (const auto column = finder_.value().find(name)) return Source{*column};
    const std::size_t equals = name.find('=');
    const auto words =
        equals == std::string::npos ? std::nullopt : finder_.value().find(name.substr(0, equals));
    return words ? std::optional{Source{*words, name.substr(equals + 1)}} : std::nullopt;
  }

  /// Reads the schema, and these columns.
  ColumnStore load(std::vector<Index> numbers, const std::vector<Index>& words) {
    std::vector<std::string> names = layout_.names;
    for (const Layout::Channel& channel : layout_.channels)
      names.push_back(channel.name.substr(0, channel.name.find('=')));
    names.push_back(options_.by);
    Expectation expected{names};
    expected.observed_values = layout_.column_count();
    ColumnStore store;
    store.keep_empty_rows = is_long_;  // Each is then a gap.
    store.words.resize(words.size());
    numbers.insert(numbers.end(), words.begin(), words.end());
    ByteSource source{file_, bytes_};
    read_into(store, source, options_.text, expected,
              [&](const Schema& schema, const std::string& /*file*/) {
                schema_ = schema;
                return numbers;
              });
    finder_.emplace(schema_, file_);
    return store;
  }

  /// A column for each name, and any labels.
  Observations columns_named(const std::vector<std::string>& names) {
    std::vector<Source> sources;
    std::vector<Index> numbers;
    std::vector<Index> words;
    for (const std::string& name : names) {
      const std::optional<Source> source = source_of(name);
      if (!source) throw finder_.value().absence_of(name.substr(0, name.find('=')));
      sources.push_back(*source);
      (source->word ? words : numbers).push_back(source->column);
    }
    if (!options_.by.empty()) words.push_back(ColumnFinder{schema_, file_}.take(options_.by));
    ColumnStore store = load(numbers, words);
    const Eigen::MatrixXd cells = store.take(0, std::ssize(store.columns));
    Observations found{.values = Eigen::MatrixXd(cells.rows(), names.size()),
                       .warnings = store.warnings};
    for (Index j = 0, number = 0, word = 0; j < std::ssize(names); ++j) {
      if (const std::optional<std::string>& own = sources[j].word) {
        const Eigen::VectorXd codes = cells.col(std::ssize(numbers) + word);
        require_known_words(names[j].substr(0, names[j].find('=')), codes, store.words[word]);
        found.values.col(j) = indicator_of(*own, codes, store.words[word++]);
      } else {
        found.values.col(j) = cells.col(number++);
      }
    }
    for (Index i = 0; i < cells.rows() && !options_.by.empty(); ++i) {
      const double code = cells(i, cells.cols() - 1);
      if (std::isnan(code))
        throw Error{
            concat(file_, ": row ", i + 1, " has no label in the column '", options_.by, '\'')};
      found.labels.push_back(store.words.back().values[static_cast<Index>(code)]);
    }
    return found;
  }

  void require_known_words(const std::string& column, const Eigen::VectorXd& codes,
                           const WordColumn& words) const {
    for (Index code = 0; code < std::ssize(words.values); ++code) {
      const std::string name = concat(column, '=', words.values[code]);
      if (std::ranges::count(layout_.names, name) > 0) continue;
      throw Error{concat(file_, ": row ",
                         std::ranges::find(codes, static_cast<double>(code)) - codes.begin() + 1,
                         " has ", printable(name, 60), ", which no simulation has; ",
                         suggestion(name, layout_.names))};
    }
  }

  Observations one_data_set_a_row() {
    std::vector<Index> present;
    for (Layout::Channel channel : layout_.channels) {
      while (channel.steps() > 1 && !source_of(layout_.names[channel.columns.back()]))
        channel.columns.pop_back();
      present.insert(present.end(), channel.columns.begin(), channel.columns.end());
    }
    Observations found = widened(columns_named(names_at(layout_.names, present)), present);
    std::vector<std::string> unused = schema_.names;
    for (const Index j : present) unused[source_of(layout_.names[j]).value().column].clear();
    std::erase_if(unused, [&](const std::string& name) {
      const NumberedName own{name};
      return own.integers.empty() || std::ranges::none_of(layout_.channels, [&](const auto& each) {
               return each.steps() > 1 && each.name == own.stem;
             });
    });
    if (!unused.empty())
      found.warnings.push_back(
          {"unused-values",
           concat(file_, ": these steps are not in the simulated series, and were ignored: ",
                  listed(unused), '.'),
           "To use them, simulate longer series."});
    return found;
  }

  /// A summary beside the series is taken from a series' first row.
  Observations one_step_a_row() {
    is_long_ = true;
    std::vector<std::string> names;
    for (const Layout::Channel& channel : layout_.channels) names.push_back(channel.name);
    Observations found = columns_named(names);
    const Eigen::MatrixXd steps = std::move(found.values);
    const ObservedGroups groups =
        ObservedGroups::of(steps.rows(), found.labels, /*are_trials=*/true);
    found.values.setConstant(groups.size(), layout_.column_count(), NAN);
    found.labels = groups.labels;
    for (Index g = 0; g < groups.size(); ++g) {
      const std::vector<Index>& rows = groups.rows[g];
      if (std::ssize(rows) > layout_.steps())
        throw Error{concat(file_, ": row ", rows[layout_.steps()] + 1, " is beyond the ",
                           layout_.steps(),
                           " steps of the simulated series; simulate longer ones, or label several "
                           "series and name that column with --by")};
      for (Index c = 0; c < steps.cols(); ++c) {
        const std::vector<Index>& columns = layout_.channels[c].columns;
        for (std::size_t step = 0; step < std::min(rows.size(), columns.size()); ++step)
          found.values(g, columns[step]) = steps(rows[step], c);
      }
    }
    require_even_times(groups);
    return found;
  }

  /// A step that is left out, or out of place, would shift all the later ones.
  void require_even_times(const ObservedGroups& groups) {
    for (const std::string name :
         {"t", "time", "step", "day", "week", "month", "year", "generation"}) {
      const std::optional<Index> column = finder_.value().find(name);
      if (!column || std::ranges::binary_search(schema_.texts, *column) ||
          std::ranges::count(layout_.channels, schema_.names[*column], &Layout::Channel::name) > 0)
        continue;
      const Eigen::VectorXd times = load({*column}, {}).take(0, 1);
      for (const std::vector<Index>& rows : groups.rows) {
        for (std::size_t i = 1; i < rows.size(); ++i) {
          const double first = times[rows[1]] - times[rows[0]];
          if (const double own = times[rows[i]] - times[rows[i - 1]];
              own <= 0 || std::abs(own - first) > first / 4)
            throw Error{concat(file_, ": in row ", rows[i] + 1, " the ", name, " goes from ",
                               times[rows[i - 1]], " to ", times[rows[i]],
                               "; give every step in order, with NA for a missing one, or drop "
                               "that column if the simulated steps are as uneven")};
        }
      }
      return;
    }
  }

  /// A lone series may be shorter than the table's.
  Observations without_names() {
    std::vector<Index> present = all_indices(layout_.column_count());
    if (const std::vector<Index> columns = schema_.data_columns();
        layout_.channels.size() == 1 && layout_.steps() > 1 && !columns.empty()) {
      const Index count = columns.size() > 1 ? std::ssize(columns) : load(columns, {}).rows();
      if (count > 1 && (!schema_.has_header || schema_.names_are_loose || columns.size() == 1))
        present.resize(std::min(count, layout_.steps()));
    }
    ByteSource source{file_, bytes_};
    Observations found;
    found.values = ObservationFile{source, options_.text}.read(names_at(layout_.names, present),
                                                               found.warnings);
    return widened(std::move(found), present);
  }

  /// From values of these summaries alone.
  Observations widened(Observations found, const std::vector<Index>& present) const {
    Eigen::MatrixXd all =
        Eigen::MatrixXd::Constant(found.values.rows(), layout_.column_count(), NAN);
    all(Eigen::indexing::all, present) = found.values;
    found.values = std::move(all);
    return found;
  }

  std::string file_;
  const ObservationOptions& options_;
  Layout layout_;
  std::string bytes_;
  Schema schema_;
  std::optional<ColumnFinder> finder_;  // Of the schema.
  bool is_long_ = false;
};

}  // namespace recal::detail
