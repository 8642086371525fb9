"""A fallback for sensor_msgs_py, which the ROS 2 wheels lack."""
