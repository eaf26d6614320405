#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include <recal/table/dataset.hpp>
#include <recal/table/split.hpp>

namespace recal::detail {

/// The rows that an approximation learnt from, each with the fold whose fit never saw it.
struct FoldedRows {
  ReferenceTable table;
  std::vector<std::optional<Index>> folds;  ///< Unset for a row that no fit was trained on.

  static FoldedRows of(const ReferenceTable& table, const Split& training, Index fold_count) {
    FoldedRows rows{table, std::vector<std::optional<Index>>(table.size())};
    for (Index i = 0; i < training.size(); ++i)
      rows.folds[training.rows[i]] = training.blocks[i] % fold_count;
    return rows;
  }

  /// Unset for a data set that every fit may answer for.
  std::optional<Index> fold_of(const Dataset& data) const {
    const std::optional<Index> index = own_index(data);
    return index ? folds[*index] : std::nullopt;
  }

  /// See NetworkApproximation::training.
  Training training(const ReferenceTable& other) const {
    // Discrete parameters and summaries coincide by chance, so a row is known by all of its values.
    const auto fingerprint = [](const ReferenceTable& rows, Index i) {
      std::uint64_t hash = 0;
      for (const double value : rows.parameters().row(i)) hash = hash_with(hash, value);
      for (const double value : rows.summaries().row(i)) hash = hash_with(hash, value);
      return hash;
    };
    std::set<std::uint64_t> own;
    for (Index i = 0; i < table.size(); ++i) own.insert(fingerprint(table, i));
    const bool can_coincide = std::ssize(own) < table.size();
    Training found = Training::independent;
    for (Index i = 0; i < other.size(); ++i) {
      if (!own.contains(fingerprint(other, i))) continue;
      if (!own_index({.summaries = summaries_of_row(other, i), .row_number = other.row_number(i)}))
        return can_coincide ? Training::unknown : Training::in_sample;
      found = Training::held_out;
    }
    return found;
  }

 private:
  /// The index of the data set's row, if that is one of the table's.
  std::optional<Index> own_index(const Dataset& data) const {
    const std::optional<Index> index = table.index_of(data.row_number);
    return index && same_values(summaries_of_row(table, *index), data.summaries) ? index
                                                                                 : std::nullopt;
  }
};

}  // namespace recal::detail
