<?xml version="1.0"?>
<package format="3">
  <name>autoware_adapi_v1_msgs</name>
  <version>1.9.2</version>
  <description>The types of autoware_adapi_v1_msgs that the bridge uses, for environments without Autoware.</description>
  <maintainer email="maintainers@users.noreply.carlabridge.example">carla_bridge maintainers</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>builtin_interfaces</depend>
  <depend>geometry_msgs</depend>
  <depend>std_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
