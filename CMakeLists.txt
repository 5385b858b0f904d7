cmake_minimum_required(VERSION 3.21)
project(edmfix VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Find and restore the wrong entries in a table of pairwise distances")

option(EDMFIX_PYTHON "Build the Python module, with SciPy's LAPACK, instead of the library" OFF)
option(EDMFIX_TESTS "Build the C++ tests" OFF)
option(EDMFIX_INSTALL "Install the library, its headers and package files" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

# Most of the compile time goes to Eigen, which a unity build reads and instantiates fewer times.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)
endif()

if(EDMFIX_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  # pip brings Eigen as the build requirement cmeel-eigen.
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_from_pip OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 REQUIRED NO_MODULE HINTS ${eigen_from_pip})
  message(STATUS "Found Eigen ${Eigen3_VERSION}: ${Eigen3_DIR}")
endif()

if(EDMFIX_TESTS)
  enable_testing()
endif()
add_subdirectory(cpp)
if(EDMFIX_PYTHON)
  add_subdirectory(python)
endif()
