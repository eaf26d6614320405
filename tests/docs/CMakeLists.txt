# Compiles and runs the C++ of the README and the manual.
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/docs/*.md)
add_custom_command(OUTPUT manual.cpp
  COMMAND ${CMAKE_COMMAND} "-Dpages=${pages}" -Dwith_mpi=${MPI_CXX_FOUND} -P ${CMAKE_CURRENT_SOURCE_DIR}/extract.cmake
  DEPENDS ${pages} extract.cmake VERBATIM)
recal_program(manual ${CMAKE_CURRENT_BINARY_DIR}/manual.cpp)
target_link_libraries(manual PRIVATE recal::compiled)
target_compile_options(manual PRIVATE -O1 -Wno-unused-variable -Wno-unused-but-set-variable)
if(MPI_CXX_FOUND)
  target_link_libraries(manual PRIVATE MPI::MPI_CXX)
endif()
add_test(NAME manual COMMAND manual)
set_tests_properties(manual PROPERTIES LABELS examples)

if(RECAL_BUILD_EXAMPLES AND NOT WIN32)
  add_test(NAME tutorial COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/tutorial.sh ${PROJECT_SOURCE_DIR} $<TARGET_FILE_DIR:recal_tool>)
  set_tests_properties(tutorial PROPERTIES LABELS examples)
endif()
