cmake_minimum_required(VERSION 3.20)
project(edmfix VERSION 0.1.0 LANGUAGES CXX)

option(EDMFIX_PYTHON "Build the Python module, with SciPy's LAPACK, instead of the library" OFF)
option(EDMFIX_TESTS "Build the C++ tests" OFF)

if(EDMFIX_TESTS)
  enable_testing()
endif()
add_subdirectory(cpp)
if(EDMFIX_PYTHON)
  add_subdirectory(python)
endif()
