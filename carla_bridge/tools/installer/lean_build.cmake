# Shortens the build of a message package that only rclpy from wheels will load.
# This file is included just before the interface generators run. It relies on their internals, so
# interfaces.py checks the result, and builds without this file if anything fails.

# Skip the C++ generators: the wheels have no rclcpp, and C++ takes half of the build time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]*_cpp:")

# Write the package's metadata directly, as starting setuptools takes longer than most compilations.
function(skip_setuptools)
  set_target_properties(ament_cmake_python_build_${PROJECT_NAME}_egg PROPERTIES EXCLUDE_FROM_ALL ON)
  file(WRITE "${CMAKE_BINARY_DIR}/ament_cmake_python/${PROJECT_NAME}/${PROJECT_NAME}.egg-info/PKG-INFO"
    "Metadata-Version: 2.1\nName: ${PROJECT_NAME}\nVersion: ${${PROJECT_NAME}_VERSION}\n")
endfunction()
cmake_language(DEFER CALL skip_setuptools)

# Replace ament's normalize_path, which is a slow loop in CMake's language and runs for every file.
if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.20)
  function(normalize_path result path)
    cmake_path(SET path NORMALIZE "${path}")
    string(REGEX REPLACE "(.)/$" "\\1" path "${path}")
    set(${result} "${path}" PARENT_SCOPE)
  endfunction()
endif()

# Starting the compiler takes longer than compiling one of these small files, so merge them. Only
# the type descriptions cannot be merged, as they repeat names.
function(merge_c_sources)
  foreach(generator generator_c generator_py typesupport_introspection_c)
    set(target ${PROJECT_NAME}__rosidl_${generator})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    get_target_property(sources ${target} SOURCES)
    list(FILTER sources INCLUDE REGEX "__description[.]c$")
    set_source_files_properties(${sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  endforeach()
endfunction()
cmake_language(DEFER CALL merge_c_sources)

# Build only the Python extension that rclpy loads. That one finds each middleware's type support.
function(rosidl_generator_py_get_typesupports result)
  set(${result} rosidl_typesupport_c PARENT_SCOPE)
endfunction()
