"""Other ROS interfaces to the same actor tree. The bridge itself imports none of them."""
