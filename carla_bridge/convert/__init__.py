"""Pure functions from CARLA values and buffers to ROS, and back."""
