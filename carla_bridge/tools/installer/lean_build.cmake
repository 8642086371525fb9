# Shortens the build of a message package that only rclpy from wheels will load.
# This file is included just before the interface generators run.

# Skip the C++ generators: the wheels have no rclcpp, and C++ takes half of the build time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]*_cpp:")

# Each generator looks for Python again, which starts Python a dozen times. Look only once.
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
file(WRITE "${CMAKE_BINARY_DIR}/found/FindPython3.cmake" "")
list(PREPEND CMAKE_MODULE_PATH "${CMAKE_BINARY_DIR}/found")

# Replace ament's normalize_path, which is a slow loop in CMake's language and runs for every file.
if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.20)
  function(normalize_path result path)
    cmake_path(SET path NORMALIZE "${path}")
    string(REGEX REPLACE "(.)/$" "\\1" path "${path}")
    set(${result} "${path}" PARENT_SCOPE)
  endfunction()
endif()

# Precompile the Python headers, which each message's converter would otherwise parse again.
function(precompile_python_headers)
  set(target ${PROJECT_NAME}__rosidl_generator_py)
  if(TARGET ${target})
    target_compile_definitions(${target} PRIVATE NPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION)
    target_precompile_headers(${target} PRIVATE <Python.h> <numpy/ndarrayobject.h>)
  endif()
endfunction()
file(GLOB messages "${CMAKE_SOURCE_DIR}/msg/*.msg")
list(LENGTH messages count)
if(count GREATER 4 AND CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL precompile_python_headers)
endif()
