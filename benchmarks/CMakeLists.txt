find_package(benchmark REQUIRED CONFIG)
find_path(RECAL_NANOFLANN_DIR nanoflann.hpp REQUIRED)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})

recal_program(twisted_error studies/twisted_error.cpp)
recal_program(twisted_infer studies/twisted_infer.cpp)
recal_program(automatic_bandwidth studies/automatic_bandwidth.cpp)
recal_program(accuracy studies/accuracy.cpp)
recal_program(fit_power studies/fit_power.cpp)
recal_program(infer_accuracy studies/infer_accuracy.cpp)
recal_program(model_probabilities studies/model_choice.cpp)

target_link_libraries(twisted_infer PRIVATE recal::compiled)
target_link_libraries(infer_accuracy PRIVATE recal::compiled)
target_link_libraries(model_probabilities PRIVATE recal::compiled)

recal_program(speed_native speed/native.cpp)
target_compile_options(speed_native PRIVATE ${recal_native_flags})

recal_program(speed speed/main.cpp ${PROJECT_SOURCE_DIR}/tests/support/literal.cpp)
add_dependencies(speed speed_native)
target_link_libraries(speed PRIVATE benchmark::benchmark)
target_include_directories(speed PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_include_directories(speed SYSTEM PRIVATE ${RECAL_NANOFLANN_DIR})
target_compile_definitions(speed PRIVATE
  RECAL_NATIVE_PROGRAM="$<TARGET_FILE:speed_native>"
  RECAL_ABCTOOLS_SCRIPT="${CMAKE_CURRENT_SOURCE_DIR}/speed/abctools.R")

recal_program(training_native training/native.cpp)
target_compile_options(training_native PRIVATE ${recal_native_flags})

recal_program(training training/main.cpp)
add_dependencies(training training_native)
target_compile_definitions(training PRIVATE
  RECAL_NATIVE_TRAINING="$<TARGET_FILE:training_native>"
  RECAL_PYTORCH_SCRIPT="${CMAKE_CURRENT_SOURCE_DIR}/training/pytorch.py")

recal_program(field field/main.cpp)
recal_program(field_raw field/raw.cpp)
target_link_libraries(field_raw PRIVATE recal::compiled)
recal_program(recipes standard/recipes.cpp)

find_package(BZip2 REQUIRED)
recal_program(standard standard/main.cpp)
target_link_libraries(standard PRIVATE BZip2::BZip2)

recal_program(scaling scaling/main.cpp)
target_link_libraries(scaling PRIVATE recal::compiled)

recal_program(peers peers/main.cpp)
target_link_libraries(peers PRIVATE recal::compiled)
target_compile_definitions(peers PRIVATE RECAL_SBI_SCRIPT="${CMAKE_CURRENT_SOURCE_DIR}/peers/with_sbi.py")
