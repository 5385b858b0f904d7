cmake_minimum_required(VERSION 3.21)
project(edmfix_c_example LANGUAGES C)

find_package(edmfix 0.1 REQUIRED)

add_executable(correct correct.c)
target_link_libraries(correct PRIVATE edmfix::edmfix)
