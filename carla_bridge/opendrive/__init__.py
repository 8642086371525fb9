"""OpenDRIVE maps as text and as lanes. Nothing here needs ROS or a server."""
