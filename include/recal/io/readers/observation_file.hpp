#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <recal/io/readers/columns.hpp>

namespace recal::detail {

/// V1, V2, ... or 1, 2, ...: names that say nothing but a position.
inline bool are_positions(const std::vector<std::string>& names) {
  return std::all_of(names.begin(), names.end(), [](std::string_view name) {
    if (name.starts_with('V')) name.remove_prefix(1);
    return !name.empty() && std::all_of(name.begin(), name.end(), is_digit);
  });
}

/// The summaries that have no value under the names of `schema`.
inline std::vector<std::string> absent_summaries(const Schema& schema,
                                                 std::vector<std::string> summaries,
                                                 const std::string& file) {
  if (!schema.has_header) return summaries;
  const ColumnFinder finder{schema, file};
  std::erase_if(summaries, [&](const std::string& name) { return finder.find(name).has_value(); });
  return summaries;
}

/// Where each summary's value is: by name where both sides have real names, else by position, with
/// a warning. `remarks` are the file's other words, which may name the values in their order.
inline std::vector<Index> places_of_summaries(const Schema& schema,
                                              const std::vector<std::string>& summaries,
                                              const std::vector<std::string>& remarks,
                                              const std::string& file,
                                              std::vector<Warning>& warnings) {
  const std::vector<std::string> absent = absent_summaries(schema, summaries, file);
  if (absent.empty()) return find_columns(schema, summaries, file);

  const Expectation expected{summaries};
  std::vector<Index> all = schema.data_columns();
  Schema mentioned{{}, true};
  for (const std::string& word : remarks) {
    if (expected.count_among(std::vector{word}) > 0) mentioned.names.push_back(word);
  }
  const bool fits = all.size() == summaries.size();
  const bool has_real_names = schema.has_header && !are_positions(summaries) &&
                              (!schema.names_are_loose || expected.count_among(schema.names) > 0);
  const bool mentions_each_once =
      mentioned.names.size() == summaries.size() &&
      std::set(mentioned.names.begin(), mentioned.names.end()).size() == summaries.size() &&
      absent_summaries(mentioned, summaries, file).empty();
  const bool follows_remarks = mentions_each_once && (!schema.has_header || schema.names_are_loose);
  if (schema.has_header && (!fits || (has_real_names && !follows_remarks))) {
    throw Error{concat(
        file, ": no value for '", absent[0], "', which the table has as a summary; ",
        suggestion(absent[0], schema.names), " (if ", listed(absent),
        absent.size() == 1 ? " is no summary, exclude it" : " are no summaries, exclude them",
        ", or take the summaries from the observation)")};
  }
  if (!fits) {
    throw Error{concat(file, ": has ", counted(std::ssize(all), "value", "values"),
                       " without names, but the summaries are ", listed(summaries))};
  }
  if (summaries.size() == 1) return all;
  warnings.push_back(
      {"unnamed-observation",
       concat(
           file,
           follows_remarks
               ? ": the values were taken in the order in which its text mentions the summaries: "
               : ": the values do not have the summaries' names, so they were taken in the order ",
           listed(follows_remarks ? mentioned.names : summaries), '.'),
       "If that is wrong, name the values as in the table."});
  if (!follows_remarks) return all;
  std::vector<Index> places = find_columns(mentioned, summaries, file);
  for (Index& place : places) place = all[place];
  return places;
}

/// A file of observed summaries. People write these in many ways, so it is held in memory and tried
/// as each: pairs of a name and a value, names across the top, names down the side, and no names.
class ObservationFile {
 public:
  ObservationFile(ByteSource& source, TextOptions text, bool may_lack_numbers = false)
      : file_{source.name()}, text_{std::move(text)}, may_lack_numbers_{may_lack_numbers} {
    decompress_if_gzip(source, text_);
    refuse_other_formats(source);
    is_text_ = !holds_arrays(source);
    bytes_ = source.take(std::string::npos);
  }

