"""Stands in for sensor_msgs_py where ROS 2 comes from wheels, which lack it."""
