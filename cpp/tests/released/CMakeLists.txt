# edmfix/edmfix.h here is the header of release 0.1.0, and never changes.
add_executable(released_program program.c)
set_source_files_properties(program.c PROPERTIES LANGUAGE CXX)
target_link_libraries(released_program PRIVATE edmfix::edmfix)
add_test(NAME released_header COMMAND released_program)