  /// One data set a row, and one column for each summary. Missing values are NaN.
  Eigen::MatrixXd read(const std::vector<std::string>& summaries,
                       std::vector<Warning>& warnings) const {
    if (const Pairs pairs = find_pairs(); absent_summaries(pairs.schema, summaries, file_).empty())
      return columns_at(VectorView{pairs.values.data(), std::ssize(pairs.values)}.transpose(),
                        find_columns(pairs.schema, summaries, file_));
    Table table = read_as_table(summaries, warnings);
    if (const auto side = names_down_the_side(table, summaries)) {
      const Eigen::MatrixXd values = values_beside(table, side->first, warnings);
      return columns_at(values, places_of_summaries(side->second, summaries, {}, file_, warnings));
    }
    if (table.is_by_name) return std::move(table.values);

    Schema schema{{}, table.schema.has_header};
    for (const Index j : table.columns) schema.names.push_back(table.schema.names[j]);
    schema.names_are_loose = table.schema.names_are_loose;
    if (is_vector(table, summaries)) {
      table.values.transposeInPlace();
      schema.names =
          names_in_comments(table.schema.comments, table.values.cols(), Expectation{summaries});
      schema.has_header = schema.names_are_loose = !schema.names.empty();
      schema.names.resize(table.values.cols());
    }
    return columns_at(table.values,
                      places_of_summaries(schema, summaries, words(true), file_, warnings));
  }

  /// The names of its values. `candidates` are those that it is likely to have.
  std::vector<std::string> names(const std::vector<std::string>& candidates) const {
    const Expectation expected{candidates};
    std::vector<std::string> found = find_pairs().schema.names;
    if (expected.count_among(found) > 0) return found;
    std::vector<Warning> ignored;  // Reading the values repeats them.
    const Table table = read_as_table(candidates, ignored, false);
    if (const auto side = names_down_the_side(table, candidates)) return side->second.names;
    const Schema& schema = table.schema;
    found = schema.has_header ? schema.names : std::vector<std::string>{};
    for (const std::vector<Index>* others : {&schema.labels, &schema.texts}) {
      for (const Index j : *others) {
        if (j < std::ssize(found) && expected.count_among(std::vector{found[j]}) == 0)
          found[j].clear();
      }
    }
    std::erase(found, "");
    return found;
  }

 private:
  struct Pairs {
    Schema schema{{}, true};
    std::vector<double> values{};
  };

  struct Table {
    Schema schema{};
    bool is_by_name = false;       // The header has every summary, and those are the columns.
    std::vector<Index> columns{};  // Those of numbers, in `values`.
    Eigen::MatrixXd values{};
    std::vector<std::pair<Index, std::vector<std::string>>> texts{};  // The others, by position.
  };

  /// The file's words and numbers, with each ':' or '=' as the word "=".
  std::vector<std::string> words(bool with_comments) const {
    if (!is_text_) return {};
    ByteSource source{file_, bytes_};
    LineReader lines{source};
    std::vector<std::string> found{""};
    const auto end_word = [&] {
      if (!found.back().empty()) found.emplace_back();
    };
    while (const auto line = lines.next()) {
      if (!with_comments && is_comment(line->text)) continue;
      bool in_indices = false;
      for (const char letter : line->text) {
        in_indices = letter == '[' ? !found.back().empty() : in_indices && letter != ']';
        if (in_indices ||
            std::string_view{" \t,;|:=\"'#(){}"}.find(letter) == std::string_view::npos) {
          found.back() += letter;
          continue;
        }
        end_word();
        if (letter == ':' || letter == '=') found.insert(found.end() - 1, "=");
      }
      end_word();
    }
    found.pop_back();
    return found;
  }

  /// A file of nothing but x=0.5 or x: 0.5, each name once, as in JSON, YAML and TOML.
  Pairs find_pairs() const {
    if (bytes_.find_first_of(":=") == std::string::npos) return {};
    const std::vector<std::string> all = words(false);
    Pairs pairs;
    std::set<std::string> seen;
    for (std::size_t i = 0; i < all.size(); i += 3) {
      if (i + 2 >= all.size() || all[i + 1] != "=" || !seen.insert(all[i]).second) return {};
      pairs.schema.names.push_back(as_utf8(all[i]));
      pairs.values.push_back(read_cell(all[i + 2]).value);
    }
    return pairs;
  }

