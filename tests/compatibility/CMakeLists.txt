# One folder for each release: the programs and command lines of its manual, which must keep working.
# A manual_test.cpp joins the other tests, so that the library is not compiled again for it.
# A manual.cpp does compile it again, and runs with the examples.
file(GLOB scripts CONFIGURE_DEPENDS */commands.sh)
foreach(script IN LISTS scripts)
  cmake_path(GET script PARENT_PATH source)
  cmake_path(GET source FILENAME release)
  set(folder ${CMAKE_CURRENT_BINARY_DIR}/${release})
  file(MAKE_DIRECTORY ${folder})

  if(RECAL_BUILD_EXAMPLES)
    add_test(NAME commands_of_${release} WORKING_DIRECTORY ${folder} COMMAND ${CMAKE_COMMAND} -E env
      "PATH=$<TARGET_FILE_DIR:recal_tool>:$ENV{PATH}" bash ${script})
    set_tests_properties(commands_of_${release} PROPERTIES FIXTURES_REQUIRED files_of_${release})
  endif()

  if(EXISTS ${source}/manual.cpp)
    recal_program(manual_${release} ${source}/manual.cpp)
    target_compile_options(manual_${release} PRIVATE -O1 -Wno-unused-variable -Wno-unused-but-set-variable)
    if(MPI_CXX_FOUND)
      target_compile_definitions(manual_${release} PRIVATE RECAL_WITH_MPI)
      target_link_libraries(manual_${release} PRIVATE MPI::MPI_CXX)
    endif()
    add_test(NAME programs_of_${release} COMMAND manual_${release} WORKING_DIRECTORY ${folder})
    set_tests_properties(programs_of_${release} PROPERTIES FIXTURES_SETUP files_of_${release} LABELS examples)
    if(RECAL_BUILD_EXAMPLES)
      set_tests_properties(commands_of_${release} PROPERTIES LABELS examples)
    endif()
  endif()
endforeach()
