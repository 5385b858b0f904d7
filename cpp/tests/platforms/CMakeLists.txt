# The C++ tests for another system, or with other Eigen headers. The Makefile's test-arm,
# test-windows and test-eigen5 use it.
cmake_minimum_required(VERSION 3.21)
project(edmfix_platforms LANGUAGES C CXX)

set(EIGEN_HEADERS "" CACHE PATH "The folder that holds Eigen/Core")
add_library(Eigen3::Eigen INTERFACE IMPORTED GLOBAL)
target_include_directories(Eigen3::Eigen INTERFACE ${EIGEN_HEADERS})

# A cross compiler comes without a LAPACK.
if(CMAKE_CROSSCOMPILING)
  add_library(dsyevd STATIC dsyevd.cpp)
  target_link_libraries(dsyevd PRIVATE Eigen3::Eigen)
  add_library(LAPACK::LAPACK ALIAS dsyevd)
endif()

set(EDMFIX_TESTS ON)
enable_testing()
add_subdirectory(../../.. edmfix)
