cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(RECAL_URL)
  include(FetchContent)
  FetchContent_Declare(recal GIT_REPOSITORY ${RECAL_URL} GIT_TAG ${RECAL_TAG})
  FetchContent_MakeAvailable(recal)
else()
  find_package(recal 0.1 REQUIRED)
endif()

add_executable(consumer main.cpp table.cpp)
target_compile_definitions(consumer PRIVATE $<$<BOOL:${WITH_INFER}>:WITH_INFER>)
target_link_libraries(consumer PRIVATE $<IF:$<BOOL:${WITH_COMPILED}>,recal::compiled,recal::recal>)
