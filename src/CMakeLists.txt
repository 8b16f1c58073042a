add_library(augspec STATIC $<TARGET_OBJECTS:augspec_cpu>)
add_library(augspec::augspec ALIAS augspec)
augspec_sources(augspec sample problem output catalog ogip model summary fit run derived lines
  throughput augment simulate text math files device inference library graph instrument target
  general xcm population survey)
# These two stand apart: a test program links its own in place of the first, and the second alone
# depends on where the project is installed.
target_sources(augspec PRIVATE run/cuda_module.cpp files/modules.cpp)
if(NOT SKBUILD)
  set_source_files_properties(files/modules.cpp PROPERTIES
    COMPILE_DEFINITIONS AUGSPEC_INSTALLED_MODULES="${CMAKE_INSTALL_PREFIX}/lib/augspec")
endif()
target_include_directories(augspec PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(augspec PUBLIC cxx_std_20)
target_compile_definitions(augspec PRIVATE
  AUGSPEC_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
foreach(headers augspec_settings Boost::headers Eigen3::Eigen nlohmann_json::nlohmann_json)
  target_link_libraries(augspec PRIVATE $<BUILD_INTERFACE:${headers}>)
endforeach()
target_link_libraries(augspec PRIVATE
  fmt::fmt Iconv::Iconv PkgConfig::CFITSIO PkgConfig::NETCDF TBB::tbb ZLIB::ZLIB ${CMAKE_DL_LIBS})

add_library(augspec_cli STATIC)
augspec_sources(augspec_cli cli)
target_link_libraries(augspec_cli PUBLIC augspec augspec_settings fmt::fmt
  PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus)
target_compile_options(augspec_cli PRIVATE -Og)  # none of it is hot, and it compiles slowly

add_executable(augspec_program cli/main.cpp)
set_target_properties(augspec_program PROPERTIES OUTPUT_NAME augspec)
target_link_libraries(augspec_program PRIVATE augspec_cli)

# XSPEC's library runs in this small program, which links to nothing that the library brings itself.
add_executable(augspec_xspec_worker xspec_worker/main.cpp)
set_target_properties(augspec_xspec_worker PROPERTIES OUTPUT_NAME xspec-worker
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/augspec)
target_link_libraries(augspec_xspec_worker PRIVATE augspec_settings ${CMAKE_DL_LIBS})
# The library may need a newer C++ runtime than the system's, and must find its own.
target_link_options(augspec_xspec_worker PRIVATE -static-libstdc++ -static-libgcc)
add_dependencies(augspec_program augspec_xspec_worker)

if(AUGSPEC_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX QUIET)
endif()
if(MPI_CXX_FOUND)
  add_library(augspec_mpi MODULE mpi/module.cpp)
  set_target_properties(augspec_mpi PROPERTIES UNITY_BUILD OFF INSTALL_RPATH_USE_LINK_PATH ON
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/augspec)
  target_link_libraries(augspec_mpi PRIVATE augspec_settings MPI::MPI_CXX)
endif()
