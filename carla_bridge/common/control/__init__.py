"""Control laws: plain classes in SI units and ROS axes, which need no node and no server."""
