# augspec_family_sources(<list> <template> <family>...): one source for each family of steps in
# program.hpp, which defines AUGSPEC_FAMILY and includes the template.
function(augspec_family_sources list template)
  cmake_path(GET template FILENAME name)
  foreach(family ModelStep GradientStep LikelihoodStep ChainStep AugmentationStep LineStep ModeStep)
    set(source ${CMAKE_CURRENT_BINARY_DIR}/${family}_${name})
    file(CONFIGURE OUTPUT ${source} CONTENT
      "#define AUGSPEC_FAMILY ${family}\n#include \"${template}\"\n")
    list(APPEND sources ${source})
  endforeach()
  set(${list} ${sources} PARENT_SCOPE)
endfunction()

augspec_family_sources(vectorised kernels/cpu/vectorised.cpp)
add_library(augspec_cpu OBJECT cpu/cpu_backend.cpp cpu/cpu_surveyor.cpp cpu/host_loops.cpp
  cpu/mixture_sweep.cpp ${vectorised})
set_target_properties(augspec_cpu PROPERTIES UNITY_BUILD OFF)
# The vector code relies on inlining, also in a debug build.
target_compile_options(augspec_cpu PRIVATE -O2)
target_link_libraries(augspec_cpu PRIVATE augspec_settings TBB::tbb)
target_include_directories(augspec_cpu SYSTEM PRIVATE ${HWY_INCLUDE_DIRS})
target_compile_definitions(augspec_cpu PRIVATE NDEBUG)  # Highway's assertions need its library

if(AUGSPEC_HAS_CUDA)
  add_library(augspec_cuda MODULE cuda/steps.cu cuda/fused.cu cuda/precise_fold.cu
    cuda/sparse_fold.cu cuda/survey.cu cuda/transfer.cu)
  augspec_sources(augspec_cuda cuda)
  set_target_properties(augspec_cuda PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/augspec
    CUDA_ARCHITECTURES OFF CXX_VISIBILITY_PRESET hidden CUDA_VISIBILITY_PRESET hidden
    INSTALL_RPATH_USE_LINK_PATH ON)
  # One PTX, assembled for each generation. A binary also runs on the later GPUs of its generation.
  target_compile_options(augspec_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:
    "SHELL:-arch=compute_75 -code=sm_75,sm_80,sm_90,sm_100,sm_120,compute_75"
    --expt-relaxed-constexpr
    $<$<BOOL:${AUGSPEC_WERROR}>:-Xptxas=-Werror --Werror=all-warnings>>)
  # The survey kernel gives up some 50 bytes to spills, so that half as many warps again fit.
  set_source_files_properties(cuda/steps.cu cuda/fused.cu cuda/precise_fold.cu cuda/sparse_fold.cu
    cuda/transfer.cu PROPERTIES COMPILE_OPTIONS -Xptxas=-warn-spills)
  target_link_libraries(augspec_cuda PRIVATE augspec_settings CUDA::cudart_static CUDA::cusparse)
endif()
