cmake_minimum_required(VERSION 3.21)
project(edmfix_cpp_example LANGUAGES CXX)

find_package(edmfix 0.1 REQUIRED)

add_executable(correct correct.cpp)
target_link_libraries(correct PRIVATE edmfix::edmfix)
