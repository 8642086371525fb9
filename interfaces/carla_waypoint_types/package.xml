<?xml version="1.0"?>
<package format="3">
  <name>carla_waypoint_types</name>
  <version>0.1.0</version>
  <description>Waypoints and their services, wire-identical to the official bridge's package.</description>
  <maintainer email="maintainers@users.noreply.carlabridge.example">carla_bridge maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>geometry_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
