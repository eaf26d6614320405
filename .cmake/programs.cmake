# Settings for recal's own tests, examples and benchmarks. None of them reaches a user's targets.

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)

# GCC 12 warns about its own AVX-512 header, as Eigen uses it.
set(recal_native_flags -march=native $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)

# In Clang 14 this pass, which finds nothing to improve here, takes half of the time of compilation.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang AND CMAKE_CXX_COMPILER_VERSION MATCHES "^14\\.")
  set(recal_compiler_flags "SHELL:-mllvm -openmp-opt-disable")
endif()

# GCC 12 can mistake the resizing of an Eigen vector for a use after free, depending on what it inlines.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12\\.")
  set(recal_compiler_flags -Wno-error=use-after-free)
endif()

function(recal_configure target)
  target_link_libraries(${target} PRIVATE recal::recal)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/examples)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow ${recal_compiler_flags}
                         "$<$<BOOL:${RECAL_NATIVE}>:${recal_native_flags}>"
                         # Eigen's templates exceed the sections of a plain Windows object file.
                         $<$<BOOL:${MINGW}>:-Wa,-mbig-obj>
                         # The hot loops are vectorised by hand; -O3 only lengthens the build.
                         $<$<CONFIG:Release>:-O2>)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endfunction()

recal_configure(recal_compiled)
set_target_properties(recal_compiled PROPERTIES EXPORT_COMPILE_COMMANDS ON)
# As one unit it is less work in all, and the tests keep the other cores busy.
set_target_properties(recal_compiled PROPERTIES UNITY_BUILD ${RECAL_BUILD_TESTS})

# A program's sources are compiled as one unit, so that the library is compiled once for it.
function(recal_program target)
  add_executable(${target} ${ARGN})
  recal_configure(${target})
  list(LENGTH ARGN source_count)
  if(source_count GREATER 1)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endfunction()
