# The library, its public headers, and the files that find_package and pkg-config read.
include(CMakePackageConfigHelpers)

get_target_property(library_type edmfix TYPE)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/edmfix)

install(TARGETS edmfix EXPORT edmfixTargets)
install(DIRECTORY include/edmfix TYPE INCLUDE)
install(EXPORT edmfixTargets NAMESPACE edmfix:: DESTINATION ${package_folder})

configure_file(cmake/edmfixConfig.cmake.in edmfixConfig.cmake @ONLY)
write_basic_package_version_file(edmfixConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/edmfixConfig.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/edmfixConfigVersion.cmake
        DESTINATION ${package_folder})

# Paths in edmfix.pc are relative to the file, so that `cmake --install --prefix` works.
file(RELATIVE_PATH pc_includedir
     ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
get_target_property(pc_eigen Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
list(JOIN pc_eigen " -I" pc_eigen)

# A C or Fortran program must itself link whatever the static library needs.
set(pc_dependencies "")
if(library_type STREQUAL "STATIC_LIBRARY")
  set(runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
  list(FILTER runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")
  list(TRANSFORM runtime PREPEND -l)
  set(pc_dependencies ${LAPACK_LINKER_FLAGS} ${LAPACK_LIBRARIES} ${CMAKE_THREAD_LIBS_INIT} ${runtime})
  list(TRANSFORM pc_dependencies REPLACE "^.*/([^/]+)\\.framework$" "-framework \\1")
  list(TRANSFORM pc_dependencies REPLACE "^(.*)/lib([^/]+)\\.(so|a|dylib)$" "-L\\1 -l\\2")
  list(JOIN pc_dependencies " " pc_dependencies)
endif()

configure_file(cmake/edmfix.pc.in edmfix.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/edmfix.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
