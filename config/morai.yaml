# The packaged ego, with the sensor topic names and formats that stacks for MORAI SIM expect.
objects_definition_file: objects.json
topics:
  /carla/ego_vehicle/rgb_front/image/compressed: /image_jpeg/compressed
  /carla/ego_vehicle/lidar: /velodyne_points
  /carla/ego_vehicle/imu: /imu
frames:
  ego_vehicle/lidar: velodyne
sensors:
  sensor.camera.rgb: {compressed: true}
  sensor.lidar.ray_cast: {fields: velodyne, whole_sweeps: true, intensity_scale: 255}
