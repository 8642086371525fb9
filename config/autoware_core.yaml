# For Autoware Core and the autoware node: an ego with the lidar of autoware_awsim_sensor_kit.
objects_definition_file: autoware_objects.json
sensor_kit: awsim_sensor_kit
command_includes_slope: false  # Core's controller ignores slopes, so the bridge makes up for them.
publish_operation_mode: true
green_lights: true  # Core has no module for traffic lights.
topics:
  /carla/*/lidar_top:
    name: /sensing/lidar/top/pointcloud_raw_ex
    rate: 10
    qos: {reliability: best_effort, depth: 5}
  /carla/*/imu_tamagawa: /sensing/imu/tamagawa/imu_raw
  /carla/*/gnss_gnss: {name: /sensing/gnss/ublox/nav_sat_fix, rate: 2}
  /sensing/gnss/pose_with_covariance: {rate: 2}
sensors:
  sensor.lidar.ray_cast: {fields: xyzircaedt}
  sensor.other.gnss: {projection: map}
