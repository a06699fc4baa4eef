# What `cmake --install` puts in place.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(data ${CMAKE_INSTALL_DATADIR})
set(runnable OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

install(TARGETS farfield)
add_dependencies(farfield library) # building the program is enough to install
install(TARGETS ${modules} DESTINATION lib/farfield)
set(installed_modules ${CMAKE_INSTALL_PREFIX}/lib/farfield)
file(RELATIVE_PATH from_program ${CMAKE_INSTALL_FULL_BINDIR} ${installed_modules})
file(RELATIVE_PATH from_library ${CMAKE_INSTALL_FULL_LIBDIR} ${installed_modules})
# Leaves the build's modules out of an installed file's run path. CMake's own way of changing that
# pads it with an empty entry, which makes the loader take libraries from the current folder.
function(find_modules_at target folder relative_path)
  set(installed "$ORIGIN/${relative_path}")
  set_target_properties(${target} PROPERTIES BUILD_WITH_INSTALL_RPATH ON
    INSTALL_RPATH_USE_LINK_PATH ON INSTALL_RPATH "$ORIGIN/modules;${module_folder};${installed}")
  install(CODE "
    cmake_path(APPEND CMAKE_INSTALL_PREFIX \"${folder}\" $<TARGET_FILE_NAME:${target}> OUTPUT_VARIABLE file)
    cmake_path(ABSOLUTE_PATH file)
    file(RPATH_CHANGE FILE \"\$ENV{DESTDIR}\${file}\"
      OLD_RPATH [[$ORIGIN/modules:${module_folder}:${installed}]] NEW_RPATH [[${installed}]])")
endfunction()
find_modules_at(farfield ${CMAKE_INSTALL_BINDIR} ${from_program})
install(DIRECTORY include/farfield TYPE INCLUDE)
install(DIRECTORY proto deploy/cluster experiments/firmware experiments/hardware experiments/plugins experiments/scenarios
  DESTINATION ${data}/farfield
  PATTERN __pycache__ EXCLUDE
  REGEX "\\.(sh|sbatch|py)$" PERMISSIONS ${runnable})
install(FILES experiments/planning/gateways.geojson experiments/planning/district.geojson
  tests/reference/terrain/jacksboro.tif DESTINATION ${data}/farfield/planning)
install(DIRECTORY docs/ TYPE DOC)

if(NOT CMAKE_CROSSCOMPILING)
  add_custom_command(TARGET farfield POST_BUILD
    COMMAND farfield manual > ${generated}/farfield.1
    COMMAND farfield completion > ${generated}/farfield.bash)
  install(FILES ${generated}/farfield.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  install(FILES ${generated}/farfield.bash DESTINATION ${data}/bash-completion/completions
    RENAME farfield)
endif()

foreach(name farfield libfarfield)
  configure_file(${CMAKE_CURRENT_LIST_DIR}/${name}.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${data}/pkgconfig)
endforeach()

install(TARGETS plugin firmware library EXPORT farfield INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
find_modules_at(library ${CMAKE_INSTALL_LIBDIR} ${from_library})
install(EXPORT farfield NAMESPACE farfield:: FILE farfield-config.cmake
  DESTINATION ${data}/cmake/farfield)
write_basic_package_version_file(farfield-config-version.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES ${PROJECT_BINARY_DIR}/farfield-config-version.cmake
  DESTINATION ${data}/cmake/farfield)
