find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module
  OPTIONAL_COMPONENTS Development.SABIModule)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_STRIP_TRAILING_WHITESPACE OUTPUT_VARIABLE nanobind_ROOT)
find_package(nanobind CONFIG REQUIRED)

# nanobind has the stable ABI from Python 3.12 on, and ignores the word before that.
nanobind_add_module(_core STABLE_ABI NB_SUPPRESS_WARNINGS NOMINSIZE core/module.cpp core/arrays.cpp)
target_compile_options(_core PRIVATE -Og)  # it only passes arguments on
target_link_libraries(_core PRIVATE augspec_cli)
install(TARGETS _core LIBRARY DESTINATION augspec COMPONENT python)
