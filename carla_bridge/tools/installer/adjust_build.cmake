# The ROS wheels' exported targets name Python and NumPy headers on the machine that built them.
# Drop those folders once all packages are found. The generators add the right ones for this
# machine.
function(drop_missing_include_folders)
  get_property(targets DIRECTORY PROPERTY IMPORTED_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(folders MATCHES "/opt/python/")
      list(FILTER folders EXCLUDE REGEX "^/opt/python/")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endforeach()
endfunction()

# Most of the build is spent parsing the same C++ headers for every type, so compile each such
# library as one unit. lean_build.cmake merges the C sources.
function(merge_cpp_sources)
  get_property(targets DIRECTORY PROPERTY BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_typesupport_(c|cpp|fastrtps_c|fastrtps_cpp)$")
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.21)
  cmake_language(DEFER CALL drop_missing_include_folders)
  cmake_language(DEFER CALL merge_cpp_sources)
endif()
