#pragma once

#include <algorithm>
#include <filesystem>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/readers/categories.hpp>
#include <recal/io/readers/declarations.hpp>
#include <recal/io/readers/observation_file.hpp>
#include <recal/io/saved/table_file.hpp>
#include <recal/simulation/shards.hpp>
#include <recal/table/raw/find_layout.hpp>
#include <recal/table/screening.hpp>

namespace recal::detail {

/// A table as it was read, before any row is set aside.
struct TableAsRead {
  TableContents contents{};
  std::vector<std::string> models{};  ///< The values in the model column, if there is one.
  Eigen::VectorXd model_of_row{};     ///< A position in `models`, or NaN.
};

/// Those of the names that the observation in `options.summaries_from` has too, if it is given.
/// Warns of its names that are not among `all_columns`, which may be misspelt.
inline std::vector<std::string> observed_among(std::vector<std::string> names,
                                               const ReadOptions& options,
                                               const std::vector<std::string>& all_columns,
                                               std::vector<Warning>& warnings) {
  if (options.summaries_from.empty()) return names;
  if (options.summaries_from == "-")
    throw Error{"the summaries cannot be taken from standard input, which is read only once"};
  ByteSource source{options.summaries_from};
  std::vector<std::string> offered =
      ObservationFile{source, options.text, /*may_lack_numbers=*/options.trials}.names(names);
  const auto is_among = [](const std::vector<std::string>& list) {
    std::set<std::string> folded;
    for (const std::string& name : list) folded.insert(folded_name(name));
    return [folded](const std::string& name) { return folded.contains(folded_name(name)); };
  };
  for (const std::string& entry : options.series) {
    const std::vector<std::string> steps = names_at(names, columns_named(entry, names));
    std::erase(offered, NumberedName{steps[0]}.stem);
    offered.insert(offered.end(), steps.begin(), steps.end());
  }
  std::vector<std::string> observed;
  std::copy_if(names.begin(), names.end(), std::back_inserter(observed), is_among(offered));
  if (observed.empty())
    throw Error{concat(source.name(), ": names none of the table's columns ", listed(names))};
  std::erase_if(names, is_among(observed));
  std::erase_if(offered, is_among(all_columns));
  std::erase_if(offered, is_among({options.by}));
  if (offered.empty() || names.empty()) return observed;
  warnings.push_back(
      {"unused-values",
       concat(source.name(), ": these observed values match no column and were ignored: ",
              listed(offered), ". These columns were not used as summaries: ", listed(names), '.'),
       "If one is misspelt, rename it: without that summary the answer may be quite different."});
  return observed;
}

/// Collects named groups of columns, and then any model column, from files that follow one another.
class GroupReader {
 public:
  enum class Holds { parameters, summaries, both };

  /// The last group, if empty, takes all columns that are not named or left out.
  GroupReader(std::vector<std::vector<std::string>> names, const ReadOptions& options, Holds holds)
      : groups{std::move(names)}, options_{options}, holds_{holds} {}

  void read(ByteSource& source) {
    std::vector<std::string> names = options_.exclude;
    names.push_back(options_.model_column);
    for (const auto& group : groups) names.insert(names.end(), group.begin(), group.end());
    Expectation expected{names};
    expected.needs_two_columns = holds_ == Holds::both || ask_for_two_columns(groups.back());
    read_into(store, source, options_.text, expected,
              [this](const Schema& schema, const std::string& file) {
                return first_file_.empty() ? choose_first(schema, file)
                                           : choose_again(schema, file);
              });
  }

  /// Whether the first file has a column that `name` stands for.
  bool offers(const std::string& name) const {
    return !ColumnFinder{first_schema_, first_file_}.find_all(name).empty();
  }

  Error absence_of(const std::string& name) const {
    return ColumnFinder{first_schema_, first_file_}.absence_of(name);
  }

  std::vector<std::vector<std::string>> groups;
  ColumnStore store;
  /// Whether, if no parameters are named, the unused and excluded columns come first in their
  /// stead.
  bool keeps_spare_columns = false;
  /// Whether the store's last column is of models. Any other words are categories.
  bool has_models = false;

