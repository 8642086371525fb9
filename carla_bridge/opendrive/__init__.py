"""Reads, repairs and samples OpenDRIVE maps. Nothing here needs ROS or a server."""
