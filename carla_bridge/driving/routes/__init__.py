"""Lanes, and routes along them. Nothing here knows of ROS."""
