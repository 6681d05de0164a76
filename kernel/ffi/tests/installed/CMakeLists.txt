# A user's project. tests/c-install.sh copies it out of the checkout, with the example.
cmake_minimum_required(VERSION 3.19)
project(ladder C)

foreach(unmet 0.999 999 0.1...<${VERSION})
  find_package(hslv ${unmet} QUIET)
  if(hslv_FOUND)
    message(FATAL_ERROR "${hslv_VERSION} was taken for ${unmet}")
  endif()
endforeach()
find_package(hslv 0.1 REQUIRED)
find_package(hslv 0.1...${VERSION} REQUIRED)
find_package(hslv ${VERSION} EXACT REQUIRED)

add_executable(shared ladder.c)
target_link_libraries(shared PRIVATE hslv::hslv)
add_executable(static ladder.c)
target_link_libraries(static PRIVATE hslv::static)
