# The topic names and cloud fields of CARLA 0.9.16's own ROS 2 interface (the --ros2 server flag).
# Values and frames stay this bridge's: right-handed, with depth in metres.
name_attribute: ros_name
sensors:
  sensor.lidar.*: &cloud
    fields: native
    topics: {.: "{parent}/{name}/point_cloud"}
  sensor.other.radar: *cloud
  sensor.camera.dvs:
    topics: {events: "{parent}/{name}/point_cloud"}
