# The CUDA module on a stand-in for CUDA. None of this is installed, and the program cannot load it.
find_package(Boost CONFIG REQUIRED COMPONENTS context)

add_library(augspec_standin OBJECT block_runner.cpp memory.cpp sparse.cpp streams.cpp)
target_include_directories(augspec_standin PUBLIC include)
target_link_libraries(augspec_standin PUBLIC augspec_settings Boost::context)
set_target_properties(augspec_standin PROPERTIES UNITY_BUILD OFF)
set_source_files_properties(planted_faults.cu PROPERTIES LANGUAGE CXX COMPILE_OPTIONS "-xc++")

add_library(augspec_module_test OBJECT module_test.cpp)
target_link_libraries(augspec_module_test PUBLIC augspec_standin augspec_test_support)
target_compile_options(augspec_module_test PRIVATE -Og)

foreach(sanitizer address thread)
  set(program augspec_standin_${sanitizer})
  add_executable(${program} module.cpp survey_kernel.cpp planted_faults.cu)
  set_target_properties(${program} PROPERTIES UNITY_BUILD OFF)
  target_compile_options(${program} PRIVATE -Og -ffp-contract=off -fsanitize=${sanitizer})
  target_link_options(${program} PRIVATE -fsanitize=${sanitizer})
  target_link_libraries(${program} PRIVATE
    augspec_standin augspec_module_test augspec_step_suite GTest::gtest_main)
  # GCC 12's sanitizers cannot always start under a recent kernel's address randomisation.
  add_test(NAME standin_${sanitizer} COMMAND setarch -R $<TARGET_FILE:${program}> --gtest_brief=1)
  set_tests_properties(standin_${sanitizer} PROPERTIES ENVIRONMENT TSAN_OPTIONS=halt_on_error=1)
endforeach()
# Whole runs would take minutes under ThreadSanitizer, and have no kernel that the step suite lacks.
set_property(TEST standin_thread APPEND PROPERTY ENVIRONMENT "GTEST_FILTER=-*WholeRuns*")

# For the long tests: the whole program with the stand-in as its GPU, and the count of its traffic.
add_library(augspec_standin_module OBJECT EXCLUDE_FROM_ALL module.cpp survey_kernel.cpp)
set_target_properties(augspec_standin_module PROPERTIES UNITY_BUILD OFF)
target_compile_options(augspec_standin_module PRIVATE -ffp-contract=off)
target_link_libraries(augspec_standin_module PUBLIC augspec_standin augspec)
add_executable(augspec_on_standin EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/src/cli/main.cpp)
add_executable(augspec_gpu_budget EXCLUDE_FROM_ALL budget.cpp)
foreach(program augspec_on_standin augspec_gpu_budget)
  target_link_libraries(${program} PRIVATE augspec_standin_module augspec_standin augspec_cli)
endforeach()

# The same tests on nvcc's own PTX, which an interpreter runs.
add_library(augspec_ptx OBJECT EXCLUDE_FROM_ALL)
augspec_sources(augspec_ptx ptx)
target_link_libraries(augspec_ptx PUBLIC augspec_standin GTest::gmock)
target_compile_definitions(augspec_ptx PRIVATE AUGSPEC_PTX_FOLDER="${CMAKE_CURRENT_BINARY_DIR}/ptx")
if(AUGSPEC_HAS_CUDA)
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/ptx)
  file(GLOB kernel_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu ptx/*.cu)
  foreach(source IN LISTS kernel_files)
    cmake_path(GET source STEM name)
    set(ptx ${CMAKE_CURRENT_BINARY_DIR}/ptx/${name}.ptx)
    add_custom_command(OUTPUT ${ptx} DEPENDS ${source} DEPFILE ${ptx}.d
      COMMAND ${CMAKE_CUDA_COMPILER} -ptx -arch=compute_75 --expt-relaxed-constexpr -std=c++20 -DNDEBUG
        -I${PROJECT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/include -MD -MF ${ptx}.d ${source} -o ${ptx})
    list(APPEND ptx_files ${ptx})
  endforeach()
  add_custom_target(augspec_ptx_files DEPENDS ${ptx_files})
  add_executable(augspec_ptx_tests EXCLUDE_FROM_ALL $<TARGET_OBJECTS:augspec_ptx>)
  add_dependencies(augspec_ptx_tests augspec_ptx_files)
  # The interpreter finds a kernel's PTX by the name that the program exports for it.
  set_target_properties(augspec_ptx_tests PROPERTIES ENABLE_EXPORTS ON)
  target_link_libraries(augspec_ptx_tests PRIVATE augspec_standin_module augspec_standin
    augspec_module_test augspec_step_suite GTest::gtest_main)
endif()