 private:
  std::vector<Index> choose_first(const Schema& schema, const std::string& file) {
    first_schema_ = schema;
    first_file_ = file;
    ColumnFinder finder{schema, file};
    // Where the parameters are kept apart, either file may have the models and excluded columns.
    std::optional<Index> model;
    if (!options_.model_column.empty() &&
        (holds_ == Holds::both || finder.find(options_.model_column))) {
      model = finder.take(options_.model_column);
      has_models = true;
    }
    const std::optional<Index> labels =
        options_.by.empty() ? std::nullopt : finder.find(options_.by);
    if (labels) finder.take_free({*labels});
    takes_the_rest_ = groups.back().empty();
    std::vector<Index> chosen = finder.take(groups, options_.exclude);
    if (takes_the_rest_) take_the_rest(finder, chosen);
    if (keeps_spare_columns && holds_ == Holds::both && groups[0].empty())
      take_spare({model, labels}, chosen);
    if (options_.trials && store.spare_columns == 0) warn_of_unused({model, labels}, chosen);
    if (reads_categories()) put_words_last(chosen);
    if (model) {
      chosen.push_back(*model);
      store.words.emplace_back();
    }
    return chosen;
  }

  bool reads_categories() const { return options_.trials && holds_ != Holds::parameters; }

  /// Among the last group, where the store expects them.
  void put_words_last(std::vector<Index>& chosen) {
    std::vector<std::string>& names = groups.back();
    const auto first = chosen.end() - std::ssize(names);
    for (Index i = 0; i < std::ssize(names) - std::ssize(store.words); ++i) {
      if (!std::binary_search(first_schema_.texts.begin(), first_schema_.texts.end(), first[i]))
        continue;
      std::rotate(first + i, first + i + 1, chosen.end());
      std::rotate(names.begin() + i, names.begin() + i + 1, names.end());
      store.words.emplace_back();
      --i;
    }
  }

  std::vector<Index> spare_columns(const std::vector<std::optional<Index>>& others,
                                   const std::vector<Index>& chosen) const {
    std::vector<Index> spare = first_schema_.data_columns();
    std::erase_if(spare, [&](Index j) {
      return std::count(others.begin(), others.end(), std::optional{j}) > 0 ||
             std::count(chosen.begin(), chosen.end(), j) > 0;
    });
    return spare;
  }

  void warn_of_unused(const std::vector<std::optional<Index>>& others,
                      const std::vector<Index>& chosen) {
    first_schema_.warn_of(spare_columns(others, chosen),
                          std::vector(first_schema_.names.size(), false),
                          {"unused-columns",
                           first_file_ + ": trials are independent only given all of the "
                                         "parameters, and these columns were left out: ",
                           "If one is a parameter, name it as one, even if it is of no interest. "
                           "Otherwise the intervals are far too narrow, and no check shows it."},
                          store.warnings);
  }

  void take_spare(const std::vector<std::optional<Index>>& others, std::vector<Index>& chosen) {
    const std::vector<Index> spare = spare_columns(others, chosen);
    chosen.insert(chosen.begin(), spare.begin(), spare.end());
    for (const Index j : spare) spare_names_.push_back(first_schema_.names[j]);
    store.spare_columns = spare.size();
  }

  void take_the_rest(ColumnFinder& finder, std::vector<Index>& chosen) {
    const Schema& schema = first_schema_;
    std::vector<std::string>& names = groups.back();
    if (holds_ != Holds::parameters && !options_.summaries_from.empty()) {
      for (Index j = 0; j < std::ssize(schema.names); ++j) {
        const bool is_label = std::binary_search(schema.labels.begin(), schema.labels.end(), j);
        if (!finder.taken()[j] && !schema.names[j].empty() && !is_label)
          names.push_back(schema.names[j]);
      }
      names = observed_among(names, options_, schema.names, store.warnings);
      schema.warn_of_counters(finder.taken(), first_file_, store.warnings);
      for (const std::string& name : names) chosen.push_back(finder.take(name));
      takes_the_rest_ = false;
      return;
    }
    Schema offered = schema;
    if (reads_categories()) offered.texts.clear();
    for (const Index j : finder.take_free(offered.data_columns())) {
      if (schema.names[j].empty())
        throw Error{concat(first_file_, ": column ", j + 1,
                           " has no name; name it, or list the columns to use")};
      names.push_back(schema.names[j]);
      chosen.push_back(j);
    }
    const bool holds_only_models = holds_ == Holds::parameters && has_models;
    if (names.empty() && !holds_only_models)
      throw Error{
          concat(first_file_,
                 ": no column is left once row labels, text and named columns are set aside")};
    schema.warn_of_omissions(finder.taken(), first_file_, store.warnings);
  }

