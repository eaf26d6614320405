#pragma once

#include <recal/types.hpp>

// Marks the definition of one of the few functions that `recal::compiled` holds. The stable
// includes bring these definitions in only when RECAL_COMPILED is not defined.
#ifdef RECAL_COMPILED
#define RECAL_ENTRY_POINT
#else
#define RECAL_ENTRY_POINT inline
#endif

namespace recal::detail {

/// Eigen allocates in another way under some flags, such as -march=native or -fsanitize=address. A
/// program that differed from the compiled library in this would crash, so it fails to link.
template <int Alignment, int UsesPlainMalloc>
bool give_recal_compiled_the_march_and_sanitize_flags_of_this_program();

#ifdef RECAL_COMPILED
inline const bool allocates_as_the_library =
    give_recal_compiled_the_march_and_sanitize_flags_of_this_program<
        EIGEN_DEFAULT_ALIGN_BYTES, EIGEN_MALLOC_ALREADY_ALIGNED>();
#endif

}  // namespace recal::detail
