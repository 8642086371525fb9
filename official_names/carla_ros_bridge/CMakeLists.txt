cmake_minimum_required(VERSION 3.16)
project(carla_ros_bridge NONE)
include(../wrapper_package.cmake)
# The official test of the bridge looks for a rig here.
install(FILES ../carla_spawn_objects/share/config/objects.json
  DESTINATION share/${PROJECT_NAME}/test RENAME test_objects.json)
