# The build rules that all packages here share. Each only installs executables and launch files.
set(BUILD_TESTING OFF CACHE BOOL "")
find_package(ament_cmake REQUIRED)
install(DIRECTORY bin/ DESTINATION lib/${PROJECT_NAME} USE_SOURCE_PERMISSIONS)
install(DIRECTORY share/ DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
ament_package()
