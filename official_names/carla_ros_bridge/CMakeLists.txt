cmake_minimum_required(VERSION 3.16)
project(carla_ros_bridge NONE)
include(../wrapper_package.cmake)
# The official bridge's own test looks for a spawn file here.
install(FILES ../carla_spawn_objects/share/config/objects.json
  DESTINATION share/${PROJECT_NAME}/test RENAME test_objects.json)
