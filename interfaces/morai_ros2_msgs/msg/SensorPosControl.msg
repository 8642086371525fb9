# Mounts sensors elsewhere on the ego. Each array has one element per sensor.
int16[] sensor_index
float32[] pose_x  # m ahead of the rear axle
float32[] pose_y  # m left
float32[] pose_z  # m up
float32[] roll  # rad
float32[] pitch  # rad
float32[] yaw  # rad
