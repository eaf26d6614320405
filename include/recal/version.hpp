#pragma once

#include <string_view>

namespace recal {

/// The release, as major.minor.patch. The build reads it from this line.
inline constexpr std::string_view version = "0.3.0";

}  // namespace recal
