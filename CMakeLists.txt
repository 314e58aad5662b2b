cmake_minimum_required(VERSION 3.21)
project(robincar VERSION 0.2.0 LANGUAGES CXX)

option(ROBINCAR_TESTS "Build the C++ tests" OFF)
option(ROBINCAR_WARNINGS_AS_ERRORS "Fail on compiler warnings" OFF)
option(ROBINCAR_BASELINE_ONLY "Leave out the AVX2 kernels" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

include(cpp/cmake/Eigen.cmake)
include(cpp/cmake/Warnings.cmake)

if(ROBINCAR_TESTS)
  enable_testing()
endif()
add_subdirectory(cpp)
