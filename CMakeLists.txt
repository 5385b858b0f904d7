cmake_minimum_required(VERSION 3.21)
file(STRINGS "${CMAKE_CURRENT_LIST_DIR}/python/edmfix/__init__.py" edmfix_version REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" edmfix_version "${edmfix_version}")
project(edmfix VERSION ${edmfix_version} LANGUAGES CXX
        DESCRIPTION "Find and restore the wrong entries in a table of pairwise distances")

option(EDMFIX_PYTHON "Build the Python module, with SciPy's LAPACK, instead of the library" OFF)
option(EDMFIX_TESTS "Build the C++ tests" OFF)
option(EDMFIX_INSTALL "Install the library, its headers and package files" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

# Most of the compile time goes to Eigen, which a unity build reads and instantiates fewer times.
# Each unit pays for that again, so there is one for each processor, up to four.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  cmake_host_system_information(RESULT processors QUERY NUMBER_OF_LOGICAL_CORES)
  if(NOT processors OR processors GREATER 4)
    set(processors 4)
  endif()
  file(GLOB_RECURSE kernel cpp/src/*.cpp)
  list(LENGTH kernel files)
  math(EXPR CMAKE_UNITY_BUILD_BATCH_SIZE "${files} / ${processors}")
  set(CMAKE_UNITY_BUILD ON)
endif()

# Eigen's templates pass the usual limit on a Windows object's sections. And GCC does not align the
# stack there, as its own AVX code expects.
if(MSVC)
  add_compile_options(/bigobj /utf-8)
elseif(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  add_compile_options(-Wa,-mbig-obj -Wa,-muse-unaligned-vector-move)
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
