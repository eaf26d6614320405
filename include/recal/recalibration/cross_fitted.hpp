#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include <recal/recalibration/place.hpp>
#include <recal/table/screening.hpp>

namespace recal {

/// The choices of CrossFitted.
struct CrossFitOptions {
  Index folds = 5;  ///< At least 2. More cost more, and make each fit more like the whole table's.
  std::uint64_t seed = 0;  ///< Deals the rows into the folds.
};

/// Trains any approximation on a table so that no row is scored by a fit that has seen it. The rows
/// are dealt into folds, and each is answered by a fit to the other folds; any other data set by a
/// fit to all. Simulations at one draw from the prior share a fold.
///
/// `train(table)` returns an Approximation, and must learn from the table's usable rows only:
/// `parameters()` and `summaries()`, not `contents()`.
template <class Train>
requires Approximation<std::invoke_result_t<const Train&, const ReferenceTable&>>
class CrossFitted {
 public:
  /// Calls `train` once for each fold and once for the whole table, on this thread. Throws an Error
  /// unless there are from 2 folds to as many as the table has rows.
  CrossFitted(const ReferenceTable& table, Train train, const CrossFitOptions& options = {})
      : CrossFitted{detail::screen(table), std::move(train), options} {}

  /// The marginals from the fit that has not seen this data set.
  auto marginals(const Dataset& data) const {
    return (*fits_)[fold_of(data.row_number)].marginals(data);
  }

  /// The p-values of many rows, each from the fit to the other folds.
  Placements place(const RowsToPlace& rows) const {
    std::vector<std::vector<Index>> positions(fits_->size());
    for (Index i = 0; i < rows.size(); ++i)
      positions[fold_of(rows.table.row_number(rows.indices[i]))].push_back(i);
    Placements all{rows.size(), rows.table.parameter_count()};
    Index done = 0;
    for (std::size_t fold = 0; fold < positions.size(); ++fold) {
      if (positions[fold].empty()) continue;
      std::vector<Index> indices;
      for (const Index i : positions[fold]) indices.push_back(rows.indices[i]);
      RowsToPlace share = rows;
      share.indices = indices;
      share.progress =
          detail::continuing(rows.progress, std::exchange(done, done + share.size()), rows.size());
      detail::assign_rows(all, positions[fold], recal::place((*fits_)[fold], share));
    }
    return all;
  }

  /// Trains it anew on another table.
  CrossFitted with_table(const ReferenceTable& table) const { return {table, train_, options_}; }

  /// `held_out` for the table that it was trained on, and `unknown` for any other.
  Training training(const ReferenceTable& table) const {
    return detail::share_rows(table_, table) ? Training::held_out : Training::unknown;
  }

  /// The folds, and the settings of the fit to the whole table.
  std::vector<Setting> settings() const {
    std::vector<Setting> list = detail::settings_of(fits_->back());
    list.push_back({"folds", detail::concat(options_.folds, ", dealt with seed ", options_.seed)});
    return list;
  }

  /// The warnings of the fit to the whole table.
  std::vector<Warning> warnings() const { return detail::warnings_of(fits_->back()); }

 private:
  using Fit = std::invoke_result_t<const Train&, const ReferenceTable&>;

  CrossFitted(const detail::Screening& screened, Train train, const CrossFitOptions& options)
      : table_{screened.table}, train_{std::move(train)}, options_{options} {
    if (options.folds < 2 || options.folds > table_.size())
      throw Error{detail::concat("folds is ", options.folds, "; it must be from 2 to the table's ",
                                 table_.size(), " usable rows")};
    std::vector<std::vector<Index>> row_numbers(options.folds);
    for (Index i = 0; i < table_.size(); ++i) {
      const auto group =
          static_cast<std::uint64_t>(screened.groups.empty() ? i : screened.groups[i]);
      folds_.push_back(detail::rng_for("folds", options.seed, group)() % row_numbers.size());
      row_numbers[folds_.back()].push_back(table_.row_number(i));
    }
    for (const std::vector<Index>& fold : row_numbers)
      fits_->push_back(std::as_const(train_)(table_.without(fold)));
    fits_->push_back(std::as_const(train_)(table_));
  }

  std::size_t fold_of(Index row_number) const {
    const std::optional<Index> index = table_.index_of(row_number);
    return index ? folds_[*index] : fits_->size() - 1;
  }

  ReferenceTable table_;
  Train train_;
  CrossFitOptions options_;
  std::vector<std::size_t> folds_;  // Of each usable row.
  // One for each fold, then the whole table's.
  std::shared_ptr<std::vector<Fit>> fits_ = std::make_shared<std::vector<Fit>>();
};

}  // namespace recal
