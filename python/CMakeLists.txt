cmake_minimum_required(VERSION 3.21)
project(recal_python LANGUAGES CXX)

set(RECAL_COMPILED_LIBRARY "" CACHE FILEPATH "A build of recal::compiled from these sources, to save making another")

# The hot loops are vectorised by hand; -O3 only lengthens the build.
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
add_subdirectory(.. library EXCLUDE_FROM_ALL)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind REQUIRED CONFIG)

nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS src/module.cpp)
if(RECAL_COMPILED_LIBRARY)
  target_link_libraries(_core PRIVATE recal::recal ${RECAL_COMPILED_LIBRARY})
  target_compile_definitions(_core PRIVATE RECAL_COMPILED)
else()
  target_link_libraries(_core PRIVATE recal::compiled)
endif()
install(TARGETS _core LIBRARY DESTINATION recal)
