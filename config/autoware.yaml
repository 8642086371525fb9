# For Autoware Universe and the autoware node: an ego with the sensors of carla_sensor_kit.
# The kit's sensors are named TYPE_POSITION after their frames, such as lidar_top. In the rules
# below, the first * matches the ego's name, and the second ({2}) matches the position.
objects_definition_file: autoware_objects.json
sensor_kit: carla_sensor_kit
command_includes_slope: true  # Universe's controller makes up for slopes itself.
topics:
  /carla/*/lidar_*:
    name: /sensing/lidar/{2}/pointcloud_before_sync
    rate: 10
    qos: {reliability: best_effort, depth: 5}
  /carla/*/camera_traffic_light_left/image:
    name: /sensing/camera/traffic_light/image_raw
    qos: {reliability: best_effort, depth: 5}
  /carla/*/camera_traffic_light_left/camera_info:
    name: /sensing/camera/traffic_light/camera_info
    qos: {reliability: best_effort, depth: 5}
  /carla/*/camera_*/image: /sensing/camera/{2}/image_raw
  /carla/*/camera_*/camera_info: /sensing/camera/{2}/camera_info
  /carla/*/imu_*: /sensing/imu/{2}/imu_raw
  /carla/*/gnss_gnss: {name: /sensing/gnss/ublox/nav_sat_fix, rate: 2}
  /sensing/gnss/pose_with_covariance: {rate: 2}
sensors:
  sensor.lidar.ray_cast: {fields: xyzirc}
  sensor.other.gnss: {projection: map}
