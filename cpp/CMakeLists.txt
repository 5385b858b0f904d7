include(GNUInstallDirs)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
if(EDMFIX_PYTHON)
  list(FILTER sources EXCLUDE REGEX "/c_api\\.cpp$")
  add_library(edmfix STATIC ${sources})
else()
  add_library(edmfix ${sources})
endif()
add_library(edmfix::edmfix ALIAS edmfix)

# The inner loops are compiled alone, so that their inlining does not depend on their neighbours.
# So is the one file that differs between the library and the Python module.
set_source_files_properties(src/scan/sieve.cpp src/core/dense.cpp src/core/lapack.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# With no DEFINE_SYMBOL, static and shared builds compile the same objects.
set_target_properties(edmfix PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  DEFINE_SYMBOL ""
  WINDOWS_EXPORT_ALL_SYMBOLS ON
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(edmfix PUBLIC cxx_std_17)
target_include_directories(edmfix
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE src)
target_link_libraries(edmfix PUBLIC Eigen3::Eigen PRIVATE Threads::Threads)

# -fno-fast-math undoes a parent project's flags: NaN means "not measured" here.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  # In a unity build, GCC takes every source for a header and warns of its file-local types.
  set(warnings -Wall -Wextra $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  target_compile_options(edmfix PRIVATE
    ${warnings} -fno-fast-math -fno-math-errno -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition>)
  set_source_files_properties(src/core/dense.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
endif()

# Eigen allocates differently under -march=native or a sanitizer, and the linker would mix a
# caller's instantiations with ours. So ours have another name, and the one Eigen type that
# crosses the interface, the unaligned edmfix::Matrix, always uses malloc.
# pip's build follows suit only so that a compiler cache can share its objects with the library's.
if(SKBUILD OR NOT EDMFIX_PYTHON)
  set(private_eigen Eigen=edmfix_eigen)
  set(private_eigen ${private_eigen} PARENT_SCOPE)
  target_compile_definitions(edmfix PRIVATE ${private_eigen})
endif()

if(NOT EDMFIX_PYTHON)
  if(NOT TARGET LAPACK::LAPACK)
    find_package(LAPACK REQUIRED)
  endif()
  target_link_libraries(edmfix PRIVATE LAPACK::LAPACK)
  set_source_files_properties(src/core/lapack.cpp src/c_api.cpp PROPERTIES COMPILE_DEFINITIONS
    "EDMFIX_SYSTEM_LAPACK;EDMFIX_VERSION=\"${PROJECT_VERSION}\"")

  if(EDMFIX_INSTALL)
    include(cmake/install.cmake)
  endif()
  if(EDMFIX_TESTS)
    add_subdirectory(tests)
  endif()
endif()
