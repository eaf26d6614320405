find_package(CLI11 REQUIRED CONFIG)
find_package(ZLIB REQUIRED)
find_package(Threads REQUIRED)

add_executable(recal_tool cli/main.cpp cli/command.cpp cli/processes.cpp)
recal_configure(recal_tool)
target_link_libraries(recal_tool PRIVATE recal::compiled CLI11::CLI11 ZLIB::ZLIB Threads::Threads)
target_link_options(recal_tool PRIVATE $<$<BOOL:${MINGW}>:-municode>)  # It starts at wmain there.
set_target_properties(recal_tool PROPERTIES OUTPUT_NAME recal)
# Parsing flags and starting programs are never slow, but optimising CLI11 and Boost.Process is.
set_source_files_properties(cli/command.cpp cli/processes.cpp PROPERTIES COMPILE_OPTIONS -O0)
install(TARGETS recal_tool)

recal_program(epidemic epidemic.cpp)
recal_program(quick_start quick_start.cpp)
recal_program(twisted_normal twisted_normal.cpp)
recal_program(mean_field mean_field.cpp)
recal_program(model_choice model_choice.cpp)
recal_program(subjects subjects.cpp)
recal_program(census census.cpp)
foreach(example epidemic model_choice subjects census)
  target_link_libraries(${example} PRIVATE recal::compiled)
endforeach()
recal_program(lognormal lognormal/main.cpp)
recal_program(stereology stereology/main.cpp)
target_compile_definitions(stereology PRIVATE
  RECAL_SIMULATED_SECTIONS="${CMAKE_CURRENT_SOURCE_DIR}/stereology/simulated_sections.csv")

# One target, so that Make builds these side by side.
add_custom_target(demo)
add_dependencies(demo recal_tool epidemic quick_start)

if(MPI_CXX_FOUND)
  recal_program(cluster cluster.cpp)
  target_link_libraries(cluster PRIVATE MPI::MPI_CXX)
endif()
