# Replaces CMake's FindPython3 in a lean build. That module starts Python a dozen times each time it
# is used, to learn what interfaces.py already knows and passes in as variables.
set(Python3_FOUND TRUE)

if(NOT TARGET Python3::Interpreter)
  add_executable(Python3::Interpreter IMPORTED)
  set_target_properties(Python3::Interpreter PROPERTIES IMPORTED_LOCATION "${Python3_EXECUTABLE}")
  foreach(component Python Module NumPy)
    add_library(Python3::${component} INTERFACE IMPORTED)
    target_include_directories(Python3::${component}
      INTERFACE "${Python3_INCLUDE_DIRS}" "${Python3_NumPy_INCLUDE_DIRS}")
  endforeach()
endif()

function(Python3_add_library name)
  add_library(${name} ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "")
  target_link_libraries(${name} PRIVATE Python3::Module)
endfunction()
