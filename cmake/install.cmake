set(modules)
foreach(module augspec_cuda augspec_mpi)
  if(TARGET ${module})
    list(APPEND modules ${module})
  endif()
endforeach()

# A wheel puts the program and the modules where `cmake --install` would, under the environment.
if(SKBUILD)
  install(TARGETS augspec_program ${modules}
    RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR} LIBRARY DESTINATION ${SKBUILD_DATA_DIR}/lib/augspec)
  install(TARGETS augspec_xspec_worker RUNTIME DESTINATION ${SKBUILD_DATA_DIR}/lib/augspec)
  return()
endif()

include(CMakePackageConfigHelpers)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/augspec)
install(TARGETS augspec_program ${modules} RUNTIME DESTINATION bin LIBRARY DESTINATION lib/augspec)
install(TARGETS augspec_xspec_worker RUNTIME DESTINATION lib/augspec)
install(TARGETS augspec EXPORT augspec)
install(DIRECTORY include/augspec TYPE INCLUDE)
install(EXPORT augspec NAMESPACE augspec:: FILE augspec-targets.cmake DESTINATION ${package})
write_basic_package_version_file(augspec-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/augspec-config.cmake ${PROJECT_BINARY_DIR}/augspec-config-version.cmake
  DESTINATION ${package})
