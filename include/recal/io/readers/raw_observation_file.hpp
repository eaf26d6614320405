#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/readers/categories.hpp>
#include <recal/io/readers/observation_file.hpp>
#include <recal/io/readers/step_times.hpp>
#include <recal/numerics/sorting.hpp>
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
    std::sort(layout_.channels.begin(), layout_.channels.end(),
              ascending_by([](const Layout::Channel& each) {
                return std::pair{each.steps(), each.columns[0]};
              }));
  }

  Observations read() {
    load({}, {});
    const auto has_first_step = [&](const Layout::Channel& each) {
      return source_of(layout_.names[each.columns[0]]).has_value();
    };
    if (layout_.steps() > 1 && !has_first_step(layout_.channels.back()) &&
        source_of(layout_.channels.back().name))
      return one_step_a_row();
    if (!options_.by.empty() ||
        std::all_of(layout_.channels.begin(), layout_.channels.end(), has_first_step))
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
    expected.may_lack_numbers =
        std::all_of(layout_.names.begin(), layout_.names.end(), names_a_category);
    ColumnStore store;
    store.keep_empty_rows = is_long_;  // Each is then a gap.
    store.words.resize(words.size());
    for (WordColumn& each : store.words) each.keeps_zeros = true;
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
      found.labels.push_back(store.words.back().word_of(code));
    }
    return found;
  }

  void require_known_words(const std::string& column, const Eigen::VectorXd& codes,
                           const WordColumn& words) const {
    for (Index code = 0; code < std::ssize(words.values); ++code) {
      const std::string name = concat(column, '=', words.values[code]);
      if (std::count(layout_.names.begin(), layout_.names.end(), name) > 0) continue;
      throw Error{concat(
          file_, ": row ",
          std::find(codes.begin(), codes.end(), static_cast<double>(code)) - codes.begin() + 1,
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
    for (const std::string name : {"subject", "subj", "participant", "id", "patient", "animal"}) {
      if (options_.trials && options_.by.empty() && layout_.steps() == 1 &&
          finder_.value().find(name) &&
          std::count(layout_.names.begin(), layout_.names.end(), name) == 0)
        found.warnings.push_back({"unused-labels",
                                  concat(file_, ": has a column '", name,
                                         "', but all of its trials were taken for one subject's."),
                                  concat("To answer for each, add --by ", name, '.')});
    }
    std::vector<std::string> unused = schema_.names;
    for (const Index j : present) unused[source_of(layout_.names[j]).value().column].clear();
    std::erase_if(unused, [&](const std::string& name) {
      const NumberedName own{name};
      return own.integers.empty() ||
             std::none_of(layout_.channels.begin(), layout_.channels.end(), [&](const auto& each) {
               return each.steps() > 1 && each.name == own.stem;
             });
    });
    if (!unused.empty())
      found.warnings.push_back(
          {"unused-values",
           concat(file_, ": these steps are not in the simulated series, and were ignored: ",
                  listed(unused), '.'),
           "Number the steps as the table does, or simulate as many."});
    return found;
  }

  /// A summary beside the series is taken from a series' first row.
  Observations one_step_a_row() {
    is_long_ = true;
    std::vector<std::string> names;
    names.reserve(layout_.channels.size());
    for (const Layout::Channel& channel : layout_.channels) names.push_back(channel.name);
    Observations found = columns_named(names);
    const Eigen::MatrixXd cells = std::move(found.values);
    const ObservedGroups groups =
        ObservedGroups::of(cells.rows(), found.labels, /*are_trials=*/true);
    const StepTimes times = options_.trials ? StepTimes{} : read_times();
    found.values.setConstant(groups.size(), layout_.column_count(), NAN);
    found.labels = groups.labels;
    for (Index g = 0; g < groups.size(); ++g) {
      const std::vector<Index>& rows = groups.rows[g];
      const std::vector<Index> steps = times.steps_of(rows, layout_, file_, found.warnings);
      for (Index c = 0; c < cells.cols(); ++c) {
        const std::vector<Index>& columns = layout_.channels[c].columns;
        for (std::size_t i = 0; i < std::min(rows.size(), columns.size()); ++i)
          found.values(g, columns[columns.size() == 1 ? 0 : steps[i]]) = cells(rows[i], c);
      }
    }
    return found;
  }

  StepTimes read_times() {
    for (const std::string name :
         {"t", "time", "step", "date", "day", "week", "month", "year", "generation"}) {
      const std::optional<Index> column = finder_.value().find(name);
      if (!column ||
          std::any_of(layout_.channels.begin(), layout_.channels.end(),
                      [&](const auto& item) { return item.name == schema_.names[*column]; }))
        continue;
      ColumnStore store = load({}, {*column});
      StepTimes times{.name = name};
      const Eigen::VectorXd codes = store.take(0, 1);
      for (const double code : codes) times.texts.push_back(store.words[0].word_of(code));
      return times;
    }
    return {};
  }

  /// A lone series may be shorter than the table's.
  Observations without_names() {
    if (layout_.steps() > 1 && !read_times().name.empty())
      throw finder_.value().absence_of(layout_.channels.back().name);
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
