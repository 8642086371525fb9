"""Vehicle controllers: plain classes in SI units and ROS axes, which need no node or server."""
