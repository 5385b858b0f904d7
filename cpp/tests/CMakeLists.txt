file(GLOB tests CONFIGURE_DEPENDS *_test.cpp)
add_executable(edmfix_tests check.cpp ${tests})
target_include_directories(edmfix_tests PRIVATE ../src)
target_link_libraries(edmfix_tests PRIVATE edmfix::edmfix Threads::Threads)
target_compile_definitions(edmfix_tests PRIVATE ${private_eigen})
target_compile_options(edmfix_tests PRIVATE ${warnings})

foreach(test IN LISTS tests)
  get_filename_component(name ${test} NAME_WE)
  add_test(NAME ${name} COMMAND edmfix_tests ${name})
endforeach()

add_subdirectory(released)