  std::vector<Index> choose_again(const Schema& schema, const std::string& file) const {
    std::vector<std::string> names;
    for (const auto& group : groups) names.insert(names.end(), group.begin(), group.end());
    if (has_models) names.push_back(options_.model_column);
    std::vector<Index> chosen = find_columns(schema, names, file);
    // A spare column need not be in every file; any other can stand in for it.
    std::vector<Index> spare(spare_names_.size(), chosen.front());
    for (std::size_t k = 0; k < spare.size(); ++k) {
      const auto found = std::find(schema.names.begin(), schema.names.end(), spare_names_[k]);
      if (found != schema.names.end()) spare[k] = found - schema.names.begin();
    }
    chosen.insert(chosen.begin(), spare.begin(), spare.end());
    if ((takes_the_rest_ || !first_schema_.has_header) && width(schema) != width(first_schema_)) {
      throw Error{concat(file, ": has ", width(schema), " columns but the first file has ",
                         width(first_schema_))};
    }
    return chosen;
  }

  /// The columns of data that are not left out. Those of models may look like text in one file
  /// only.
  Index width(const Schema& schema) const {
    ColumnFinder finder{schema, first_file_};
    if (has_models) finder.take(options_.model_column);
    for (const std::string& name : options_.exclude) finder.take_free(finder.find_all(name));
    return std::ssize(finder.take_free(schema.data_columns()));
  }

