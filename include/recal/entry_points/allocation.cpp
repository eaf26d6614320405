// A source of recal::compiled. It records how Eigen allocates under the library's flags.

#include <recal/detail/entry_point.hpp>

template <int Alignment, int UsesPlainMalloc>
bool recal::detail::give_recal_compiled_the_march_and_sanitize_flags_of_this_program() {
  return true;
}

template bool recal::detail::give_recal_compiled_the_march_and_sanitize_flags_of_this_program<
    EIGEN_DEFAULT_ALIGN_BYTES, EIGEN_MALLOC_ALREADY_ALIGNED>();
