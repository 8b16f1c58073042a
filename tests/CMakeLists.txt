find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

add_library(augspec_test_support STATIC)
augspec_sources(augspec_test_support support)
target_link_libraries(augspec_test_support PUBLIC
  augspec augspec_settings fmt::fmt GTest::gmock TBB::tbb)

# The step suite. Each program that links it supplies its own list of back ends.
add_library(augspec_step_suite OBJECT)
augspec_sources(augspec_step_suite steps)
target_link_libraries(augspec_step_suite PUBLIC augspec_test_support PRIVATE Eigen3::Eigen)

add_executable(augspec_tests)
augspec_sources(augspec_tests kernels src)
target_link_libraries(augspec_tests PRIVATE
  augspec_step_suite augspec_cli Boost::headers Eigen3::Eigen GTest::gtest_main rapidcheck)

# The step suite alone, for a processor that is emulated.
add_executable(augspec_step_tests EXCLUDE_FROM_ALL)
augspec_sources(augspec_step_tests kernels)
target_link_libraries(augspec_step_tests PRIVATE augspec_step_suite Boost::headers GTest::gtest_main)

# Test code gains little from optimisation, and compiles in half the time with less.
foreach(target augspec_step_suite augspec_step_tests augspec_tests)
  target_compile_options(${target} PRIVATE -Og)
endforeach()

if(NOT CMAKE_CROSSCOMPILING)
  add_subdirectory(standin)
endif()

add_test(NAME library COMMAND augspec_tests --gtest_brief=1)
set_tests_properties(library PROPERTIES ENVIRONMENT "RC_PARAMS=seed=2010 max_success=2000")
