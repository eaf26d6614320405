get_target_property(eigen_directories Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
get_target_property(boost_directories Boost::headers INTERFACE_INCLUDE_DIRECTORIES)
list(GET eigen_directories 0 eigen_directory)
list(GET boost_directories 0 boost_directory)
find_package(OpenMP QUIET COMPONENTS CXX)
set(environment SOURCE=${PROJECT_SOURCE_DIR} BUILD=${PROJECT_BINARY_DIR} CXX=${CMAKE_CXX_COMPILER}
                CMAKE=${CMAKE_COMMAND} CPACK=${CMAKE_CPACK_COMMAND} WITH_TOOL=${RECAL_BUILD_EXAMPLES}
                "FLAGS=$<$<BOOL:${RECAL_NATIVE}>:-march=native>" "OPENMP=${OpenMP_CXX_FLAGS}"
                "INCLUDES=-I${eigen_directory} -idirafter ${boost_directory}")

foreach(way installed compiled fetched archive plain pkg_config)
  add_test(NAME package_${way} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/use.sh ${way})
  set_tests_properties(package_${way} PROPERTIES ENVIRONMENT "${environment}" LABELS package)
endforeach()
add_test(NAME compiler_messages COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/mistakes.sh)
set_tests_properties(compiler_messages PROPERTIES ENVIRONMENT "${environment}" LABELS package)
