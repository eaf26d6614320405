include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/recal)
# Programs keep working from release to release, so any later version will do.
write_basic_package_version_file(${PROJECT_BINARY_DIR}/recalConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(TARGETS recal EXPORT recalTargets)
install(EXPORT recalTargets NAMESPACE recal:: DESTINATION ${package_dir})
install(FILES .cmake/recalConfig.cmake .cmake/dependencies.cmake .cmake/compiled.cmake
              ${PROJECT_BINARY_DIR}/recalConfigVersion.cmake DESTINATION ${package_dir})
set(pc_dir ${CMAKE_INSTALL_DATADIR}/pkgconfig)
cmake_path(RELATIVE_PATH CMAKE_INSTALL_PREFIX BASE_DIRECTORY ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig
           OUTPUT_VARIABLE pc_to_prefix)
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_INCLUDEDIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
           OUTPUT_VARIABLE prefix_to_include)
configure_file(.cmake/recal.pc.in recal.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/recal.pc DESTINATION ${pc_dir})
install(DIRECTORY include/recal TYPE INCLUDE)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/recal)

if(PROJECT_IS_TOP_LEVEL)
  install(FILES README.md TYPE DOC)
  install(DIRECTORY docs TYPE DOC)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_SOURCE_GENERATOR TGZ)
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "^${PROJECT_SOURCE_DIR}/build/")
  include(CPack)
endif()
