# The poses of the lidar, the GNSS and the IMU in autoware_awsim_sensor_kit, in metres and radians.
# That kit's cameras are left out, because Autoware Core reads no images.
sensor_kit_base_link:
  velodyne_top_base_link: {x: 0, y: 0, z: 0, roll: 0, pitch: 0, yaw: 1.575}
  gnss_link: {x: -0.1, y: 0, z: -0.2, roll: 0, pitch: 0, yaw: 0}
  tamagawa/imu_link: {x: 0, y: 0, z: 0, roll: 3.14159265359, pitch: 0, yaw: 3.14159265359}
