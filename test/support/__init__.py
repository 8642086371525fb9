"""Helpers that the tests share: real processes, a real ROS node, and maps of known geometry."""
