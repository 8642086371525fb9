"""Small things that any part may use. Nothing here needs ROS, CARLA or another part of ours."""
