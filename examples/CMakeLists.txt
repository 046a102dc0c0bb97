# The smallest example, built against an installed splitprec.
cmake_minimum_required(VERSION 3.13)
project(minimal C)

find_package(splitprec 1.0 REQUIRED)
add_executable(minimal minimal.c)
target_link_libraries(minimal splitprec::splitprec)
