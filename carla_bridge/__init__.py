"""A ROS 2 bridge to the CARLA simulator."""
