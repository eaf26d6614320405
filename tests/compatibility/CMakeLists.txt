# One folder for each release: the programs and command lines of its manual, which must keep working.
file(GLOB manuals CONFIGURE_DEPENDS */manual.cpp)
foreach(manual IN LISTS manuals)
  cmake_path(GET manual PARENT_PATH source)
  cmake_path(GET source FILENAME release)
  set(folder ${CMAKE_CURRENT_BINARY_DIR}/${release})
  file(MAKE_DIRECTORY ${folder})

  recal_program(manual_${release} ${manual})
  target_compile_options(manual_${release} PRIVATE -O1 -Wno-unused-variable -Wno-unused-but-set-variable)
  if(MPI_CXX_FOUND)
    target_compile_definitions(manual_${release} PRIVATE RECAL_WITH_MPI)
    target_link_libraries(manual_${release} PRIVATE MPI::MPI_CXX)
  endif()
  add_test(NAME programs_of_${release} COMMAND manual_${release} WORKING_DIRECTORY ${folder})
  set_tests_properties(programs_of_${release} PROPERTIES FIXTURES_SETUP files_of_${release})

  if(RECAL_BUILD_EXAMPLES)
    add_test(NAME commands_of_${release} WORKING_DIRECTORY ${folder} COMMAND ${CMAKE_COMMAND} -E env
      "PATH=$<TARGET_FILE_DIR:recal_tool>:$ENV{PATH}" bash ${source}/commands.sh)
    set_tests_properties(commands_of_${release} PROPERTIES FIXTURES_REQUIRED files_of_${release})
  endif()
endforeach()
