# The topic names of the official bridge's release 0.9.5. The message types are the current ones.
topics:
  /carla/*/vehicle_info: /carla/{1}/vehicle_control_info
  /carla/*/vehicle_status: /carla/{1}/vehicle_control_status
  /carla/*/odometry: /carla/{1}/vehicle_control_odometry
  /carla/markers: /carla/vehicle_marker
sensors:
  sensor.camera.rgb:
    topics:
      image: "{parent}/camera/rgb/{name}/image_color"
      camera_info: "{parent}/camera/rgb/{name}/camera_info"
  sensor.camera.depth:
    topics:
      image: "{parent}/camera/depth/{name}/image_depth"
      camera_info: "{parent}/camera/depth/{name}/camera_info"
  sensor.camera.semantic_segmentation:
    topics:
      image: "{parent}/camera/semantic_segmentation/{name}/image_segmentation"
      camera_info: "{parent}/camera/semantic_segmentation/{name}/camera_info"
  sensor.lidar.ray_cast:
    topics: {.: "{parent}/lidar/{name}/point_cloud"}
  sensor.other.gnss:
    topics: {.: "{parent}/gnss/{name}/fix"}
  sensor.other.collision:
    topics: {.: "{parent}/collision"}
  sensor.other.lane_invasion:
    topics: {.: "{parent}/lane_invasion"}