  Table read_as_table(const std::vector<std::string>& summaries, std::vector<Warning>& warnings,
                      bool with_values = true) const {
    Table table;
    ColumnStore store;
    store.keep_empty_rows = false;
    Expectation expected{summaries};
    expected.observed_values = std::ssize(summaries);
    expected.may_lack_numbers = may_lack_numbers_;
    std::vector<Index> others;
    ByteSource source{file_, bytes_};
    read_into(store, source, text_, expected, [&](const Schema& schema, const std::string& file) {
      table.schema = schema;
      table.is_by_name = absent_summaries(schema, summaries, file).empty();
      if (with_values)
        table.columns =
            table.is_by_name ? find_columns(schema, summaries, file) : schema.data_columns();
      // R heads any vector "x", so a lone summary may yet be named down the side.
      if (!table.is_by_name || summaries.size() == 1) {
        std::set_union(schema.labels.begin(), schema.labels.end(), schema.texts.begin(),
                       schema.texts.end(), std::back_inserter(others));
      }
      store.words.resize(others.size());
      std::vector<Index> chosen = table.columns;
      chosen.insert(chosen.end(), others.begin(), others.end());
      return chosen;
    });
    warnings.insert(warnings.end(), store.warnings.begin(), store.warnings.end());
    table.values = store.take(0, std::ssize(table.columns));
    const Eigen::MatrixXd codes = store.take(std::ssize(table.columns), std::ssize(others));
    for (Index c = 0; c < codes.cols(); ++c) {
      std::vector<std::string>& names = table.texts.emplace_back(others[c], 0).second;
      for (const double code : codes.col(c)) {
        std::string name = store.words[c].word_of(code);
        if (name.ends_with(':') || name.ends_with('=')) name.pop_back();
        names.push_back(std::move(name));
      }
    }
    return table;
  }

  /// The column of text that holds most of the summaries' names, and its names. A single column of
  /// values is named by its row labels in any case, unless they are mere positions.
  static std::optional<std::pair<Index, Schema>> names_down_the_side(
      const Table& table, const std::vector<std::string>& summaries) {
    const Expectation expected{summaries};
    const std::set<std::string> exact(summaries.begin(), summaries.end());
    const auto is_summary = [&](const std::string& name) { return exact.contains(name); };
    std::optional<std::pair<Index, Schema>> best;
    Index most = 0;
    for (const auto& [column, names] : table.texts) {
      // Summaries may be named by numbers, as a spectrum's bins are.
      const bool has_all =
          table.columns.size() == 1 && summaries.size() > 1 &&
          std::count_if(names.begin(), names.end(), is_summary) == std::ssize(summaries);
      const Index count = has_all ? std::ssize(summaries) : expected.count_among(names);
      // One name in each of several columns is a row of names and values in turn.
      if (count <= most || (names.size() == 1 && summaries.size() > 1)) continue;
      best = {column, {names, true}};
      most = count;
    }
    if (!best && !table.is_by_name && table.columns.size() == 1 && table.schema.has_row_labels &&
        !are_positions(table.texts[0].second))
      best = {0, {table.texts[0].second, true}};
    return best;
  }

  /// The data sets of a file whose names are in the column `side`: the column called "value", or
  /// else those of numbers after the names, or else those before them.
  Eigen::MatrixXd values_beside(const Table& table, Index side,
                                std::vector<Warning>& warnings) const {
    std::vector<Index> places;
    std::vector<std::string> names;
    for (Index c = 0; c < std::ssize(table.columns); ++c) {
      const std::string& name = table.schema.names[table.columns[c]];
      if (folded_name(name) == "value") return table.values.col(c).transpose();
      if (table.columns[c] < side && table.columns.back() > side) continue;
      places.push_back(c);
      names.push_back(name);
    }
    if (places.size() > 1) {
      warnings.push_back({"observations-in-columns",
                          concat(file_,
                                 ": the summaries are named down the side, so each of these "
                                 "columns was taken for a data set: ",
                                 listed(names), '.'),
                          "If only one holds observed values, call it 'value'."});
    }
    return columns_at(table.values, places).transpose();
  }

  /// One value a line, as R, pandas and NumPy write a vector. Under the name of one summary, they
  /// are rather data sets that lack the others.
  static bool is_vector(const Table& table, const std::vector<std::string>& summaries) {
    const Schema& schema = table.schema;
    if (table.columns.size() != 1 || summaries.size() == 1) return false;
    return schema.has_row_labels || !schema.has_header || schema.names_are_loose ||
           (table.values.rows() == std::ssize(summaries) &&
            Expectation{summaries}.count_among(schema.names) == 0);
  }

  std::string file_;
  TextOptions text_;
  bool may_lack_numbers_;
  std::string bytes_;
  bool is_text_ = true;
};

}  // namespace recal::detail
