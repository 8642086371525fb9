# The places that Autoware's carla_sensor_kit gives its transforms, in metres and radians.
# Its "left" cameras are on the right. They are mounted so here too, or pictures would not fit.
sensor_kit_base_link:
  velodyne_top_base_link: {x: 1.035, y: 0, z: 1.84, roll: 0, pitch: 0, yaw: 0}
  tamagawa/imu_link: {x: 0.025, y: 0, z: 0, roll: 0, pitch: 0, yaw: 0}
  gnss_link: {x: 0.025, y: 0, z: 0, roll: 0, pitch: 0, yaw: 0}
  CAM_FRONT/camera_link: {x: 2.225, y: 0, z: 1.6, roll: 0, pitch: 0, yaw: 0}
  CAM_FRONT_LEFT/camera_link: {x: 1.695, y: -0.55, z: 1.6, roll: 0, pitch: 0, yaw: -0.959931}
  CAM_FRONT_RIGHT/camera_link: {x: 1.695, y: 0.55, z: 1.6, roll: 0, pitch: 0, yaw: 0.959931}
  CAM_BACK_LEFT/camera_link: {x: 1.105, y: -0.55, z: 1.6, roll: 0, pitch: 0, yaw: -1.919862}
  CAM_BACK_RIGHT/camera_link: {x: 1.105, y: 0.55, z: 1.6, roll: 0, pitch: 0, yaw: 1.919862}
  CAM_BACK/camera_link: {x: -0.575, y: 0, z: 1.6, roll: 0, pitch: 0, yaw: 3.141593}
