# What all of the project's own targets share.
add_library(augspec_settings INTERFACE)
target_include_directories(augspec_settings INTERFACE
  ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(augspec_settings INTERFACE
  AUGSPEC_VERSION="${PROJECT_VERSION}"
  # Highway's targets for fixed-width vectors. Each further one costs a compilation of every step.
  "HWY_DISABLED_TARGETS=(~(HWY_AVX3|HWY_AVX2|HWY_NEON|HWY_EMU128|HWY_SCALAR))")
# -Wpsabi concerns vectors passed between functions that are always inlined. The two math flags
# change no result: they let the compiler move a division or a square root out of a loop.
target_compile_options(augspec_settings INTERFACE
  $<$<COMPILE_LANGUAGE:CXX>:-Wall -Wextra -Wno-psabi -Wno-missing-field-initializers
    -fno-math-errno -fno-trapping-math $<$<BOOL:${AUGSPEC_WERROR}>:-Werror>>)
# In a unity build GCC takes every source for a header, and warns of its anonymous namespace.
target_compile_options(augspec_settings INTERFACE
  $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)

# augspec_sources(<target> <folder>...): adds the folders' .cpp files. Each folder is one
# translation unit in a unity build, which parses the large library headers once for it.
function(augspec_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(folder IN LISTS ARGN)
    file(GLOB files CONFIGURE_DEPENDS ${folder}/*.cpp)
    list(FILTER files EXCLUDE REGEX "/(main|cuda_module|modules)\\.cpp$")
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${files} PROPERTIES UNITY_GROUP ${group})
    target_sources(${target} PRIVATE ${files})
  endforeach()
endfunction()
