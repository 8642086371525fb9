# The topic names and point cloud fields of CARLA 0.9.16's own ROS 2 interface, which the server's
# --ros2 flag enables. The values and frames still follow this bridge's conventions: the axes are
# right-handed, and depth is in metres.
name_attribute: ros_name
sensors:
  sensor.lidar.*: &cloud
    fields: native
    topics: {.: "{parent}/{name}/point_cloud"}
  sensor.other.radar: *cloud
  sensor.camera.dvs:
    topics: {events: "{parent}/{name}/point_cloud"}
