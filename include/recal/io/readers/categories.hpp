#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <recal/io/columns/column_store.hpp>
#include <recal/table/reference_table.hpp>

namespace recal::detail {

/// Whether a summary indicates one word of a column, as side=left does.
inline bool names_a_category(const std::string& summary) {
  return summary.find('=') != std::string::npos;
}

/// Gives a model's table the categories that only others have, as columns of 0.
inline void add_absent_categories(TableContents& table, const std::vector<std::string>& others) {
  std::vector<std::string>& names = table.options.summary_names;
  for (const std::string& name : others) {
    const auto is_sibling = [&](const std::string& own) {
      return own.starts_with(name.substr(0, name.find('=') + 1));
    };
    if (!names_a_category(name) || std::count(names.begin(), names.end(), name) > 0 ||
        std::none_of(names.begin(), names.end(), is_sibling))
      continue;
    names.push_back(name);
    table.summaries.conservativeResize(Eigen::NoChange, std::ssize(names));
    table.summaries.rightCols(1).setZero();
  }
}

/// 1 where a column of words has this one, 0 where it has another, and NaN where it has none.
inline Eigen::VectorXd indicator_of(const std::string& word, const Eigen::VectorXd& codes,
                                    const WordColumn& words) {
  return codes.unaryExpr([&](double code) -> double {
    if (std::isnan(code)) return code;
    return words.values[static_cast<Index>(code)] == word ? 1 : 0;
  });
}

/// Replaces the last summaries, which are the codes of these words, by an indicator of each word.
inline void expand_categories(TableContents& table, std::span<const WordColumn> words,
                              const std::string& file) {
  constexpr std::size_t most_words = 20;
  std::vector<std::string>& names = table.options.summary_names;
  const Index numbers = std::ssize(names) - std::ssize(words);
  const Eigen::MatrixXd codes = table.summaries.rightCols(std::ssize(words));
  const std::vector<std::string> columns(names.begin() + numbers, names.end());
  names.resize(numbers);
  for (Index c = 0; c < codes.cols(); ++c) {
    std::vector<std::string> sorted = words[c].values;
    if (sorted.size() > most_words)
      throw Error{concat(file, ": the column '", columns[c], "' has ", sorted.size(),
                         " different words (", listed(sorted, 3),
                         "), too many for categories; exclude it, or give it numbers")};
    std::sort(sorted.begin(), sorted.end());
    table.summaries.conservativeResize(Eigen::NoChange, std::ssize(names) + std::ssize(sorted));
    for (const std::string& word : sorted) {
      table.summaries.col(std::ssize(names)) = indicator_of(word, codes.col(c), words[c]);
      names.push_back(concat(columns[c], '=', word));
    }
  }
}

}  // namespace recal::detail
