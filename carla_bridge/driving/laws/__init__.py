"""Control laws: plain classes in SI units and ROS axes, which know nothing of ROS."""
