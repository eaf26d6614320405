#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include <recal/prior/bounds.hpp>

namespace recal {

/// Where a parameter's bounds came from.
enum class BoundsSource {
  given,  ///< The user's options.
  model,  ///< The model's prior.
  table   ///< Inferred from the simulated values.
};

/// "given", "from the model" or "inferred from the table".
inline std::string_view to_string(BoundsSource source) {
  constexpr std::array<std::string_view, 3> words{"given", "from the model",
                                                  "inferred from the table"};
  return words.at(static_cast<std::size_t>(source));
}

/// Which values a parameter takes between its bounds.
enum class ValueKind {
  continuous,     ///< Any.
  whole_numbers,  ///< Any whole number; the table has too many to list.
  listed          ///< Only those that the table holds.
};

/// The values that the prior allows one parameter.
struct Support {
  Bounds bounds{};                            ///< Both ends are allowed.
  BoundsSource source = BoundsSource::table;  ///< Where the bounds came from.
  ValueKind kind = ValueKind::continuous;     ///< Which values lie between them.
};

}  // namespace recal
