# Puts the ego at a pose, regardless of physics.
std_msgs/Header header
geometry_msgs/Vector3 position  # m east, north and up
geometry_msgs/Vector3 rotation  # roll, pitch and yaw in deg
float64 velocity  # km/h
float64 steer_angle  # deg
