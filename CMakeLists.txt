cmake_minimum_required(VERSION 3.21)

file(STRINGS include/recal/version.hpp version_line REGEX "version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" recal_version "${version_line}")
project(recal VERSION ${recal_version} LANGUAGES CXX
        DESCRIPTION "Recalibration of approximate Bayesian posteriors")

option(RECAL_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(RECAL_BUILD_EXAMPLES "Build the examples and the recal tool" ${PROJECT_IS_TOP_LEVEL})
option(RECAL_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(RECAL_NATIVE "Compile recal's own programs for this processor" OFF)
option(RECAL_OPENMP "Use OpenMP when the compiler has it" ON)

include(GNUInstallDirs)
include(.cmake/dependencies.cmake)

add_library(recal INTERFACE)
add_library(recal::recal ALIAS recal)
target_compile_features(recal INTERFACE cxx_std_20)
target_include_directories(recal INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(recal INTERFACE "$<BUILD_INTERFACE:${recal_dependencies}>")

include(.cmake/compiled.cmake)
recal_add_compiled(${PROJECT_SOURCE_DIR}/include)

if(RECAL_BUILD_TESTS OR RECAL_BUILD_EXAMPLES OR RECAL_BUILD_BENCHMARKS)
  include(.cmake/programs.cmake)
endif()
# First, because they take the longest to compile.
if(RECAL_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(RECAL_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(RECAL_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
include(.cmake/install.cmake)
