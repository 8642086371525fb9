"""MORAI SIM's ROS 2 interface, as more children of the bridge's tree."""
