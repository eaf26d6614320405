find_package(Catch2 REQUIRED CONFIG)

# Each suite compiles these sources itself. Make would put off a suite that waited for a library until all
# else was built.
add_library(test_support INTERFACE)
target_sources(test_support INTERFACE support/literal.cpp)
target_include_directories(test_support INTERFACE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/benchmarks)
target_compile_definitions(test_support INTERFACE RECAL_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
if(Catch2_VERSION VERSION_LESS 3)
  target_sources(test_support INTERFACE support/catch_main.cpp)
  set_source_files_properties(support/catch_main.cpp PROPERTIES COMPILE_OPTIONS -O0)
  set(catch Catch2::Catch2)
else()
  set(catch Catch2::Catch2WithMain)
endif()
target_link_libraries(test_support INTERFACE ${catch})
# Catch2's macros use __COUNTER__, which is pedantically an extension.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 22)
  target_compile_options(test_support INTERFACE -Wno-c2y-extensions)
endif()

# Two programs, so that two cores can build them; more would each compile the library again.
set(numerical_sources)
set(product_sources)
foreach(folder detail numerics table prior simulation posterior neighbours abc recalibration diagnostics)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  list(APPEND numerical_sources ${sources})
endforeach()
foreach(folder network learnt inference io report studies compatibility)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  list(APPEND product_sources ${sources})
endforeach()
# Apart from its program, so that the longest compilation need not wait for recal::compiled.
add_library(product_objects OBJECT ${product_sources})
recal_configure(product_objects)
target_link_libraries(product_objects PRIVATE test_support)
target_compile_definitions(product_objects PRIVATE RECAL_COMPILED)
set_target_properties(product_objects PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# The library comes first, so that the linker keeps its better optimised copy of any shared code.
target_compile_options(product_objects PRIVATE -O1)
recal_program(product_tests $<TARGET_OBJECTS:recal_compiled> $<TARGET_OBJECTS:product_objects>)
target_link_libraries(product_tests PRIVATE recal::compiled ${catch})

recal_program(numerical_tests ${numerical_sources})
target_link_libraries(numerical_tests PRIVATE test_support)
target_compile_options(numerical_tests PRIVATE -O1)
foreach(suite product numerical)
  add_test(NAME ${suite} COMMAND ${suite}_tests ~[trains])
endforeach()

# What the tests need, but for those labelled `examples`, `package` or `long`.
add_custom_target(suites)
add_dependencies(suites numerical_tests product_tests)

foreach(width avx2 none)
  foreach(suite numerical product)
    add_test(NAME ${suite}_at_width_${width} COMMAND ${suite}_tests [simd])
    set_tests_properties(${suite}_at_width_${width} PROPERTIES ENVIRONMENT RECAL_SIMD=${width})
  endforeach()
endforeach()

# These tests start the tool through a POSIX shell.
if(RECAL_BUILD_EXAMPLES AND NOT WIN32)
  find_package(nlohmann_json REQUIRED CONFIG)
  file(GLOB sources CONFIGURE_DEPENDS cli/*_test.cpp)
  target_sources(product_objects PRIVATE ${sources})
  target_link_libraries(product_objects PRIVATE nlohmann_json::nlohmann_json)
  target_compile_definitions(product_objects PRIVATE RECAL_TOOL="${PROJECT_BINARY_DIR}/bin/recal")
  add_dependencies(suites recal_tool)
endif()

# The rest checks how the library is built and used, which sanitisers would only repeat more slowly.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  return()
endif()

# Smaller networks are trained above, so the sanitisers see this code too.
add_test(NAME training COMMAND product_tests [trains]~[slow]~[long])
add_test(NAME slow_training COMMAND product_tests [slow])
set_tests_properties(training PROPERTIES COST 100 LABELS examples)  # The longest start first.
add_test(NAME long_training COMMAND product_tests [long])
set_tests_properties(slow_training long_training PROPERTIES LABELS long)

# The numerical tests again, fully optimised. Linking with -ffast-math makes the whole process flush
# subnormal numbers to zero.
recal_program(flushed_tests ${numerical_sources})
set_target_properties(flushed_tests PROPERTIES EXCLUDE_FROM_ALL ON EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(flushed_tests PRIVATE test_support)
target_link_options(flushed_tests PRIVATE -ffast-math)
add_test(NAME flush_to_zero COMMAND flushed_tests ~[subnormal])
set_tests_properties(flush_to_zero PROPERTIES LABELS long)

function(recal_expect_output name pattern)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "${pattern}" TIMEOUT 600 LABELS examples)
endfunction()

if(RECAL_BUILD_EXAMPLES)
  recal_expect_output(example_epidemic "reported_share +0\\.[34].*is plausible" epidemic)
  recal_expect_output(example_quick_start "theta2 .*verdict.*\n0\\.[234][0-9]+\n" quick_start)
  recal_expect_output(example_mean_field "too narrow.*correlation: -0\\.8[4-8]" mean_field)
  recal_expect_output(example_model_choice "geometric is the most probable.*both summaries +0\\.[01]" model_choice)
  recal_expect_output(example_subjects "S2.*drift +-0\\.[3-8].*rests on time in trial 7" subjects)
  recal_expect_output(example_census "capacity +1[1-4][0-9].*lacks s8, s9" census)
  recal_expect_output(example_twisted_normal "recalibrated +0\\.[234].*Files are in" twisted_normal)
  recal_expect_output(example_lognormal "too high.*too low.*Files are in" lognormal)
  recal_expect_output(example_stereology "exact.*ellipsoids.*Files are in" stereology)
endif()

if(MPI_CXX_FOUND)
  recal_program(mpi_tests $<TARGET_OBJECTS:recal_compiled> mpi/ranks.cpp)
  target_link_libraries(mpi_tests PRIVATE recal::compiled MPI::MPI_CXX)
  target_compile_options(mpi_tests PRIVATE -O0)
  add_dependencies(suites mpi_tests)
  set(two_ranks ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2)
  add_test(NAME mpi COMMAND ${two_ranks} $<TARGET_FILE:mpi_tests>)
  set(mpi_test_names mpi)
  if(RECAL_BUILD_EXAMPLES)
    recal_expect_output(example_cluster "after +0\\.[78].*Exact" ${two_ranks} $<TARGET_FILE:cluster>)
    list(APPEND mpi_test_names example_cluster)
  endif()
  # Open MPI: stay on this machine, whoever the user is and however few the cores.
  set_tests_properties(${mpi_test_names} PROPERTIES TIMEOUT 120 ENVIRONMENT
    "OMPI_ALLOW_RUN_AS_ROOT=1;OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1;OMPI_MCA_rmaps_base_oversubscribe=1;\
PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe;OMPI_MCA_pml=ob1;OMPI_MCA_btl=self,tcp;\
OMPI_MCA_btl_tcp_if_include=127.0.0.0/8;OMPI_MCA_oob_tcp_if_include=127.0.0.0/8;OMPI_MCA_plm_rsh_agent=false")
endif()

add_subdirectory(compatibility)
add_subdirectory(docs)
add_subdirectory(package)
