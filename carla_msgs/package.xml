<?xml version="1.0"?>
<package format="3">
  <name>carla_msgs</name>
  <version>1.3.0</version>
  <description>Messages and services of the CARLA bridge, wire-identical to carla_msgs 1.3.0 with the leaderboard's three messages.</description>
  <maintainer email="maintainers@users.noreply.carlabridge.example">carla_bridge maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>diagnostic_msgs</depend>
  <depend>geometry_msgs</depend>
  <depend>sensor_msgs</depend>
  <depend>std_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
