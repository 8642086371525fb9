"""Installs ROS 2 from wheels and builds the message packages, for machines without ROS."""
