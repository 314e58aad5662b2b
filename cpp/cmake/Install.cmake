# Installs the library, its headers and its package config; in a wheel, inside the Python package.
include(CMakePackageConfigHelpers)
if(SKBUILD)
  set(headers robincar/include)
  set(libraries robincar/lib)
else()
  include(GNUInstallDirs)
  set(headers ${CMAKE_INSTALL_INCLUDEDIR})
  set(libraries ${CMAKE_INSTALL_LIBDIR})
endif()
set(config ${libraries}/cmake/robincar)

install(TARGETS robincar_core EXPORT robincarTargets
  ARCHIVE DESTINATION ${libraries} LIBRARY DESTINATION ${libraries} INCLUDES DESTINATION ${headers})
install(DIRECTORY include/robincar DESTINATION ${headers})
install(EXPORT robincarTargets NAMESPACE robincar:: DESTINATION ${config})
configure_package_config_file(cmake/robincarConfig.cmake.in robincarConfig.cmake
  INSTALL_DESTINATION ${config})
write_basic_package_version_file(robincarConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/robincarConfig.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/robincarConfigVersion.cmake DESTINATION ${config})
