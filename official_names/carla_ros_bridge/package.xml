<?xml version="1.0"?>
<package format="3">
  <name>carla_ros_bridge</name>
  <version>0.1.0</version>
  <description>carla_bridge's bridge node, under the official bridge's name.</description>
  <maintainer email="maintainers@users.noreply.carlabridge.example">carla_bridge maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <exec_depend>carla_bridge</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