  const ReadOptions& options_;
  Holds holds_;
  Schema first_schema_;
  std::string first_file_;
  std::vector<std::string> spare_names_;
  bool takes_the_rest_ = false;
};

/// Whether two files' row labels agree, but for a constant: R counts from 1 and pandas from 0.
/// An empty row has no label.
inline bool are_in_step(const std::vector<std::string>& own,
                        const std::vector<std::string>& other) {
  const auto offset = [&](std::size_t i) {
    return own[i] == other[i] ? 0 : read_cell(own[i]).value - read_cell(other[i]).value;
  };
  std::optional<double> first;
  for (std::size_t i = 0; i < std::min(own.size(), other.size()); ++i) {
    if (own[i].empty() || other[i].empty()) continue;
    if (!first) first = offset(i);
    if (offset(i) != *first) return false;
  }
  return true;
}

inline GroupReader read_parameter_files(const ReadOptions& options, ColumnStore& summaries) {
  GroupReader reader{{options.parameters}, options, GroupReader::Holds::parameters};
  for (const auto& path : options.parameter_files) {
    ByteSource source{path};
    reader.read(source);
  }
  const Index rows = std::max(reader.store.rows(), summaries.rows());
  for (ColumnStore* store : {&reader.store, &summaries})
    store->add_empty_rows(std::min(store->empty_rows, rows - store->rows()));
  if (reader.store.rows() != summaries.rows()) {
    throw Error{concat(options.parameter_files[0].string(), ": the parameters have ",
                       reader.store.rows(), " rows but the summaries have ", summaries.rows())};
  }
  if (!are_in_step(reader.store.row_labels, summaries.row_labels)) {
    summaries.warnings.push_back(
        {"row-labels-differ",
         "The parameters and the summaries have different row labels, but were paired by position.",
         "If one file was sorted or filtered, the result is meaningless; save both in the same "
         "order."});
  }
  summaries.warnings.insert(summaries.warnings.end(), reader.store.warnings.begin(),
                            reader.store.warnings.end());
  return reader;
}

/// Reads a table from text files or arrays; `first` is open on the first of the files. For a
/// choice of model, the parameters may be any spare columns, and then have no names.
inline TableAsRead read_columns_of_table(ByteSource& first,
                                         const std::vector<std::filesystem::path>& files,
                                         const ReadOptions& options, bool is_for_choice = false) {
  using Names = std::vector<std::string>;
  const bool is_split = !options.parameter_files.empty();
  GroupReader reader{{is_split ? Names{} : options.parameters,
                      options.weight.empty() ? Names{} : Names{options.weight}, options.summaries},
                     options,
                     is_split ? GroupReader::Holds::summaries : GroupReader::Holds::both};
  reader.keeps_spare_columns = is_for_choice;
  reader.read(first);
  for (std::size_t i = 1; i < files.size(); ++i) {
    ByteSource source{files[i]};
    reader.read(source);
  }
  std::optional<GroupReader> apart;
  if (is_split) apart.emplace(read_parameter_files(options, reader.store));
  GroupReader& parameters = apart ? *apart : reader;
  for (const std::string& name : options.exclude) {
    if (!reader.offers(name) && !parameters.offers(name)) throw reader.absence_of(name);
  }
  const auto spare = static_cast<Index>(reader.store.spare_columns);
  const Index first_weight = spare + std::ssize(reader.groups[0]);
  const Index weights = std::ssize(reader.groups[1]);
  if (weights > 1)
    throw Error{
        concat(first.name(), ": the weights must be one column, not ", listed(reader.groups[1]))};
  if (reader.store.rows() != options.total_rows.value_or(reader.store.rows()))
    throw Error{concat("the files hold ", reader.store.rows(), " rows, not ", *options.total_rows)};

  TableAsRead table{{parameters.store.take(0, spare + std::ssize(parameters.groups[0])),
                     reader.store.take(first_weight + weights, std::ssize(reader.groups[2])),
                     {.parameter_names = parameters.groups[0],
                      .summary_names = reader.groups[2],
                      .warnings = reader.store.warnings}}};
  if (weights > 0) table.contents.options.weights = reader.store.take(first_weight, 1);
  expand_categories(
      table.contents,
      std::span{reader.store.words}.first(reader.store.words.size() - (reader.has_models ? 1 : 0)),
      first.name());
  if (options.model_column.empty()) return table;
  GroupReader& models = reader.has_models ? reader : parameters;
  if (!models.has_models) throw parameters.absence_of(options.model_column);
  table.models = models.store.words.back().values;
  table.model_of_row = models.store.take(std::ssize(models.store.columns) - 1, 1);
  return table;
}

/// Merges the shards of a saved table; `first` is open on the first of them.
inline ReferenceTable read_saved(ByteSource& first, const std::vector<std::filesystem::path>& files,
                                 const ReadOptions& options) {
  if (!options.weight.empty() || !options.parameter_files.empty())
    throw Error{concat(first.name(), ": a saved table brings its own parameters and weights")};
  std::vector<ReferenceTable> shards{load_from(first, {options.allow_unfinished})};
  for (std::size_t i = 1; i < files.size(); ++i) {
    ByteSource source{files[i]};
    decompress_if_gzip(source, options.text);
    shards.push_back(load_from(source, {options.allow_unfinished}));
  }
  return shards.size() == 1 && !options.total_rows ? shards[0]
                                                   : merge(shards, {options.total_rows});
}

/// The columns of a saved table that the options ask for.
inline TableAsRead select_columns(const ReferenceTable& saved, const ReadOptions& options,
                                  const std::string& file) {
  Schema all{saved.parameter_names(), true};
  all.names.insert(all.names.end(), saved.summary_names().begin(), saved.summary_names().end());
  const ColumnFinder everywhere{all, file};
  std::vector<std::string> left_out = options.exclude;
  if (!options.model_column.empty()) left_out.push_back(options.model_column);
  for (const std::string& name : left_out) {
    if (everywhere.find_all(name).empty()) throw everywhere.absence_of(name);
  }
  TableAsRead table{saved.contents()};
  TableContents& contents = table.contents;
  if (!options.model_column.empty()) {
    const Index j = find_columns(all, {options.model_column}, file)[0];
    const Index count = saved.parameter_count();
    table.model_of_row = j < count ? contents.parameters.col(j) : contents.summaries.col(j - count);
    WordColumn words;
    for (double& model : table.model_of_row) model = words.code(round_trip(model));
    table.models = std::move(words.values);
  }
  const auto select = [&](Eigen::MatrixXd& values, std::vector<std::string>& names,
                          const std::vector<std::string>& wanted) {
    const Schema schema{names, true};
    ColumnFinder finder{schema, file};
    std::vector<std::vector<std::string>> groups{wanted};
    std::vector<Index> columns = finder.take(groups, left_out);
    if (wanted.empty()) columns = finder.take_free(schema.data_columns());
    values = columns_at(values, columns);
    names = wanted.empty() ? names_at(names, columns) : groups[0];
  };
  std::vector<std::string>& summaries = contents.options.summary_names;
  select(contents.parameters, contents.options.parameter_names, options.parameters);
  select(contents.summaries, summaries, options.summaries);
  if (options.summaries.empty() && !options.summaries_from.empty())
    select(contents.summaries, summaries,
           observed_among(summaries, options, all.names, contents.options.warnings));
  return table;
}

}  // namespace recal::detail
