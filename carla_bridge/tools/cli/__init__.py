"""The carla-bridge command, and ROS 2 from wheels for machines without an installation."""
